package explain

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// labelLen is the size of a label's field (RFC 8277, section 2).
const labelLen = 3

// update walks RFC 4271, section 4.3.
func (w *walker) update(c *wire.Cursor) {
	size := w.length(c, "withdrawn routes length", length{name: "the length of the withdrawn routes", width: 2})
	if size > 0 {
		w.inside(c, size, "withdrawn routes field", w.section)
	}
	size = w.length(c, "path attributes length", length{name: "the length of the path attributes", width: 2})
	w.inside(c, size, "path attributes field", func(attributes *wire.Cursor) {
		var seen [256]bool
		for attributes.Len() > 0 {
			w.attribute(attributes, &seen)
		}
	})
	if c.Len() > 0 {
		w.section(c)
	}
}

func (w *walker) attribute(c *wire.Cursor, seen *[256]bool) {
	if !w.has(c, 2, "attribute header") {
		return
	}
	attr := bgp.Attribute{Flags: c.Peek()[0], Type: c.Peek()[1]}
	isRepeat := seen[attr.Type]
	seen[attr.Type] = true
	title := w.titleOf(ofAttribute, int(attr.Type), attr.Title())
	w.under(c, title, func() {
		w.field(c, 1, "flags", func([]byte) string { return attr.DescribeFlags() })
		w.field(c, 1, "type", decimal)
		width := attr.LengthWidth()
		size := w.length(c, "length", length{name: "the length of " + title, kind: ofAttribute, width: width, header: 2 + width})
		isRead := true
		w.inside(c, size, "attribute", func(value *wire.Cursor) {
			attr.Value = value.Peek()
			if holdsRoutes, withdraws := attr.HoldsRoutes(); holdsRoutes {
				isRead = w.multiprotocol(value, withdraws)
				return
			}
			decoded, wellFormed := w.decodeAttribute(attr, isRepeat)
			w.value(value, attr.Title(), decoded, wellFormed)
		})
		if !isRead {
			w.abandon(c)
		}
	})
}

func (w *walker) decodeAttribute(attr bgp.Attribute, isRepeat bool) (decoded string, wellFormed bool) {
	e := w.event
	var rare longtail.Attributes
	switch err := rare.Decode(attr.Type, attr.Value, longtail.Context{Warnings: new(wire.Warnings)}); {
	case errors.Is(err, longtail.ErrUnknown):
		decoded, wellFormed = e.Update.Attributes.Describe(attr)
		// Before export an attribute may be yet to be filled in (RFC 8671, section 5.2).
		return decoded, wellFormed || len(attr.Value) == 0 && e.Peer.RIB == bmp.AdjRIBOutPre
	case err != nil:
		return "", false
	case e.Err == nil && e.Update.RouteCount() > 0 && e.Rare.Attributes != nil && !isRepeat:
		// These two have label fields, whose meaning depends on the other attributes.
		if rare.PMSI != nil {
			rare.PMSI = e.Rare.Attributes.PMSI
		}
		if rare.TunnelEncap != nil {
			rare.TunnelEncap = e.Rare.Attributes.TunnelEncap
		}
	}
	return asJSON(&rare), true
}

// asJSON returns a rare attribute or route as a record has it.
func asJSON[T longtail.Attributes | longtail.NLRI](value *T) string {
	text, _ := json.Marshal(value) // None of its types can fail.
	return string(text)
}

// multiprotocol walks RFC 4760, and reports whether it came as far as the routes.
func (w *walker) multiprotocol(c *wire.Cursor, withdraws bool) bool {
	afi := w.field(c, 2, "AFI", decimal)
	w.field(c, 1, "SAFI", func(b []byte) string { return named(bgp.Family{AFI: uint16(number(afi)), SAFI: b[0]}.String())(b) })
	if !withdraws {
		size := w.length(c, "next hop length", length{name: "the length of the next hop", width: 1})
		w.inside(c, size, "next hop", func(nextHop *wire.Cursor) {
			decoded, wellFormed := bgp.DescribeNextHop(nextHop.Peek())
			w.rest(nextHop, "next hop", saying(decoded))
			if !wellFormed {
				w.misfit(nextHop, "no next hop has %s", countBytes(size))
			}
		})
		w.field(c, 1, "reserved", nil)
	}
	if c.Err() != nil {
		return false
	}
	w.section(c)
	return true
}

// section walks the routes of the UPDATE's next section, as the decoder has divided them.
func (w *walker) section(c *wire.Cursor) {
	sections := w.event.Update.Sections
	w.sections++
	if w.sections > len(sections) || sections[w.sections-1].Routes == nil {
		w.rest(c, "not read", nil)
		return
	}
	s := &sections[w.sections-1]
	if s.Opaque {
		w.routes++
		w.rest(c, "routes that cannot be told apart", nil)
		if s.Family.Known() {
			w.misfit(c, "these bytes do not divide into routes of %s", s.Family)
		}
		return
	}
	for i := range s.Routes {
		w.route(c, s, &s.Routes[i])
	}
	if c.Len() > 0 {
		w.fail(c, w.event.Err)
	}
}

func (w *walker) route(c *wire.Cursor, s *bgp.Section, r *bgp.Route) {
	w.routes++
	action := "announced"
	if s.Withdraw {
		action = "withdrawn"
	}
	w.under(c, "route "+strconv.Itoa(w.routes)+", "+action, func() {
		if s.PathIDs {
			w.field(c, 4, "path ID", decimal)
		}
		if r.HasPrefix() {
			w.prefix(c, r)
			return
		}
		w.field(c, len(r.NLRI), "NLRI", func([]byte) string {
			if w.event.Err != nil {
				return ""
			}
			if rare := w.event.Rare.Route(w.routes - 1); rare != nil && rare.NLRI != nil {
				return asJSON(rare.NLRI)
			}
			return ""
		})
	})
}

// prefix walks a route whose one length covers any labels, any RD and the prefix.
func (w *walker) prefix(c *wire.Cursor, r *bgp.Route) {
	bits := int(number(w.field(c, 1, "length in bits", decimal)))
	prefix := r.Prefix()
	var rdLen int
	if r.RD.Present {
		rdLen = len(bgp.RD{})
	}
	for range ((bits-prefix.Bits())/8 - rdLen) / labelLen {
		w.field(c, labelLen, "label", func(b []byte) string {
			if r.Labels == nil {
				return "ignored in a withdrawal"
			}
			field := number(b)
			return fmt.Sprintf("%d, bottom of stack %t", field>>4, field&1 != 0)
		})
	}
	w.field(c, rdLen, "RD", distinguisher)
	w.field(c, (prefix.Bits()+7)/8, "prefix", func([]byte) string { return prefix.String() })
	if prefix.Bits() == 0 {
		w.under(c, "prefix: "+prefix.String(), func() {})
	}
}
