package alerts

import (
	"cmp"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

// kind says what an alert is about.
type kind string

const (
	foreignOrigin      kind = "foreign_origin"
	moreSpecific       kind = "more_specific"
	unexpectedUpstream kind = "unexpected_upstream"
	rpkiInvalid        kind = "rpki_invalid"
	vanished           kind = "vanished"
)

var kinds = []kind{foreignOrigin, moreSpecific, unexpectedUpstream, rpkiInvalid, vanished}

// A fact is something that routes show, whichever routers, peers and views have them. It is a fault
// while it holds. The kind [vanished] is the other way round: its fact is that a listed
// prefix is announced as it should be, and it is a fault once that stops.
type fact struct {
	kind   kind
	prefix netip.Prefix
	// asn is the foreign origin or the unexpected upstream. It is zero if there is none.
	asn uint32
	// isGroup is true if it stands for many facts about parts of the prefix.
	isGroup bool
}

// groupMark is RPSL's operator for the parts of a prefix.
const groupMark = "^-"

// String returns the ID of the fact's alert.
func (f fact) String() string {
	id := fmt.Sprintf("%s %s", f.kind, f.prefix)
	if f.isGroup {
		id += groupMark
	}
	if f.asn != 0 {
		id += fmt.Sprintf(" AS%d", f.asn)
	}
	return id
}

func (f fact) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

func (f *fact) UnmarshalText(id []byte) (err error) {
	name, rest, _ := strings.Cut(string(id), " ")
	prefix, number, _ := strings.Cut(rest, " AS")
	asn, err := strconv.ParseUint(cmp.Or(number, "0"), 10, 32)
	if err != nil {
		return err
	}
	*f = fact{kind: kind(name), asn: uint32(asn)}
	prefix, f.isGroup = strings.CutSuffix(prefix, groupMark)
	f.prefix, err = netip.ParsePrefix(prefix)
	return err
}

// compareFacts gives an order that is the same in every run.
func compareFacts(a, b fact) int {
	return cmp.Or(cmp.Compare(a.kind, b.kind), a.prefix.Compare(b.prefix), cmp.Compare(a.asn, b.asn))
}

// factsOf returns what a route inside a listed prefix shows. One that is wrong in several
// ways shows only the gravest, so that one event makes one alert.
func factsOf(s sighting, listed entry) []fact {
	isExact := s.Prefix == listed.prefix
	switch {
	case s.HasMalformedPath:
		return nil
	case s.IsInternal && (!isExact || !listed.mayBeAnnounced()):
		return nil // Every network divides its own space internally.
	case !s.IsInternal && !listed.allows(s.Origin):
		return []fact{{kind: foreignOrigin, prefix: s.Prefix, asn: s.Origin}}
	case !s.IsInternal && !listed.expects(s.Origin, s.Prefix.Bits()):
		return []fact{{kind: moreSpecific, prefix: s.Prefix}}
	}
	var facts []fact
	if isExact && listed.shouldBeAnnounced() && !s.IsDiscarded {
		facts = append(facts, fact{kind: vanished, prefix: s.Prefix})
	}
	switch {
	case s.Upstream != 0 && !listed.allowsUpstream(s.Origin, s.Upstream):
		facts = append(facts, fact{kind: unexpectedUpstream, prefix: s.Prefix, asn: s.Upstream})
	case s.RPKIStatus == "invalid":
		facts = append(facts, fact{kind: rpkiInvalid, prefix: s.Prefix})
	}
	return facts
}
