package rib_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing/synctest"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// modelFamily says how to write a few routes of a family, and how their records name them.
type modelFamily struct {
	name, code, nextHop string
	nlri                func(n int) string
	shown               func(n int) string
}

var modelFamilies = []modelFamily{
	{
		"ipv4_unicast", "000101", "c0000201",
		func(n int) string { return fmt.Sprintf("18 0a00%02x", n) },
		func(n int) string { return fmt.Sprintf("10.0.%d.0/24", n) },
	},
	{
		// The Peer Up negotiates ADD-PATH for this family.
		"ipv6_unicast", "000201", "20010db8000000000000000000000001",
		func(n int) string { return fmt.Sprintf("%08x 20 20010db8", n+1) },
		func(n int) string { return fmt.Sprintf("2001:db8::/32 %d", n+1) },
	},
	{
		"ipv4_vpn", "000180", "0000000000000000 c0000201",
		func(n int) string { return fmt.Sprintf("70 000641 0000fbf4%08x 0a0001", n) },
		func(n int) string { return fmt.Sprintf("10.0.1.0/24 64500:%d", n) },
	},
	{
		"l2vpn_evpn", "001946", "c0000201",
		func(n int) string { return fmt.Sprintf("03 11 0000fbf400000001 %08x 20 c0000201", n) },
		func(n int) string { return fmt.Sprint(n) },
	},
}

// modelPeer is a peer, and how records name it.
type modelPeer struct {
	bmptest.Peer
	name string
}

var modelPeers = []modelPeer{
	{pre, "global 192.0.2.1 64500"},
	{other, "global 192.0.2.2 64500"},
	{bmptest.Peer{Type: 1, RD: 0xfbf400000009, Address: "192.0.2.1", ASN: 64500}, "rd 192.0.2.1 64500"},
	{bmptest.Peer{Address: "fe80::1", ASN: 64501, BGPID: 11}, "global fe80::1 64501"},
	{bmptest.Peer{Address: "fe80::1", ASN: 64502, BGPID: 12}, "global fe80::1 64502"},
}

var modelViews = []struct {
	flags byte
	name  string
}{{0, "adj_rib_in_pre"}, {postPolicy, "adj_rib_in_post"}}

// modelRoute is the identity of one of a router's routes, as indexes into the lists above.
type modelRoute struct{ peer, view, family, n int }

// identityKeys are the keys of a record that [modelRouter.identityOf] gives the values of.
var identityKeys = []string{"router.name", "peer.type", "peer.address", "peer.asn", "rib", "family", "prefix", "path_id", "rd",
	"evpn.ethernet_tag"}

// sendBuffer is how many frames beyond its dump a router lets wait before it gives up on a session.
const sendBuffer = 25

// modelRouter is a router that knows nothing of our table. Its routes are the truth.
type modelRouter struct {
	name string
	// With sessionPerView it opens a session for each view.
	sendsEndOfRIB, sessionPerView bool

	random *rand.Rand
	dial   func() *session

	// routes has the one community of each route, and ports the port of each peer that is up.
	routes   map[modelRoute]uint32
	ports    map[int]uint16
	lastPort uint16
	// steady has the routes that it has had without a break since the last check.
	steady map[string]bool

	sessions  []*session // It is empty while the router is away.
	mayBuffer int
}

func (r *modelRouter) identityOf(route modelRoute) string {
	family := modelFamilies[route.family]
	return fmt.Sprint(r.name, " ", modelPeers[route.peer].name, " ", modelViews[route.view].name, " ", family.name, " ",
		family.shown(route.n))
}

// truth returns the community of each route by its identity.
func (r *modelRouter) truth() map[string]string {
	truth := map[string]string{}
	for route, tag := range r.routes {
		truth[r.identityOf(route)] = fmt.Sprint("64500:", tag)
	}
	return truth
}

// connect opens new sessions, whatever became of the old ones, and dumps the table.
func (r *modelRouter) connect() {
	synctest.Wait() // A connection takes longer to open than the collector takes to see data on another.
	r.sessions = []*session{r.dial()}
	if r.sessionPerView {
		r.sessions = append(r.sessions, r.dial())
	}
	r.tellAll(bmptest.Hello(r.name))
	for peer := range modelPeers {
		if r.ports[peer] != 0 {
			r.dump(peer)
		} else if r.random.IntN(2) == 0 {
			r.tellAll(modelPeers[peer].Down(closed)) // FRR reports the peers that are down.
		}
	}
	r.mayBuffer = len(r.sessions[0].unread) + sendBuffer
}

func (r *modelRouter) disconnect() {
	for _, s := range r.sessions {
		s.hangUp()
	}
	r.sessions = nil
}

func (r *modelRouter) tellAll(frame []byte) {
	for _, s := range r.sessions {
		s.write(frame)
	}
}

// tell sends an UPDATE of one view.
func (r *modelRouter) tell(peer, view int, update []byte) {
	if len(r.sessions) > 0 {
		r.sessions[view%len(r.sessions)].write(modelPeers[peer].With(modelViews[view].flags).Routes(update))
	}
}

func (r *modelRouter) dump(peer int) {
	capabilities := bmptest.Hex("41 04 0000fbf4  01 04 00020001  45 04 000201 03")
	r.tellAll(upFromPort(modelPeers[peer].Peer, r.ports[peer], capabilities))
	for _, route := range r.routesOf(peer) {
		r.announce(route, r.routes[route])
	}
	for view := range modelViews {
		for _, family := range modelFamilies {
			if r.sendsEndOfRIB {
				r.tell(peer, view, bmptest.Unreach(family.code, ""))
			}
		}
	}
}

// routesOf returns a peer's routes in an order that depends on nothing else.
func (r *modelRouter) routesOf(peer int) []modelRoute {
	routes := slices.SortedFunc(maps.Keys(r.routes), func(a, b modelRoute) int {
		return slices.Compare([]int{a.peer, a.view, a.family, a.n}, []int{b.peer, b.view, b.family, b.n})
	})
	return slices.DeleteFunc(routes, func(route modelRoute) bool { return route.peer != peer })
}

func (r *modelRouter) announce(route modelRoute, tag uint32) {
	r.routes[route] = tag
	family := modelFamilies[route.family]
	nextHop := bmptest.Hex(family.nextHop)
	reach := bmptest.Join(bmptest.Hex(family.code), []byte{byte(len(nextHop))}, nextHop, []byte{0}, bmptest.Hex(family.nlri(route.n)))
	r.tell(route.peer, route.view, bmptest.Announce("", community(tag), bmptest.Attribute(14, reach)))
}

func (r *modelRouter) lose(route modelRoute) {
	delete(r.routes, route)
	delete(r.steady, r.identityOf(route))
}

// losePeer ends a BGP session, and tells nobody.
func (r *modelRouter) losePeer(peer int) {
	delete(r.ports, peer)
	for _, route := range r.routesOf(peer) {
		r.lose(route)
	}
}

func (r *modelRouter) bringUp(peer int) {
	r.lastPort++
	r.ports[peer] = r.lastPort
	r.dump(peer)
}

// change lets one thing happen in BGP. If a session's buffer is full then, the router connects anew.
func (r *modelRouter) change() {
	route := modelRoute{r.random.IntN(len(modelPeers)), r.random.IntN(len(modelViews)), r.random.IntN(len(modelFamilies)), r.random.IntN(3)}
	switch n := r.random.IntN(100); {
	case r.ports[route.peer] == 0:
		r.bringUp(route.peer)
	case n < 4:
		r.losePeer(route.peer)
		r.tellAll(modelPeers[route.peer].Down(closed))
	case n < 7: // The BGP session restarts with fewer routes, and the Peer Down is missing.
		for _, held := range r.routesOf(route.peer) {
			if r.random.IntN(2) == 0 {
				r.lose(held)
			}
		}
		r.bringUp(route.peer)
	case n < 30:
		r.lose(route)
		family := modelFamilies[route.family]
		r.tell(route.peer, route.view, bmptest.Unreach(family.code, family.nlri(route.n)))
	default:
		r.announce(route, 1+r.random.Uint32N(2))
	}
	if slices.ContainsFunc(r.sessions, func(s *session) bool { return len(s.unread) > r.mayBuffer }) {
		r.disconnect()
		r.connect()
	}
}
