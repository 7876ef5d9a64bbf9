package bgp

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// read appends the section's routes to dst in the way that r says, and notes in r
// how believable the result is.
func (s *Section) read(dst []Route, layout layout, r *reading) []Route {
	// The cursor is declared outside the for clause, where Go would copy it for each route.
	c := s.nlri
	for c.Len() > 0 && r.err == nil {
		dst = append(dst, Route{})
		route := &dst[len(dst)-1]
		if r.pathIDs {
			route.PathID = c.Uint32("path ID")
			r.weighPathID(route.PathID)
		}
		if layout <= vpnPrefix {
			r.err = s.readPrefix(&c, layout, route, r)
		} else {
			r.err = s.readNonPrefix(&c, layout, route, r)
		}
	}
	return dst
}

func (s *Section) readPrefix(c *wire.Cursor, layout layout, route *Route, r *reading) error {
	offset := c.Offset()
	maxBits := s.Family.addressBits()
	bits := int(c.Uint8("prefix length"))
	if layout == plainPrefix && bits > maxBits {
		return wire.Errorf(offset, "%s prefix length %d is over %d", s.Family, bits, maxBits)
	}
	b := c.Bytes((bits+7)/8, "prefix")
	if c.Err() != nil {
		return c.Err()
	}
	if layout == plainPrefix {
		route.setPrefix(b, bits, maxBits)
	} else if !s.readLabeled(labeledNLRI{b, bits, maxBits, layout == vpnPrefix}, route, r) {
		return wire.Errorf(offset, "%s NLRI of %d bits does not divide into labels and a prefix", s.Family, bits)
	}
	r.weighPrefix(route)
	return nil
}

// readLabeled reports whether the NLRI divides into labels and a prefix.
func (s *Section) readLabeled(nlri labeledNLRI, route *Route, r *reading) bool {
	var count labelCount
	switch {
	case s.Family.SAFI == SAFIVPNMulticast:
		// RFC 6514, section 10, has no label here, but some implementations send one.
		count = nlri.choose(0, 1)
	case s.Withdraw:
		count = nlri.countWithdrawn()
	default:
		count = nlri.countAnnounced(r.labelStacks)
	}
	if count.fits {
		nlri.divide(route, count.labels, s.Withdraw)
	}
	if count.ambiguous {
		r.labelsAmbiguous = true
	}
	return count.fits
}

// readVPNMulticast finds the RD and the prefix in the NLRI of a VPN multicast route.
func (s *Section) readVPNMulticast(route *Route, r *reading) {
	nlri := labeledNLRI{route.NLRI[1:], int(route.NLRI[0]), s.Family.addressBits(), true}
	if s.readLabeled(nlri, route, r) {
		r.weighPrefix(route)
	} else {
		r.undivided = true
		r.doubt += weightSlight
	}
}

// readNonPrefix finds the end of an NLRI that is not an IP prefix.
func (s *Section) readNonPrefix(c *wire.Cursor, layout layout, route *Route, r *reading) error {
	all := c.Peek()
	// A route type of zero is never valid, and counts against the reading below. Layouts that
	// have no type keep this harmless value.
	kind := 1
	var length int
	switch layout {
	case lengthInBits:
		length = (int(c.Uint8("NLRI length")) + 7) / 8
	case twoByteLength:
		length = int(c.Uint16("NLRI length"))
	case flowSpecLength:
		length = ReadFlowSpecLength(c, "NLRI length")
	case oneByteTLV:
		kind = int(c.Uint8("route type"))
		length = int(c.Uint8("NLRI length"))
	default:
		kind = int(c.Uint16("NLRI type"))
		length = int(c.Uint16("NLRI length"))
	}
	c.Bytes(length, "NLRI")
	route.NLRI = all[:len(all)-c.Len()]

	switch {
	case length == 0 && s.Family.SAFI == SAFIRouteTarget:
		r.weighDefault(route.PathID)
	case length == 0 || kind == 0:
		r.doubt += weightAbsurd
	case s.Family.SAFI == SAFIVPNMulticast && c.Err() == nil:
		s.readVPNMulticast(route, r)
	}
	return c.Err()
}
