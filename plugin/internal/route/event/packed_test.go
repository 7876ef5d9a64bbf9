package event_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

const (
	global6    = "20010db8000000000000000000000001"
	linkLocal6 = "fe800000000000000000000000000001"
	rd64500    = "0000fbf400000001"
	noPathID   = "00 00000000"
)

func pack(route event.Route) event.PackedRoute {
	return event.PackedRoute{Key: route.AppendKey(nil), Own: route.AppendOwn(nil), Shared: route.AppendShared(nil, route.Annotations())}
}

// Saved tables hold these bytes.
func TestTheLayoutOfKeys(t *testing.T) {
	withPathID := Neighbor.V4(Indexed(6, 0, Hex("45 04 0001 01 01")), Indexed(7, 0, Announce("00000007 18 cb0071")))
	reach := func(family, nlri string) []byte { return Neighbor.Routes(Reach(family, "c0000201", nlri)) }
	for name, c := range map[string]struct {
		frame    []byte
		key, own string
	}{
		"IPv4":      {Neighbor.Routes(Announce("18 cb0071")), "cb007100 18" + noPathID, ""},
		"host bits": {Neighbor.Routes(Announce("17 cb0071")), "cb007000 17" + noPathID, ""},
		"a path ID": {withPathID, "cb007100 18 01 00000007", ""},
		"IPv6":      {reach("0002 01", "20 20010db8"), "20010db8000000000000000000000000 20" + noPathID, ""},
		"VPN":       {reach("0001 80", "70 000641"+rd64500+"cb0071"), rd64500 + "cb007100 18" + noPathID, "03 000641"},
		"FlowSpec":  {reach("0001 85", "05 01 18 cb0071"), "05 01 18 cb0071" + noPathID, "00 05 01 18 cb0071"},
	} {
		route := firstRoute(t, c.frame)
		require.True(t, route.Identifiable(), name)
		assert.Equal(t, Hex(c.key), route.AppendKey(nil), name)
		assert.Equal(t, Hex(c.own), route.AppendOwn([]byte{}), name)
		if route.NLRI.HasPrefix() {
			assert.Len(t, Hex(c.key), event.KeyLen(route.Family), name)
		} else {
			assert.Zero(t, event.KeyLen(route.Family), name)
		}
	}
	assert.False(t, firstRoute(t, reach("0039 01", "abcd")).Identifiable(), "an unknown family")
}

// A withdrawal need not repeat the label (RFC 7432, section 7.1, and RFC 4761, section 3.2.2).
func TestLabelsAreNoPartOfAKey(t *testing.T) {
	for family, nlri := range map[string]string{
		"0019 46": "01 19" + rd64500 + "00000000000000000001 00000000",
		"0019 41": "0011" + rd64500 + "0001 0001 0008",
	} {
		announced := firstRoute(t, Neighbor.Routes(Reach(family, "c0000201", nlri+"000641")))
		withdrawn := firstRoute(t, Neighbor.Routes(Unreach(family, nlri+"000000")))
		assert.Equal(t, announced.AppendKey(nil), withdrawn.AppendKey(nil), family)
	}
}

func TestWhatCountsAsAChange(t *testing.T) {
	shared := func(update []byte, tlvs ...[]byte) []byte {
		return pack(firstRoute(t, Neighbor.V4(Indexed(7, 0, update), Join(tlvs...)))).Shared
	}
	route := Reach("0001 01", "c0000201", "08 0a")
	for name, c := range map[string]struct {
		shared                   []byte
		sameAttributes, samePath bool
	}{
		"a sequence number": {shared(route, Indexed(1, 0, make([]byte, 8))), true, true},
		"a warning":         {shared(route, Indexed(8, 9, U32(2))), true, true},
		"a path status":     {shared(route, Indexed(8, 1, U32(2))), false, true},
		"a table":           {shared(route, Indexed(5, 0, []byte("blue"))), false, true},
		"no next hop":       {shared(Reach("0001 01", "", "08 0a")), false, true},
		"another next hop":  {shared(Reach("0001 01", "c0000202", "08 0a")), false, false},
		"a MED":             {shared(Announce("08 0a", Attribute(4, U32(0)))), false, false},
	} {
		assert.Equal(t, c.sameAttributes, event.SameAttributes(shared(route), c.shared), name)
		assert.Equal(t, c.samePath, event.SamePath(shared(route), c.shared), name)
	}
}

func TestARestoredRouteAndItsRemoval(t *testing.T) {
	const zeroRD = "0000000000000000"
	update := Reach("0002 80", zeroRD+global6+zeroRD+linkLocal6, "78 000641"+rd64500+"20010db8")
	route := firstRoute(t, Neighbor.V4(Indexed(7, 0, update), Indexed(5, 0, []byte("blue")), Indexed(8, 1, Hex("00000002 0003"))))
	route.Event.Warnings.Addf("a fault")
	packed := pack(route)
	packed.Verdict = event.NewVerdict(event.OriginValid, event.PathUnknown)

	var e event.Event
	restored := e.Restore(route.Family, packed)
	assert.Equal(t, "2001:db8::/32", restored.NLRI.Prefix().String())
	assert.Equal(t, bgp.Some(bgp.RD(Hex(rd64500))), restored.NLRI.RD)
	assert.EqualValues(t, Hex("000641"), restored.NLRI.Labels)
	assert.Equal(t, "2001:db8::1", restored.NextHop.String())
	assert.Equal(t, "fe80::1", restored.LinkLocal.String())
	assert.Equal(t, []uint32{64500, 64501}, restored.Attributes().ASPath.ASNs)
	assert.Equal(t, []string{"best"}, restored.Annotations().PathStatus.Value.Names())
	assert.Equal(t, "local_preference", restored.Annotations().PathReason.Value.Name())
	assert.Equal(t, packed.Verdict, restored.Verdict())
	assert.EqualValues(t, 64500, e.Peer.ASN)
	assert.EqualValues(t, []string{"a fault"}, e.Warnings)

	removal := e.RestoreRemoval(route.Family, packed, event.CauseStale)
	assert.Equal(t, "withdraw", removal.Action())
	assert.Equal(t, event.Removed, removal.Change())
	assert.Equal(t, event.CauseStale, e.Cause)
	assert.Equal(t, packed.Key, removal.AppendKey(nil))
	assert.EqualValues(t, "blue", removal.Table())
	assert.Empty(t, removal.NLRI.Labels)
	assert.Zero(t, removal.Annotations().PathStatus)
	assert.Zero(t, removal.Verdict())
	assert.Empty(t, e.Warnings)
}
