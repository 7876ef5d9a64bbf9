package recorder_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

func TestAPowerCutLeavesNoRouteOfARouterThatTheJournalWouldForget(t *testing.T) {
	for _, wasKnown := range []bool{false, true} {
		for seed := range uint64(8) {
			inRig(t, seed, func(r *rig) {
				if wasKnown {
					r.listFormerRouters(event.Router{Address: usualAddress, Name: "r1"})
				}
				consumer := ribtest.Consumer{}
				r.collector.start()
				r.settle()
				r.connect("r1", 1)
				r.wait(10 * time.Millisecond)
				r.disk.PowerCut()
				r.collector.kill()

				r.collector.start()
				r.wait(3 * staleAfter)
				require.Empty(t, r.collector.consume(consumer))
			})
		}
	}
}

func TestAPowerCutLeavesNoRouteOfARouterThatDamageHasTaken(t *testing.T) {
	inScenario(t, func(r *rig) {
		consumer := ribtest.Consumer{}
		r.collector.start()
		r.settle()
		part := r.files(journal.PartSuffix)[0]
		before, _ := r.disk.ReadFile(part)
		r.connect("r1", 1)
		require.NotEmpty(t, r.collector.consume(consumer))
		r.disk.PowerCut()
		r.collector.kill()
		r.disk.WriteFile(part, before)

		r.collector.start()
		require.Empty(t, r.collector.consume(consumer))
	})
}

func TestAKillAfterAPowerCutGivesOnlyRepeats(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.collector.start()
		r.connect("r1", 1)
		r.wait(time.Minute)
		r.disk.PowerCut()
		r.collector.kill()
		r.collector.output.records()

		r.collector.output.become(mute)
		r.collector.start()
		r.connectFrom(otherAddress, "r2").announce(2)
		r.wait(time.Second)
		r.collector.kill()
		unacknowledged := r.collector.output.records()
		require.NotEmpty(t, unacknowledged)

		r.collector.output.become(healthy)
		r.collector.start()
		r.settle()
		require.Subset(t, r.collector.output.records(), unacknowledged)
		require.NotContains(t, r.log.String(), "Each router gets a table_reset")
	})
}

func TestALostRouterStaysListedWhenSettingsChange(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.listFormerRouters(event.Router{Address: usualAddress, Name: "r1"})
		r.collector.furtherStaleAfter = time.Second
		r.collector.start()
		r.collector.expect()
		r.disk.PowerCut()
		r.collector.kill()

		r.collector.start()
		r.collector.expect("table_reset r1")
	})
}

func TestTheListOfFormerRoutersIsBoundedWhileNewOnesKeepComing(t *testing.T) {
	inScenario(t, func(r *rig) {
		former := make([]event.Router, 10_001)
		for i := range former {
			former[i].Name = wire.Text(fmt.Sprintf("former%05d", i))
		}
		r.listFormerRouters(former...)
		r.editState(func(state *journal.State) { state.Stopped = false }) // Otherwise the start itself prunes the list.
		r.collector.output.become(mute)
		r.collector.start()
		r.connect("first", 1)
		r.wait(2 * time.Second)
		r.collector.output.become(healthy)
		const later = 10
		for n := range later {
			r.connect(fmt.Sprint("r", n), 1)
			r.wait(3 * time.Second)
		}
		r.collector.kill()
		r.editState(func(state *journal.State) { require.Equal(t, 1+later, len(state.Routers)) })
	})
}

// listFormerRouters leaves the collector's state as it is a day after some routers have gone, when the table has forgotten them.
func (r *rig) listFormerRouters(routers ...event.Router) {
	r.collector.start()
	r.settle()
	r.collector.stop()
	r.editState(func(state *journal.State) { state.Routers = routers })
}

// editState needs the collector to be stopped.
func (r *rig) editState(edit func(*journal.State)) {
	ledger, err := r.folder().OpenLedger(journal.CollectorName)
	require.NoError(r.t, err)
	defer ledger.Close()
	state, err := ledger.Load()
	require.NoError(r.t, err)
	edit(state)
	require.NoError(r.t, ledger.Save(state))
}

func TestRoutersThatComeTogetherShareTheWaitForASlowDisk(t *testing.T) {
	const routers, syncTime = 200, 100 * time.Millisecond
	inScenario(t, func(r *rig) {
		r.collector.start()
		r.settle()
		r.folderSyncTime.Store(int64(syncTime))
		for n := range routers {
			c := r.connectFrom(netip.AddrFrom4([4]byte{203, 0, 113, byte(n)}), fmt.Sprint("r", n))
			c.announce(1)
		}
		r.wait(3 * syncTime)
		r.folderSyncTime.Store(0)
		consumer := ribtest.Consumer{}
		for _, record := range r.collector.output.records() {
			consumer.Apply(record)
		}
		require.Len(t, consumer, routers)
	})
}

func TestANewRouterWaitsUntilItIsListedAndHoldsUpNoOther(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.collector.start()
		known := r.connect("r1")
		r.collector.news()
		r.folderSyncTime.Store(int64(time.Second))
		r.connectFrom(otherAddress, "r2").announce(2)
		r.wait(10 * time.Millisecond)
		r.folderSyncTime.Store(0)
		known.announce(1)
		r.wait(10 * time.Millisecond)
		require.Equal(t, []string{"10.0.1.0/24 added"}, r.collector.newsSoFar())
		r.collector.expect("table_reset r2", "10.0.2.0/24 added")
	})
}

func TestAReaderThatCannotListARouterSaysSo(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.collector.lacksTable = true
		r.collector.start()
		r.reader.start()
		r.settle()
		r.refusedFiles.Store("state.tmp")
		r.connect("r1", 1)
		r.wait(time.Minute)
		require.Empty(t, r.reader.newsSoFar())
		require.ErrorContains(t, r.reader.run.input.Connect(t.Context()), "no space left on device")

		r.refusedFiles.Store("")
		r.reader.expect("table_reset r1", "10.0.1.0/24 added")
		require.NoError(t, r.reader.run.input.Connect(t.Context()))
	})
}
