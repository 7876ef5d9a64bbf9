package event_test

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

var (
	ipv4Unicast = bgp.Family{AFI: 1, SAFI: 1}
	ipv6Unicast = bgp.Family{AFI: 2, SAFI: 1}
	edge1       = event.Router{Address: netip.MustParseAddr("198.51.100.1"), Name: "r1"}
)

// routesEvent decodes a Route Monitoring message without a session.
func routesEvent(t *testing.T, frame []byte) *event.Event {
	t.Helper()
	e := &event.Event{Type: event.Routes, Session: &event.Identity{Router: edge1}, Part: 1}
	e.Reset(frame[0], bmp.TypeRouteMonitoring)
	body := wire.NewCursor(frame[bmp.HeaderLen:])
	e.Peer.Read(&body)
	require.NoError(t, e.Decode(body, new(bmp.Detector)))
	require.NoError(t, e.Update.Parse(&e.UpdateBody, bgp.Rules{FourOctetAS: true}, &e.Warnings))
	for i := range e.Update.Sections {
		section := &e.Update.Sections[i]
		expected := bgp.Expectation{Declared: e.PathIDs(section.Family).Value, Forced: true}
		_, err := e.Update.ReadRoutes(section, expected, &e.Warnings)
		require.NoError(t, err)
	}
	require.NoError(t, e.IndexRoutes(e.Update.CountableRoutes()))
	e.Rare.Decode(&e.Update, &e.Warnings)
	return e
}

func routesOf(e *event.Event) (routes []event.Route) {
	for section := range e.Sections {
		for i := range section.Routes {
			routes = append(routes, section.Route(i))
		}
	}
	return routes
}

func firstRoute(t *testing.T, frame []byte) event.Route {
	t.Helper()
	routes := routesOf(routesEvent(t, frame))
	require.NotEmpty(t, routes)
	return routes[0]
}

func TestRoutesAreNumberedAcrossSections(t *testing.T) {
	update := Update(Hex("08 09 08 0a"), Join(Basics, Attribute(15, Hex("0002 01 10 2001"))), Hex("08 0b 08 0c"))
	e := routesEvent(t, Neighbor.V4(Indexed(7, 0, update), Indexed(5, 4, []byte("own"))))
	e.Part = 10
	e.FamilyTables = []event.FamilyTable{{Family: ipv4Unicast, Name: "red"}, {Family: ipv6Unicast, Name: "blue"}}

	var got []string
	for _, route := range routesOf(e) {
		tables := route.Table() + " of " + route.Section.Table()
		got = append(got, fmt.Sprintf("%d %s %s %s", route.Part(), route.Action(), route.NLRI.Prefix(), tables))
	}
	assert.Equal(t, []string{
		"10 withdraw 9.0.0.0/8 red of red",
		"11 withdraw 10.0.0.0/8 red of red",
		"12 withdraw 2001::/16 blue of blue",
		"13 announce 11.0.0.0/8 own of red",
		"14 announce 12.0.0.0/8 red of red",
	}, got)
}

func TestOnlyEventsWithRoutesBecomeSeveralRecords(t *testing.T) {
	// The second of the two EVPN routes is too short, which gives a warning of its own.
	e := routesEvent(t, Neighbor.Routes(Unreach("0019 46", "63 01 aa  03 01 00")))
	e.Warnings.Addf("about the message")
	for kind, count := range map[event.Type]int{event.Routes: 2, event.SnapshotRoute: 2, event.Error: 1} {
		e.Type = kind
		assert.Equal(t, count, e.Records(), kind)
		assert.Equal(t, count, e.WarningCount(), kind)
	}
}

func TestNamesInRecords(t *testing.T) {
	for value, name := range map[fmt.Stringer]string{
		event.Start: "session_start", event.Routes: "route", event.End: "session_end", event.TableReset: "table_reset",
		event.Untracked: "", event.Held: "", event.Added: "added", event.Removed: "removed", event.Absent: "absent",
		event.CausePeerDown: "peer_down", event.CauseFilter: "filter", event.CauseRPKI: "rpki",
	} {
		assert.Equal(t, name, value.String())
	}
}

func TestRoutersAreNamedAndOrdered(t *testing.T) {
	routers := []event.Router{{}, {Name: "r2"}, {Address: edge1.Address}, edge1}
	for i, name := range []string{"without a name", "r2", "198.51.100.1", "r1 at 198.51.100.1"} {
		assert.Equal(t, name, routers[i].String())
		if i > 0 {
			assert.Positive(t, routers[i].Compare(routers[i-1]), name)
		}
	}
}

func TestEachSessionHasItsOwnID(t *testing.T) {
	first, second := event.NewIdentity(edge1), event.NewIdentity(edge1)
	assert.Regexp(t, `^[0-9a-f]{16}$`, first.ID)
	assert.NotEqual(t, first.ID, second.ID)
	assert.Equal(t, edge1, first.Router)
}

// Saved tables hold these numbers.
func TestVerdicts(t *testing.T) {
	for _, c := range []struct {
		origin               event.OriginStatus
		path                 event.ASPAStatus
		number               event.Verdict
		status, reason, aspa string
	}{
		{0, 0, 0, "", "", ""},
		{event.OriginValid, event.PathUnknown, 0b11_001, "valid", "", "unknown"},
		{event.OriginNotFound, 0, 0b00_010, "not_found", "", ""},
		{event.OriginWrongASN, event.PathValid, 0b01_011, "invalid", "asn", "valid"},
		{event.OriginTooLong, event.PathInvalid, 0b10_100, "invalid", "length", "invalid"},
	} {
		assert.Equal(t, c.number, event.NewVerdict(c.origin, c.path))
		assert.Equal(t, c.status, c.number.Origin().String())
		assert.Equal(t, c.status == "invalid", c.number.Origin().IsInvalid())
		assert.Equal(t, c.reason, c.number.Origin().Reason())
		assert.Equal(t, c.aspa, c.number.Path().String())
	}
}
