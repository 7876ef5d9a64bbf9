package parquetfile

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// selectRows returns the rows that a reader needs. Those of an unknown type are among them, so that it can say what is wrong.
func (d *decoder) selectRows(selection *archive.Selection) []int32 {
	var first, last []byte
	if selection.Prefix.IsValid() {
		first, last = AppendPrefixRange(nil, nil, selection.Prefix)
		if d.liesOutside(first, last) {
			return nil
		}
	}
	d.selected, _ = extend(d.selected[:0], d.rows)
	rows := d.selected
	for i := range rows {
		rows[i] = int32(i)
	}
	if selection.Types != archive.AllTypes {
		rows = d.keepTypes(rows, selection.Types)
	}
	switch {
	case !selection.Prefix.IsValid() || len(rows) == 0:
		return rows
	case d.schema.prefixStart != nil && d.schema.prefixLength != nil:
		return d.keepRanges(rows, selection, first)
	default:
		return d.keepPrefixes(rows, selection)
	}
}

// liesOutside reports whether the statistics show that each row has a prefix, and that none overlaps a range.
func (d *decoder) liesOutside(first, last []byte) bool {
	if d.schema.prefixEnd == nil {
		return false
	}
	lowest, _, hasLowest := d.file.meta.bounds(&d.chunks[d.schema.prefixStart.column])
	_, highest, hasHighest := d.file.meta.bounds(&d.chunks[d.schema.prefixEnd.column])
	return hasLowest && hasHighest && (bytes.Compare(last, lowest) < 0 || bytes.Compare(first, highest) > 0)
}

func (d *decoder) keepTypes(rows []int32, wanted archive.Types) []int32 {
	types := d.texts("type")
	last, isUnwanted := int32(Null), false
	return slices.DeleteFunc(rows, func(row int32) bool {
		if i := types.at(int(row)); i != last {
			kind, isKnown := placeOfName(event.TypeNames[:], types, i)
			last, isUnwanted = i, isKnown && !wanted.Has(event.Type(kind))
		}
		return isUnwanted
	})
}

// placeOfName returns the index in names of a value.
func placeOfName(names []string, c *Column, value int32) (_ int, isKnown bool) {
	for i := 0; i < len(names) && value != Null; i++ {
		if names[i] == string(c.bytes(value)) {
			return i, true
		}
	}
	return 0, false
}

// keepRanges is a faster keepPrefixes. first is the start of the selection's prefix.
func (d *decoder) keepRanges(rows []int32, selection *archive.Selection, first []byte) []int32 {
	starts, lengths := d.column(d.schema.prefixStart), d.column(d.schema.prefixLength)
	hasRowsWithout := false
	rows = slices.DeleteFunc(rows, func(row int32) bool {
		i, j := starts.at(int(row)), lengths.at(int(row))
		if i == Null || j == Null || len(starts.bytes(i)) == 0 {
			hasRowsWithout = true
			return false
		}
		start, length := starts.bytes(i), int(lengths.Numbers[j])
		if len(start) != len(first) || start[1] != first[1] && min(length, selection.Prefix.Bits()) >= 8 {
			return true
		}
		addr, _ := netip.AddrFromSlice(start[1:])
		return !selection.HasPrefix(netip.PrefixFrom(addr, length))
	})
	if hasRowsWithout { // A tool may have joined files that have the range with files that lack it.
		return d.keepPrefixes(rows, selection)
	}
	return rows
}

func (d *decoder) keepPrefixes(rows []int32, selection *archive.Selection) []int32 {
	prefixes := d.texts("prefix")
	all := string(prefixes.Data) // Parsing takes strings, and this makes them all at once.
	return slices.DeleteFunc(rows, func(row int32) bool {
		i := prefixes.at(int(row))
		if i == Null {
			return false
		}
		prefix, err := netip.ParsePrefix(all[prefixes.Offsets[i]:prefixes.Offsets[i+1]])
		return err == nil && !selection.HasPrefix(prefix)
	})
}
