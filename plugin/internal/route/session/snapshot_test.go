package session_test

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// steps is a [routetest.Connection] that notes what happens, so that it can happen to any session.
type steps []func(*session.Session)

func (all *steps) Start(at time.Time) {
	*all = append(*all, func(s *session.Session) { s.Start(at) })
}

func (all *steps) Frame(frame []byte, at time.Time) {
	frame = slices.Clone(frame)
	*all = append(*all, func(s *session.Session) { s.Frame(frame, at) })
}

func (all *steps) Damage(data []byte, err error, at time.Time) {
	*all = append(*all, func(s *session.Session) { s.Damage(data, err, at) })
}

func (all *steps) End(reason string, at time.Time) {
	*all = append(*all, func(s *session.Session) { s.End(reason, at) })
}

func load(state []byte, own session.Parsing) (*session.Snapshot, error) {
	snapshot := new(session.Snapshot)
	if err := json.Unmarshal(state, snapshot); err != nil {
		return nil, err
	}
	return snapshot, snapshot.Load(own)
}

// requireSnapshotRoundTrip decodes frames last to first, each from the JSON of its snapshot
// on a session with default settings, and requires what direct decoding gives.
func requireSnapshotRoundTrip(tb testing.TB, config func(*session.Parsing), stream []byte) {
	tb.Helper()
	var connection steps
	routetest.Play(&connection, maxMessageBytes, stream)

	var states [][]byte
	var last *session.Snapshot
	traced := newSession(parsingWith(tb, config), new([]render.Item))
	for _, step := range connection {
		last = traced.Trace(func() { step(traced) }, last)
		states = append(states, must(json.Marshal(last)))
	}

	var got, items []render.Item
	restored := newSession(defaults, &items)
	for seq, step := range slices.Backward(connection) {
		snapshot, err := load(states[seq], defaults)
		require.NoError(tb, err)
		restored.Restore(snapshot, routetest.SessionID, routetest.Router, uint64(seq))
		items = nil
		step(restored)
		got = slices.Concat(items, got)
	}

	direct := decodeWith(parsingWith(tb, config), stream)
	require.Equal(tb, bodies(tb, direct), bodies(tb, got))
	for i := range direct {
		require.Equal(tb, *direct[i].Metadata, *got[i].Metadata)
	}
}

func TestEachFrameOfAVectorDependsOnlyOnItsSnapshot(t *testing.T) {
	for _, stream := range vectors(t) {
		requireSnapshotRoundTrip(t, nil, stream)
	}
}

func TestASnapshotHasOnlyThePeersOfItsFrame(t *testing.T) {
	s := newSession(defaults, new([]render.Item))
	for _, frame := range frames(Neighbor.Up(nil, nil), Peer{Address: "192.0.2.2"}.Up(nil, nil), Neighbor.Routes(twoRoutes)) {
		s.Frame(frame, routetest.Time)
	}
	step := func() { s.Frame(Neighbor.Routes(twoRoutes), routetest.Time) }
	snapshot := s.Trace(step, nil)
	Match(t, want(string(must(json.Marshal(snapshot)))), `{"peer_count":2,"peers":[{"address":"192.0.2.1","up":1}]}`)
	assert.Same(t, snapshot, s.Trace(step, snapshot), "nothing has changed")
}

func TestOwnSettingsWinOverStoredOnes(t *testing.T) {
	const state = `{"options":{"dialect":"draft-19","tlv_codes":{"group":9},"add_path":"never","max_peers":5,"max_records_per_message":7}}`
	own := session.Parsing{Dialect: "draft-21", TLVCodes: map[string]int{"group": 8}, AddPath: session.AddPathAlways, MaxRecords: 3}
	snapshot, err := load([]byte(state), own)
	require.NoError(t, err)
	assert.JSONEq(t,
		`{"dialect":"draft-21","tlv_codes":{"group":8},"add_path":"always","max_peers":5,"max_records_per_message":3}`,
		string(must(json.Marshal(snapshot.Parsing))))
}

func TestDamagedSnapshots(t *testing.T) {
	const peer = `"address":"192.0.2.1","bgp_id":"192.0.2.1"`
	for problem, state := range map[string]string{
		"unknown add_path":      `{"options":{"add_path":"sometimes"}}`,
		"unknown dialect":       `{"options":{"dialect":"draft-99"}}`,
		"bad address or BGP ID": `{"peers":[{"address":"192.0.2.1"}]}`,
		"distinguisher":         `{"peers":[{` + peer + `,"distinguisher":"64500:1"}]}`,
		"unknown RIB":           `{"peers":[{` + peer + `,"seen":[{"rib":"sideways"}]}]}`,
	} {
		_, err := load([]byte(state), defaults)
		assert.ErrorContains(t, err, problem)
	}
}
