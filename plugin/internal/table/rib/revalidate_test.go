package rib_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

// verdictRig is a live table that validates, and whose routers each have an output that can stall.
type verdictRig struct {
	t         *testing.T
	validator countingValidator
	table     *rib.Table
	outputs   map[netip.Addr]*verdictOutput
}

type countingValidator struct {
	rpki.Validator
	calls atomic.Int64
}

func (v *countingValidator) Validate(e *event.Event) {
	v.calls.Add(1)
	v.Validator.Validate(e)
}

// verdictOutput keeps the changes of verdict that it is given.
type verdictOutput struct {
	mu      sync.Mutex
	changes []string
	moving  chan struct{} // It is closed unless the output is stalled.
}

func (o *verdictOutput) Handle(e *event.Event) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if e.Cause == event.CauseRPKI {
		for s := range e.Sections {
			o.changes = append(o.changes, fmt.Sprint(s.Route(0).NLRI.Prefix(), " ", s.Route(0).Verdict().Origin()))
		}
	}
}

func (o *verdictOutput) Flush()       { <-o.moving }
func (o *verdictOutput) Post() func() { return o.Flush }
func (o *verdictOutput) Close()       {}

// news returns the changes since the last call, once nothing more happens.
func (o *verdictOutput) news() []string {
	synctest.Wait()
	o.mu.Lock()
	defer o.mu.Unlock()
	changes := o.changes
	o.changes = nil
	return changes
}

func inVerdictRig(t *testing.T, test func(*verdictRig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &verdictRig{t: t, outputs: map[netip.Addr]*verdictOutput{}}
		r.validator.SetData(new(rpki.Data))
		r.table = rib.New(&rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: math.MaxInt64}, rib.Host{
			Live: true, Warn: t.Errorf, Validator: &r.validator,
			NewOutput: func(router netip.Addr) rib.Output { return r.outputs[router] },
		})
		defer r.table.StopTimers()
		test(r)
	})
}

// connect has a router announce some prefixes whose origin is AS 64501.
func (r *verdictRig) connect(address string, prefixes ...netip.Prefix) *verdictOutput {
	return r.connectPeers(address, func(netip.Prefix) bmptest.Peer { return bmptest.Neighbor }, prefixes)
}

func (r *verdictRig) connectPeers(address string, peerOf func(netip.Prefix) bmptest.Peer, prefixes []netip.Prefix) *verdictOutput {
	router := netip.MustParseAddr(address)
	output := &verdictOutput{moving: make(chan struct{})}
	close(output.moving)
	r.outputs[router] = output
	driver := &decode.Driver{Config: decode.NewConfig(), Validator: &r.validator, Table: r.table}
	decoder := decode.NewDecoder(driver.NewChain(), router)
	decoder.Start(time.Now())
	for _, prefix := range prefixes {
		nlri := fmt.Sprintf("%02x %x", prefix.Bits(), prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8])
		decoder.Frame(peerOf(prefix).Routes(bmptest.Announce(nlri)), time.Now())
	}
	return output
}

// authorize puts in force a ROA of AS 64501 for each prefix, and returns the prefixes that this affects.
func (r *verdictRig) authorize(prefixes ...netip.Prefix) []netip.Prefix {
	builder := rpki.NewBuilder(nil, math.MaxInt)
	for _, prefix := range prefixes {
		require.NoError(r.t, builder.ChangeROA(rpki.ROA{Prefix: prefix, MaxLength: 32, ASN: 64501}, true))
	}
	data, err := builder.Build()
	require.NoError(r.t, err)
	before := r.validator.Data()
	r.validator.SetData(data)
	return rpki.Affected(before, data)
}

func TestRevalidationFindsEveryRouteInsideThePrefixes(t *testing.T) {
	random := rand.New(rand.NewPCG(19, 0))
	randomPrefixes := func(count, shortest int) (prefixes []netip.Prefix) {
		for range count {
			address := netip.AddrFrom4([4]byte{10, byte(random.IntN(8)), byte(random.Uint32()), byte(random.Uint32())})
			prefixes = append(prefixes, netip.PrefixFrom(address, shortest+random.IntN(33-shortest)).Masked())
		}
		return prefixes
	}
	for _, size := range []struct{ routes, roas, shortestROA int }{{5, 2000, 20}, {2000, 5, 14}, {2000, 2000, 20}, {2000, 2000, 31}} {
		inVerdictRig(t, func(r *verdictRig) {
			routes, roas := randomPrefixes(size.routes, 20), randomPrefixes(size.roas, size.shortestROA)
			output := r.connect("198.51.100.1", routes...)
			r.authorize(roas...)
			r.table.Revalidate(roas)

			var want []string
			for _, route := range routes {
				covers := func(roa netip.Prefix) bool { return roa.Bits() <= route.Bits() && roa.Contains(route.Addr()) }
				if slices.ContainsFunc(roas, covers) {
					want = append(want, route.String()+" valid")
				}
			}
			slices.Sort(want)
			require.NotEmpty(r.t, want, size)
			assert.Equal(r.t, slices.Compact(want), slices.Sorted(slices.Values(output.news())), size)
		})
	}
}

func TestChangedROAsJudgeOnlyTheRoutesInsideThem(t *testing.T) {
	nth := func(n int) netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(n >> 8), byte(n), 0}), 24)
	}
	var routes, roas []netip.Prefix
	for peer := range 20_000 {
		routes = append(routes, nth(2*peer))
		if peer%4 == 0 {
			roas = append(roas, nth(2*peer+1))
		}
	}
	ownPeer := func(route netip.Prefix) bmptest.Peer { return bmptest.Peer{Address: route.Addr().String(), ASN: 64500} }
	inVerdictRig(t, func(r *verdictRig) {
		output := r.connectPeers("198.51.100.1", ownPeer, routes)
		r.validator.calls.Store(0)
		r.table.Revalidate(r.authorize(roas...))
		assert.Empty(r.t, output.news())
		assert.Zero(r.t, r.validator.calls.Load())

		r.table.Revalidate(r.authorize(netip.MustParsePrefix("10.156.0.0/23")))
		assert.Equal(r.t, []string{"10.156.0.0/24 valid"}, output.news())
	})
}

func TestAStalledRouterDelaysOnlyItsOwnVerdicts(t *testing.T) {
	first, second := netip.MustParsePrefix("10.0.1.0/24"), netip.MustParsePrefix("10.0.2.0/24")
	// The larger number of changes is more than a router's backlog holds.
	for _, flips := range []int{1, 50} {
		inVerdictRig(t, func(r *verdictRig) {
			stalled := r.connect("198.51.100.1", first, second)
			healthy := r.connect("198.51.100.2", first, second)
			stalled.moving = make(chan struct{})

			r.table.Revalidate(r.authorize(first))
			assert.Equal(r.t, []string{"10.0.1.0/24 valid"}, healthy.news())
			assert.Equal(r.t, []string{"10.0.1.0/24 valid"}, stalled.news())
			r.table.Revalidate(r.authorize(first, second))
			assert.Equal(r.t, []string{"10.0.2.0/24 valid"}, healthy.news())
			for range flips {
				r.table.Revalidate(r.authorize(first, second))
				healthy.news()
				r.table.Revalidate(r.authorize(second))
				assert.Equal(r.t, []string{"10.0.1.0/24 not_found"}, healthy.news())
			}
			assert.Empty(r.t, stalled.news())

			close(stalled.moving)
			r.table.AwaitVerdicts()
			assert.ElementsMatch(r.t, []string{"10.0.1.0/24 not_found", "10.0.2.0/24 valid"}, stalled.news())
		})
	}
}
