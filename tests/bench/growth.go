package main

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// A cost returns the CPU time that something takes at one size, and the peak memory.
type cost func(ctx context.Context, b *bench, size int) (usage, error)

// growth returns a scenario that compares a cost at two sizes, of which the second is ten times the first.
func growth(name, title string, size int, t target, c cost) scenario {
	measure := func(ctx context.Context, b *bench) (s sample, err error) {
		small := max(size*b.routes/usualRoutes, 2)
		before, err := c(ctx, b, small)
		if err != nil {
			return s, err
		}
		s.usage, err = c(ctx, b, 10*small)
		s.cpuAtATenth = before.cpu
		s.note = fmt.Sprintf("%s for %s, %s for %s",
			milliseconds(before.cpu), humanize.Comma(int64(small)), milliseconds(s.cpu), humanize.Comma(int64(10*small)))
		return s, err
	}
	return scenario{name: "growth-" + name, title: title, measure: measure, targets: []target{t}}
}

// Both leave room for the processor's caches, which the larger size outgrows.
var flat, linear = growthAtMost(2), growthAtMost(20)

func growthAtMost(factor float64) target {
	return target{text: fmt.Sprintf("growth ≤ %g ×", factor), judge: func(r, _ result) (string, bool) {
		ratio := float64(r.cpu) / float64(max(r.cpuAtATenth, time.Microsecond))
		return fmt.Sprintf("%.1f ×", ratio), ratio <= factor
	}}
}

func growthScenarios() (all []scenario) {
	for _, n := range []network{{name: "peers"}, {name: "routers", hasManyRouters: true}} {
		add := func(name, title string, size int, t target, c cost) {
			all = append(all, growth(name+"-"+n.name, title+", by "+n.name, size, t, c))
		}
		add("start", "Peers come up and get their metrics", 2000, linear, n.comeUp)
		add("roas", "A changed ROA for every fourth peer", 2000, linear, n.changeRPKI(otherROAs))
		add("aspa", "A changed ASPA", 2000, linear, n.changeRPKI(otherASPA))
		add("lookup", "A lookup with one result", 2000, linear, n.ask("routes?lookup="+routeOfPeer(1).Addr().String(), "routes"))
		add("first-route", "`routes?limit=1`", 2000, linear, n.ask("routes?limit=1", "routes"))
		add("first-peer", "`peers?limit=1`", 2000, flat, n.ask("peers?limit=1", "peers"))
		add("overview", "The routers, the churn and all peers in pages of 100", 2000, linear, n.askForOverview)
		// A capture may have 16,384 sessions open.
		add("capture", "`routes` on a capture in which they come up in turn", 1600, linear, n.readCapture)
	}
	return append(all,
		growth("brackets", "JSON lines, by bytes of `[`", 2e6, linear, refuse(aRecord, []byte("["))),
		growth("zeros", "JSON lines, by bytes of zeros", 3.2e6, linear, refuse(aRecord, []byte{0})),
		growth("mrt-headers", "MRT, by bytes of false headers", 1e5, linear, refuse(nil, falseMRTHeader)),
	)
}

// network is many peers with one route each. They all belong to one router, or each to its own.
type network struct {
	name           string
	hasManyRouters bool
}

// nth returns the address that is n above 10.0.0.0.
func nth(n int) netip.Addr {
	return netip.AddrFrom4([4]byte(bmptest.U32(uint32(10<<24 + n))))
}

// routeOfPeer leaves a gap behind each route.
func routeOfPeer(peer int) netip.Prefix { return netip.PrefixFrom(nth(2*peer<<8), 24) }

// messagesOf returns what is sent when a peer comes up. The first peer has the number 1.
func (n network) messagesOf(peer int) []byte {
	var hello []byte
	if peer == 1 || n.hasManyRouters {
		hello = bmptest.Hello(fmt.Sprintf("r%07d", peer))
	}
	p := bmptest.Peer{Address: nth(peer).String(), ASN: 64500}
	route := bmptest.Announce(fmt.Sprintf("18 %x", routeOfPeer(peer).Addr().AsSlice()[:3]))
	endOfRIB := bmptest.Update(nil, nil, nil)
	return bmptest.Join(hello, p.Up(nil, nil), p.Routes(route), p.Routes(endOfRIB))
}
