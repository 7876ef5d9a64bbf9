package rib_test

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
)

func withHourlySnapshots(t *testing.T) func(*decode.Config) {
	return func(c *decode.Config) {
		withFile(t)(c)
		c.Table.SnapshotInterval = time.Hour
	}
}

var snapshotOfOne = []string{"snapshot_start", "snapshot_route 10.0.1.0/24", "snapshot_end 1"}

func TestRestartsDoNotPutOffASnapshot(t *testing.T) {
	inRig(t, withHourlySnapshots(t), func(r *rig) {
		var runsWithASnapshot []int
		for run := 1; run <= 8; run++ {
			r.connect("r1", announce(pre, one))
			time.Sleep(25 * time.Minute)
			if slices.Contains(r.news(), "snapshot_end 1") {
				runsWithASnapshot = append(runsWithASnapshot, run)
			}
			r.stop()
			r.start()
		}
		assert.Equal(r.t, []int{3, 5, 8}, runsWithASnapshot, "those that have the minutes 60, 120 and 180")
	})
}

func TestASnapshotThatFellDueDuringAStopComesAtTheStart(t *testing.T) {
	inRig(t, withHourlySnapshots(t), func(r *rig) {
		r.connect("r1", announce(pre, one))
		r.stop()
		r.settle()
		time.Sleep(10 * time.Hour)
		r.start()
		r.expect(snapshotOfOne...)
		r.connect("r1", announce(pre, one))
		time.Sleep(time.Hour - time.Second)
		r.expect("10.0.1.0/24 unchanged")
		time.Sleep(time.Second)
		r.expect(snapshotOfOne...)
	})
}

func TestASavedPlanYieldsToAnotherInterval(t *testing.T) {
	for interval, want := range map[time.Duration][]string{time.Minute: snapshotOfOne, 0: nil} {
		inRig(t, withHourlySnapshots(t), func(r *rig) {
			r.connect("r1", announce(pre, one))
			r.stop()
			r.config.Table.SnapshotInterval = interval
			r.start()
			r.connect("r1", announce(pre, one))
			r.settle()
			time.Sleep(time.Minute)
			r.expect(want...)
		})
	}
}

func TestASnapshotThatAStopCutShortComesAgain(t *testing.T) {
	inRig(t, withHourlySnapshots(t), func(r *rig) {
		r.queueLen = 2
		r.connect("r1", announce(pre, one+two+three))
		r.settle()
		r.stall()
		time.Sleep(time.Hour + time.Second)
		time.AfterFunc(time.Second, r.resume)
		assert.True(r.t, r.stop())
		r.expect("snapshot_start")
		r.start()
		r.expect("snapshot_start", "snapshot_route 10.0.1.0/24", "snapshot_route 10.0.2.0/24", "snapshot_route 10.0.3.0/24",
			"snapshot_end 3")
		r.connect("r1", announce(pre, one))
		r.expect("10.0.1.0/24 unchanged")
	})
}

func TestASnapshotThatAStopDroppedFromTheQueueComesAgain(t *testing.T) {
	inRig(t, withHourlySnapshots(t), func(r *rig) {
		r.stall()
		r.connect("r1", announce(pre, one))
		time.Sleep(time.Hour + time.Second)
		time.AfterFunc(time.Second, r.resume)
		assert.True(r.t, r.stop())
		assert.NotContains(r.t, r.news(), "snapshot_end 1")
		r.start()
		r.expect(snapshotOfOne...)
	})
}

func TestARouterThatReturnsLongAfterItsResetGetsAnother(t *testing.T) {
	inRig(t, withHourlySnapshots(t), func(r *rig) {
		r.connect("r1", announce(pre, one))
		r.settle()
		r.crash()
		r.start()
		r.expect("table_reset")
		time.Sleep(90 * time.Minute)
		r.connect("r1", announce(pre, one))
		r.expect("table_reset", "10.0.1.0/24 added")
	})
}
