package alerts

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

const (
	oursVanishes = "firing vanished 192.0.2.0/24"
	hijackFires  = "firing foreign_origin 192.0.2.128/25 AS64511"
	hijackClears = "cleared foreign_origin 192.0.2.128/25 AS64511"
)

func TestARouterOutOfSightChangesNothing(t *testing.T) {
	r := newTrackerRig(t)
	r.expect(announcement("a", "1", ours, 64500))
	r.expect(announcement("a", "2", ours, 64500))
	r.expect(removal("a", "2", ours))
	r.expect(announcement("a", "1", ourHalf, 64500), "firing more_specific 192.0.2.128/25")
	r.expect(expiry("a", "1", ours))
	r.expect(expiry("a", "1", ourHalf))
	r.expectAfter(time.Hour)

	r.expect(tableReset("a"))
	r.expect(announcement("a", "1", ours, 64500))
	r.expect(announcement("a", "1", ourHalf, 64500))
	r.expectAfter(time.Hour)
}

func TestWhatAReturningRouterLacksIsOver(t *testing.T) {
	r := newTrackerRig(t)
	r.expect(announcement("a", "1", ours, 64500))
	r.expect(announcement("a", "1", ourHalf, 64500), "firing more_specific 192.0.2.128/25")
	r.expect(expiry("a", "1", ours))
	r.expect(tableReset("a"))
	r.expectAfter(dumpWait - time.Second)
	r.expectAfter(time.Second, "firing vanished 192.0.2.0/24", "cleared more_specific 192.0.2.128/25")
	r.expectAfter(time.Hour)
}

func TestASilentRouterHidesNoWithdrawal(t *testing.T) {
	for name, last := range map[string][2]keys{
		"after its routes expire": {expiry("a", "1", ours), removal("b", "1", ours)},
		"while they are stale":    {removal("b", "1", ours), with(expiry("a", "1", ours), keys{"received_at": "2026-01-01T00:05:00Z"})},
	} {
		t.Run(name, func(t *testing.T) {
			r := newTrackerRig(t)
			r.expect(announcement("a", "1", ours, 64500))
			r.expect(announcement("b", "1", ours, 64500))
			r.expect(last[0])
			r.expect(last[1], "firing vanished 192.0.2.0/24")
		})
	}
}

func TestAnOldWithdrawalSaysNothingOfAnExpiry(t *testing.T) {
	r := newTrackerRig(t)
	r.expect(announcement("a", "1", ours, 64500))
	r.expect(announcement("b", "1", ours, 64500))
	r.expect(removal("b", "1", ours))
	r.expect(with(expiry("a", "1", ours), keys{"received_at": "2026-01-01T01:00:00Z"}))
}

func TestARetiredRouterIsForgotten(t *testing.T) {
	r := newTrackerRig(t)
	r.expect(announcement("a", "1", ours, 64500))
	r.expect(announcement("a", "1", ourHalf, hijacker), hijackFires)
	r.expect(expiry("a", "1", ours))
	r.expect(expiry("a", "1", ourHalf))
	r.expectAfter(longestAbsence - time.Second)
	r.restart()
	r.expectAfter(time.Second, hijackClears)
	assert.Contains(t, r.told[0].Text, "a saw it, and has been away for a week")
	assert.Empty(t, r.routes.items)
}

// restartedRig has had our prefix and a hijack from peer 1 of router a in the last run.
func restartedRig(t *testing.T) *trackerRig {
	r := newTrackerRig(t)
	r.expect(announcement("a", "1", ours, 64500))
	r.expect(announcement("a", "1", ourHalf, hijacker), hijackFires)
	r.restart()
	return r
}

func TestWhatEndedDuringARestartClears(t *testing.T) {
	for _, last := range []string{"end_of_rib", "peer_down"} {
		t.Run(last, func(t *testing.T) {
			r := restartedRig(t)
			r.expect(tableReset("a"))
			r.expect(announcement("a", "2", ours, 64500))
			r.expect(with(about("a", "end_of_rib"), keys{"family": "ipv6_unicast"}))
			r.expect(with(about("a", "end_of_rib"), keys{"rib": "adj_rib_in_post"}))
			r.expect(with(about("a", last), keys{"peer": keys{"type": "global", "address": "2"}}))
			r.expect(with(about("a", last), keys{"peer": keys{"type": "rd", "address": "1"}}))
			r.expect(about("a", last), hijackClears)
			r.expectAfter(time.Hour)
		})
	}
}

func TestADumpThatIsCutShortShowsNothing(t *testing.T) {
	r := restartedRig(t)
	r.expect(tableReset("a"))
	r.expect(about("a", "session_end"))
	r.expect(about("a", "snapshot_start"))
	r.restart()
	r.expect(about("a", "snapshot_start"))
	r.expectAfter(time.Hour)
	r.expect(about("a", "peer_up"))
	r.restart()
	r.expectAfter(time.Hour)
	r.expect(about("a", "peer_up"))
	r.expectAfter(dumpWait, oursVanishes, hijackClears)
	assert.Empty(t, r.clock.timers)
}

func TestAResetWithoutItsRouterShowsNothing(t *testing.T) {
	r := restartedRig(t)
	r.expect(with(tableReset("a"), keys{"seq": 0, "part": 1}))
	r.expectAfter(time.Hour)
	r.expect(announcement("a", "1", ours, 64500))
	r.expectAfter(dumpWait, hijackClears)
}

func TestARouterThatANewTableLacksStopsCounting(t *testing.T) {
	r := restartedRig(t)
	r.expect(tableReset("b"))
	r.expect(announcement("b", "1", ours, 64500))
	r.expectAfter(time.Hour)
	r.expect(removal("b", "1", ours), oursVanishes)
}

func TestATableThatWasMeantToBeKeptCanBeLost(t *testing.T) {
	r := restartedRig(t)
	r.expect(announcement("b", "1", ours, 64500))
	r.keepsTable = true
	r.restart()
	r.expect(tableReset("b"))
	r.expect(announcement("b", "1", ours, 64500))
	r.expectAfter(time.Hour)
	r.expect(removal("b", "1", ours), oursVanishes)
}

func TestAQuietRouterOfAnOldTableGoesOnCounting(t *testing.T) {
	for _, keepsTable := range []bool{true, false} {
		r := restartedRig(t)
		r.keepsTable = keepsTable
		r.restart()
		r.expect(tableReset("b"))
		r.expect(announcement("b", "1", ours, 64500))
		r.expectAfter(time.Hour)
		if !keepsTable {
			r.expect(about("a", "stats"))
		}
		r.expect(removal("b", "1", ours))
		r.expect(removal("a", "1", ours), oursVanishes)
	}
}

func TestAWholeSnapshotCorrectsAnOldState(t *testing.T) {
	r := restartedRig(t)
	snapshot := func(count int, want ...string) {
		t.Helper()
		r.expect(about("a", "snapshot_start"))
		r.expect(with(announcement("a", "1", ours, 64500), keys{"type": "snapshot_route", "change": nil}))
		r.expect(with(about("a", "snapshot_end"), keys{"count": count}), want...)
	}
	snapshot(2)
	snapshot(1, hijackClears)
}

func TestGracefulRestart(t *testing.T) {
	const restartTime = 2 * time.Minute
	begin := func(t *testing.T) *trackerRig {
		r := restartedRig(t)
		graceful := keys{"cause": "peer_down", "restart_time": restartTime.Seconds()}
		r.expect(about("a", "peer_down"))
		r.expect(with(removal("a", "1", ours), graceful))
		r.expect(with(removal("a", "1", ourHalf), graceful), hijackClears)
		r.expectAfter(restartTime - time.Second)
		return r
	}
	t.Run("the peer stays away", func(t *testing.T) {
		r := begin(t)
		r.restart()
		r.expectAfter(time.Second, oursVanishes)
	})
	t.Run("it is back just in time", func(t *testing.T) {
		r := begin(t)
		r.expect(about("a", "peer_up"))
		r.expectAfter(time.Minute)
		r.expect(announcement("a", "1", ours, 64500))
		r.expect(about("a", "end_of_rib"))
		r.expectAfter(time.Hour)
	})
	t.Run("it is back without the route", func(t *testing.T) {
		r := begin(t)
		r.expect(about("a", "peer_up"))
		r.expect(about("a", "end_of_rib"), oursVanishes)
	})
}
