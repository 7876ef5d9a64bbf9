// Package query answers questions about a routing table, for the commands, the API and the page.
package query

import (
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

// Query chooses routes, or the items of another [Topic]. The zero Query chooses all.
type Query struct {
	// Filter applies to what the lookup has found.
	Filter filter.Filter
	// Tags may be nil. The filter tests them, and the answer has them.
	Tags *tags.Set
	// Lookup, if it is valid, is the prefix that Match compares routes with.
	Lookup netip.Prefix
	Match  Match
	// Inner makes the lookup find the prefixes inside EVPN, FlowSpec and BGP-LS routes too.
	Inner  bool
	Policy Policy
	// Search is what the text of a search box was taken for. It is part of Lookup or Filter already.
	Search Search
	// searchedRD is the RD that the search is for, so that the routes of others need not be read.
	searchedRD bgp.Optional[bgp.RD]
	// States chooses peers, unless it is empty.
	States []string
	// Order sorts peers. Without one, they come by router, type, distinguisher and address.
	Order PeerOrder
	// At is the moment that is asked about. It is zero for the latest.
	At time.Time
	// Since and Until bound a history, or are the two moments of a diff. Each may be zero.
	Since, Until time.Time
	// sides is nil unless a diff is between two routers or peers.
	sides *sides
	// After is the cursor of an earlier answer to the same query, to go on from.
	After []byte
	// Rest, if it is set, is called now and then during a long answer. No lock is held meanwhile.
	Rest func()
}

// PeerNeeds is [Query.Needs] for a query about routers or peers.
func (q *Query) PeerNeeds() Need {
	return Need{Keep: q.Filter.Identities(false), Filter: q.Filter, Peers: true}
}

// Needs returns what a table must hold to answer the query. A lookup in a file of many full tables thus takes next to no memory.
func (q *Query) Needs() Need {
	if !q.Lookup.IsValid() {
		return Need{Keep: q.Filter.Identities(q.Policy == AnyPolicy), Filter: q.Filter}
	}
	need := Need{Keep: filter.Around(q.Lookup, q.Match == MoreSpecific), Filter: q.Filter, Inside: q.Match == MoreSpecific}
	if q.Inner {
		need.Keep = q.LookupFilter()
		need.Inner = true
	}
	if q.Policy == AnyPolicy { // Otherwise it matters which views there are.
		need.Around = q.Lookup
	}
	return need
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

// matchNames is indexed by [Match].
var matchNames = []string{"longest", "exact", "covering", "more_specific"}

// Policy chooses routes by what the router's policy did to them. That is known only where the
// router sends a peer's routes both before and after policy.
type Policy uint8

// The choices.
const (
	AnyPolicy Policy = iota
	// Rejected is the pre-policy routes that have no post-policy twin.
	Rejected
	// Modified is the routes, both before and after policy, whose attributes policy has changed.
	// It includes those of which it cannot be told whether they were changed or rejected.
	Modified
)

func (q *Query) choosePolicy(policy Policy) error {
	if q.Policy != AnyPolicy {
		return errBothPolicies
	}
	q.Policy = policy
	return nil
}
