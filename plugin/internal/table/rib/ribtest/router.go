// Package ribtest has the model routers of the property tests, and the means to compare a table with them.
package ribtest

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
	{bmptest.Neighbor, "global 192.0.2.1 64500"},
	{bmptest.Peer{Address: "192.0.2.2", ASN: 64500}, "global 192.0.2.2 64500"},
	{bmptest.Peer{Type: 1, RD: 0xfbf400000009, Address: "192.0.2.1", ASN: 64500}, "rd 192.0.2.1 64500"},
	{bmptest.Peer{Address: "fe80::1", ASN: 64501, BGPID: 11}, "global fe80::1 64501"},
	{bmptest.Peer{Address: "fe80::1", ASN: 64502, BGPID: 12}, "global fe80::1 64502"},
}

var modelViews = []struct {
	flags byte
	name  string
}{{0, "adj_rib_in_pre"}, {0x40, "adj_rib_in_post"}}

// modelRoute is the identity of one of a router's routes, as indexes into the lists above.
type modelRoute struct{ peer, view, family, n int }

// IdentityKeys are the keys of a record whose [Values] are a route's identity. The first five are those of its view.
var IdentityKeys = []string{"router.name", "peer.type", "peer.address", "peer.asn", "rib", "family", "prefix", "path_id", "rd",
	"evpn.ethernet_tag"}

// sendBuffer is how many frames beyond its dump a router lets wait before it gives up on a session.
const sendBuffer = 25

// closed is the reason for a Peer Down.
var closed = []byte{4}

// Session is a router's end of a connection.
type Session interface {
	Write(frame []byte)
	// Unread returns how many frames the collector has yet to read.
	Unread() int
	HangUp()
}

// Router is a router that knows nothing of our table. Its routes are the truth. It needs a [synctest] bubble.
type Router struct {
	Name string
	// With SessionPerView it opens a session for each view.
	SendsEndOfRIB, SessionPerView bool

	random *rand.Rand
	dial   func() Session

	// routes has the one community of each route, and ports the port of each peer that is up.
	routes   map[modelRoute]uint32
	ports    map[int]uint16
	lastPort uint16
	// Steady has the routes that it has had without a break since [Router.MarkSteady].
	Steady map[string]bool

	Sessions  []Session // It is empty while the router is away.
	mayBuffer int
}

// Start must be the first call. The router connects, and has no peer that is up.
func (r *Router) Start(random *rand.Rand, dial func() Session) {
	r.random, r.dial = random, dial
	r.routes, r.ports = map[modelRoute]uint32{}, map[int]uint16{}
	r.Connect()
}

// IsConnected reports whether the router has sessions.
func (r *Router) IsConnected() bool { return len(r.Sessions) > 0 }

// Uses reports whether a session is one that a router has not given up.
func Uses(routers []*Router, s Session) bool {
	return slices.ContainsFunc(routers, func(r *Router) bool { return slices.Contains(r.Sessions, s) })
}

// PeersUp returns the identities of the peers that are up.
func (r *Router) PeersUp() (peers []string) {
	for peer := range r.ports {
		peers = append(peers, r.Name+" "+modelPeers[peer].name)
	}
	return peers
}

// MarkSteady starts [Router.Steady] anew.
func (r *Router) MarkSteady() {
	r.Steady = map[string]bool{}
	for route := range r.routes {
		r.Steady[r.identityOf(route)] = r.IsConnected()
	}
}

func (r *Router) identityOf(route modelRoute) string {
	family := modelFamilies[route.family]
	return fmt.Sprint(r.Name, " ", modelPeers[route.peer].name, " ", modelViews[route.view].name, " ", family.name, " ",
		family.shown(route.n))
}

// Truth returns the community of each route of the routers that are connected, by its identity.
func Truth(routers []*Router) map[string]string {
	truth := map[string]string{}
	for _, r := range routers {
		for route, tag := range r.routes {
			if r.IsConnected() {
				truth[r.identityOf(route)] = fmt.Sprint("64500:", tag)
			}
		}
	}
	return truth
}

// Connect opens new sessions, whatever became of the old ones, and dumps the table.
func (r *Router) Connect() {
	synctest.Wait() // A connection takes longer to open than the collector takes to see data on another.
	r.Sessions = []Session{r.dial()}
	if r.SessionPerView {
		r.Sessions = append(r.Sessions, r.dial())
	}
	r.tellAll(bmptest.Hello(r.Name))
	for peer := range modelPeers {
		if r.ports[peer] != 0 {
			r.dump(peer)
		} else if r.random.IntN(2) == 0 {
			r.tellAll(modelPeers[peer].Down(closed)) // FRR reports the peers that are down.
		}
	}
	r.mayBuffer = r.Sessions[0].Unread() + sendBuffer
}

// Disconnect closes the sessions.
func (r *Router) Disconnect() {
	for _, s := range r.Sessions {
		s.HangUp()
	}
	r.Sessions = nil
}

func (r *Router) tellAll(frame []byte) {
	for _, s := range r.Sessions {
		s.Write(frame)
	}
}

// tell sends an UPDATE of one view.
func (r *Router) tell(peer, view int, update []byte) {
	if r.IsConnected() {
		r.Sessions[view%len(r.Sessions)].Write(modelPeers[peer].With(modelViews[view].flags).Routes(update))
	}
}

func (r *Router) dump(peer int) {
	capabilities := bmptest.Hex("41 04 0000fbf4  01 04 00020001  45 04 000201 03")
	r.tellAll(UpFromPort(modelPeers[peer].Peer, r.ports[peer], capabilities))
	for _, route := range r.routesOf(peer) {
		r.announce(route, r.routes[route])
	}
	for view := range modelViews {
		for _, family := range modelFamilies {
			if r.SendsEndOfRIB {
				r.tell(peer, view, bmptest.Unreach(family.code, ""))
			}
		}
	}
}

// routesOf returns a peer's routes in an order that depends on nothing else.
func (r *Router) routesOf(peer int) []modelRoute {
	routes := slices.SortedFunc(maps.Keys(r.routes), func(a, b modelRoute) int {
		return slices.Compare([]int{a.peer, a.view, a.family, a.n}, []int{b.peer, b.view, b.family, b.n})
	})
	return slices.DeleteFunc(routes, func(route modelRoute) bool { return route.peer != peer })
}

func (r *Router) announce(route modelRoute, tag uint32) {
	r.routes[route] = tag
	family := modelFamilies[route.family]
	nextHop := bmptest.Hex(family.nextHop)
	reach := bmptest.Join(bmptest.Hex(family.code), []byte{byte(len(nextHop))}, nextHop, []byte{0}, bmptest.Hex(family.nlri(route.n)))
	community := bmptest.Attribute(8, bmptest.U32(64500<<16|tag))
	r.tell(route.peer, route.view, bmptest.Announce("", community, bmptest.Attribute(14, reach)))
}

func (r *Router) lose(route modelRoute) {
	delete(r.routes, route)
	delete(r.Steady, r.identityOf(route))
}

// LoseAnyPeer ends a BGP session, and tells nobody.
func (r *Router) LoseAnyPeer() { r.losePeer(r.random.IntN(len(modelPeers))) }

func (r *Router) losePeer(peer int) {
	delete(r.ports, peer)
	for _, route := range r.routesOf(peer) {
		r.lose(route)
	}
}

func (r *Router) bringUp(peer int) {
	r.lastPort++
	r.ports[peer] = r.lastPort
	r.dump(peer)
}

// Change lets one thing happen in BGP. If a session's buffer is full then, the router connects anew.
func (r *Router) Change() {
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
	if slices.ContainsFunc(r.Sessions, func(s Session) bool { return s.Unread() > r.mayBuffer }) {
		r.Disconnect()
		r.Connect()
	}
}

// Reconnect loses the sessions. Things change before the router is back, and a peer may not return.
func (r *Router) Reconnect() {
	if r.random.IntN(3) == 0 {
		r.Sessions = nil // They stay half open.
	}
	r.Disconnect()
	for range r.random.IntN(10) {
		r.Change()
	}
	r.LoseAnyPeer()
	r.Connect()
}

// UpFromPort returns a Peer Up whose port tells one BGP session from another.
func UpFromPort(p bmptest.Peer, port uint16, capabilities []byte) []byte {
	open := bmptest.Open(capabilities)
	return bmptest.Frame(3, bmptest.PeerUp, p.Header(), make([]byte, 16), bmptest.U16(179), bmptest.U16(int(port)), open, open)
}
