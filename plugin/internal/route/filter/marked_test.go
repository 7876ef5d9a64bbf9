package filter_test

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

func TestAConsumerEndsUpWithTheRoutesThatMatch(t *testing.T) {
	var (
		tagged     = Neighbor.Routes(Announce("08 0a", Attribute(8, Hex("fbf4 0001"))))
		untagged   = Neighbor.Routes(Announce("08 0a"))
		withdrawal = Neighbor.Routes(Update(Hex("08 0a"), nil, nil))
	)
	const hasTag, dropped = "communities=64500:1", "dropped"
	for _, c := range []struct {
		spec        string
		before, now []byte
		change      event.Change
		want        string
	}{
		{hasTag, nil, tagged, event.Added, "announce added"},
		{hasTag, nil, untagged, event.Added, dropped},
		{hasTag, untagged, tagged, event.Changed, "announce changed"},
		{hasTag, tagged, untagged, event.Changed, "withdraw removed"},
		{hasTag, untagged, untagged, event.Changed, dropped},
		{hasTag, tagged, withdrawal, event.Removed, "withdraw removed"},
		{hasTag, untagged, withdrawal, event.Removed, dropped},
		{hasTag, nil, withdrawal, event.Absent, dropped},
		{hasTag + ";changes=removed", tagged, untagged, event.Changed, "withdraw removed"},
		{hasTag + ";actions=announce", tagged, untagged, event.Changed, dropped},
		{hasTag + ";prefixes=11.0.0.0/8", tagged, withdrawal, event.Removed, dropped},
		{"families=ipv6", nil, tagged, event.Added, dropped},
		{"changes=removed", nil, tagged, event.Added, dropped},
		{"changes=removed", nil, tagged, event.Held, "announce "},
		{"!changes=added", nil, tagged, event.Held, "announce "},
		{"!changes=unchanged", nil, tagged, event.Unchanged, dropped},
		{"!" + hasTag, untagged, tagged, event.Changed, "withdraw removed"},
		{"!" + hasTag, tagged, withdrawal, event.Removed, dropped},
		{hasTag + " | actions=withdraw", tagged, untagged, event.Changed, "withdraw removed"},
		{hasTag + " | changes=removed", untagged, untagged, event.Changed, dropped},
	} {
		mark := event.Mark{Change: c.change}
		if c.before != nil {
			withRoute(c.before, func(route event.Route) {
				mark.Before = event.PackedRoute{Key: route.AppendKey(nil), Shared: route.AppendShared(nil, route.Annotations())}
			})
		}
		var got string
		withRoute(c.now, func(route event.Route) {
			route.Event.Marks = []event.Mark{mark}
			got = dropped
			if written, passes := filterOf(t, c.spec).Judge(route, new(event.Event)); passes {
				got = written.Action() + " " + written.Change().String()
			}
		})
		assert.Equal(t, c.want, got, "%s on a route that is %s", c.spec, c.change)
	}
}

func TestTheBoundsOfASnapshotPassEveryKeyButThoseOfRoutersAndTypes(t *testing.T) {
	for _, kind := range []event.Type{event.SnapshotStart, event.SnapshotEnd, event.TableReset} {
		e := &event.Event{Type: kind, Session: &event.Identity{Router: event.Router{Name: "edge1"}}}
		assert.True(t, filterOf(t, "peers=192.0.2.1;prefixes=10.0.0.0/8;changes=added").Event(e), kind)
		assert.True(t, filterOf(t, "!peers=0.0.0.0/0;!tags=site=*").Event(e), kind)
		assert.True(t, filterOf(t, "routers=edge2 | meds=1").Event(e), kind)
		assert.False(t, filterOf(t, "!routers=edge1").Event(e), kind)
		assert.False(t, filterOf(t, "routers=edge2").Event(e), kind)
		assert.False(t, filterOf(t, "types=route").Event(e), kind)
	}
}

func TestVerdicts(t *testing.T) {
	f := filterOf(t, "rpki_statuses=invalid;aspa_statuses=valid,unknown")
	for verdict, passes := range map[event.Verdict]bool{
		event.NewVerdict(event.OriginWrongASN, event.PathValid):   true,
		event.NewVerdict(event.OriginTooLong, event.PathUnknown):  true,
		event.NewVerdict(event.OriginTooLong, event.PathInvalid):  false,
		event.NewVerdict(event.OriginNotFound, event.PathUnknown): false,
		0: false,
	} {
		assert.Equal(t, passes, f.Verdict(verdict), verdict)
	}
	assert.Empty(t, passing(f, Neighbor.Routes(Announce("08 0a"))), "a route without a verdict")
}

func TestDerivedFilters(t *testing.T) {
	frames := [][]byte{Neighbor.Routes(Announce("08 0a 10 0a01 18 0a0101 08 0b")), Neighbor.With(0x40).Routes(Announce("08 0a"))}
	f := filterOf(t, "prefixes=10.0.0.0/8;ribs=in_post;origin_asns=1;peer_asns=1;tables=blue;actions=withdraw")
	prefix := netip.MustParsePrefix("10.1.0.0/16")
	for want, derived := range map[string]filter.Filter{
		"2.1":             f.Identities(true),
		"1.1 1.2 1.3 2.1": f.Identities(false),
		"1.2 1.3":         filter.Around(prefix, true),
		"1.1 1.2 2.1":     filter.Around(prefix, false),
	} {
		assert.Equal(t, want, passing(&derived, frames...))
	}
}
