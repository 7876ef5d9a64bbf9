package history_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// The model is routers that know nothing of tables or archives. What they have at each moment is the truth.

// epoch lies ahead of the clock of package synctest, so that a journal can be written at the model's times.
var epoch = time.Date(2030, 1, 1, 22, 0, 0, 0, time.UTC)

const modelLength = 6 * time.Hour

var (
	modelPeers = []Peer{
		{Address: "192.0.2.1", ASN: 64500, BGPID: 1}, {Address: "192.0.2.2", ASN: 64500, BGPID: 2},
	}
	// modelPrefixes has the NLRI of each. The first two contain lookedUp.
	modelPrefixes = []struct{ text, nlri string }{
		{"10.0.0.0/16", "10 0a00"}, {"10.0.1.0/24", "18 0a0001"}, {"10.0.2.0/24", "18 0a0002"}, {"172.16.0.0/12", "0c ac10"},
	}
	lookedUp = netip.MustParsePrefix("10.0.1.7/32")
)

type modelRoute struct{ peer, prefix int }

func (r modelRoute) String() string {
	return modelPeers[r.peer].Address + " " + modelPrefixes[r.prefix].text
}

// happening is what a router does at one moment, and the state that it leaves.
type happening struct {
	at     time.Time
	router int
	// connection counts the router's connections. opens and closes are about this one.
	connection    int
	opens, closes bool
	// updates has what it sends of single peers, unless it opens. An UPDATE that is nil stands for a change of the peer's state.
	updates []peerUpdate

	isConnected bool
	isUp        map[int]bool
	meds        map[modelRoute]uint32
}

type peerUpdate struct {
	peer   int
	update []byte
}

// signOfLife withdraws a route that no router has.
var signOfLife = []peerUpdate{{0, Update(Hex("08 7f"), nil, nil)}}

type world []happening

func routerName(router int) string { return fmt.Sprint("r", router) }

func routerAddress(router int) netip.Addr {
	return netip.AddrFrom4([4]byte{198, 51, 100, byte(router)})
}

// newWorld returns what some routers do, in order. Times are whole seconds, and no two are the same.
func newWorld(random *rand.Rand, routers int) (w world) {
	for router := 1; router <= routers; router++ {
		h := happening{at: epoch.Add(time.Duration(router) * time.Second), router: router, isUp: map[int]bool{0: true, 1: true}}
		h.meds = map[modelRoute]uint32{{0, 1}: 1, {1, 2}: 1, {1, 3}: 1}
		for h.at.Before(epoch.Add(modelLength)) || !h.isConnected {
			h = h.next(random)
			w = append(w, h)
		}
		h.at, h.opens, h.updates = epoch.Add(modelLength+time.Hour+time.Duration(router)*time.Second), false, nil
		h.updates = signOfLife
		w = append(w, h)
	}
	slices.SortFunc(w, func(a, b happening) int { return a.at.Compare(b.at) })
	return w
}

func (h happening) next(random *rand.Rand) happening {
	if h.connection > 0 {
		h.at = h.at.Add(time.Duration(1+random.IntN(60)) * 10 * time.Second)
	}
	h.isUp, h.meds, h.updates = maps.Clone(h.isUp), maps.Clone(h.meds), nil
	h.opens, h.closes = !h.isConnected, h.isConnected && random.IntN(15) == 0
	if h.opens {
		h.connection++
	}
	h.isConnected = !h.closes
	route := modelRoute{random.IntN(len(modelPeers)), random.IntN(len(modelPrefixes))}
	switch choice := random.IntN(10); {
	case h.closes:
		h.updates = signOfLife // A capture that has nothing of a connection but its end does not show that it was BMP.
	case !h.isUp[route.peer]:
		h.isUp[route.peer] = true
		h.updates = []peerUpdate{{route.peer, nil}, {route.peer, Update(nil, nil, nil)}}
	case choice == 0 && !h.opens: // Without any End-of-RIB, nothing would say when the dump is over.
		delete(h.isUp, route.peer)
		maps.DeleteFunc(h.meds, func(r modelRoute, _ uint32) bool { return r.peer == route.peer })
		h.updates = []peerUpdate{{route.peer, nil}}
	case choice < 6:
		delete(h.meds, route)
		h.updates = []peerUpdate{{route.peer, Update(Hex(modelPrefixes[route.prefix].nlri), nil, nil)}}
	default:
		h.meds[route] = uint32(1 + random.IntN(3))
		h.updates = []peerUpdate{{route.peer, h.announcement(route)}}
	}
	return h
}

func (h happening) announcement(route modelRoute) []byte {
	return Announce(modelPrefixes[route.prefix].nlri, Attribute(4, U32(h.meds[route])))
}

// frames returns the happening as BMP.
func (h happening) frames() (frames [][]byte) {
	if h.opens {
		return h.dump()
	}
	for _, u := range h.updates {
		switch peer := modelPeers[u.peer]; {
		case u.update != nil:
			frames = append(frames, peer.Routes(u.update))
		case h.isUp[u.peer]:
			frames = append(frames, peer.Up(nil, nil))
		default:
			frames = append(frames, peer.Down(Hex("04")))
		}
	}
	return frames
}

func (h happening) dump() [][]byte {
	frames := [][]byte{Hello(routerName(h.router))}
	for i, peer := range modelPeers {
		if !h.isUp[i] {
			frames = append(frames, peer.Down(Hex("04")))
			continue
		}
		frames = append(frames, peer.Up(nil, nil))
		for prefix := range modelPrefixes {
			if route := (modelRoute{i, prefix}); h.meds[route] != 0 {
				frames = append(frames, peer.Routes(h.announcement(route)))
			}
		}
		frames = append(frames, peer.Routes(Update(nil, nil, nil)))
	}
	return frames
}

// at returns the last happening of a router up to a moment.
func (w world) at(router int, moment time.Time) (last happening) {
	for _, h := range w {
		if h.router == router && !h.at.After(moment) {
			last = h
		}
	}
	return last
}

// routes returns the MED of each route, or of each that contains lookedUp.
func (h happening) routes(onlyLookedUp bool) map[string]string {
	routes := map[string]string{}
	for route, med := range h.meds {
		if !onlyLookedUp || netip.MustParsePrefix(modelPrefixes[route.prefix].text).Contains(lookedUp.Addr()) {
			routes[route.String()] = fmt.Sprint(med)
		}
	}
	return routes
}

// heardBy returns the world of a collector that is away for some time. The routers connect to it anew, with their next happenings.
func (w world) heardBy(awayFrom, awayUntil time.Time) (before, after world) {
	isBack := map[int]bool{}
	for _, h := range w {
		switch {
		case h.at.Before(awayFrom):
			before = append(before, h)
		case h.at.Before(awayUntil), !isBack[h.router] && !h.isConnected:
		default:
			h.opens = h.opens || !isBack[h.router]
			isBack[h.router] = true
			after = append(after, h)
		}
	}
	return before, after
}
