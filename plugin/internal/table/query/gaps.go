package query

import (
	"fmt"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// Gap is a reason why an answer may lack routes, or have some that are gone.
type Gap struct {
	Router *event.Router `json:"router,omitempty" doc:"Absent if any router may be affected"`
	Reason string        `json:"reason" doc:"A sentence for people"`
}

// Gaps is all that is known to be missing from a table.
type Gaps []Gap

// Of returns the gaps that concern the routers which pass a filter.
func (gaps Gaps) Of(f *filter.Filter) Gaps {
	return slices.DeleteFunc(slices.Clone(gaps), func(gap Gap) bool {
		return gap.Router != nil && !f.Router(*gap.Router)
	})
}

// ViewGaps returns a gap for each router that has a view in a state, which is [rib.Syncing] or [rib.Incomplete].
// The peers must be in the order of their routers.
func ViewGaps(peers []Peer, state rib.State) (gaps Gaps) {
	meaning := "some routes could not be read or told apart"
	if state == rib.Syncing {
		meaning = "its dump has had no End-of-RIB, so routes may be yet to come"
	}
	for _, peer := range peers {
		i := slices.IndexFunc(peer.Views, func(view View) bool { return view.State == state.String() })
		if i < 0 || len(gaps) > 0 && *gaps[len(gaps)-1].Router == peer.Router {
			continue
		}
		where := "peer " + peer.Peer.Address.String()
		if peer.Router != (event.Router{}) {
			where += " of router " + peer.Router.String()
		}
		reason := fmt.Sprintf("A view is %s, such as %s of %s: %s.", state, peer.Views[i].RIB, where, meaning)
		gaps = append(gaps, Gap{&peer.Router, reason})
	}
	return gaps
}
