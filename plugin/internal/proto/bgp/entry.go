package bgp

import (
	"errors"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// A table dump (RFC 6396, section 4.3) has no UPDATEs. It gives one NLRI, and then an entry
// with the attributes of each path. This file reads both.

// ErrUnknownFamily says that the end of an NLRI cannot be found, since its layout is unknown.
var ErrUnknownFamily = errors.New("the address family is unknown")

// ReadNLRI reads one NLRI that has no path ID.
func ReadNLRI(c *wire.Cursor, family Family, warn *wire.Warnings) (Route, error) {
	var (
		route    Route
		evidence reading
		err      error
	)
	section := Section{Family: family}
	switch layout := family.info().layout; {
	case layout == opaque:
		err = ErrUnknownFamily
	case layout <= vpnPrefix:
		err = section.readPrefix(c, layout, &route, &evidence)
	default:
		err = section.readNonPrefix(c, layout, &route, &evidence)
	}
	if err == nil {
		evidence.warnOfDoubts(family, warn)
	}
	return route, err
}

// ParseEntry makes u the announcement of a route with the attributes in c, and returns the
// route's section. The next hop is that of MP_REACH_NLRI or, failing that, NEXT_HOP.
func (u *Update) ParseEntry(c *wire.Cursor, family Family, route Route, rules Rules, warn *wire.Warnings) (*Section, error) {
	s := u.SetRoute(family, route, false)
	a := &u.Attributes
	a.reset()
	for c.Len() > 0 {
		flags := c.Uint8("attribute flags")
		code := c.Uint8("attribute type")
		length := int(c.Uint8("attribute length"))
		if flags&flagExtendedLength != 0 {
			length = length<<8 | int(c.Uint8("attribute length"))
		}
		value := c.Bytes(length, "attribute")
		switch {
		case c.Err() != nil:
			return nil, c.Err()
		case code == attrMPUnreach:
			warn.Addf("ignored MP_UNREACH_NLRI, which has no place in a table entry")
		case code != attrMPReach:
			a.add(Attribute{code, flags, value}, rules, warn)
		case a.seen.insert(code):
			s.setEntryNextHop(value, warn)
		default:
			warn.Addf("attribute %d is repeated; used the first", code)
		}
	}
	a.mergeAS4(rules.Session, warn)
	if !s.NextHop.IsValid() {
		s.NextHop = a.nextHop
	}
	return s, nil
}

// longestNextHop is a global and a link-local IPv6 address, each behind an RD.
const longestNextHop = 2 * (len(RD{}) + 16)

// setEntryNextHop takes an entry's MP_REACH_NLRI. RFC 6396, section 4.3.4, shortens it to the
// next hop and its length, but Quagga and others leave it whole. A whole one starts with the
// high byte of its AFI, which is never the length of a next hop that fills the attribute.
func (s *Section) setEntryNextHop(value []byte, warn *wire.Warnings) {
	c := wire.NewCursor(value)
	shortened := len(value) > 0 && int(value[0]) == len(value)-1 && int(value[0]) <= longestNextHop
	if !shortened {
		c.Bytes(3, "AFI and SAFI")
	}
	nextHop := c.Bytes(int(c.Uint8("next hop length")), "next hop")
	if c.Err() != nil {
		warn.Addf("ignored attribute %d, which is malformed: %x", attrMPReach, value)
		return
	}
	s.setNextHop(nextHop, warn)
}
