package rib_test

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

func validating(r *replay) { r.validator = new(rpki.Validator) }

// reconnected has r1 in the middle of its second dump, an hour's skip after its first.
func reconnected(t testing.TB) *replay {
	r := newReplay(t, nil)
	r.connect("r1", everyKind...).close()
	r.skip(time.Hour)
	r.connect("r1", announce(pre, one, med(7), community(1)))
	r.takeRecords()
	return r
}

// testdata/format-1.checkpoint was written of [reconnected].
func TestACheckpointOfFormat1Opens(t *testing.T) {
	checkpoint, err := os.ReadFile("testdata/format-1.checkpoint")
	require.NoError(t, err)
	r := reconnected(t)
	r.newTable()
	require.NoError(t, r.read(checkpoint, false))
	assert.Equal(t, []string{"10.0.1.0/24", "10.0.2.0/24 true", "10.0.1.0/24 true", "true", "2001:db8::/32 true"},
		r.held("prefix", "stale"))

	r.sessions[2].send(pre.Routes(endOfRIB))
	r.expect("10.0.2.0/24 removed stale")
	r.wait(rib.DefaultStaleAfter - time.Second)
	r.expect()
	r.wait(2 * time.Second)
	// The view that the second session has not sent began to wait first.
	r.expect("2001:db8::/32 removed stale", "10.0.1.0/24 removed stale", "removed stale")
}

func TestAForeignCheckpointIsCutDownToWhatTheTableKeeps(t *testing.T) {
	history := func(r *replay) {
		r.connect("r1", everyKind...).send(announce(other, three))
		r.connect("r2", announce(pre, one))
	}
	for key, kept := range map[string]string{
		"router_names": "r2", "peers": "192.0.2.2", "ribs": "adj_rib_in_post", "families": "ipv4_vpn l2vpn_evpn",
		"prefixes": "10.0.1.0/24", "tables": "blue", "rds": "64500:1", "peer_asns": "64499",
	} {
		t.Run(key, func(t *testing.T) {
			keep := func(r *replay) { setKey(t, &r.config.Keep, key, kept) }
			want, got := newReplay(t, keep), newReplay(t, nil)
			history(want)
			history(got)
			keep(got)
			got.restart(true)
			assert.Equal(t, ribtest.Held(want.table), ribtest.Held(got.table))
			assert.Equal(t, statesIn(want.table), statesIn(got.table))
		})
	}
}

func TestAForeignCheckpointHasVerdictsOnlyForATableThatValidates(t *testing.T) {
	r := newReplay(t, validating)
	r.setROA("10.0.0.0/16", 24, 64501)
	r.connect("r1", announce(pre, one))
	r.restart(true)
	assert.Equal(t, []string{"10.0.1.0/24 valid"}, r.held("prefix", "rpki_status"))
	r.validator = nil
	r.restart(true)
	assert.Equal(t, []string{"10.0.1.0/24"}, r.held("prefix", "rpki_status"))
}

// dump announces so many /24s, of which each six have attributes of their own, as in the Internet's table.
func (s *replayedSession) dump(p bmptest.Peer, routes uint32) {
	const perUpdate = 6
	updates := routes / perUpdate
	for update := range updates {
		var nlri string
		for i := range uint32(perUpdate) {
			nlri += fmt.Sprintf("18%06x", i*updates+update*7919%updates)
		}
		s.send(announce(p, nlri, med(update), bmptest.Attribute(8, make([]byte, 40))))
	}
}

func TestAForeignCheckpointRespectsMaxBytes(t *testing.T) {
	const routes = 6000
	r := newReplay(t, nil)
	r.connect("r1").dump(pre, routes)
	r.config.MaxBytes = r.table.Bytes() / 2
	r.restart(true)
	assert.InEpsilon(t, r.config.MaxBytes, r.table.Bytes(), 0.25)
	assert.EqualValues(t, routes, len(r.held())+int(r.table.Refused()))
	assert.Equal(t, []string{"incomplete"}, statesIn(r.table))
	require.Len(t, r.log, 1)
	assert.Contains(t, r.log[0], "max_bytes")
}

func TestSnapshotsFollowTheIntervalOfTheTableThatReadsACheckpoint(t *testing.T) {
	const never = 0
	for _, c := range []struct{ before, after, firstIn time.Duration }{
		{time.Hour, time.Hour, 50 * time.Minute},
		{time.Hour, time.Minute, time.Minute},
		{time.Hour, 2 * time.Hour, 2 * time.Hour},
		{never, time.Hour, time.Hour},
		{time.Hour, never, never},
	} {
		r := newReplay(t, func(r *replay) { r.config.SnapshotInterval = c.before })
		r.connect("r1")
		r.wait(10 * time.Minute)
		r.takeRecords()
		r.config.SnapshotInterval = c.after
		r.restart(false)
		want := r.now.Add(c.firstIn).Format("snapshot_start 2006-01-02T15:04:05.000000Z")
		r.wait(3 * time.Hour)
		if records := r.takeRecords(); c.firstIn == never {
			assert.Empty(t, records)
		} else {
			assert.Equal(t, want, values(records[0], "type", "received_at"), "%v", c)
		}
	}
}

func TestACheckpointThatDoesNotFitLeavesTheTableEmpty(t *testing.T) {
	r := reconnected(t)
	checkpoint, want := r.checkpoint(), r.answers()
	r.table.Clear()
	for length := range checkpoint {
		require.Error(t, r.read(checkpoint[:length], false), "cut at %d", length)
	}
	require.ErrorContains(t, r.table.ReadCheckpoint(bytes.NewReader(checkpoint), nil, false), "it has 1 sessions, and not 0")
	assert.Empty(t, r.table.RouterKeys())
	assert.Zero(t, r.table.Bytes())

	require.NoError(t, r.read(checkpoint, false))
	assert.Equal(t, want, r.answers())
}

func TestClearLeavesNothing(t *testing.T) {
	r := reconnected(t)
	r.table.Clear()
	assert.Zero(t, r.openOutputs)
	assert.Zero(t, r.table.Bytes())
	assert.Empty(t, r.answers())
	r.wait(48 * time.Hour)
	assert.Empty(t, r.records)
	r.connect("r1", announce(pre, one))
	r.expect("table_reset", "10.0.1.0/24 added")
}

func TestQueriesSeeARouterWholeOrNotAtAllWhileATableIsReplaced(t *testing.T) {
	r := reconnected(t)
	checkpoint, routes := r.checkpoint(), len(r.held())
	var (
		isOver   atomic.Bool
		querying sync.WaitGroup
	)
	querying.Go(func() {
		for !isOver.Load() {
			assert.Contains(t, []int{0, routes}, len(ribtest.Held(r.table)))
			assert.Contains(t, []int{0, 2}, len(statesIn(r.table)))
		}
	})
	for range 100 {
		r.table.Clear()
		assert.NoError(t, r.read(checkpoint, false))
	}
	isOver.Store(true)
	querying.Wait()
}

// Whatever is read, the table must go on working.
func FuzzReadCheckpoint(f *testing.F) {
	checkpoint := reconnected(f).checkpoint()
	f.Add(checkpoint, false)
	f.Add(checkpoint, true)
	f.Fuzz(func(t *testing.T, checkpoint []byte, foreign bool) {
		r := newReplay(t, func(r *replay) { setKey(t, &r.config.Keep, "tables", "blue") })
		s := r.dial()
		if r.read(checkpoint, foreign) != nil {
			require.Empty(t, r.table.RouterKeys())
			require.Zero(t, r.table.Bytes())
			return
		}
		ribtest.Held(r.table)
		require.NoError(t, r.table.WriteCheckpoint(io.Discard, r.feeds()))
		s.send(bmptest.Hello("r1"), announce(pre, one), pre.Routes(endOfRIB), pre.Down(closed))
		s.close()
		r.wait(48 * time.Hour)
	})
}

// BenchmarkCheckpoint writes and reads ten tables of a million routes.
func BenchmarkCheckpoint(b *testing.B) {
	const tables, routes = 10, 1_000_000
	r := newReplay(b, func(r *replay) { setKey(b, &r.output.Filter, "types", "error") })
	for i := range tables {
		r.connect(fmt.Sprint("r", i)).dump(pre, routes)
	}
	checkpoint := r.checkpoint()
	b.Run("write", func(b *testing.B) {
		for b.Loop() {
			require.NoError(b, r.table.WriteCheckpoint(io.Discard, r.feeds()))
		}
		b.ReportMetric(float64(len(checkpoint))/tables/routes, "bytes/route")
	})
	b.Run("read", func(b *testing.B) {
		for b.Loop() {
			r.table.Clear()
			require.NoError(b, r.read(checkpoint, false))
		}
	})
}
