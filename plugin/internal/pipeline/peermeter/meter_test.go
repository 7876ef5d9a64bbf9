package peermeter

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// peerRig is a session whose events go to a meter, once it has one.
type peerRig struct {
	session *session.Session
	meter   *Meter
}

func newPeerRig() *peerRig {
	r := new(peerRig)
	r.session = session.New(netip.MustParseAddr("192.0.2.254"), decode.NewConfig().Default.Parsing, r)
	return r
}

func (r *peerRig) Handle(e *event.Event) {
	if r.meter != nil {
		r.meter.Handle(e, false)
	}
}

func (r *peerRig) watch(limit int) {
	r.meter = New(NewMetrics(telemetry.Registry{Metrics: service.MockResources().Metrics()}), r.session, limit)
	r.meter.Restore(nil)
}

func (r *peerRig) send(frames ...[]byte) {
	for _, frame := range frames {
		r.session.Frame(frame, time.Time{})
	}
}

func (r *peerRig) states() (states []peerState) {
	for _, report := range r.meter.Save() {
		states = append(states, report.State)
	}
	return states
}

func TestACheckpointWithoutReportsStillShowsWhoIsUp(t *testing.T) {
	r := newPeerRig()
	r.send(Neighbor.Up(nil, nil))
	r.watch(10)
	assert.Equal(t, []peerState{peerUp}, r.states())
}

func TestASessionsPeersAreBoundedAndReleased(t *testing.T) {
	r := newPeerRig()
	r.watch(2)
	for i := range 5 {
		r.send(Peer{Address: fmt.Sprint("192.0.2.", i+1)}.Down([]byte{4}))
	}
	assert.Equal(t, []peerState{peerDown, peerDown}, r.states())
	r.meter.Close()
	assert.Empty(t, r.meter.metrics.peers)
	assert.Empty(t, r.meter.metrics.totals)
}

func TestALocRIBIsNeverDown(t *testing.T) {
	r, locRIB := newPeerRig(), Peer{Type: 3}
	r.watch(10)
	r.send(locRIB.Up(nil, nil), locRIB.Down([]byte{6}))
	assert.Equal(t, []peerState{peerUnmonitored}, r.states())
}

func TestALinkLocalPeerThatGainsABGPIDIsNotLeftDown(t *testing.T) {
	r, peer := newPeerRig(), Peer{Address: "fe80::1", ASN: 64500}
	withoutID := func(frame []byte) []byte {
		const bgpIDAt = 6 + 30
		clear(frame[bgpIDAt : bgpIDAt+4])
		return frame
	}
	r.watch(10)
	r.send(withoutID(peer.Up(nil, nil)), withoutID(peer.Down([]byte{4})))
	assert.Equal(t, []peerState{peerDown}, r.states())
	r.send(peer.Up(nil, nil))
	assert.Equal(t, []peerState{peerUp}, r.states())
}

func TestACountFromBeforeAResetIsNotTakenAgainFromACheckpoint(t *testing.T) {
	rejected := func(count uint32) []byte {
		return Frame(3, Stats, Neighbor.Header(), U32(1), TLV(statRejectedPrefixes, U32(count)))
	}
	r := newPeerRig()
	r.watch(10)
	r.send(Neighbor.Up(nil, nil), rejected(100))
	saved := r.meter.Save()
	r.send(rejected(5))
	r.meter.Close()
	r.meter.Restore(saved)
	assert.Equal(t, uint64(5), r.meter.peers[saved[0].Key].peer.rejectedPrefixes.value)
}

// BenchmarkPeerMeter parses UPDATEs of one route each, from peers that take turns.
func BenchmarkPeerMeter(b *testing.B) {
	for _, peers := range []int{1, 100} {
		for _, isMetered := range []bool{false, true} {
			b.Run(fmt.Sprintf("peers=%d/metered=%t", peers, isMetered), func(b *testing.B) {
				r := newPeerRig()
				if isMetered {
					r.watch(peers)
				}
				var frames [][]byte
				for i := range peers {
					peer := Peer{Address: fmt.Sprint("192.0.2.", i+1)}
					r.send(peer.Up(nil, nil))
					frames = append(frames, peer.Routes(Announce("08 0a")))
				}
				for i := 0; b.Loop(); i++ {
					r.send(frames[i%peers])
				}
			})
		}
	}
}
