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

func TestAKillAfterAPowerCutTellsTheTableNoSecondTime(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.collector.start()
		r.connect("r1", 1)
		r.collector.news()
		r.wait(time.Minute) // The position is synced by then, so nothing comes again.
		r.disk.PowerCut()
		r.collector.kill()
		r.collector.start()
		r.collector.expect("table_reset r1", "10.0.1.0/24 added")
		r.connect("r2", 2)
		r.collector.news()

		r.collector.kill()
		r.collector.start()
		require.NotContains(t, r.collector.news(), "table_reset r1")
	})
}

func TestTheListOfFormerRoutersIsBounded(t *testing.T) {
	inScenario(t, func(r *rig) {
		former := make([]event.Router, 10_001)
		for i := range former {
			former[i].Name = wire.Text(fmt.Sprintf("former%05d", i))
		}
		r.listFormerRouters(former...)
		r.collector.start()
		r.connect("r1", 1)
		r.settle()
		r.collector.stop()
		r.editState(func(state *journal.State) {
			require.Equal(t, []event.Router{{Address: usualAddress, Name: "r1"}}, state.Routers)
		})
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
		r.connectFrom(netip.MustParseAddr("203.0.113.2"), "r2").announce(2)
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
