package rib_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

func TestACheckpointChangesNothingThatFollows(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	for _, seed := range seeds(t) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			settings := func(r *replay) {
				r.validator = new(rpki.Validator)
				r.config.Previous = true
				r.config.SnapshotInterval = []time.Duration{snapshotInterval, 0}[seed%2]
				r.config.StaleAfter = []time.Duration{rib.DefaultStaleAfter, time.Minute, 0}[seed%3]
			}
			random := rand.New(rand.NewPCG(seed, 1))
			requireRestartsToChangeNothing(t, settings, randomHistory(t, seed), func() bool { return random.IntN(25) == 0 })
		})
	}
}

// A feed that goes on with its last view does not speak for the peer anew. Random histories seldom show that.
func TestACheckpointHasTheLastViewOfAFeed(t *testing.T) {
	requireRestartsToChangeNothing(t, nil, []func(*replay){
		func(r *replay) { r.connect("r1", announce(pre, one)) },
		func(r *replay) { r.connect("r1", announce(post, one)).close() },
		func(r *replay) { r.sessions[1].send(announce(pre, two)) },
	}, func() bool { return true })
}

func requireRestartsToChangeNothing(t *testing.T, settings func(*replay), entries []func(*replay), isTimeToRestart func() bool) {
	straight, restarted := newReplay(t, settings), newReplay(t, settings)
	for i, entry := range entries {
		entry(straight)
		entry(restarted)
		require.Equal(t, straight.takeRecords(), restarted.takeRecords(), "the records of entry %d", i)
		if isTimeToRestart() {
			want := straight.answers()
			require.Equal(t, want, restarted.answers(), "before the restart behind entry %d", i)
			restarted.restart(false)
			require.Equal(t, want, restarted.answers(), "after the restart behind entry %d", i)
		}
	}
	require.Equal(t, straight.answers(), restarted.answers())
	require.Equal(t, straight.log, restarted.log)
}

// history is a journal that model routers write.
type history struct {
	entries []func(*replay)

	random  *rand.Rand
	routers []*ribtest.Router
	// sockets only lets a session hang up.
	sockets rig
	// unended has the sessions whose ends are not in the journal yet, and numbers those of all.
	unended []*session
	numbers map[*session]int
}

func randomHistory(t *testing.T, seed uint64) []func(*replay) {
	h := &history{random: rand.New(rand.NewPCG(seed, 0)), numbers: map[*session]int{}}
	h.routers = []*ribtest.Router{{Name: "r1", SendsEndOfRIB: true, SessionPerView: seed%4 == 0}, {Name: "r2"}}
	synctest.Test(t, func(*testing.T) {
		for _, router := range h.routers {
			router.Start(h.random, h.dial)
		}
		for range 200 {
			h.step()
			h.readSome()
		}
	})
	return h.entries
}

func (h *history) add(entry func(*replay)) { h.entries = append(h.entries, entry) }

func (h *history) dial() ribtest.Session {
	s := &session{rig: &h.sockets, unread: make(chan []byte, 4096)}
	h.sockets.open = append(h.sockets.open, s)
	h.unended = append(h.unended, s)
	h.numbers[s] = len(h.numbers) + 1
	h.add(func(r *replay) { r.dial() })
	h.addTo(s, (*replayedSession).start)
	return s
}

// addTo adds an entry of a session. Its time may be a little before that of the last.
func (h *history) addTo(s *session, entry func(*replayedSession)) {
	gap, number := time.Duration(h.random.IntN(8)-2)*time.Millisecond, h.numbers[s]
	h.add(func(r *replay) {
		r.wait(gap)
		entry(r.sessions[number])
	})
}

// readSome leaves a backlog in some sessions.
func (h *history) readSome() {
	for _, s := range slices.Clone(h.unended) {
		for range min(len(s.unread), h.random.IntN(3)*h.random.IntN(60)) {
			frame := <-s.unread
			h.addTo(s, func(s *replayedSession) { s.send(frame) })
		}
		if len(s.unread) == 0 && !slices.Contains(h.sockets.open, s) && h.random.IntN(2) == 0 {
			h.addTo(s, (*replayedSession).close)
			h.unended = slices.DeleteFunc(h.unended, func(other *session) bool { return other == s })
		}
	}
}

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func (h *history) step() {
	router := oneOf(h.random, h.routers...)
	span := oneOf(h.random, -time.Minute, time.Second, 20*time.Second, 2*time.Minute, 4*time.Minute, time.Hour, 13*time.Hour)
	switch n := h.random.IntN(100); {
	case n < 20:
		for range h.random.IntN(20) {
			router.Change()
		}
	case n < 40:
		h.add(func(r *replay) { r.wait(span) })
	case n < 47:
		h.add(func(r *replay) { r.skip(span) })
	case n < 54:
		if h.random.IntN(2) == 0 {
			router.Sessions = nil // They stay half open.
		}
		router.Disconnect()
		router.LoseAnyPeer()
		router.Connect()
	case n < 58:
		router.Disconnect()
	case n < 62:
		asn := 64500 + h.random.Uint32N(2)
		h.add(func(r *replay) { r.setROA("10.0.0.0/16", 24, asn) })
	case n < 63:
		h.add(func(r *replay) { r.table.MarkIncomplete() })
	case n < 65:
		h.add(func(r *replay) {
			r.table.Restate(r.now.String(), r.now, []event.Router{{Address: routerAddress, Name: "r3"}})
		})
	case n < 68 || len(h.sockets.open) == 0:
		h.dial() // It does not say its name at first.
	default:
		h.misbehave(oneOf(h.random, h.sockets.open...))
	}
}

// misbehave has any open session do what no model router does.
func (h *history) misbehave(s *session) {
	switch n := h.random.IntN(20); {
	case n < 4 && !ribtest.Uses(h.routers, s):
		s.hangUp()
	case n == 4:
		h.addTo(s, func(s *replayedSession) { s.feed.MissEarlier() })
	case n == 5:
		s.write(bmptest.Hello(oneOf(h.random, "r1", "r2", "r3")))
	default:
		frames := oneOf(h.random, oddFrames...)
		for range 1 + h.random.IntN(6) {
			s.write(oneOf(h.random, frames...))
		}
	}
}

// oddFrames has groups of frames that bear on one another.
var oddFrames = func() [][][]byte {
	locRIB := bmptest.Peer{Type: 3, ASN: 64500}
	name := func(table string) []byte { return bmptest.TLV(3, []byte(table)) }
	tableUp := func(family, table string) []byte {
		capabilities := bmptest.Hex("41 04 0000fbf4  01 04" + family)
		return locRIB.Up(capabilities, capabilities, name(table))
	}
	stats := func(p bmptest.Peer, routes uint32) []byte {
		const statsReport = 1
		return bmptest.Frame(3, statsReport, p.Header(), bmptest.U32(1), bmptest.TLV(7, bmptest.Join(bmptest.U32(0), bmptest.U32(routes))))
	}
	ipv6 := func(p bmptest.Peer, nlri string) []byte {
		return p.Routes(bmptest.Reach("000201", "20010db8000000000000000000000001", nlri))
	}
	renumbered := bmptest.Peer{Address: left.Address, ASN: 64509, BGPID: left.BGPID}
	return [][][]byte{
		{announce(pre, one), announce(pre, two), announce(post, one), withdraw(pre, one), pre.Routes(endOfRIB)},
		{upFromPort(pre, 1, nil), upFromPort(pre, 2, nil), pre.Down(closed), announce(pre, one), announce(pre, "ff")},
		{stats(pre, 5), stats(post, 3), stats(post, 4)},
		{upFromPort(other, 0, nil), ipv6(other, "20 20010db8"), ipv6(other, "00000001 20 20010db8")},
		{
			tableUp("00010001", "inet.0"), tableUp("00020001", "inet6.0"), announce(locRIB, one), ipv6(locRIB, "20 20010db8"),
			locRIB.Down([]byte{6}, name("inet.0")), locRIB.Down([]byte{6}, name("inet6.0")),
		},
		{announce(left, one), renumbered.Up(nil, nil), withoutBGPID(renumbered.Down(closed)), withoutBGPID(announce(left, two))},
	}
}()
