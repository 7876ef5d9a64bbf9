package bgp

import "github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"

// Nothing in an NLRI says whether it starts with a path ID (RFC 7911), routers
// do not always send what they negotiated, and the wrong reading often parses:
// 1c 02 02 02 00 is 2.2.2.0/28, and also a default route with a large ID. This
// file weighs the two readings.

// PathIDs says whether a peer's NLRI have path IDs.
type PathIDs uint8

// The zero value is for a peer whose NLRI have not settled it.
const (
	PathIDsPresent PathIDs = iota + 1
	PathIDsAbsent
)

// PathIDsFrom returns [PathIDsPresent] or [PathIDsAbsent].
func PathIDsFrom(present bool) PathIDs {
	if present {
		return PathIDsPresent
	}
	return PathIDsAbsent
}

// Expectation is what is known about path IDs and labels before a section is read.
type Expectation struct {
	// Declared is true if the OPENs, or a TLV, say that there are path IDs.
	Declared bool
	// Forced is true if Declared comes from the configuration. The other reading is then never
	// tried.
	Forced bool
	// Seen is what the peer's earlier sections have proved.
	Seen PathIDs

	// LabelStacks is true if the OPENs, or a TLV, allow more than one label.
	LabelStacks bool
}

// reading is one attempt to read a section, either with path IDs or without, and the
// evidence on whether that was the right way.
type reading struct {
	pathIDs     bool
	labelStacks bool
	err         error

	// doubt adds up the weights of things that routers seldom send. Any doubt counts against
	// this reading.
	doubt int
	// rarity adds up the weights of things that are valid but uncommon, such as a default
	// route or a large ID. They are no reason to leave a declared reading, but they count
	// against changing to this one.
	rarity int

	defaultRoutes   int
	hostBits        bool
	labelsAmbiguous bool
	// undivided is true if a VPN multicast route did not divide into an RD and a prefix.
	undivided bool
}

// Weights of doubt and rarity. Two odd addresses, as in the two halves of a
// split default route, must weigh less than the large ID they also spell.
const (
	// weightSlight is the unit. It is the weight of one odd address, RD or ID.
	weightSlight = 1
	// weightHostBits is greater, because a router is less likely to set bits beyond a prefix's
	// length than to route an odd address.
	weightHostBits = 2
	// weightLargeID is more than two slight weights. The two halves of a split default route
	// are two odd addresses, and must weigh less than the large ID that the same bytes spell.
	weightLargeID = 3
	// weightAbsurd rules a reading out. It is more than the other weights can add up to in an
	// UPDATE of 65535 bytes.
	weightAbsurd = 1 << 20
)

// Routers tend to number their paths from 1, so a real ID starts with zero bytes.
// A prefix that is misread as an ID starts with its length, which is seldom zero.
const (
	firstUncommonID = 1 << 16 // From here on, an ID has fewer than two leading zero bytes.
	firstLargeID    = 1 << 24 // From here on, it has none.
)

// broken reports whether the reading failed, or gave routes that no router would send.
func (r *reading) broken() bool { return r.err != nil || r.doubt >= weightAbsurd }

func (r *reading) weighPathID(id uint32) {
	switch {
	case id >= firstLargeID:
		r.rarity += weightLargeID
	case id >= firstUncommonID:
		r.rarity += weightSlight
	}
}

func (r *reading) weighPrefix(route *Route) {
	if route.hasHostBits() {
		r.hostBits = true
		r.doubt += weightHostBits
	}
	switch {
	case route.RD.Present && !route.RD.Value.wellFormed():
		r.doubt += weightSlight
	case route.bits == 0:
		// Every VPN has its own default route, so several of those are normal.
		if !route.RD.Present {
			r.weighDefault(route.PathID)
		}
	case seldomRouted(route.address[0], int(route.bits), route.ipv6()):
		r.doubt += weightSlight
	}
}

// seldomRouted reports whether a prefix that starts with this byte lies where routes seldom do.
func seldomRouted(first byte, bits int, ipv6 bool) bool {
	// IPv6 routes lie in global unicast (2000::/3) or in the local ranges from fc00:: up.
	if ipv6 {
		return first>>5 != 1 && first < 0xfc
	}
	// IPv4 routes are seldom shorter than /8, in 0.0.0.0/8, or in the multicast and reserved
	// space from 224.0.0.0 up.
	return bits < 8 || first == 0 || first >= 224
}

// weighDefault takes note of a default route. On the wire that is a single zero byte, so
// misread path IDs often turn into default routes.
func (r *reading) weighDefault(id uint32) {
	r.defaultRoutes++
	switch {
	case r.pathIDs && id >= firstLargeID:
		r.doubt += weightSlight
	case r.pathIDs:
	case r.defaultRoutes == 1:
		r.rarity += weightSlight
	// Without path IDs there is no reason to send the default route twice. These are the
	// leading zeros of a small ID.
	case r.defaultRoutes == 2:
		r.doubt += weightAbsurd
	}
}

// ReadRoutes fills in the routes of one of u's sections. It follows the
// expectation unless the bytes tell against it, and warns whenever it departs
// from what was declared. It returns what is now proven about the peer.
// After an error the section has the routes before the fault, in a list that is not nil.
func (u *Update) ReadRoutes(s *Section, e Expectation, warn *wire.Warnings) (PathIDs, error) {
	if s.Empty() {
		return e.Seen, nil
	}
	s.Expected = e
	start := len(u.routes)
	layout := s.Family.info().layout
	if layout == opaque {
		u.keepOpaque(s, start)
		return e.Seen, nil
	}
	chosen := reading{pathIDs: e.expectsPathIDs(), labelStacks: e.LabelStacks}
	u.routes = s.read(u.routes, layout, &chosen)
	settled := e.Seen != 0 && !chosen.broken() && chosen.pathIDs == e.Declared
	if !settled && !e.Forced {
		other := reading{pathIDs: !chosen.pathIDs, labelStacks: e.LabelStacks}
		end := len(u.routes)
		u.routes = s.read(u.routes, layout, &other)
		if e.prefers(other, chosen) {
			chosen, other = other, chosen
			u.routes = append(u.routes[:start], u.routes[end:]...)
		} else {
			u.routes = u.routes[:end]
		}
		e.Seen = e.proven(chosen, other)
		e.warnOfChoice(s.Family, chosen, other, warn)
	}

	switch {
	case chosen.err != nil && layout <= vpnPrefix:
		s.Routes = u.routes[start : len(u.routes)-1]
		s.PathIDs = chosen.pathIDs
		return e.Seen, chosen.err
	case chosen.err != nil:
		warn.Addf("kept the %s NLRI undivided: %v", s.Family, chosen.err)
		u.keepOpaque(s, start)
		return e.Seen, nil
	}
	chosen.warnOfDoubts(s.Family, warn)
	s.Routes = u.routes[start:]
	s.PathIDs = chosen.pathIDs
	return e.Seen, nil
}

func (r *reading) warnOfDoubts(family Family, warn *wire.Warnings) {
	if r.broken() {
		warn.Addf("the %s NLRI are implausible; check whether the router sends path IDs", family)
		return
	}
	if r.labelsAmbiguous {
		warn.Addf("guessed how many labels precede an %s prefix; another number gives another route", family)
	}
	if r.hostBits {
		warn.Addf("cleared bits beyond the length of an %s prefix", family)
	}
	if r.undivided {
		warn.Addf("an %s NLRI does not divide into an RD and a prefix", family)
	}
}

// keepOpaque replaces the routes from start on with one that holds all the section's
// bytes.
func (u *Update) keepOpaque(s *Section, start int) {
	u.routes = append(u.routes[:start], Route{NLRI: s.nlri.Peek()})
	s.Routes = u.routes[start:]
	s.Opaque = true
}

func (e Expectation) expectsPathIDs() bool {
	if e.Seen == 0 || e.Forced {
		return e.Declared
	}
	return e.Seen == PathIDsPresent
}

// prefers reports whether other should replace the expected reading.
func (e Expectation) prefers(other, expected reading) bool {
	switch {
	case other.broken():
		return false
	// The router has departed from its declaration before, and may now follow it again.
	case other.pathIDs == e.Declared:
		return expected.broken() || other.doubt+other.rarity < expected.doubt+expected.rarity
	case expected.broken():
		// Corrupt bytes are easily read as large IDs. So large IDs are accepted only from a
		// reading that raises no doubt, and only if the peer has proved nothing yet.
		return !other.pathIDs || other.rarity < weightLargeID || (other.doubt == 0 && e.Seen == 0)
	default:
		return other.doubt == 0 && other.rarity < expected.doubt
	}
}

// proven returns what is known about the peer after both readings were tried. A reading
// proves something only if it works, and either the other does not or it goes against the
// declaration.
func (e Expectation) proven(chosen, other reading) PathIDs {
	if chosen.broken() || (!other.broken() && chosen.pathIDs == e.Declared) {
		return e.Seen
	}
	return PathIDsFrom(chosen.pathIDs)
}

// warnOfChoice warns if the chosen reading goes against the declaration, or if the other
// one may be right.
func (e Expectation) warnOfChoice(family Family, chosen, other reading, warn *wire.Warnings) {
	switch {
	case chosen.broken():
	case chosen.pathIDs && !e.Declared:
		warn.Addf("read %s with path IDs, though ADD-PATH was not negotiated", family)
	case !chosen.pathIDs && e.Declared:
		warn.Addf("read %s without path IDs, though ADD-PATH was negotiated", family)
	case other.broken() || other.doubt > 0:
	case chosen.pathIDs:
		warn.Addf("read %s with path IDs, as negotiated; it also reads well without", family)
	case !chosen.pathIDs && e.Seen == PathIDsPresent:
		warn.Addf("read %s without path IDs, as negotiated, though the peer has sent them before", family)
	}
}
