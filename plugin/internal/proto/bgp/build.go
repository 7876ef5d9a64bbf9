package bgp

import "net/netip"

// The functions here build an UPDATE from values, where there is no message to parse.

// SetRoute makes u an UPDATE with one route, and returns that route's section. It
// leaves the attributes as they are.
func (u *Update) SetRoute(family Family, route Route, withdraw bool) *Section {
	u.Sections, u.routes = u.Sections[:0], append(u.routes[:0], route)
	u.body = nil
	s := u.addSection(family, withdraw)
	s.Routes = u.routes
	return s
}

// SetPrefix gives the route a prefix. address has all 4 or 16 bytes, and the route
// points into it.
func (r *Route) SetPrefix(address []byte, bits int) {
	r.setPrefix(address[:(bits+7)/8], bits, 8*len(address))
}

// AppendAddress appends all 4 or 16 bytes of the prefix's address, and then its length.
func (r *Route) AppendAddress(dst []byte) []byte {
	start := len(dst)
	dst = append(dst, make([]byte, r.maxBits/8)...)
	copy(dst[start:], r.address)
	if r.bits%8 != 0 {
		dst[start+int(r.bits/8)] &= 0xff << (8 - r.bits%8)
	}
	return append(dst, r.bits)
}

// PrefixLayout says how the routes of a family name a prefix. addressLen is 0 if they do not.
func (f Family) PrefixLayout() (addressLen int, hasRD bool) {
	if !f.Known() {
		return 0, false
	}
	switch f.SAFI {
	case SAFIUnicast, SAFIMulticast, SAFILabeled:
		return f.addressBits() / 8, false
	case SAFIVPN, SAFIVPNMulticast:
		return f.addressBits() / 8, true
	default:
		return 0, false
	}
}

// HasLabels reports whether each announcement of a family has at least one label in front of its prefix.
func (f Family) HasLabels() bool { return f.Known() && (f.SAFI == SAFILabeled || f.SAFI == SAFIVPN) }

// Holds reports whether a prefix is of the IP version of a family of prefixes.
func (f Family) Holds(prefix netip.Prefix) bool {
	addressLen, _ := f.PrefixLayout()
	return 8*addressLen == prefix.Addr().BitLen()
}
