// Package query answers questions about a routing table, for the commands, the API and the page.
package query

import (
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

// RouteKeys has the filter keys in which the routes of a table can differ.
var RouteKeys = slices.DeleteFunc(slices.Clone(filter.Keys), func(key filter.Key) bool {
	return key.Name == "types" || key.Name == "actions" || key.Name == "changes"
})

// Query chooses routes. The zero Query chooses all.
type Query struct {
	// Filter applies to what the lookup has found.
	Filter filter.Filter
	// Lookup, if it is valid, is the prefix that Match compares routes with.
	Lookup netip.Prefix
	Match  Match
	Policy Policy
	// After is the cursor of an earlier answer to the same query, to go on from.
	After []byte
	// Rest, if it is set, is called now and then during a long answer. No lock is held meanwhile.
	Rest func()
}

// Needs returns a filter for the routes that a table must hold to answer the query. A lookup
// in a file of many full tables thus takes next to no memory.
func (q *Query) Needs() filter.Filter {
	if !q.Lookup.IsValid() {
		return q.Filter.Identities(q.Policy == AnyPolicy)
	}
	return filter.Around(q.Lookup, q.Match == MoreSpecific)
}

// Match says which routes a lookup finds, in each view of each peer and for each RD.
type Match uint8

// The kinds of match. Covering and MoreSpecific include the prefix itself.
const (
	Longest Match = iota
	Exact
	Covering
	MoreSpecific
)

// MatchNames is indexed by [Match].
var MatchNames = []string{"longest", "exact", "covering", "more_specific"}

// ParseMatch reads the name of a match.
func ParseMatch(name string) (Match, error) {
	i, err := userinput.Choose(name, MatchNames)
	return Match(i), err
}

// Policy chooses routes by what the router's policy did to them. That is known only where the
// router sends a peer's routes both before and after policy.
type Policy uint8

// The choices.
const (
	AnyPolicy Policy = iota
	// Rejected is the pre-policy routes that have no post-policy twin.
	Rejected
	// Modified is the routes, both before and after policy, whose attributes policy has changed.
	Modified
)
