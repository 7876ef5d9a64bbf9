package query

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

func tableOf(t *testing.T, keep filter.Filter, frames ...[]byte) *rib.Table {
	return tableOfSessions(t, keep, bmptest.Join(frames...))
}

func tableOfSessions(t *testing.T, keep filter.Filter, sessions ...[]byte) *rib.Table {
	settings := decode.NewConfig()
	settings.Table = &rib.Config{Keep: keep, StaleAfter: rib.DefaultStaleAfter, MaxBytes: math.MaxInt64}
	reader := files.NewReader(settings, files.Options{Warn: t.Errorf, TableOnly: true})
	for _, session := range sessions {
		require.NoError(t, reader.Read(bytes.NewReader(session), func(render.Item) bool { return true }, func() bool { return true }))
	}
	return reader.Table()
}

// plainRoute is a route of one peer. An RD of zero means unicast.
type plainRoute struct {
	rd     int
	prefix netip.Prefix
	peer   int
}

func plainOf(route event.Route) plainRoute {
	return plainRoute{int(route.NLRI.RD.Value[7]), route.NLRI.Prefix(), int(route.Event.Peer.Address.As4()[3])}
}

func (r plainRoute) frame() []byte {
	peer := bmptest.Peer{Address: fmt.Sprint("192.0.2.", r.peer), ASN: 64500}
	address := r.prefix.Addr().AsSlice()[:(r.prefix.Bits()+7)/8]
	if r.rd == 0 {
		return peer.Routes(bmptest.Announce(fmt.Sprintf("%02x %x", r.prefix.Bits(), address)))
	}
	nlri := fmt.Sprintf("%02x 000641 0000fbf4%08x %x", 88+r.prefix.Bits(), r.rd, address)
	return peer.Routes(bmptest.Reach("000180", "0000000000000000 c0000201", nlri))
}

// bruteForce looks at every route, and at every other for the longest match.
func bruteForce(routes []plainRoute, wanted netip.Prefix, match Match) []plainRoute {
	covers := func(outer, inner netip.Prefix) bool {
		return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
	}
	return slices.DeleteFunc(slices.Clone(routes), func(r plainRoute) bool {
		isBeaten := slices.ContainsFunc(routes, func(other plainRoute) bool {
			return other.rd == r.rd && other.peer == r.peer && other.prefix.Bits() > r.prefix.Bits() && covers(other.prefix, wanted)
		})
		return !map[Match]bool{
			Longest:      covers(r.prefix, wanted) && !isBeaten,
			Exact:        r.prefix == wanted,
			Covering:     covers(r.prefix, wanted),
			MoreSpecific: covers(wanted, r.prefix),
		}[match]
	})
}

// inPages asks anew, from the cursor, after every few routes.
func inPages(q Query, table *rib.Table, pageLen int) []plainRoute {
	routes := []plainRoute{}
	for {
		answer := q.Ask(table)
		for range pageLen {
			if !answer.Next(context.Background()) {
				return routes
			}
			routes = append(routes, plainOf(answer.Route()))
		}
		q.After = answer.Cursor()
	}
}

func TestLookupsAgreeWithBruteForce(t *testing.T) {
	random := rand.New(rand.NewPCG(13, 0))
	randomPrefix := func() netip.Prefix {
		var address [4]byte
		for i := range address {
			address[i] = []byte{0, 0x80, 0xff}[random.IntN(3)]
		}
		return netip.PrefixFrom(netip.AddrFrom4(address), []int{0, 1, 8, 9, 16, 23, 24, 32}[random.IntN(8)]).Masked()
	}
	var routes []plainRoute
	var frames [][]byte
	for range 500 {
		route := plainRoute{random.IntN(3), randomPrefix(), 1 + random.IntN(3)}
		routes = append(routes, route)
		frames = append(frames, route.frame())
	}
	slices.SortFunc(routes, func(a, b plainRoute) int {
		return cmp.Or(a.rd-b.rd, a.prefix.Addr().Compare(b.prefix.Addr()), a.prefix.Bits()-b.prefix.Bits(), a.peer-b.peer)
	})
	routes = slices.Compact(routes)
	table := tableOf(t, filter.Filter{}, frames...)
	require.Equal(t, routes, inPages(Query{}, table, 7))

	for range 200 {
		q := Query{Lookup: randomPrefix(), Match: Match(random.IntN(len(matchNames)))}
		want := bruteForce(routes, q.Lookup, q.Match)
		require.Equal(t, want, inPages(q, table, 1+random.IntN(5)), "%s %s", matchNames[q.Match], q.Lookup)
		require.Equal(t, want, inPages(q, tableOf(t, q.Needs().Keep, frames...), len(routes)+1), "with only the routes that it needs")
	}
}

// Allocations stand in for time here. The benchmark measures that.
func TestAShortAnswerBuildsNothingForTheOtherPeers(t *testing.T) {
	const peers = 20_000
	var frames [][]byte
	for i := range peers {
		peer := bmptest.Peer{Address: fmt.Sprintf("10.0.%d.%d", i>>8, i&0xff), ASN: 64500}
		frames = append(frames, peer.Routes(bmptest.Announce(fmt.Sprintf("18 0a%04x", i))))
	}
	table := tableOf(t, filter.Filter{}, frames...)
	assertCheap := func(what string, ask func()) { assert.Less(t, testing.AllocsPerRun(1, ask), peers/20.0, what) }

	route := plainRoute{prefix: netip.MustParsePrefix("10.70.7.0/24"), peer: 7}
	for match, name := range matchNames {
		assertCheap(name, func() {
			assert.Equal(t, []plainRoute{route}, inPages(Query{Lookup: route.prefix, Match: Match(match)}, table, 9))
		})
	}
	assertCheap("a page of peers", func() {
		page, next := new(Query).PageOfPeers(table, PeerPosition{}, 1)
		require.Len(t, page, 1)
		assert.Equal(t, "10.0.0.0", page[0].Peer.Address.String())
		assert.Equal(t, "10.0.0.1", next.Peer.Address.String())
	})
	assertCheap("the routers", func() { assert.Equal(t, peers, new(Query).Routers(table)[0].Routes) })
	assertCheap("the peers that change most", func() { assert.Empty(t, new(Query).MostChanged(table, 5)) })
}

func TestPolicy(t *testing.T) {
	const one, two, three = "18 0a0001", "18 0a0002", "18 0a0003"
	pre, post := bmptest.Neighbor, bmptest.Neighbor.With(0x40)
	onlyPre := bmptest.Peer{Address: "192.0.2.2", ASN: 64500}
	allRejected := bmptest.Peer{Address: "192.0.2.3", ASN: 64500}
	table := tableOf(t, filter.Filter{},
		pre.Routes(bmptest.Announce(one+two+three)),
		post.Routes(bmptest.Announce(one)),
		post.Routes(bmptest.Announce(two, bmptest.Attribute(5, bmptest.U32(50)))),
		onlyPre.Routes(bmptest.Announce(one)),
		allRejected.Routes(bmptest.Announce(one)),
		allRejected.With(0x40).Routes(bmptest.Update(bmptest.Hex(one), nil, nil)),
	)
	prefix := func(n int) netip.Prefix { return netip.MustParsePrefix(fmt.Sprintf("10.0.%d.0/24", n)) }
	assert.Equal(t, []plainRoute{{0, prefix(1), 3}, {0, prefix(3), 1}}, inPages(Query{Policy: Rejected}, table, 9))
	assert.Equal(t, []plainRoute{{0, prefix(2), 1}, {0, prefix(2), 1}}, inPages(Query{Policy: Modified}, table, 9))
}
