package rib_test

import (
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

const (
	snapshotInterval = 20 * time.Minute
	// pastEveryTimer is longer than any time that the table waits for a router.
	pastEveryTimer = 3*rib.DefaultStaleAfter + snapshotInterval
)

var modelFilters = []struct {
	key, values string
	passes      func(identity, community string) bool
}{
	{"", "", func(_, _ string) bool { return true }},
	{"communities", "64500:1", func(_, community string) bool { return community == "64500:1" }},
	{"ribs", "adj_rib_in_post", func(identity, _ string) bool { return strings.Contains(identity, "post") }},
	{"prefixes", "10.0.0.0/8", func(identity, _ string) bool { return strings.Contains(identity, " 10.0.") }},
	{"changes", "added changed removed", func(_, _ string) bool { return true }},
}

// seeds returns the fixed seeds, and those in BMP_TEST_SEEDS.
func seeds(t *testing.T) (seeds []uint64) {
	for seed := range uint64(15) {
		seeds = append(seeds, seed)
	}
	for text := range strings.FieldsSeq(os.Getenv("BMP_TEST_SEEDS")) {
		seed, err := strconv.ParseUint(text, 10, 64)
		require.NoError(t, err, "BMP_TEST_SEEDS")
		seeds = append(seeds, seed)
	}
	return seeds
}

// The seed decides all that routers, the consumer and the operator do. It does not decide in which
// order goroutines run, so a failure may take several runs to come again.
func TestTheConsumerHoldsWhatTheRoutersHold(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	for _, seed := range seeds(t) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			filter := modelFilters[seed%uint64(len(modelFilters))]
			inRig(t, func(c *decode.Config) {
				withFile(t)(c)
				c.Table.Previous = true
				c.Table.SnapshotInterval = snapshotInterval
				if filter.key != "" {
					setKey(t, &c.Default.Filter, filter.key, filter.values)
				}
			}, func(r *rig) {
				w := newWorld(r, seed, filter.passes)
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
	routers []*modelRouter
	passes  func(identity, community string) bool

	consumer map[string]string // The last record of each route ID.
	numbered map[string]string // Each record by its session, seq and part.
	// sessionOrder numbers the sessions, and lastSender has the last that changed each view.
	sessionOrder, lastSender map[string]int
}

func newWorld(r *rig, seed uint64, passes func(identity, community string) bool) *world {
	r.mu.Lock()
	r.failOneIn = 30
	r.random = rand.New(rand.NewPCG(seed, 1))
	r.queueLen = 5
	r.mu.Unlock()
	w := &world{
		rig: r, random: rand.New(rand.NewPCG(seed, 0)), passes: passes,
		consumer: map[string]string{}, numbered: map[string]string{}, sessionOrder: map[string]int{}, lastSender: map[string]int{},
	}
	dial := func() *session {
		s := r.dial()
		w.sessionOrder[s.id] = len(w.sessionOrder) + 1
		return s
	}
	w.routers = []*modelRouter{{name: "r1", sendsEndOfRIB: true}, {name: "r2", sendsEndOfRIB: seed%2 == 0, sessionPerView: seed%3 == 0}}
	for _, router := range w.routers {
		router.random, router.dial = w.random, dial
		router.routes, router.ports = map[modelRoute]uint32{}, map[int]uint16{}
		router.connect()
	}
	return w
}

func (w *world) step() {
	router := w.routers[w.random.IntN(len(w.routers))]
	switch n := w.random.IntN(100); {
	case n < 55:
		for range w.random.IntN(40) {
			router.change()
		}
	case n < 67:
		w.stall()
	case n < 70:
		w.resume()
	case n < 79:
		w.wait(pastEveryTimer)
	case n < 89:
		w.reconnect(router)
	case n < 92:
		router.disconnect()
		clear(router.steady)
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

// reconnect loses a router's sessions. Things change before it is back, and a peer may not return.
func (w *world) reconnect(router *modelRouter) {
	if w.random.IntN(3) == 0 {
		router.sessions = nil // They stay half open.
	}
	router.disconnect()
	for range w.random.IntN(10) {
		router.change()
	}
	router.losePeer(w.random.IntN(len(modelPeers)))
	router.connect()
}

func (w *world) restart(stop func()) {
	stop()
	w.start()
	for _, router := range w.routers {
		if len(router.sessions) > 0 {
			w.reconnect(router)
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
	truth := map[string]string{}
	for _, router := range w.routers {
		if len(router.sessions) > 0 {
			maps.Copy(truth, router.truth())
		}
	}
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
		router.steady = map[string]bool{}
		for identity := range router.truth() {
			router.steady[identity] = len(router.sessions) > 0
		}
	}
}

// endHalfOpenSessions does what TCP keepalives do.
func (w *world) endHalfOpenSessions() {
	for _, s := range slices.Clone(w.open) {
		if !slices.ContainsFunc(w.routers, func(router *modelRouter) bool { return slices.Contains(router.sessions, s) }) {
			s.hangUp()
		}
	}
}

func (w *world) checkPeers() {
	var want, got []string
	for _, router := range w.routers {
		for peer := range router.ports {
			if len(router.sessions) > 0 {
				want = append(want, router.name+" "+modelPeers[peer].name)
			}
		}
	}
	for _, p := range query.Peers(w.table, new(filter.Filter), query.PeerUp) {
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
	table := statesOf(slices.Values(w.held()))
	passing := maps.Clone(table)
	maps.DeleteFunc(passing, func(identity, community string) bool { return !w.passes(identity, community) })
	require.Equal(w.t, passing, statesOf(maps.Values(w.consumer)), "the consumer differs from the table")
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

	switch id := gjson.Get(record, "route_id").Str; values(record, "type", "change") {
	case "route added", "route changed":
		w.consumer[id] = record
	case "route removed":
		delete(w.consumer, id)
	case "table_reset":
		maps.DeleteFunc(w.consumer, func(_, held string) bool { return values(held, "router") == values(record, "router") })
	}
}

// checkChange looks for what is wrong even if a later record mends it.
func (w *world) checkChange(record string) {
	switch values(record, "cause") {
	case "":
		view := values(record, identityKeys[:5]...)
		sender := w.sessionOrder[values(record, "session")]
		if values(record, "change") != "absent" {
			require.GreaterOrEqual(w.t, sender, w.lastSender[view], "a session changed a view that a later one had taken: %s", record)
			w.lastSender[view] = sender
		}
	case "filter":
	default:
		for _, router := range w.routers {
			require.False(w.t, router.steady[values(record, identityKeys...)], "the router never lost this route: %s", record)
		}
	}
}

func statesOf(records iter.Seq[string]) map[string]string {
	states := map[string]string{}
	for record := range records {
		states[values(record, identityKeys...)] = values(record, "communities.0")
	}
	return states
}
