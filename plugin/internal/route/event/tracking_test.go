package event_test

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

var linkLocalPeer = bmp.PeerKey{Address: netip.MustParseAddr("fe80::1")}

// Users have stored route IDs. The release b650065 gave this one.
func TestARouteKeepsItsID(t *testing.T) {
	route := firstRoute(t, Neighbor.Routes(Announce("18 0a0001")))
	route.Event.View = event.NewViewID(edge1, linkLocalPeer, bmp.AdjRIBInPre)
	route.Event.Marks = []event.Mark{{Change: event.Added, Before: event.PackedRoute{Key: route.AppendKey(nil)}}}
	assert.Equal(t, "0871cf1b12b0a08791dc1dd6f51297b6", string(route.AppendID(nil)))
}

func TestEveryPartOfAViewChangesItsID(t *testing.T) {
	address := linkLocalPeer.Address
	ids := map[event.ViewID]string{}
	for part, id := range map[string]event.ViewID{
		"none":                 event.NewViewID(edge1, linkLocalPeer, bmp.AdjRIBInPre),
		"the router's address": event.NewViewID(event.Router{Name: edge1.Name}, linkLocalPeer, bmp.AdjRIBInPre),
		"the router's name":    event.NewViewID(event.Router{Address: edge1.Address}, linkLocalPeer, bmp.AdjRIBInPre),
		"the peer's type":      event.NewViewID(edge1, bmp.PeerKey{Address: address, Type: 1}, bmp.AdjRIBInPre),
		"the distinguisher":    event.NewViewID(edge1, bmp.PeerKey{Address: address, Distinguisher: bgp.RD{7: 1}}, bmp.AdjRIBInPre),
		"the peer's address":   event.NewViewID(edge1, bmp.PeerKey{Address: address.Next()}, bmp.AdjRIBInPre),
		"the neighbour":        event.NewViewID(edge1, bmp.PeerKey{Address: address, Neighbor: 1}, bmp.AdjRIBInPre),
		"the view":             event.NewViewID(edge1, linkLocalPeer, bmp.AdjRIBInPost),
	} {
		assert.NotContains(t, ids, id, "%s and %s", part, ids[id])
		ids[id] = part
	}
}

func TestAChangedRouteLeadsToItsEarlierForm(t *testing.T) {
	before := pack(firstRoute(t, Neighbor.Routes(Announce("08 0b", Attribute(4, U32(10))))))
	e := routesEvent(t, Neighbor.With(0x40).Routes(Announce("08 0a 08 0b", Attribute(4, U32(20)))))
	route := routesOf(e)[1]
	assert.Equal(t, event.Untracked, route.Change())

	e.Seq = 7
	e.View = event.ViewID{1}
	e.Marks = []event.Mark{{Change: event.Added}, {Change: event.Changed, Before: before}}
	assert.True(t, route.Change().Replaces())
	assert.EqualValues(t, 10, route.Previous(new(event.Event)).Attributes().MED.Value)

	withdrawal := route.AsFiltered(new(event.Event))
	assert.Equal(t, "withdraw", withdrawal.Action())
	assert.Equal(t, event.CauseFilter, withdrawal.Event.Cause)
	assert.Equal(t, bmp.AdjRIBInPost, withdrawal.Event.Peer.RIB)
	assert.Equal(t, route.AppendID(nil), withdrawal.AppendID(nil))
	assert.EqualValues(t, 7, withdrawal.Event.Seq)
	assert.Equal(t, 2, withdrawal.Part())
	assert.EqualValues(t, 20, route.Attributes().MED.Value, "the route itself is as it was")
}
