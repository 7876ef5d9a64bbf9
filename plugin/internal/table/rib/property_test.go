package rib_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

const (
	snapshotInterval = 20 * time.Minute
	// pastEveryTimer is longer than any time that the table waits for a router.
	pastEveryTimer = 3*rib.DefaultStaleAfter + snapshotInterval
)

func seeds(t *testing.T) []uint64 { return ribtest.Seeds(t, 15) }

// The seed decides all that routers, the consumer and the operator do. It does not decide in which
// order goroutines run, so a failure may take several runs to come again.
func TestTheConsumerHoldsWhatTheRoutersHold(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	for _, seed := range seeds(t) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			filter := ribtest.Filters[seed%uint64(len(ribtest.Filters))]
			inRig(t, func(c *decode.Config) {
				withFile(t)(c)
				c.Table.Previous = true
				c.Table.SnapshotInterval = snapshotInterval
				if filter.Key != "" {
					setKey(t, &c.Default.Filter, filter.Key, filter.Values)
				}
			}, func(r *rig) {
				w := newWorld(r, seed, filter)
				for range 12 {
					for range 12 {
						w.step()
					}
					w.check()
				}
			})
		})
	}
}

// world plays random routers, outages and restarts against a rig.
type world struct {
	*rig
	random  *rand.Rand
	routers []*ribtest.Router
	filter  ribtest.Filter

	consumer ribtest.Consumer
	numbered map[string]string // Each record by its session, seq and part.
	// sessionOrder numbers the sessions, and lastSender has the last that changed each view.
	sessionOrder, lastSender map[string]int
}

func newWorld(r *rig, seed uint64, filter ribtest.Filter) *world {
	r.mu.Lock()
	r.failOneIn = 30
	r.random = rand.New(rand.NewPCG(seed, 1))
	r.queueLen = 5
	r.mu.Unlock()
	w := &world{
		rig: r, random: rand.New(rand.NewPCG(seed, 0)), filter: filter,
		consumer: ribtest.Consumer{}, numbered: map[string]string{}, sessionOrder: map[string]int{}, lastSender: map[string]int{},
	}
	dial := func() ribtest.Session {
		s := r.dial()
		w.sessionOrder[s.id] = len(w.sessionOrder) + 1
		return s
	}
	w.routers = []*ribtest.Router{{Name: "r1", SendsEndOfRIB: true}, {Name: "r2", SendsEndOfRIB: seed%2 == 0, SessionPerView: seed%3 == 0}}
	for _, router := range w.routers {
		router.Start(w.random, dial)
	}
	return w
}

func (w *world) step() {
	router := w.routers[w.random.IntN(len(w.routers))]
	switch n := w.random.IntN(100); {
	case n < 55:
		for range w.random.IntN(40) {
			router.Change()
		}
	case n < 67:
		w.stall()
	case n < 70:
		w.resume()
	case n < 79:
		w.wait(pastEveryTimer)
	case n < 89:
		router.Reconnect()
	case n < 92:
		router.Disconnect()
		clear(router.Steady)
	case n < 95:
		w.restart(func() { w.stop() })
	case n < 98:
		w.restart(w.stopInASnapshot)
	default:
		w.restart(w.crash)
	}
	w.wait(time.Second)
}

func (w *world) wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (w *world) restart(stop func()) {
	stop()
	w.start()
	for _, router := range w.routers {
		if router.IsConnected() {
			router.Reconnect()
		}
	}
}

// stopInASnapshot stops when nothing but snapshots is waiting for the consumer.
func (w *world) stopInASnapshot() {
	w.resume()
	w.wait(pastEveryTimer)
	w.check()
	w.stall()
	w.wait(snapshotInterval)
	if w.random.IntN(2) == 0 {
		time.AfterFunc(time.Second, w.resume)
	}
	require.True(w.t, w.stop(), "a stop in a snapshot lost records")
}

// check ends any outage. Then nothing true may be missing at once, and nothing else may be left in time.
func (w *world) check() {
	w.resume()
	table := w.checkConsumer()
	truth := ribtest.Truth(w.routers)
	for identity, community := range truth {
		require.Equal(w.t, community, table[identity], "the table is wrong about %s", identity)
	}
	if w.random.IntN(2) == 0 {
		w.endHalfOpenSessions()
		w.wait(pastEveryTimer)
		require.Equal(w.t, truth, w.checkConsumer(), "the table differs from the routers")
		w.checkPeers()
	}
	for _, router := range w.routers {
		router.MarkSteady()
	}
}

// endHalfOpenSessions does what TCP keepalives do.
func (w *world) endHalfOpenSessions() {
	for _, s := range slices.Clone(w.open) {
		if !ribtest.Uses(w.routers, s) {
			s.hangUp()
		}
	}
}

func (w *world) checkPeers() {
	var want, got []string
	for _, router := range w.routers {
		if router.IsConnected() {
			want = append(want, router.PeersUp()...)
		}
	}
	for _, p := range (&query.Query{States: []string{query.PeerUp}}).Peers(w.table) {
		got = append(got, fmt.Sprint(p.Router.Name, " ", p.Peer.Type, " ", p.Peer.Address, " ", p.Peer.ASN))
	}
	require.ElementsMatch(w.t, want, got, "the peers that are up")
	require.Subset(w.t, []string{"synced"}, w.states())
}

// checkConsumer gives the consumer the new records, and compares it with the table, which it returns.
func (w *world) checkConsumer() map[string]string {
	for _, record := range w.settle() {
		w.consumeRecord(record)
	}
	table := ribtest.States(slices.Values(w.held()))
	passing := w.filter.Of(table)
	require.Equal(w.t, passing, ribtest.States(maps.Values(w.consumer)), "the consumer differs from the table")
	require.Len(w.t, w.consumer, len(passing), "a route has two IDs")
	return table
}

func (w *world) consumeRecord(record string) {
	number := values(record, "session", "seq", "part")
	earlier, isRepeat := w.numbered[number]
	if isRepeat {
		require.Equal(w.t, earlier, record, "two records have the same numbers")
	} else if gjson.Get(record, "change").Exists() {
		w.checkChange(record)
	}
	w.numbered[number] = record
	w.consumer.Apply(record)
}

// checkChange looks for what is wrong even if a later record mends it.
func (w *world) checkChange(record string) {
	switch values(record, "cause") {
	case "":
		view := values(record, ribtest.IdentityKeys[:5]...)
		sender := w.sessionOrder[values(record, "session")]
		if values(record, "change") != "absent" {
			require.GreaterOrEqual(w.t, sender, w.lastSender[view], "a session changed a view that a later one had taken: %s", record)
			w.lastSender[view] = sender
		}
	case "filter":
	default:
		for _, router := range w.routers {
			require.False(w.t, router.Steady[values(record, ribtest.IdentityKeys...)], "the router never lost this route: %s", record)
		}
	}
}
