package delivery

import (
	"context"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// These tests run on a fake clock, where a sleep stands for the time that an output takes.

const (
	recordBytes = 512
	usualBatch  = BatchBytes / recordBytes
	budget      = 64 << 20
)

var (
	errRefused = errors.New("refused")
	metadata   = new(render.Metadata)
)

// rig has the test play Benthos.
type rig struct {
	*Dispatcher
	t       *testing.T
	drain   context.CancelFunc
	queued  atomic.Int64
	blocked atomic.Int64
}

func (r *rig) AddQueued(records int)         { r.queued.Add(int64(records)) }
func (r *rig) AddBlocked(milliseconds int64) { r.blocked.Add(milliseconds) }

func simulate(t *testing.T, ordered bool, test func(*testing.T, *rig)) {
	synctest.Test(t, func(t *testing.T) {
		draining, drain := context.WithCancel(t.Context())
		test(t, &rig{Dispatcher: NewDispatcher(Config{Ordered: ordered, Budget: budget, Draining: draining, Closed: t.Context()}), t: t,
			drain: drain})
		drain()
	})
}

// connect starts a router that sends records numbered from first, as fast as it may.
func (r *rig) connect(first, count int) { go r.send(r.NewQueue(r), first, count) }

func (r *rig) send(q *Queue, first, count int) {
	for n := first; n < first+count && r.t.Context().Err() == nil; n++ {
		body := binary.BigEndian.AppendUint64(make([]byte, 0, recordBytes), uint64(n))
		q.Add(render.Item{Body: body[:recordBytes], Metadata: metadata})
	}
	q.Close()
}

type taken struct {
	service.MessageBatch
	numbers []int
	ack     func(error)
}

func (r *rig) next() taken {
	synctest.Wait()
	messages, ack, err := r.Next(r.t.Context())
	require.NoError(r.t, err)
	b := taken{MessageBatch: messages, ack: func(err error) { require.NoError(r.t, ack(r.t.Context(), err)) }}
	for _, m := range messages {
		body, err := m.AsBytes()
		require.NoError(r.t, err)
		b.numbers = append(b.numbers, int(binary.BigEndian.Uint64(body)))
	}
	return b
}

// sizes acknowledges some batches, each after the time that took gives, and returns their sizes.
func (r *rig) sizes(batches int, took func(records int) time.Duration) (sizes []int) {
	for range batches {
		b := r.next()
		time.Sleep(took(len(b.numbers)))
		b.ack(nil)
		sizes = append(sizes, len(b.numbers))
	}
	return sizes
}

func aPeriod(int) time.Duration { return 10 * time.Second }

func TestAFastOutputGetsBatchesOfTheUsualSize(t *testing.T) {
	simulate(t, true, func(t *testing.T, r *rig) {
		r.connect(0, 1<<30)
		assert.Equal(t, usualBatch, slices.Max(r.sizes(20, func(int) time.Duration { return time.Millisecond })))
	})
}

func TestAnOutputWithAPeriodGetsLargeBatches(t *testing.T) {
	simulate(t, true, func(t *testing.T, r *rig) {
		r.connect(0, 1<<30)
		const largest = budget / 4 / recordBytes
		assert.Equal(t, []int{usualBatch, 4 * usualBatch, 16 * usualBatch, largest, largest}, r.sizes(5, aPeriod))
	})
}

func TestASlowOutputKeepsGettingSmallBatches(t *testing.T) {
	simulate(t, true, func(t *testing.T, r *rig) {
		r.connect(0, 1<<30)
		sizes := r.sizes(30, func(records int) time.Duration { return time.Duration(records) * time.Millisecond })
		assert.Equal(t, 4*usualBatch, sizes[1], "the trial")
		assert.LessOrEqual(t, slices.Max(sizes[2:]), 2*usualBatch)
	})
}

func TestAWithheldQueueFillsTheBudgetAndSendsNothingUntilItsLastRelease(t *testing.T) {
	simulate(t, true, func(t *testing.T, r *rig) {
		q := r.NewQueue(r)
		releaseFirst, releaseSecond := q.Withhold(), q.Withhold()
		assert.False(t, q.IsUnused())
		go r.send(q, 0, 1<<30)
		releaseFirst()
		time.Sleep(time.Minute)
		assert.False(t, r.HasBatch())
		assert.EqualValues(t, budget/recordBytes, r.queued.Load())

		releaseSecond()
		b := r.next()
		assert.Len(t, b.numbers, usualBatch)
		assert.Zero(t, b.numbers[0])
	})
}

func TestADrainSendsAllThatIsHeldAtOnce(t *testing.T) {
	simulate(t, true, func(t *testing.T, r *rig) {
		r.connect(0, 20*usualBatch)
		r.drain()
		assert.Equal(t, []int{usualBatch, 19 * usualBatch}, r.sizes(2, aPeriod))
	})
}

func TestAStalledOutputBoundsWhatIsHeld(t *testing.T) {
	for _, ordered := range []bool{true, false} {
		simulate(t, ordered, func(t *testing.T, r *rig) {
			const routers = 10
			for range routers {
				r.connect(0, 1<<30)
			}
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			for ctx.Err() == nil {
				_, _, _ = r.Next(ctx) // It takes all that it is offered, and acknowledges nothing.
			}
			assert.LessOrEqual(t, r.queued.Load()*recordBytes, int64(budget+routers*2*BatchBytes))
			assert.EqualValues(t, r.queued.Load(), r.Undelivered())
			assert.Greater(t, r.blocked.Load(), int64(routers*58_000))
			assert.Equal(t, ordered, r.LongestWait() == time.Minute)
		})
	}
}

func TestAnUnorderedQueueDecodesAsMuchAsTheOutputHolds(t *testing.T) {
	simulate(t, false, func(t *testing.T, r *rig) {
		r.connect(0, 1<<30)
		held := 0
		for held < 8*usualBatch {
			held += len(r.next().numbers)
		}
		synctest.Wait()
		assert.InDelta(t, 2*held, r.queued.Load(), usualBatch)
	})
}

func TestAQuietRouterWaitsBehindFewBatches(t *testing.T) {
	simulate(t, true, func(t *testing.T, r *rig) {
		for range 50 {
			r.connect(1, 1<<30)
		}
		synctest.Wait()
		assert.EqualValues(t, decodeSlots*usualBatch, r.queued.Load(), "the other routers' backlog is not decoded")
		r.connect(0, 1)
		for range decodeSlots {
			r.next().ack(nil)
		}
		assert.Equal(t, []int{0}, r.next().numbers)
	})
}

func TestAnOutageLeavesAtMostOneSmallBatch(t *testing.T) {
	for _, ordered := range []bool{true, false} {
		for refusals := 1; refusals <= 14; refusals++ {
			simulate(t, ordered, func(t *testing.T, r *rig) {
				r.connect(0, 1<<30)
				for range refusals {
					r.next().ack(errRefused)
				}
				sizes := r.sizes(3, aPeriod)
				assert.GreaterOrEqual(t, slices.Min(sizes[1:]), usualBatch, "after %d refusals", refusals)
				assert.Equal(t, refusals%probeEvery == 0, sizes[0] < usualBatch, "after %d refusals", refusals)
			})
		}
	}
}

func TestPausesGrowToALimit(t *testing.T) {
	simulate(t, true, func(t *testing.T, r *rig) {
		r.connect(0, 1)
		var pauses []time.Duration
		for range 100 {
			start := time.Now()
			r.next().ack(errRefused)
			pauses = append(pauses, time.Since(start))
		}
		assert.True(t, slices.IsSorted(pauses))
		assert.Equal(t, []time.Duration{shortestPause, longestPause}, []time.Duration{pauses[1], pauses[99]})
		r.next().ack(nil)
	})
}

// One output names the record that it fails on. The other, like http_client, does not.
func TestAnOutputThatFailsOnSingleRecords(t *testing.T) {
	for _, names := range []bool{true, false} {
		simulate(t, true, func(t *testing.T, r *rig) {
			const records = 5000
			r.connect(0, records)
			random := rand.New(rand.NewPCG(1, 2))
			stored, writes := 0, 0
			for r.Undelivered() > 0 || stored < records {
				b := r.next()
				require.LessOrEqual(t, b.numbers[0], stored, "a record was skipped")
				var err error
				for i, number := range b.numbers {
					if random.IntN(20) == 0 {
						err = errRefused
						if names {
							err = service.NewBatchError(b.MessageBatch, errRefused).Failed(i, errRefused)
						}
						break
					}
					stored = number + 1
					writes++
				}
				b.ack(err)
			}
			assert.Less(t, writes, 3*records)
		})
	}
}

func TestStopwatchCountsWhileItRuns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var counted atomic.Int64
		s := stopwatch{count: func(milliseconds int64) { counted.Add(milliseconds) }}
		for range 3 {
			s.start()
			time.Sleep(700 * time.Microsecond)
			s.stop()
			time.Sleep(time.Hour)
		}
		assert.EqualValues(t, 2, counted.Load())

		s.start()
		time.Sleep(2500 * time.Millisecond)
		assert.EqualValues(t, 2002, counted.Load())
		s.stop()
	})
}
