package alerts

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	ours     = "192.0.2.0/24"
	ourHalf  = "192.0.2.128/25"
	ourList  = ours + " AS64500 AS64501\n198.51.100.0/24 AS0\n2001:db8::/32 AS64500"
	hijacker = 64511
)

type keys = map[string]any

// removal returns the record of a route's withdrawal. A router has one route for each prefix and peer.
func removal(router, peer, prefix string) keys {
	return keys{
		"type": "route", "received_at": "2026-01-01T00:00:00Z", "router": keys{"name": router},
		"peer": keys{"type": "global", "address": peer}, "rib": "adj_rib_in_pre", "family": "ipv4_unicast",
		"prefix": prefix, "route_id": fmt.Sprint(router, " ", peer, " ", prefix), "change": "removed",
	}
}

func announcement(router, peer, prefix string, origin int) keys {
	return with(removal(router, peer, prefix), keys{"change": "added", "as_path": []int{64510, origin}, "origin_asn": origin})
}

func expiry(router, peer, prefix string) keys {
	return with(removal(router, peer, prefix), keys{"cause": "expired"})
}

func tableReset(router string) keys {
	return keys{"type": "table_reset", "router": keys{"name": router}}
}

func with(record, more keys) keys {
	maps.Copy(record, more)
	return record
}

func encode(t *testing.T, record keys) []byte {
	body, err := json.Marshal(record)
	require.NoError(t, err)
	return body
}

type trackerRig struct {
	*tracker
	t *testing.T
}

func newTrackerRig(t *testing.T) trackerRig {
	return trackerRig{newTracker(watchlistOf(t, ourList)), t}
}

// expect applies a record, and checks the status and the ID of each alert that it causes.
func (r trackerRig) expect(record keys, want ...string) {
	r.t.Helper()
	records, err := parseRecords(encode(r.t, record))
	require.NoError(r.t, err)
	require.NoError(r.t, r.apply(records[0]))
	r.expectUnsent(want)
}

func (r trackerRig) expectAfter(elapsed time.Duration, want ...string) {
	r.t.Helper()
	r.advance(elapsed, time.Now())
	r.expectUnsent(want)
}

func (r trackerRig) expectUnsent(want []string) {
	r.t.Helper()
	var got []string
	for _, a := range r.unsent {
		got = append(got, string(a.Status)+" "+a.ID)
	}
	r.unsent = nil
	assert.Equal(r.t, want, got)
}

func TestOneAlertForManyRoutes(t *testing.T) {
	r := newTrackerRig(t)
	r.expect(announcement("a", "1", ours, hijacker), "firing foreign_origin 192.0.2.0/24 AS64511")
	r.expect(with(announcement("a", "1", ours, hijacker), keys{"change": "unchanged"}))
	r.expect(announcement("a", "2", ours, hijacker))
	r.expect(announcement("b", "1", ours, hijacker))
	r.expect(announcement("b", "1", ours, 64509), "firing foreign_origin 192.0.2.0/24 AS64509")
	r.expect(removal("a", "1", ours))
	r.expect(removal("a", "1", ours))
	r.expect(removal("a", "2", ours), "cleared foreign_origin 192.0.2.0/24 AS64511")
	r.expect(removal("b", "1", ours), "cleared foreign_origin 192.0.2.0/24 AS64509")
	assert.Empty(t, r.facts)
}

func TestARouteRaisesOnlyItsGravestAlert(t *testing.T) {
	r := newTrackerRig(t)
	invalid := keys{"rpki_status": "invalid"}
	r.expect(with(announcement("a", "1", ourHalf, hijacker), invalid), "firing foreign_origin 192.0.2.128/25 AS64511")
	r.expect(with(announcement("a", "2", ourHalf, 64500), invalid), "firing more_specific 192.0.2.128/25")
	r.expect(with(announcement("a", "1", ours, 64500), invalid), "firing rpki_invalid 192.0.2.0/24")
}

func TestLosingRPKIDataClearsNothing(t *testing.T) {
	r := newTrackerRig(t)
	r.expect(with(announcement("a", "1", ours, 64500), keys{"rpki_status": "invalid"}), "firing rpki_invalid 192.0.2.0/24")
	r.expect(with(announcement("a", "1", ours, 64500), keys{"cause": "rpki"}))
	r.expect(with(announcement("a", "1", ours, 64500), keys{"rpki_status": "not_found"}), "cleared rpki_invalid 192.0.2.0/24")
}

func TestVanishing(t *testing.T) {
	r := newTrackerRig(t)
	r.expect(removal("a", "1", ours))
	r.expect(announcement("a", "1", ours, 64500))
	r.expect(announcement("a", "1", ours, 64501))
	r.expect(removal("a", "1", ours), "firing vanished 192.0.2.0/24")
	r.expect(announcement("a", "1", ours, hijacker), "firing foreign_origin 192.0.2.0/24 AS64511")
	r.expect(announcement("b", "1", ours, 64500), "cleared vanished 192.0.2.0/24")
	assert.Equal(t, []netip.Prefix{netip.MustParsePrefix("2001:db8::/32")}, r.neverSeen())
}

func TestPathsWithoutAnOrigin(t *testing.T) {
	r := newTrackerRig(t)
	emptyPath := keys{"as_path": nil, "origin_asn": nil}
	endingIn := func(segment string) keys {
		return keys{"as_path_segments": []keys{{"type": segment}}, "origin_asn": nil}
	}
	r.expect(with(announcement("a", "1", ourHalf, 0), emptyPath))
	r.expect(with(announcement("a", "2", ourHalf, 65001), endingIn("confed_sequence")))
	r.expect(with(announcement("a", "1", ours, 0), emptyPath))
	r.expect(removal("a", "1", ours), "firing vanished 192.0.2.0/24")
	r.expect(with(announcement("a", "1", "198.51.100.0/24", 64500), endingIn("set")), "firing foreign_origin 198.51.100.0/24")
}

func TestOnlyGlobalUnicastRoutesCount(t *testing.T) {
	r := newTrackerRig(t)
	for _, other := range []keys{
		{"family": "ipv4_vpn"},
		{"family": "ipv4_multicast"},
		{"rib": "adj_rib_out_post"},
		{"peer": keys{"type": "rd", "distinguisher": "64500:1"}},
		{"peer": keys{"type": "local"}},
		{"peer": keys{"type": "loc_rib", "distinguisher": "64500:1"}, "rib": "loc_rib"},
		{"prefix": "192.0.0.0/16"},
	} {
		r.expect(with(announcement("a", "1", ours, hijacker), other))
	}
	r.expect(with(announcement("a", "1", ours, hijacker), keys{"peer": keys{"type": "loc_rib"}, "rib": "loc_rib"}),
		"firing foreign_origin 192.0.2.0/24 AS64511")
}

func TestARouterOutOfSightChangesNothing(t *testing.T) {
	r := newTrackerRig(t)
	r.expect(announcement("a", "1", ours, 64500))
	r.expect(announcement("a", "2", ours, 64500))
	r.expect(removal("a", "2", ours))
	r.expect(announcement("a", "1", ourHalf, 64500), "firing more_specific 192.0.2.128/25")
	r.expect(expiry("a", "1", ours))
	r.expect(expiry("a", "1", ourHalf))
	r.expectAfter(time.Hour)

	r.expect(tableReset("a"))
	r.expect(announcement("a", "1", ours, 64500))
	r.expect(announcement("a", "1", ourHalf, 64500))
	r.expectAfter(time.Hour)
}

func TestWhatAReturningRouterLacksIsOver(t *testing.T) {
	r := newTrackerRig(t)
	r.expect(announcement("a", "1", ours, 64500))
	r.expect(announcement("a", "1", ourHalf, 64500), "firing more_specific 192.0.2.128/25")
	r.expect(expiry("a", "1", ours))
	r.expect(tableReset("a"))
	r.expectAfter(dumpWait - time.Second)
	r.expectAfter(time.Second, "cleared more_specific 192.0.2.128/25", "firing vanished 192.0.2.0/24")
	r.expectAfter(time.Hour)
}

func TestASilentRouterHidesNoWithdrawal(t *testing.T) {
	for name, last := range map[string][2]keys{
		"after its routes expire": {expiry("a", "1", ours), removal("b", "1", ours)},
		"while they are stale":    {removal("b", "1", ours), with(expiry("a", "1", ours), keys{"received_at": "2026-01-01T00:05:00Z"})},
	} {
		t.Run(name, func(t *testing.T) {
			r := newTrackerRig(t)
			r.expect(announcement("a", "1", ours, 64500))
			r.expect(announcement("b", "1", ours, 64500))
			r.expect(last[0])
			r.expect(last[1], "firing vanished 192.0.2.0/24")
		})
	}
}

func TestAnOldWithdrawalSaysNothingOfAnExpiry(t *testing.T) {
	r := newTrackerRig(t)
	r.expect(announcement("a", "1", ours, 64500))
	r.expect(announcement("b", "1", ours, 64500))
	r.expect(removal("b", "1", ours))
	r.expect(with(expiry("a", "1", ours), keys{"received_at": "2026-01-01T01:00:00Z"}))
}
