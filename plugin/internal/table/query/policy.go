package query

import (
	"bytes"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// twinViews pairs each view with the one on the other side of policy.
var twinViews = map[bmp.RIB]bmp.RIB{
	bmp.AdjRIBInPre: bmp.AdjRIBInPost, bmp.AdjRIBInPost: bmp.AdjRIBInPre,
	bmp.AdjRIBOutPre: bmp.AdjRIBOutPost, bmp.AdjRIBOutPost: bmp.AdjRIBOutPre,
}

// twinOf returns the reader to compare another's routes with, or nil if the policy has nothing
// to say about them.
func (p Policy) twinOf(reader *rib.Reader) *rib.Reader {
	isPrePolicy := reader.RIB == bmp.AdjRIBInPre || reader.RIB == bmp.AdjRIBOutPre
	view, hasTwin := twinViews[reader.RIB]
	if !hasTwin || p == Rejected && !isPrePolicy {
		return nil
	}
	twin := reader.Twin(view)
	if twin == nil || p == Rejected && (twin.Incomplete || twin.Filtered) {
		return nil
	}
	return twin
}

// chooses reports whether the policy did to a route what the query asks for.
func (p Policy) chooses(route event.PackedRoute, twins *rib.Reader) bool {
	hasTwin := false
	for twin := range twins.Paths(route.Key) {
		if !mayBeTwins(route.Key, twin.Key, twins.RIB) {
			continue
		}
		hasTwin = true
		if event.SamePath(route.Shared, twin.Shared) {
			return false
		}
	}
	return hasTwin == (p == Modified)
}

// mayBeTwins compares the path IDs of two routes for one NLRI. Those that a peer chose are the same
// on both sides of policy, if both sides show them. Those that the router chooses need not be.
func mayBeTwins(a, b []byte, view bmp.RIB) bool {
	idA, idB := a[len(a)-event.PathIDLen:], b[len(b)-event.PathIDLen:]
	bothHaveOne := idA[0] != 0 && idB[0] != 0
	isReceived := view == bmp.AdjRIBInPre || view == bmp.AdjRIBInPost
	return !bothHaveOne || !isReceived || bytes.Equal(idA, idB)
}
