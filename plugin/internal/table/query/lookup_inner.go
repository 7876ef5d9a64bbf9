package query

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// A table does not sort EVPN, FlowSpec and BGP-LS routes by the prefixes inside them, so a lookup goes through them all.

// LookupFilter returns a filter for the routes that a lookup with [Query.Inner] may find. Any route
// that contains the prefix may become its longest match, so all of those pass.
func (q *Query) LookupFilter() filter.Filter {
	lookup := Query{Lookup: q.Lookup, Match: q.Match}
	return filter.ByInnerPrefix(matchNames[q.Match]+" "+q.Lookup.String(), lookup.mayFind)
}

// LeavesOutInner reports whether a table has views that the lookup would look into only with [Query.Inner].
func (q *Query) LeavesOutInner(table *rib.Table) bool {
	if q.Inner || !q.Lookup.IsValid() {
		return false
	}
	for reader := range table.Readers(q.views()) {
		if reader.Family.HasInnerPrefixes() {
			return true
		}
	}
	return false
}

func (q *Query) mayFind(prefix netip.Prefix) bool {
	switch {
	case !prefix.Overlaps(q.Lookup):
		return false
	case q.Match == Exact:
		return prefix.Bits() == q.Lookup.Bits()
	case q.Match == MoreSpecific:
		return prefix.Bits() >= q.Lookup.Bits()
	default:
		return prefix.Bits() <= q.Lookup.Bits()
	}
}

// skips reports whether the search or the lookup rules out a source's present route, where its position cannot say so.
func (a *Answer) skips(s *source) bool {
	q := a.query
	if !s.Family.HasInnerPrefixes() || !q.Lookup.IsValid() && !q.searchedRD.Present {
		return false
	}
	if s.Family != bgp.EVPN {
		return q.Lookup.IsValid() && !a.lookupFilter.Route(s.cursor.Route(&a.event))
	}
	// There may be millions of these, and the key is far quicker to read than the route.
	rd, prefix := splitEVPNKey(s.cursor)
	if q.searchedRD.Present && rd != "" && rd != q.searchedRD.Value.String() {
		return true
	}
	return q.Lookup.IsValid() && (!q.mayFind(prefix) || q.Match == Longest && prefix.Bits() < a.longestIn(s, rd))
}

// longestIn returns the length of the longest match among the EVPN routes of a source that have an RD.
// It does not give up when time runs out, since the next page would have to start over.
func (a *Answer) longestIn(s *source, rd string) int {
	if s.longest == nil {
		s.longest = map[string]int{}
		for all := s.Open([]rib.Range{{}}, 1); all.Next(); {
			a.pace()
			if rd, prefix := splitEVPNKey(all); a.query.mayFind(prefix) {
				s.longest[rd] = max(s.longest[rd], prefix.Bits())
			}
		}
	}
	return s.longest[rd]
}

func splitEVPNKey(c *rib.Cursor) (rd string, prefix netip.Prefix) {
	return longtail.SplitEVPNKey(string(nlriOf(c.Packed().Key)))
}
