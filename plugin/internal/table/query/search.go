package query

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// These are the parameters that the text of a search can stand for.
const (
	keyLookup         = "lookup"
	keyPathContains   = "as_path_contains"
	keyOrigins        = "origin_asns"
	keyPaths          = "as_paths"
	keyCommunities    = "communities"
	keyRDs            = "rds"
	keyDistinguishers = "distinguishers"
	keyMACs           = "macs"
)

// Search is what the text in the search box was taken for.
type Search struct {
	Key    string    `json:"key" doc:"The parameter that q stands for, such as lookup, as_path_contains, communities or rds"`
	Value  string    `json:"value"`
	Others []Reading `json:"others,omitempty" doc:"What else the text can mean"`

	// isLabelled is true if the text says what it is.
	isLabelled bool
}

// Reading is one thing that the text of a search can mean.
type Reading struct {
	Key   string `json:"key" doc:"The parameter that it stands for"`
	Value string `json:"value"`
	Q     string `json:"q" doc:"A text that is always read in this way"`
}

var errHistoryOfNoLookup = errors.New("a history needs an address or a prefix")

// applySearch adds the search to the lookup or the filter. given has the parameters of the query.
func (q *Query) applySearch(topic Topic, given url.Values) (err error) {
	search := &q.Search
	if search.Key == keyPathContains && q.Match == Exact {
		search.Key = keyOrigins
	}
	switch {
	case given.Has(search.Key):
		return fmt.Errorf("it stands for %s, which is given too", search.Key)
	case search.Key == keyLookup:
		q.Inner = q.Inner || !given.Has("inner")
		q.Lookup, err = userinput.Prefix(search.Value)
		return err
	case topic == AboutHistory:
		return errHistoryOfNoLookup
	case search.Key == keyRDs:
		var rd bgp.RD
		if rd.UnmarshalText([]byte(search.Value)) == nil { // A list is left to the filter.
			q.searchedRD = bgp.Some(rd)
		}
	}
	return filter.KeyNamed(search.Key).AddUntrusted(&q.Filter, search.Value)
}

// mayFindIn reports false for a family in which the search has nothing to look for.
func (s *Search) mayFindIn(family bgp.Family) bool {
	switch s.Key {
	case keyMACs:
		return family == bgp.EVPN
	case keyRDs:
		addressLen, hasRD := family.PrefixLayout()
		return hasRD || addressLen == 0
	default:
		return true
	}
}

// BetterReading returns the index of the first of the other readings that a table uses, if it does not use the present one.
// Otherwise, or if ctx ends before that is known, it returns -1. rest is as [Query.Rest].
func (s *Search) BetterReading(ctx context.Context, table *rib.Table, rest func()) int {
	if s.isLabelled {
		return -1
	}
	i := slices.IndexFunc(s.Others, func(other Reading) bool {
		// Whatever has the path has its ASes too.
		return other.Key != keyPaths && other.isUsed(ctx, table, rest)
	})
	// An address has other readings only if it came with a port, and no route has one of those.
	if i < 0 || s.Key != keyLookup && s.reading().isUsed(ctx, table, rest) || ctx.Err() != nil {
		return -1
	}
	return i
}

// OthersBeside returns the readings to offer in a table if the one at an index of Others is taken, or for -1 the present one.
func (s *Search) OthersBeside(taken int, table *rib.Table) []Reading {
	others := slices.Clone(s.Others)
	if taken >= 0 {
		others = slices.Insert(slices.Delete(others, taken, taken+1), 0, s.reading())
	}
	// Every RD could be that of a routing instance, and few are.
	return slices.DeleteFunc(others, func(r Reading) bool { return r.Key == keyDistinguishers && !r.namesPeers(table) })
}

func (s *Search) reading() Reading { return newReading(s.Key, s.Value) }

func (r Reading) isUsed(ctx context.Context, table *rib.Table, rest func()) bool {
	if r.Key == keyDistinguishers {
		return r.namesPeers(table)
	}
	q, fault := AboutRoutes.ParseURL(url.Values{"q": {r.Q}})
	if fault != nil {
		return false
	}
	q.Rest = rest
	return q.Ask(table).Next(ctx)
}

func (r Reading) namesPeers(table *rib.Table) bool {
	q, fault := AboutPeers.ParseURL(url.Values{r.Key: {r.Value}})
	if fault != nil {
		return false
	}
	for range q.peersFrom(table, PeerPosition{}) {
		return true
	}
	return false
}
