package tests

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// storedRecord returns a record of the router edge1. Its place is its session, seq and part, such as "aa 3 1".
func storedRecord(place, kind, keys string) string {
	p := strings.Fields(place)
	return fmt.Sprintf(`{"type":%q,"session":%q,"seq":%s,"part":%s,"received_at":"2026-01-01T09:00:00Z",`+
		`"router":{"address":"198.51.100.1","name":"edge1"}%s}`, kind, p[0], p[1], p[2], keys)
}

// storedPeer returns the keys of the peer 192.0.2.N.
func storedPeer(n int) string {
	return fmt.Sprintf(`,"bmp_version":3,"peer":{"address":"192.0.2.%d","asn":64500}`, n)
}

// storedRoute returns the record that adds the route 10.0.N.0/24.
func storedRoute(place string, peer, n int) string {
	const keys = `,"rib":"adj_rib_in_pre","action":"announce","family":"ipv4_unicast","prefix":"10.0.%d.0/24","change":"added"`
	return storedRecord(place, "route", storedPeer(peer)+fmt.Sprintf(keys, n))
}

func TestAnArchiveOfAJournalsReader(t *testing.T) {
	const (
		journalLacks = "the journal is damaged"
		midSession   = "begin in the middle of a session"
		bothSynced   = "up synced 2, up synced 1"
		firstDown    = "down  0, up synced 1"
	)
	endOfRIB := func(place string, peer int) string {
		return storedRecord(place, "end_of_rib", storedPeer(peer)+`,"rib":"adj_rib_in_pre","family":"ipv4_unicast"`)
	}
	dump := func(session string) []string {
		return []string{
			storedRecord(session+" 0 1", "session_start", ""),
			storedRecord(session+" 1 1", "initiation", `,"bmp_version":3`),
			storedRecord(session+" 2 1", "peer_up", storedPeer(1)),
			storedRecord(session+" 3 1", "peer_up", storedPeer(2)),
			storedRoute(session+" 4 1", 1, 1), storedRoute(session+" 5 1", 2, 2),
			endOfRIB(session+" 6 1", 1), endOfRIB(session+" 7 1", 2),
			storedRecord(session+" 8 1", "stats", storedPeer(1)),
		}
	}
	stale := func(record string) string { return strings.TrimSuffix(record, "}") + `,"stale":true}` }
	var (
		start    = dump("aa")
		reset    = []string{storedRecord("ee 1 1", "table_reset", "")}
		restated = append(reset, storedRoute("ee 1 2", 1, 1), storedRoute("ee 1 3", 2, 2))
		inPart   = append(reset, storedRecord("ee 1 2", "error", `,"error":"x"`), storedRoute("ee 1 3", 1, 1), storedRoute("ee 1 4", 2, 2))
		ofGone   = append(reset, stale(storedRoute("ee 1 2", 1, 1)), stale(storedRoute("ee 1 3", 2, 2)))
		loss     = []string{`{"type":"error","session":"ff","seq":1,"part":1,"received_at":"2026-01-01T09:00:00Z",` +
			`"error":"` + journalLacks + `"}`}
		next     = []string{storedRoute("aa 9 1", 1, 3)}
		nextEnd  = []string{storedRecord("aa 10 1", "session_end", "")}
		later    = []string{storedRoute("aa 90 1", 1, 3)}
		other    = []string{storedRoute("bb 50 1", 1, 3)}
		down     = []string{storedRecord("aa 90 1", "peer_down", storedPeer(1))}
		end      = []string{storedRecord("aa 90 1", "session_end", `,"reason":"the collector crashed or was killed"`)}
		goneDown = []string{storedRecord("aa 9 1", "peer_down", storedPeer(2))}
	)
	for _, test := range []struct {
		name    string
		records [][]string
		peers   string
		reason  string // It is empty if the answer is complete.
	}{
		{"a restatement alone", [][]string{restated}, "up synced 1, up synced 1", ""},
		{"the session goes on", [][]string{restated, later}, bothSynced, ""},
		{"the session goes on, and its start is there", [][]string{start, restated, later}, bothSynced, ""},
		{"a peer goes down", [][]string{restated, down}, firstDown, ""},
		{"a peer goes down, and the start is there", [][]string{start, restated, down}, firstDown, ""},
		{"a peer came back in what was lost", [][]string{start, goneDown, loss, restated, later}, bothSynced, ""},
		{"another session began in what was lost", [][]string{dump("bb"), loss, restated, later}, bothSynced, ""},
		{"the session ends at once", [][]string{restated, end}, "unknown stale 1, unknown stale 1", ""},
		{"the session ends, and its start is there", [][]string{start, restated, end}, "unknown stale 1, unknown stale 1", ""},
		{"the router connects again", [][]string{restated, dump("bb")[:5]}, "up synced 1, up stale 1", ""},
		{"the router was gone", [][]string{ofGone}, "unknown stale 1, unknown stale 1", ""},
		{"repeats", [][]string{start, loss, restated, later, start[4:], loss, restated, later}, bothSynced, ""},
		{"repeats of a reconnect", [][]string{start, next, nextEnd, dump("bb"), next, nextEnd, dump("bb")}, bothSynced, ""},
		{"a loss before a new dump", [][]string{dump("bb"), loss, start, next}, bothSynced, ""},

		{"a loss", [][]string{start, loss, next}, bothSynced, journalLacks},
		{"a loss after a restatement", [][]string{restated, loss, later}, bothSynced, journalLacks},
		{"a restatement of an incomplete table", [][]string{start, loss, inPart, later}, bothSynced, "was incomplete"},
		{"a restatement of an empty table", [][]string{reset, later}, "up syncing 1", midSession},
		{"a hole in a restatement", [][]string{reset, restated[2:], later}, "up syncing 1, up synced 1", "lack messages"},
		{"a second session from its middle", [][]string{restated, end, other}, "up synced 2, unknown stale 1", midSession},
	} {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			var files contents
			for _, part := range test.records {
				files = append(files, linesOf(part))
			}
			p := files.ask(t, "peers")
			assert.Equal(t, test.peers, rowsOf(p.Stdout.All(), "state views.0.state routes"))
			if test.reason == "" {
				assert.NotContains(t, p.Stderr.String(), "incomplete")
			} else {
				assert.Regexp(t, "The table is incomplete.*"+test.reason, p.Stderr.String())
			}
		})
	}
}
