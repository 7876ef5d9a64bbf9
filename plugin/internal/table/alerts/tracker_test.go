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

// about returns a record that is about a router, or about the IPv4 routes of its peer 1.
func about(router, recordType string) keys {
	return with(removal(router, "1", ""), keys{"type": recordType, "prefix": nil, "route_id": nil, "change": nil})
}

// tableReset returns the one of a router that has just connected.
func tableReset(router string) keys {
	return with(about(router, "table_reset"), keys{"seq": 1, "part": 2})
}

func with(record, more keys) keys {
	maps.Copy(record, more)
	return record
}

func encode(t testing.TB, record keys) []byte {
	body, err := json.Marshal(record)
	require.NoError(t, err)
	return body
}

// trackerRig is a tracker with its board and outbox, on a clock that only the test moves.
type trackerRig struct {
	*tracker
	t        *testing.T
	holdDown time.Duration
	state    *state
	// keepsTable counts from the next restart.
	keepsTable bool
	// told has the messages of the last step.
	told []message
}

func newTrackerRig(t *testing.T) *trackerRig { return newRigWith(t, ourList, 0) }

func newRigWith(t *testing.T, list string, holdDown time.Duration) *trackerRig {
	r := &trackerRig{t: t, holdDown: holdDown, state: new(state)}
	r.start(watchlistOf(t, list))
	return r
}

func (r *trackerRig) start(list *Watchlist) {
	c := &clock{now: r.state.Now}
	r.tracker = newTracker(list, r.keepsTable, r.state, c, newBoard(r.holdDown, r.state, c, newOutbox(r.state, nil)))
}

// restart takes the state through its JSON.
func (r *trackerRig) restart(want ...string) {
	r.t.Helper()
	r.state.Now = r.clock.now
	r.state.markAll()
	saved, err := json.Marshal(r.state)
	require.NoError(r.t, err)
	r.state = new(state)
	require.NoError(r.t, json.Unmarshal(saved, r.state))
	r.start(r.list)
	r.expectTold(want...)
}

func (r *trackerRig) feed(record keys) {
	r.t.Helper()
	records, err := parseRecords(encode(r.t, record))
	require.NoError(r.t, err)
	require.NoError(r.t, r.apply(records[0]))
}

// expect applies a record, and checks the status and the ID of each message that it causes.
func (r *trackerRig) expect(record keys, want ...string) {
	r.t.Helper()
	r.feed(record)
	r.expectTold(want...)
}

func (r *trackerRig) expectAfter(elapsed time.Duration, want ...string) {
	r.t.Helper()
	r.clock.advance(elapsed)
	r.expectTold(want...)
}

func (r *trackerRig) expectTold(want ...string) {
	r.t.Helper()
	assert.Equal(r.t, want, r.takeTold())
}

func (r *trackerRig) takeTold() (told []string) {
	r.told = nil
	for l := r.board.outbox.next(); l != nil; l = r.board.outbox.next() {
		r.board.outbox.remove(l)
		r.told = append(r.told, l.Message)
		told = append(told, fmt.Sprint(l.Message.Status, " ", l.Message.ID))
	}
	return told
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
	assert.Empty(t, r.facts.items)
	assert.Empty(t, r.routes.items)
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

	// The verdict on another origin says nothing.
	r.feed(with(announcement("a", "2", ours, hijacker), keys{"rpki_status": "invalid"}))
	r.takeTold()
	r.expect(announcement("a", "2", ours, 64500), "cleared foreign_origin 192.0.2.0/24 AS64511")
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

func TestAnEmptyPathFromOutsideIsForeign(t *testing.T) {
	r := newTrackerRig(t)
	r.expect(with(announcement("a", "1", ours, 0), keys{"as_path": nil, "external_peer": true}), "firing foreign_origin 192.0.2.0/24")
	assert.Contains(t, r.told[0].Text, "by an unknown AS")
}

func TestTheTextSaysIfAROAAllowsAForeignOrigin(t *testing.T) {
	r := newTrackerRig(t)
	r.expect(with(announcement("a", "1", ours, hijacker), keys{"rpki_status": "valid"}), "firing foreign_origin 192.0.2.0/24 AS64511")
	assert.Contains(t, r.told[0].Text, "A ROA allows this origin")
	r.expect(with(announcement("a", "2", ours, 64509), keys{"rpki_status": "not_found"}), "firing foreign_origin 192.0.2.0/24 AS64509")
	assert.NotContains(t, r.told[0].Text, "ROA")
}

// RFC 7606, sections 3 and 7, says which faults make a router take an announcement for a withdrawal.
func TestMalformedRoutes(t *testing.T) {
	undecoded := func(code int) keys { return keys{"unknown_attributes": []keys{{"type": code}}} }
	for name, test := range map[string]struct {
		keys     keys
		vanishes bool
	}{
		"AS_PATH":               {with(undecoded(2), keys{"as_path": nil, "origin_asn": nil}), true},
		"ORIGIN":                {undecoded(1), true},
		"communities":           {undecoded(8), true},
		"AGGREGATOR":            {undecoded(7), false},
		"an unknown attribute":  {undecoded(200), false},
		"a repeated AS_PATH":    {undecoded(2), false},
		"repeated communities":  {with(undecoded(8), keys{"communities": []string{"64500:1"}}), false},
		"accepted all the same": {with(undecoded(8), keys{"rib": "adj_rib_in_post"}), false},
	} {
		t.Run(name, func(t *testing.T) {
			r := newTrackerRig(t)
			r.expect(announcement("a", "1", ours, 64500))
			r.feed(with(announcement("a", "1", ours, 64500), test.keys))
			if !test.vanishes {
				r.expectTold()
				return
			}
			r.expectTold("firing vanished 192.0.2.0/24")
			assert.Contains(t, r.told[0].Text, "malformed")
		})
	}
}

func TestUpstreams(t *testing.T) {
	segments := func(types ...string) keys {
		return keys{"as_path_segments": []keys{{"type": types[0], "asns": []int{64499}}, {"type": types[1], "asns": []int{64500}}}}
	}
	const unexpected = "firing unexpected_upstream 192.0.2.0/24 AS64499"
	for name, test := range map[string]struct {
		path []int
		more keys
		want []string
	}{
		"a listed one":              {path: []int{64499, 64510, 64500}},
		"another":                   {path: []int{64510, 64499, 64500}, want: []string{unexpected}},
		"another, and prepending":   {path: []int{64499, 64499, 64500, 64500}, want: []string{unexpected}},
		"none":                      {path: []int{64500, 64500}},
		"the router's own, by FRR":  {path: []int{64499, 64500}, more: keys{"peer": keys{"type": "global", "asn": 64500}}},
		"a member of a set":         {path: []int{64499, 64500}, more: segments("set", "sequence")},
		"one of our confederation":  {path: []int{64499, 64500}, more: segments("confed_sequence", "sequence")},
		"one in an earlier segment": {path: []int{64499, 64500}, more: segments("sequence", "sequence"), want: []string{unexpected}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRigWith(t, "prefix,origin,upstreams\n192.0.2.0/24,AS64500,AS64510", 0)
			r.expect(with(with(announcement("a", "1", ours, 64500), keys{"as_path": test.path}), test.more), test.want...)
		})
	}
}

func TestARangeExpectsItsLengths(t *testing.T) {
	r := newRigWith(t, "192.0.2.0/24^24-25 AS64500", 0)
	r.expect(announcement("a", "1", ourHalf, 64500))
	r.expect(with(announcement("a", "1", ourHalf, 64500), keys{"rpki_status": "invalid"}), "firing rpki_invalid 192.0.2.128/25")
	r.expect(removal("a", "1", ourHalf), "cleared rpki_invalid 192.0.2.128/25")
	r.expect(announcement("a", "1", "192.0.2.0/26", 64500), "firing more_specific 192.0.2.0/26")
	r.expect(announcement("a", "1", ourHalf, hijacker), "firing foreign_origin 192.0.2.128/25 AS64511")
}

func TestAnotherListJudgesTheSameRoutes(t *testing.T) {
	r := newTrackerRig(t)
	use := func(list string, want ...string) {
		t.Helper()
		r.useList(watchlistOf(t, list))
		r.expectTold(want...)
	}
	r.expect(announcement("a", "1", ours, 64500))
	r.expect(announcement("a", "2", ours, hijacker), "firing foreign_origin 192.0.2.0/24 AS64511")
	r.expect(announcement("a", "1", ourHalf, 64500), "firing more_specific 192.0.2.128/25")

	use(ours+" AS64511\n"+ourHalf+" AS64500",
		"firing foreign_origin 192.0.2.0/24 AS64500", "cleared foreign_origin 192.0.2.0/24 AS64511", "cleared more_specific 192.0.2.128/25")
	assert.Contains(t, r.told[1].Text, "the file of prefixes has changed")
	r.expect(removal("a", "1", ourHalf), "firing vanished 192.0.2.128/25")
	use("198.51.100.0/24 AS64500", "cleared foreign_origin 192.0.2.0/24 AS64500", "cleared vanished 192.0.2.128/25")
	assert.Empty(t, r.facts.items)

	r.expect(removal("a", "2", ours))
	use(ours + " AS64500")
	r.expect(removal("a", "1", ours), "firing vanished 192.0.2.0/24")
	assert.Empty(t, r.routes.items)
}
