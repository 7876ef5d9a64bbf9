package bgp

import (
	"errors"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Update is an UPDATE message (RFC 4271, section 4.3). It is meant to be reused:
// each Parse overwrites the last and keeps its storage.
type Update struct {
	// Sections are the places that hold NLRI, in wire order: withdrawn routes,
	// the multiprotocol attributes as they stand, then the NLRI field.
	Sections   []Section
	Attributes Attributes

	// body is the message that was parsed, less its header, and fourOctetAS the width that was declared for it.
	body        []byte
	fourOctetAS bool

	// routes is the storage that the Routes of every section point into.
	routes []Route

	// sectionsBeforeFault is the number of sections before a broken attribute, which may hide
	// further ones. It is present only if there is such an attribute.
	sectionsBeforeFault Optional[int]
}

// Section is a run of NLRI that share a family, an action and a next hop.
type Section struct {
	Family    Family
	Withdraw  bool
	NextHop   netip.Addr
	LinkLocal netip.Addr

	// [Update.ReadRoutes] sets the rest.
	Routes []Route
	// Expected is what was known before the routes were read.
	Expected Expectation
	// PathIDs is true if the routes have path IDs.
	PathIDs bool
	// Opaque is true if the NLRI cannot be told apart, so that one Route holds them all.
	Opaque bool

	nlri wire.Cursor
}

// Empty reports whether the section has no NLRI.
func (s *Section) Empty() bool { return s.nlri.Len() == 0 }

// Parse decodes the body of an UPDATE up to its sections. Their routes are left
// to [Update.ReadRoutes], since only the caller knows whether to expect path IDs.
func (u *Update) Parse(c *wire.Cursor, rules Rules, warn *wire.Warnings) error {
	u.Sections = u.Sections[:0]
	u.routes = u.routes[:0]
	u.body = c.Peek()
	u.fourOctetAS = rules.FourOctetAS
	u.sectionsBeforeFault = Optional[int]{}
	if n := int(c.Uint16("withdrawn routes length")); n > 0 {
		s := u.addSection(IPv4Unicast, true)
		s.nlri = c.Sub(n, "withdrawn routes field")
	}
	attributes := c.Sub(int(c.Uint16("path attributes length")), "path attributes field")
	if c.Err() != nil {
		return c.Err()
	}
	if err := u.parseAttributes(&attributes, rules, c.Len() > 0, warn); err != nil {
		return err
	}
	if c.Len() > 0 {
		s := u.addSection(IPv4Unicast, false)
		s.NextHop = u.Attributes.nextHop
		s.nlri = *c
	}
	return nil
}

func (u *Update) addSection(family Family, withdraw bool) *Section {
	u.Sections = append(u.Sections, Section{})
	s := &u.Sections[len(u.Sections)-1]
	s.Family = family
	s.Withdraw = withdraw
	return s
}

// EndOfRIB returns the family whose End-of-RIB marker this is (RFC 4724): an
// empty UPDATE, or one whose only NLRI field is an empty MP_UNREACH_NLRI.
func (u *Update) EndOfRIB() (Family, bool) {
	switch len(u.Sections) {
	case 0:
		return IPv4Unicast, u.Attributes.seen == attributeSet{}
	case 1:
		return u.Sections[0].Family, u.Sections[0].Withdraw && u.Sections[0].Empty()
	default:
		return Family{}, false
	}
}

// RouteCount returns the number of routes read so far.
func (u *Update) RouteCount() int { return len(u.routes) }

// CountableRoutes returns how many of the routes, from the first, have a sure
// position among the NLRI of the UPDATE. The count stops where NLRI may be hidden,
// in an unknown family or behind a broken attribute.
func (u *Update) CountableRoutes() int {
	sections := u.Sections
	if u.sectionsBeforeFault.Present {
		sections = sections[:u.sectionsBeforeFault.Value]
	}
	count := 0
	for i := range sections {
		if sections[i].Opaque {
			break
		}
		count += len(sections[i].Routes)
	}
	return count
}

// ParseAttributes decodes a run of path attributes that stands outside an UPDATE.
// It returns an error if they are cut short, or hold routes.
func ParseAttributes(c wire.Cursor, warn *wire.Warnings) (*Attributes, error) {
	var u Update
	if err := u.parseAttributes(&c, Rules{FourOctetAS: true, Session: SessionASWidth4}, false, warn); err != nil {
		return nil, err
	}
	if len(u.Sections) > 0 {
		return nil, errors.New("it holds MP_REACH_NLRI or MP_UNREACH_NLRI")
	}
	return &u.Attributes, nil
}

func (u *Update) parseAttributes(c *wire.Cursor, rules Rules, hasNLRIField bool, warn *wire.Warnings) error {
	a, head := &u.Attributes, rules.sourceHead(hasNLRIField)
	if a.canStandFor(head, c.Peek()) {
		return nil
	}
	a.reset()
	a.source = append(a.source, head[:]...)
	warningsBefore, sectionsBefore := len(*warn), len(u.Sections)
	// unnoted is what has yet to go into the source.
	unnoted := c.Peek()
	for c.Len() > 0 {
		lenBefore := c.Len()
		header := c.Uint16("attribute flags and type")
		flags := uint8(header >> 8)
		code := uint8(header)
		length := int(c.Uint8("attribute length"))
		if flags&flagExtendedLength != 0 {
			length = length<<8 | int(c.Uint8("attribute length"))
		}
		if rules.Received && hasWrongFlags(code, flags) {
			warn.Addf("attribute %d has the wrong flags: %#02x", code, flags)
		}
		if code == attrMPReach || code == attrMPUnreach {
			if err := u.parseMultiprotocol(c.Sub(length, "attribute"), code, warn); err != nil {
				return err
			}
			a.source = append(a.source, unnoted[:len(unnoted)-lenBefore]...)
			unnoted = c.Peek()
			continue
		}
		value := c.Bytes(length, "attribute")
		switch {
		case c.Err() == nil:
			a.add(Attribute{code, flags, value}, rules, warn)
		case hasNLRIField || u.Announces():
			warn.Addf("ignored attribute %d and any after it: %v", code, c.Err())
			u.sectionsBeforeFault = Some(len(u.Sections))
		default:
			return c.Err() // The routes may be in what we cannot read.
		}
	}
	if rules.Received && !u.sectionsBeforeFault.Present {
		a.checkReceived(hasNLRIField || u.Announces(), hasNLRIField, rules, warn)
	}
	a.mergeAS4(rules.Session, warn)
	a.source = append(a.source, unnoted...)
	a.selfContained = len(*warn) == warningsBefore && len(u.Sections) == sectionsBefore && len(a.Other) == 0
	return nil
}

// Announces reports whether any of the sections so far is not a withdrawal.
func (u *Update) Announces() bool {
	for i := range u.Sections {
		if !u.Sections[i].Withdraw {
			return true
		}
	}
	return false
}

// parseMultiprotocol adds the section in an MP_REACH_NLRI or MP_UNREACH_NLRI (RFC 4760).
func (u *Update) parseMultiprotocol(c wire.Cursor, code uint8, warn *wire.Warnings) error {
	if !u.Attributes.seen.insert(code) {
		warn.Addf("attribute %d is repeated; read the routes of each", code)
	}
	withdraw := code == attrMPUnreach
	s := u.addSection(Family{c.Uint16("AFI"), c.Uint8("SAFI")}, withdraw)
	if !withdraw {
		length := int(c.Uint8("next hop length"))
		s.setNextHop(c.Bytes(length, "next hop"), warn)
		c.Uint8("reserved byte")
	}
	s.nlri = c
	return c.Err()
}

// setNextHop tells the form of the next hop from its length alone, since any family may
// use an IPv6 next hop (RFC 8950). In VPN families each address follows a zero RD.
func (s *Section) setNextHop(b []byte, warn *wire.Warnings) {
	const rd = len(RD{})
	var global, local []byte
	switch len(b) {
	case 0:
	case 4, 16:
		global = b
	case rd + 4, rd + 16:
		global = b[rd:]
	case 2 * 16:
		global = b[:16]
		local = b[16:]
	case 2 * (rd + 16):
		global = b[rd : rd+16]
		local = b[2*rd+16:]
	default:
		warn.Addf("ignored a next hop of %d bytes: %x", len(b), b)
	}
	s.NextHop, _ = netip.AddrFromSlice(global)
	if addr, _ := netip.AddrFromSlice(local); !addr.IsUnspecified() {
		s.LinkLocal = addr
	}
}
