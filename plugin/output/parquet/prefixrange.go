package parquet

import (
	"encoding/binary"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/parquetfile"
)

// A prefixRange has the columns that are worked out from the key prefix, so that readers can compare addresses.
type prefixRange struct {
	prefix, start, end, length *node
}

func newPrefixRange(prefix *node) *prefixRange {
	r := &prefixRange{
		prefix: prefix,
		start:  newLeaf(archive.PrefixStartColumn, typeBytes),
		end:    newLeaf(archive.PrefixEndColumn, typeBytes),
		length: newLeaf(archive.PrefixLengthColumn, typeInt64),
	}
	r.start.column.isDense, r.end.column.isDense = true, true
	return r
}

// fill must be called once, after the last row. It leaves null where the key has no valid prefix.
func (r *prefixRange) fill() {
	prefixes, starts, ends, lengths := r.prefix.column, r.start.column, r.end.column, r.length.column
	texts := string(prefixes.parsed.data) // Parsing takes strings, and this makes them all at once.
	// Each length is stored once, so that the column gets a dictionary. This has its place plus one.
	var placeOfLength [129]int32
	var prefix netip.Prefix
	for i, value := range prefixes.order {
		if i == 0 || value != prefixes.order[i-1] {
			from, to := prefixes.parsed.bounds(int(value))
			if prefix, _ = netip.ParsePrefix(texts[from:to]); prefix.IsValid() {
				start, end := parquetfile.AppendPrefixRange(starts.parsed.data, ends.parsed.data, prefix)
				starts.parsed.extend(start)
				ends.parsed.extend(end)
			}
		}
		if !prefix.IsValid() {
			continue
		}
		if placeOfLength[prefix.Bits()] == 0 {
			lengths.parsed.extend(binary.NativeEndian.AppendUint64(lengths.parsed.data, uint64(prefix.Bits())))
			placeOfLength[prefix.Bits()] = int32(lengths.parsed.count)
		}
		r.start.addOccurrence(r.prefix.owners[i])
		starts.order = append(starts.order, int32(starts.parsed.count-1))
		lengths.order = append(lengths.order, placeOfLength[prefix.Bits()]-1)
	}
	ends.order = append(ends.order, starts.order...)
	r.end.owners = append(r.end.owners, r.start.owners...)
	r.length.owners = append(r.length.owners, r.start.owners...)
}
