package explain

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// tlvRun says what sort of TLVs stand in one place.
type tlvRun uint8

const (
	plainTLVs tlvRun = iota
	// indexedTLVs are those of a Route Monitoring message, of which one holds the UPDATE.
	indexedTLVs
	// statsTLVs are those of a Stats Report, of which one holds the statistics.
	statsTLVs
	// statisticTLVs are the statistics themselves.
	statisticTLVs
)

// These are the sizes of the parts of a TLV that come before its value.
const (
	typeAndLengthLen = 4
	indexLen         = 2
	penLen           = 4
)

// tlvs walks TLVs to the end of c.
func (w *walker) tlvs(c *wire.Cursor, run tlvRun) {
	for c.Len() > 0 {
		if bgp.HasMarker(c.Peek()) {
			w.fail(c, errors.New("a BGP message starts where a TLV should"))
		}
		w.tlv(c, run)
	}
}

func (w *walker) tlv(c *wire.Cursor, run tlvRun) {
	l := length{kind: ofTLV, width: 2, header: typeAndLengthLen, hasIndex: run == indexedTLVs}
	if run == statisticTLVs {
		l.kind = ofStatistic
	}
	if l.hasIndex {
		l.header += indexLen
	}
	if !w.has(c, l.header, string(l.kind)+" header") {
		return
	}
	described, walkValue := w.describeTLV(*c, run)
	title := w.titleOf(l.kind, int(described.Type), described.Name)
	l.name = "the length of " + title
	l.hasPEN = described.PEN.Present
	w.under(c, title, func() {
		w.field(c, 2, "type", func(b []byte) string {
			if l.hasPEN {
				return fmt.Sprintf("%d, with the enterprise bit", described.Type)
			}
			return decimal(b)
		})
		size := w.length(c, "length", l)
		if l.hasIndex {
			w.field(c, indexLen, "index", func([]byte) string { return bmp.DescribeIndex(described.Index) })
		}
		w.inside(c, size, string(l.kind)+" value", func(value *wire.Cursor) {
			if l.hasPEN {
				w.field(value, penLen, "enterprise number", decimal)
			}
			walkValue(value)
		})
	})
}

// describeTLV says what the TLV at the start of c is, and how to walk its value. The value may be cut short.
func (w *walker) describeTLV(c wire.Cursor, run tlvRun) (d bmp.Description, walkValue func(*wire.Cursor)) {
	t := bmp.TLV{Type: c.Uint16("type")}
	size := int(c.Uint16("length"))
	if run == indexedTLVs {
		t.Index = c.Uint16("index")
	}
	t.Value = c.Peek()[:min(size, c.Len())]
	switch {
	case run == indexedTLVs && w.event.HoldsUpdate(c.Offset()):
		d = bmp.Description{TLV: t, Name: bmp.MeaningBGPMessage.String()}
		return d, func(value *wire.Cursor) { w.bgpMessage(value, bgp.TypeUpdate, "BGP UPDATE", w.update) }
	case run == statsTLVs && size <= c.Len() && w.event.HoldsStats(c.Offset()):
		return bmp.Description{TLV: t, Name: "statistics"}, w.statistics
	case run == statisticTLVs:
		d = w.describer.Stat(t)
	default:
		d = w.describer.TLV(t)
	}
	return d, func(value *wire.Cursor) { w.tlvValue(value, &d) }
}

func (w *walker) tlvValue(c *wire.Cursor, d *bmp.Description) {
	switch d.Content {
	case bmp.ContentText:
		w.text(c)
	case bmp.ContentBGPMessage:
		w.mirrored(c)
	case bmp.ContentCapability:
		w.statelessParsing(c)
	case bmp.ContentGroup:
		if d.StartsWithGroupID() {
			w.field(c, 2, "group", func(b []byte) string { return strconv.Itoa(int(number(b) &^ 0x8000)) })
		}
		for c.Len() > 0 {
			w.field(c, 2, "member", func(b []byte) string { return "route " + decimal(b) })
		}
	default:
		w.value(c, d.Name, d.Words, !d.Malformed)
	}
}

// statelessParsing walks a capability, which draft-16 may give without its length.
func (w *walker) statelessParsing(c *wire.Cursor) {
	ahead := *c
	if bgp.ReadCapability(&ahead); ahead.Err() == nil && ahead.Len() == 0 {
		w.capability(c)
		return
	}
	capability := bgp.CapabilityOf(c.Peek()[0], c.Peek()[1:])
	w.field(c, 1, "capability code", named(capability.Name))
	w.value(c, capability.Name, capability.Describe(), capability.HasValidLength())
}

// text walks a string, and points out any bytes in it that no name would have.
func (w *walker) text(c *wire.Cursor) {
	text := string(c.Peek())
	w.rest(c, "value", func([]byte) string { return strconv.Quote(text) })
	isStray := func(r rune) bool {
		return r == utf8.RuneError || unicode.IsControl(r) && !strings.ContainsRune("\t\r\n", r)
	}
	switch first := strings.IndexFunc(text, isStray); {
	case first < 0:
	case len(text)-first <= maxError:
		w.misfit(c, "the value ends in %s that cannot be text: % x", countBytes(len(text)-first), text[first:])
	default:
		w.misfit(c, "the value stops being text after %s", countBytes(first))
	}
}
