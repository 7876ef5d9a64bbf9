package query

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// candidates returns, in order, the ranges of prefixes that the lookup may find under any RD.
// It returns nil if there is no lookup.
func (q *Query) candidates() (prefixes []rib.Range) {
	switch {
	case !q.Lookup.IsValid():
	case q.Match == MoreSpecific:
		prefixes = append(prefixes, rib.Inside(q.Lookup))
	case q.Match == Exact:
		prefixes = append(prefixes, rib.Exactly(q.Lookup.Masked()))
	default:
		for bits := range q.Lookup.Bits() + 1 {
			prefixes = append(prefixes, rib.Exactly(netip.PrefixFrom(q.Lookup.Addr(), bits).Masked()))
		}
	}
	return prefixes
}

// ranges returns, in order, the parts of a reader's routes that the lookup finds.
func (a *Answer) ranges(reader *rib.Reader) (ranges []rib.Range) {
	_, hasRD := reader.Family.PrefixLayout()
	switch rd := a.query.searchedRD; {
	case a.candidates == nil && hasRD && rd.Present:
		return []rib.Range{{From: rd.Value[:], Last: rd.Value[:]}}
	case a.candidates == nil || reader.Family.HasInnerPrefixes():
		return []rib.Range{{}}
	}
	for found := range reader.Occupied(a.candidates) {
		if a.query.Match == Longest {
			found = found[len(found)-1:]
		}
		ranges = append(ranges, found...)
	}
	return ranges
}
