package tests

import (
	"fmt"
	"net"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// scriptedPeers are the peers of every scriptedRouter.
var scriptedPeers = [2]bmptest.Peer{{Address: "192.0.2.1", ASN: 64500}, {Address: "192.0.2.2", ASN: 64500}}

// A scriptedRouter sends what a test tells it to, and so knows the routes that it has.
type scriptedRouter struct {
	t             *testing.T
	address, name string // With an empty name it sends no Initiation.
	conn          net.Conn
	// meds has the MED of each route, by peer and then by the route's number.
	meds [len(scriptedPeers)]map[int]uint32
}

// connect opens a session, in which each peer has the routes with numbers below count.
func (r *scriptedRouter) connect(collector string, count int, med uint32) {
	r.t.Helper()
	r.dial(collector)
	for peer := range scriptedPeers {
		r.beginDump(peer)
		for number := range count {
			r.announce(peer, number, med)
		}
		r.endDump(peer)
	}
}

// dial opens a session without peers.
func (r *scriptedRouter) dial(collector string) {
	r.t.Helper()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(r.address)}}
	conn, err := dialer.DialContext(r.t.Context(), "tcp", collector)
	require.NoError(r.t, err)
	r.t.Cleanup(func() { _ = conn.Close() })
	r.conn = conn
	if r.name != "" {
		r.send(bmptest.Hello(r.name))
	}
}

func (r *scriptedRouter) beginDump(peer int) {
	r.t.Helper()
	r.meds[peer] = map[int]uint32{}
	r.send(scriptedPeers[peer].Up(nil, nil))
}

func (r *scriptedRouter) endDump(peer int) {
	r.t.Helper()
	endOfRIB := bmptest.Update(nil, nil, nil)
	r.send(scriptedPeers[peer].Routes(endOfRIB))
}

func (r *scriptedRouter) send(frame []byte) {
	r.t.Helper()
	_, err := r.conn.Write(frame)
	require.NoError(r.t, err)
}

func scriptedNLRI(number int) string { return fmt.Sprintf("18 0a %04x", number) }

func scriptedPrefix(number int) string { return fmt.Sprintf("10.%d.%d.0/24", number/256, number%256) }

func (r *scriptedRouter) announce(peer, number int, med uint32) {
	r.t.Helper()
	update := bmptest.Announce(scriptedNLRI(number), bmptest.Attribute(4, bmptest.U32(med)))
	r.send(scriptedPeers[peer].Routes(update))
	r.meds[peer][number] = med
}

func (r *scriptedRouter) withdraw(peer, number int) {
	r.t.Helper()
	update := bmptest.Update(bmptest.Hex(scriptedNLRI(number)), nil, nil)
	r.send(scriptedPeers[peer].Routes(update))
	delete(r.meds[peer], number)
}

func (r *scriptedRouter) peerDown(peer int) {
	r.t.Helper()
	r.send(scriptedPeers[peer].Down(bmptest.Hex("04")))
	clear(r.meds[peer])
}

// vanish is for a router that is not going to connect again.
func (r *scriptedRouter) vanish() {
	for _, meds := range r.meds {
		clear(meds)
	}
}

// routesOf returns a routeLine for each route that the routers have.
func routesOf(routers ...*scriptedRouter) (lines []string) {
	for _, r := range routers {
		for peer, meds := range r.meds {
			for number, med := range meds {
				lines = append(lines, routeLine(r.address, r.name, scriptedPeers[peer].Address, scriptedPrefix(number), uint64(med)))
			}
		}
	}
	return lines
}

// routeLine describes a route for comparison.
func routeLine(address, name, peer, prefix string, med uint64) string {
	return fmt.Sprintf("%s %q %s %s %d", address, name, peer, prefix, med)
}

// routeLines returns a routeLine for each record.
func routeLines(records []string) (lines []string) {
	for _, record := range records {
		keys := gjson.GetMany(record, "router.address", "router.name", "peer.address", "prefix", "med")
		lines = append(lines, routeLine(keys[0].Str, keys[1].Str, keys[2].Str, keys[3].Str, keys[4].Uint()))
	}
	return lines
}
