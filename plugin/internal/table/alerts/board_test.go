package alerts

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestHoldDown(t *testing.T) {
	r := newRigWith(t, ourList, time.Minute)
	r.expect(hijack)
	r.expectAfter(59 * time.Second)
	r.expect(endOfHijack)
	r.expect(hijack)
	r.expectAfter(59 * time.Second)
	r.restart()
	r.expectAfter(time.Second, hijackFires)
	assert.NotEmpty(t, r.told[0].Route)

	r.expect(endOfHijack)
	r.expectAfter(59 * time.Second)
	r.expect(hijack)
	r.expectAfter(time.Hour)
	r.expect(endOfHijack)
	r.expectAfter(time.Minute, hijackClears)
	assert.Empty(t, r.board.faults.items)
}

func TestABacklogIsHeldDownByItsOwnTimes(t *testing.T) {
	r := newRigWith(t, ourList, time.Minute)
	at := func(record keys, clock string) keys {
		return with(record, keys{"received_at": "2026-01-01T" + clock + "Z"})
	}
	r.expect(at(announcement("a", "1", ours, 64500), "00:00:00"))
	r.expectAfter(time.Hour) // The reader is held up.
	r.expect(at(announcement("a", "1", ourHalf, hijacker), "00:10:00"))
	r.expect(at(removal("a", "1", ourHalf), "00:10:59"))
	r.expect(at(announcement("a", "1", ourHalf, hijacker), "00:20:00"))
	r.expect(at(removal("a", "1", ourHalf), "00:21:00"), hijackFires)
}

func partNumbered(n int) string { return fmt.Sprintf("10.%d.%d.0/24", n/4, n%4) }

func TestAThousandMoreSpecificsShareAnAlert(t *testing.T) {
	const group = "foreign_origin 10.0.0.0/8^- AS64511"
	r := newRigWith(t, "10.0.0.0/8 AS64500", 0)
	for n := range 990 {
		r.feed(announcement("a", "1", partNumbered(n), hijacker))
	}
	assert.Len(t, r.takeTold(), 10)
	r.expectAfter(gatherTime, "firing "+group)
	assert.Equal(t, 980, r.told[0].Count)

	for n := 990; n < 1000; n++ {
		r.expect(announcement("a", "1", partNumbered(n), hijacker))
	}
	r.expectAfter(updateInterval, "firing "+group)
	assert.Contains(t, r.told[0].Text, "990 more")
	assert.Contains(t, r.told[0].Text, partNumbered(999))

	// The group hides neither another hijacker nor the listed prefix itself.
	r.expect(announcement("a", "2", partNumbered(0), 64509), "firing foreign_origin 10.0.0.0/24 AS64509")
	r.expect(announcement("a", "1", "10.0.0.0/8", hijacker), "firing foreign_origin 10.0.0.0/8 AS64511")
	r.restart()
	for n := range 999 {
		r.feed(removal("a", "1", partNumbered(n)))
	}
	assert.Len(t, r.takeTold(), 10)
	r.expect(removal("a", "1", partNumbered(999)), "cleared "+group)
}

func TestMoreSpecificsOfManyPrefixesOrOriginsShareAnAlert(t *testing.T) {
	var manyPrefixes strings.Builder
	for n := range 250 {
		fmt.Fprintf(&manyPrefixes, "10.%d.0.0/16 AS64500\n", n)
	}
	for list, originOf := range map[string]func(int) int{
		manyPrefixes.String(): func(int) int { return hijacker },
		"10.0.0.0/8 AS64500":  func(n int) int { return 65000 + n },
	} {
		r := newRigWith(t, list, 0)
		for n := range 1000 {
			r.feed(announcement("a", "1", partNumbered(n), originOf(n)))
		}
		assert.Len(t, r.takeTold(), 50)
		// It ends before it has been told.
		for n := range 1000 {
			r.feed(removal("a", "1", partNumbered(n)))
		}
		told := r.takeTold()
		require.Len(t, told, 52)
		assert.Equal(t, []string{"firing foreign_origin 0.0.0.0/0^-", "cleared foreign_origin 0.0.0.0/0^-"}, told[50:])
		r.expectAfter(time.Hour)
		assert.Empty(t, r.board.crowds)
	}
}
