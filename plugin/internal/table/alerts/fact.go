package alerts

import (
	"fmt"
	"net/netip"
)

// kind says what an alert is about.
type kind string

const (
	foreignOrigin kind = "foreign_origin"
	moreSpecific  kind = "more_specific"
	rpkiInvalid   kind = "rpki_invalid"
	vanished      kind = "vanished"
)

// A fact is something that routes show, whichever routers, peers and views have them. Its alert
// fires while it holds. The kind [vanished] is the other way round: its fact is that a listed
// prefix is announced as it should be, and its alert fires when that stops.
type fact struct {
	kind   kind
	prefix netip.Prefix
	// origin is only set for the kind foreignOrigin, and there it is zero if the path has none.
	origin uint32
}

// id returns what an alert's two messages have in common.
func (f fact) id() string {
	if f.origin == 0 {
		return fmt.Sprintf("%s %s", f.kind, f.prefix)
	}
	return fmt.Sprintf("%s %s AS%d", f.kind, f.prefix, f.origin)
}

// factsOf returns what an announcement inside a listed prefix shows. A route that is wrong in
// several ways shows only the gravest, so that one event makes one alert.
func factsOf(r *record, listed entry, isInvalid bool) []fact {
	isInternal := r.isInternal()
	isExact := r.Prefix == listed.prefix
	switch {
	case !isInternal && !listed.allows(r.OriginASN):
		return []fact{{kind: foreignOrigin, prefix: r.Prefix, origin: r.OriginASN}}
	case !isInternal && !isExact:
		return []fact{{kind: moreSpecific, prefix: r.Prefix}}
	case !isExact || !listed.mayBeAnnounced():
		// Every network divides its own space internally.
		return nil
	case isInvalid:
		return []fact{{kind: vanished, prefix: r.Prefix}, {kind: rpkiInvalid, prefix: r.Prefix}}
	default:
		return []fact{{kind: vanished, prefix: r.Prefix}}
	}
}
