package plugin

import (
	"context"
	"math/rand/v2"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func TestBadRoutersBesideAGoodOne(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	dump := tablegen.Table{Routes: 20_000, Packed: true, Dialect: tablegen.Draft20}
	stream := dump.Bytes()
	r := newRig(t, "frame_timeout: 1500ms")
	r.sendAside("127.0.0.1", stream)

	nonsense := make([]byte, 10_000)
	_, _ = rand.NewChaCha8([32]byte{}).Read(nonsense)
	nonsense[0] = 'x'
	junk := r.dial("127.0.0.2", nonsense)
	huge := r.dial("127.0.0.3", Hex("03 ffffffff 00"))

	slow := r.dial("127.0.0.4")
	go func() { // A byte a second, until the collector has had enough.
		tick := time.NewTicker(time.Second)
		defer tick.Stop()
		for i := range aRoute {
			_, _ = slow.Write(aRoute[i : i+1])
			select {
			case <-tick.C:
			case <-t.Context().Done():
				return
			}
		}
	}()

	reset := r.dial("127.0.0.5", aRoute[:20])
	require.NoError(t, reset.SetLinger(0))
	require.NoError(t, reset.Close())
	require.NoError(t, r.dial("127.0.0.6", aRoute, aRoute[:20]).CloseWrite())
	quiet := r.dial("127.0.0.7")

	got := r.untilEnded(6)
	assert.NoError(t, tablegen.Check(reader(got["127.0.0.1"]), dump))
	const start = `{"type":"session_start"}`
	Match(t, got["127.0.0.2"], start, `{"error":"~version is 120"}`, `{"reason":"~framing lost"}`)
	Match(t, got["127.0.0.3"], start, `{"error":"~max_message_bytes"}`, `{"reason":"~framing lost"}`)
	Match(t, got["127.0.0.4"], start, `{"error":"~cut off"}`, `{"reason":"~frame_timeout"}`)
	Match(t, WithoutTypes(got["127.0.0.5"], "error"), start, `{"reason":"~reset"}`)
	Match(t, got["127.0.0.6"], start, `{"type":"route"}`, `{"error":"~cut off after 20"}`, `{"reason":"~router closed"}`)
	requireHungUp(t, junk)
	requireHungUp(t, huge)
	assert.Contains(t, r.log.AwaitText("version is 120"), "level=WARN")

	// It has been silent for longer than frame_timeout, which is normal.
	_, _ = quiet.Write(aRoute)
	require.NoError(t, quiet.Close())
	Match(t, r.untilEnded(1)["127.0.0.7"], `{"type":"route"}`, `{"reason":"~router closed"}`)
}

// The rig checks for goroutines at the end of every test.
func TestAThousandConnectionsLeaveNothing(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	r := newRig(t, "max_connections: 50")
	usage := func(sessions int) (descriptors int, heap uint64) {
		for range sessions {
			r.send("127.0.0.1", Hello("edge1"), Neighbor.Up(nil, nil), aRoute)
			require.Len(t, r.untilEnded(1)["127.0.0.1"], 5)
		}
		open, err := os.ReadDir("/dev/fd")
		require.NoError(t, err)
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // The second empties the pools.
		runtime.ReadMemStats(&stats)
		return len(open), stats.HeapAlloc
	}
	descriptors, heap := usage(50)
	descriptorsAfter, heapAfter := usage(1000)
	assert.LessOrEqual(t, descriptorsAfter, descriptors)
	assert.Less(t, heapAfter, heap+100<<10)
	assert.Less(t, len(r.log.All()), 200, "the log is rate-limited")
}

func TestARoutersTextStaysOutOfTheLog(t *testing.T) {
	r := newRig(t, "")
	const forged = "x\nlevel=ERROR forged \x1b[2J"
	r.send("127.0.0.1", Hello(forged), Neighbor.Up(nil, nil, TLV(3, []byte(forged))), Neighbor.Routes(Announce("00000001 08 0a")))
	for _, record := range r.untilEnded(1)["127.0.0.1"] {
		assert.False(t, strings.ContainsAny(record, "\n\x1b"), record)
	}
	r.log.AwaitText("ADD-PATH was not negotiated")
	assert.NotContains(t, r.log.String(), "forged")
}

func TestDrainDeliversWhatHasArrived(t *testing.T) {
	dump := tablegen.Table{Routes: 5000, Packed: true}
	r := newRig(t, "max_pending_bytes: 1")
	r.dial("127.0.0.1", dump.Bytes()) // Stays open, and mostly unread.
	held := r.next()

	drained := make(chan error)
	go func() { drained <- Drain(t.Context()) }()
	r.log.AwaitText("before stopping")
	held.ack(nil)
	records := slices.Concat(held.records, r.untilEnded(1)["127.0.0.1"])

	assert.NoError(t, <-drained)
	assert.NoError(t, tablegen.Check(reader(records), dump))
	Match(t, records[len(records)-1:], `{"reason":"~shutting down"}`)
	assert.NotContains(t, r.log.String(), "not delivered")
	newRig(t, "address: "+r.address) // The port is free at once.
}

func TestDrainSaysWhatAStuckSinkCost(t *testing.T) {
	r := newRig(t, "")
	r.send("127.0.0.1", aRoute)
	r.log.AwaitText("disconnected")
	ctx, cancel := context.WithTimeout(t.Context(), time.Millisecond)
	defer cancel()
	assert.ErrorIs(t, Drain(ctx), context.DeadlineExceeded)
	r.log.AwaitText("3 records not delivered")
}
