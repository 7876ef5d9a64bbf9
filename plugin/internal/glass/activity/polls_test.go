package activity

import (
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

func TestIdleTailsEndOrGiveWay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m, table, _ := watchedTableOf(t, true)
		polls := NewPolls(m, table, nil)
		defer polls.Close()
		poll := func(cursor string) error {
			_, _, err := polls.Poll(cursor, filter.Filter{})
			return err
		}
		var cursors []string
		for range maxPolledTails {
			cursor, err := polls.Start(filter.Filter{})
			require.NoError(t, err)
			cursors = append(cursors, cursor)
			time.Sleep(time.Millisecond)
		}
		_, err := polls.Start(filter.Filter{})
		require.ErrorIs(t, err, ErrTooManyTails)

		time.Sleep(time.Minute)
		require.NoError(t, poll(cursors[0]))
		_, err = polls.Start(filter.Filter{})
		require.NoError(t, err)
		require.ErrorIs(t, poll(cursors[1]), ErrTailEnded)

		time.Sleep(maxIdleTime - time.Second)
		require.NoError(t, poll(cursors[0]))
		require.ErrorIs(t, poll(cursors[2]), ErrTailEnded)
		time.Sleep(maxIdleTime + time.Second)
		assert.Empty(t, *m.tails.Load())
	})
}

func TestATailBoundsItsBytesAndItsOtherRecords(t *testing.T) {
	t.Parallel()
	const sent = maxBatchOthers + 10
	long := bmptest.Neighbor.Routes(bmptest.Announce(strings.Repeat(one, 100), bmptest.Attribute(240, make([]byte, 30_000))))
	for kind, c := range map[string]struct {
		frames      []byte
		total, most int64
	}{
		"route":     {long, 100, maxBatchBytes/60_000 + 1},
		"peer_down": {[]byte(strings.Repeat(string(bmptest.Neighbor.Down([]byte{4})), sent)), sent, maxBatchOthers},
	} {
		m, table, feed := watchedTableOf(t, true)
		var f filter.Filter
		require.NoError(t, filter.KeyNamed("types").Add(&f, kind))
		tail := m.startPolledTail(f, nil, table)
		feed(c.frames)
		collected := tail.take()
		records := collected.records()
		shown := int64(len(records) - 1)
		assert.Equal(t, c.most, shown, kind)
		assert.Equal(t, c.total, shown+gjson.GetBytes(records[shown], "records").Int(), kind)
	}
}

// BenchmarkFlood measures a table that takes a dump and then a Peer Down, with tails as the page starts them.
func BenchmarkFlood(b *testing.B) {
	const routes = 200_000
	dump := tablegen.Table{Routes: routes, Packed: true}.Bytes()
	var f filter.Filter
	require.NoError(b, filter.KeyNamed("changes").Add(&f, "added,changed,removed"))
	require.NoError(b, filter.KeyNamed("types").Add(&f, "route,peer_up,peer_down"))
	for _, tails := range []int{0, 4, maxPolledTails} {
		b.Run(fmt.Sprint("tails=", tails), func(b *testing.B) {
			for b.Loop() {
				m, table, feed := watchedTableOf(b, true)
				for range tails {
					m.startPolledTail(f, nil, table)
				}
				feed(dump, bmptest.Neighbor.Down([]byte{4}))
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(2*routes*b.N), "ns/route")
		})
	}
}
