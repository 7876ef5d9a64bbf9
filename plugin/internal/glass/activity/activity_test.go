package activity

import (
	"bytes"
	"fmt"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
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
	monitor, _, feed := watchedTableOf(t, live)
	return monitor, feed
}

// watchedTableOf also returns the table.
func watchedTableOf(t testing.TB, live bool) (*Monitor, *rib.Table, func(frames ...[]byte)) {
	monitor := NewMonitor(live)
	table, feed := observedTable(t, monitor)
	return monitor, table, feed
}

func observedTable(t testing.TB, observer event.Handler) (*rib.Table, func(frames ...[]byte)) {
	settings := decode.NewConfig()
	settings.Table = &rib.Config{StaleAfter: 1000 * time.Hour, MaxBytes: math.MaxInt64}
	reader := files.NewReader(settings, files.Options{Warn: t.Errorf, TableOnly: true, Observer: observer})
	return reader.Table(), func(frames ...[]byte) {
		stream := bytes.NewReader(bmptest.Join(frames...))
		require.NoError(t, reader.Read(stream, func(render.Item) bool { return true }, func() bool { return true }))
	}
}

// feedLate gives a monitor some frames that arrived a while ago, as a journal or a second file does.
func feedLate(t *testing.T, m *Monitor, age time.Duration, frames ...[]byte) {
	_, feed := observedTable(t, event.HandlerFunc(func(e *event.Event) {
		late := *e
		late.ReceivedAt = e.ReceivedAt.Add(-age)
		m.Handle(&late)
	}))
	feed(frames...)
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
	feed(announce(one+two), endOfRIB, announce(two), withdraw(one), withdraw(one), announce(one))
	assert.Equal(t, map[string]int{"10.0.1.0/24": 2}, changesOf(m))
}

func TestRoutesThatComeAndGoWithTheirSessionFlap(t *testing.T) {
	t.Parallel()
	hello, down := bmptest.Hello("edge1"), bmptest.Neighbor.Down([]byte{4})
	both, onlyOne := bmptest.Join(announce(one+two), endOfRIB), bmptest.Join(announce(one), endOfRIB)
	ipv6 := bmptest.Neighbor.Routes(bmptest.Reach("0002 01", "20010db8000000000000000000000001", "20 20010db8"))
	for name, c := range map[string]struct {
		// Each of these is a BMP session.
		sessions [][]byte
		want     map[string]int
	}{
		"a reconnect":           {[][]byte{both, both}, map[string]int{}},
		"a reconnect in a dump": {[][]byte{announce(one), both}, map[string]int{}},
		"down before any route": {[][]byte{bmptest.Join(down, both)}, map[string]int{}},
		"down and up, twice": {
			[][]byte{bmptest.Join(both, down, both, down, onlyOne)},
			map[string]int{"10.0.1.0/24": 4, "10.0.2.0/24": 3},
		},
		"swept, and back":        {[][]byte{both, onlyOne, both}, map[string]int{"10.0.2.0/24": 2}},
		"up with another family": {[][]byte{bmptest.Join(onlyOne, down, ipv6)}, map[string]int{"10.0.1.0/24": 1}},
	} {
		m, table, feed := watchedTableOf(t, true)
		for _, frames := range c.sessions {
			feed(hello, frames)
		}
		assert.Equal(t, c.want, changesOf(m), name)
		var sum int64
		for _, changes := range c.want {
			sum += int64(changes)
		}
		assert.Equal(t, sum, new(query.Query).Peers(table)[0].Changes, name)
	}
}

func TestABigPeerDownLeavesOtherCountsWhole(t *testing.T) {
	t.Parallel()
	m, feed := watchedTable(t, true)
	other := bmptest.Peer{Address: "192.0.2.9", ASN: 64509}
	flap := bmptest.Join(other.Routes(bmptest.Announce("20 cb007101")), other.Routes(bmptest.Update(bmptest.Hex("20 cb007101"), nil, nil)))
	feed(flap, flap, tablegen.Table{Routes: 5 * maxFlapping, Packed: true}.Bytes(), bmptest.Neighbor.Down([]byte{4}))
	for _, report := range []Report{m.Report(10), m.ReportOn(time.Time{}, time.Now(), 10)} {
		require.Len(t, report.Prefixes, 10, "some of those that changed once are there too")
		assert.Equal(t, "203.0.113.1/32", report.Prefixes[0].Prefix.String())
		assert.EqualValues(t, 2, report.Prefixes[0].Changes, "the two withdrawals; the announcements were part of a dump")
		assert.True(t, report.Approximate)
	}
}

func TestAFlapAfterAFloodIsCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, feed := watchedTable(t, true)
		feed(tablegen.Table{Routes: 2 * maxFlapping, Packed: true}.Bytes(), bmptest.Neighbor.Down([]byte{4}))
		time.Sleep(time.Second)
		feed(bmptest.Hello("edge1"), announce(one), withdraw(one), announce(one))
		assert.Equal(t, 3, changesOf(m)["10.0.1.0/24"])
	})
}

func TestALatecomerOvertakesWhatCameOftenBefore(t *testing.T) {
	t.Parallel()
	const capacity, latecomer = 100, id(1_000_000)
	var counts tally[struct{}]
	for key := range id(capacity) {
		counts.add(key, 20, capacity)
	}
	for key := range id(50 * capacity) {
		counts.add(capacity+key, 1, capacity)
		if key%10 == 0 {
			counts.add(latecomer, 1, capacity)
		}
	}
	assert.LessOrEqual(t, len(counts.counted), capacity)
	assert.Equal(t, latecomer, counts.counted[0].id)
	assert.InDelta(t, 500, counts.counted[0].count, 10)
}

func TestASpanHasItsOwnSendersAndPrefixes(t *testing.T) {
	for live, stepLength := range map[bool]time.Duration{true: liveStep, false: 4 * time.Second} {
		synctest.Test(t, func(t *testing.T) {
			m, feed := watchedTable(t, live)
			began := time.Now()
			other := bmptest.Peer{Address: "192.0.2.9", ASN: 64509}
			feed(announce(one+two), endOfRIB)
			time.Sleep(2 * time.Second)
			feed(other.Routes(bmptest.Announce(one)), withdraw(two))
			time.Sleep(298 * time.Second)
			feed(withdraw(one))

			first := m.ReportOn(began.Add(-time.Hour), began.Add(time.Millisecond), 10)
			assert.WithinDuration(t, began, first.Since.Time, 0)
			assert.WithinDuration(t, began.Add(stepLength), first.Until.Time, 0)
			assert.Equal(t, []string{"192.0.2.1 2 1", "192.0.2.9 1 0", "10.0.2.0/24 1"}, linesOf(first))
			assert.False(t, first.Approximate)

			last := m.ReportOn(time.Now().Add(time.Second), time.Time{}, 10)
			assert.WithinDuration(t, time.Now(), last.Since.Time, 0)
			assert.Equal(t, []string{"192.0.2.1 0 1", "10.0.1.0/24 1"}, linesOf(last))

			before := m.ReportOn(time.Time{}, began, 10)
			assert.Equal(t, Report{Prefixes: []Flapping{}, Senders: []Sender{}, Rate: before.Rate}, before)
		})
	}
}

func linesOf(report Report) (lines []string) {
	for _, s := range report.Senders {
		lines = append(lines, fmt.Sprint(s.Peer.Address, s.Announcements, s.Withdrawals))
	}
	for _, p := range report.Prefixes {
		lines = append(lines, fmt.Sprint(p.Prefix, p.Changes))
	}
	return lines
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

func TestLateRoutesCountForTheirOwnTime(t *testing.T) {
	for name, c := range map[string]struct {
		live      bool
		age       time.Duration
		isCovered bool
	}{
		"a short backlog": {true, time.Minute, true},
		"a long backlog":  {true, time.Hour, false},
		"a second file":   {false, time.Hour, true},
	} {
		synctest.Test(t, func(t *testing.T) {
			m, feed := watchedTable(t, c.live)
			feed(announce(one))
			feedLate(t, m, c.age, announce(two), withdraw(two))

			arrival := time.Now().Add(-c.age)
			var want []string
			if c.isCovered {
				want = []string{"192.0.2.1 1 1", "10.0.2.0/24 1"}
			}
			assert.Equal(t, want, linesOf(m.ReportOn(arrival, arrival.Add(time.Second), 10)), name)
			assert.Equal(t, []string{"192.0.2.1 1 0"}, linesOf(m.ReportOn(arrival.Add(c.age/2), time.Time{}, 10)), name)
			assert.LessOrEqual(t, len(m.Report(1).Rate.Announcements), rateSteps, name)

			for range 2 { // The second time, a live count is of the previous period.
				assert.Equal(t, map[string]int{"10.0.2.0/24": 1}, changesOf(m), name)
				assert.WithinDuration(t, arrival, m.Report(1).Since.Time, 0, name)
				time.Sleep(flapPeriod + time.Second)
			}
		})
	}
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
		records, err := offer(maxTailRate + 1)
		assert.ErrorIs(t, err, errBusy)
		assert.Len(t, records, maxTailRate)

		tail.Close()
		assert.Empty(t, *m.tails.Load())
	})
}
