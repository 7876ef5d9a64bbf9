package activity

import (
	"bytes"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

const one, two = "18 0a0001", "18 0a0002"

func announce(nlri string) []byte { return bmptest.Neighbor.Routes(bmptest.Announce(nlri)) }

func withdraw(nlri string) []byte {
	return bmptest.Neighbor.Routes(bmptest.Update(bmptest.Hex(nlri), nil, nil))
}

var endOfRIB = withdraw("")

// watchedTable returns a monitor, and a function that feeds its table at the present time.
func watchedTable(t *testing.T, live bool) (*Monitor, func(frames ...[]byte)) {
	monitor := NewMonitor(live)
	settings := decode.NewConfig()
	settings.Table = &rib.Config{StaleAfter: 1000 * time.Hour, MaxBytes: math.MaxInt64}
	reader := files.NewReader(settings, files.Options{Warn: t.Errorf, TableOnly: true, Observer: monitor})
	return monitor, func(frames ...[]byte) {
		stream := bytes.NewReader(bmptest.Join(frames...))
		require.NoError(t, reader.Read(stream, func(render.Item) bool { return true }, func() bool { return true }))
	}
}

func changesOf(m *Monitor) map[string]int {
	changes := map[string]int{}
	for _, flapping := range m.Report(10).Prefixes {
		changes[flapping.Prefix.String()] = int(flapping.Changes)
	}
	return changes
}

func TestOnlyChangesCountAsFlaps(t *testing.T) {
	m, feed := watchedTable(t, true)
	feed(announce(one+two), endOfRIB, announce(two), withdraw(one), withdraw(one), announce(one), bmptest.Neighbor.Down([]byte{4}))
	assert.Equal(t, map[string]int{"10.0.1.0/24": 2}, changesOf(m))
}

func TestLiveFlapsAreForgottenAfterTwoPeriods(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, feed := watchedTable(t, true)
		began := time.Now()
		feed(announce(one+two), withdraw(one))
		time.Sleep(flapPeriod + time.Second)
		feed(withdraw(two))
		assert.Equal(t, map[string]int{"10.0.1.0/24": 1, "10.0.2.0/24": 1}, changesOf(m))
		time.Sleep(flapPeriod)
		assert.Equal(t, map[string]int{"10.0.2.0/24": 1}, changesOf(m))
		assert.WithinDuration(t, began.Add(flapPeriod), m.Report(1).Since.Time, 0)
		time.Sleep(10 * flapPeriod)
		assert.Empty(t, changesOf(m))
	})
}

func TestALiveRateFollowsThePresent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, feed := watchedTable(t, true)
		feed(announce(one + two))
		time.Sleep(2 * liveStep)
		feed(withdraw(one))
		rate := m.Report(1).Rate
		assert.Equal(t, []int64{2, 0, 0}, rate.Announcements)
		assert.Equal(t, []int64{0, 0, 1}, rate.Withdrawals)

		time.Sleep((rateSteps - 1) * liveStep)
		rate = m.Report(1).Rate
		assert.Equal(t, make([]int64, rateSteps), rate.Announcements)
		assert.EqualValues(t, 1, rate.Withdrawals[0])

		time.Sleep(24 * time.Hour)
		rate = m.Report(1).Rate
		assert.Equal(t, make([]int64, rateSteps), rate.Withdrawals)
		assert.WithinDuration(t, time.Now().Add(-(rateSteps-1)*liveStep), rate.Start.Time, 0)
	})
}

func TestTheRateOfFilesCoversAllTheirTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, feed := watchedTable(t, false)
		feed(announce(one + two))
		time.Sleep(time.Hour)
		feed(announce(one))
		rate := m.Report(1).Rate
		assert.EqualValues(t, 32, rate.StepSeconds)
		require.Len(t, rate.Announcements, 3600/32+1)
		assert.EqualValues(t, 2, rate.Announcements[0])
		assert.EqualValues(t, 1, rate.Announcements[3600/32])
	})
}

func TestAFollowerOfTooMuchIsDropped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := NewMonitor(true)
		tail := m.Follow(filter.Filter{}, nil)
		offer := func(records int) ([][]byte, error) {
			for range records {
				tail.add(render.Item{Body: []byte("{}")})
			}
			return tail.Next(t.Context())
		}
		_, err := offer(tailBurst)
		require.NoError(t, err)
		time.Sleep(time.Second)
		records, err := offer(MaxTailRate + 1)
		assert.ErrorIs(t, err, errBusy)
		assert.Len(t, records, MaxTailRate)

		tail.Close()
		assert.Empty(t, *m.tails.Load())
	})
}
