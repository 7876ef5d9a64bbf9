package rib

import (
	"reflect"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// A new field must go into a checkpoint, unless there is a reason here why it need not.
func TestEachFieldIsInACheckpointOrNeedNotBe(t *testing.T) {
	type decisions struct {
		saved string
		// rebuilt follow from what is saved, or from the settings. transient do not outlast a message, or change no
		// record. unused are never set in a journaled table.
		rebuilt, transient, unused string
	}
	for kind, d := range map[reflect.Type]decisions{
		reflect.TypeFor[Table](): {
			saved: "epoch routers timers", rebuilt: "config host bytes file unlisted",
			transient: "refused revalidation mu", unused: "unsure addressClocks",
		},
		reflect.TypeFor[tableTimers](): {saved: "replayTime", rebuilt: "agenda", transient: "stopped", unused: "running"},
		reflect.TypeFor[replayTime]():  {saved: "at skipped resumedAt"},
		reflect.TypeFor[router](): {
			saved: "key place wasReset timers peers description sessions since endReason", rebuilt: "table namesakes",
			transient: "stream writer forgotten data", unused: "mirrorsUpstream clock suspended lastCollector",
		},
		reflect.TypeFor[routerTimers](): {
			saved: "due nextSnapshot nextForgetting lastRefresh", rebuilt: "deadlines", transient: "undeliveredSnapshots", unused: "timer",
		},
		reflect.TypeFor[peer](): {saved: "key asn views PeerFacts holders speaker reports tables countsEachView"},
		reflect.TypeFor[view](): {saved: "sets viewFacts deadline", rebuilt: "peer id"},
		reflect.TypeFor[routeSet](): {
			saved: "family slots values complete withPathIDs withoutPathIDs", rebuilt: "hashedKeys stale rpkiInvalid aspaInvalid",
			unused: "refreshing",
		},
		reflect.TypeFor[sender](): {saved: "number isOpen outdatedAt replacedBy", unused: "isRestatement"},
		reflect.TypeFor[report](): {saved: "sender sent missed ports epochAtUp owesDown isUpSinceMiss"},
		reflect.TypeFor[Feed](): {
			saved: "sender ownPlace router initiated missesEarlier buffers warned", rebuilt: "table handOver",
			transient: "locked afterMessage", unused: "suspended mrt isAfterSession backlog",
		},
		reflect.TypeFor[applyBuffers](): {saved: "lastView", transient: "marks keys own shared packed", unused: "twins"},
		reflect.TypeOf(Feed{}.warned):   {saved: "ofLaterSession", unused: "ofStandIns"},
	} {
		var names []string
		for field := range kind.Fields() {
			names = append(names, field.Name)
		}
		decided := strings.Fields(strings.Join([]string{d.saved, d.rebuilt, d.transient, d.unused}, " "))
		assert.ElementsMatch(t, decided, names, "the fields of %v", kind)
	}
}
