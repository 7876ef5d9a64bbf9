package export_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// eachRandomSession runs a test for some seeds. The dialects take turns as the source.
func eachRandomSession(t *testing.T, seeds uint64, test func(t *testing.T, r *router, seed uint64)) {
	dialects := slices.Sorted(maps.Keys(drafts))
	require.ElementsMatch(t, export.Dialects(), dialects)
	for _, seed := range ribtest.Seeds(t, seeds) {
		dialect := dialects[(seed+6)%uint64(len(dialects))] // The first few seeds have the richest dialects.
		t.Run(fmt.Sprintf("seed %d from %s", seed, dialect), func(t *testing.T) {
			t.Parallel()
			test(t, randomSession(dialect, seed), seed)
		})
	}
}

func TestEveryPairOfDialectsGivesTheSameRoutes(t *testing.T) {
	t.Parallel()
	eachRandomSession(t, 16, func(t *testing.T, r *router, seed uint64) {
		warnings := requireFacts(t, "the source", recordsOf(r.stream), r.facts)
		hop := func(path string, from []byte, facts []fact, dialect string, isRehearsed bool) (*target, []fact) {
			write := translate
			if isRehearsed {
				write = translateRehearsed
			}
			to := write(t, from, dialect)
			lost := map[string]bool{}
			var kept []fact
			for _, f := range facts {
				kept = append(kept, f.keptBy(drafts[dialect], lost))
			}
			path = fmt.Sprintf("%s, rehearsed: %t", path, isRehearsed)
			records := recordsOf(to.stream)
			isOld := func(warning string) bool { return slices.Contains(warnings, warning) }
			require.Empty(t, slices.DeleteFunc(requireFacts(t, path, records, kept), isOld), path)
			requireOrderly(t, path, records)
			// Hints are no part of a record, and a Peer Up says what they said.
			reported := maps.Clone(to.omitted)
			delete(reported, "stateless_parsing")
			require.Equal(t, slices.Sorted(maps.Keys(lost)), slices.Sorted(maps.Keys(reported)), path)
			return to, kept
		}
		for i, first := range export.Dialects() {
			// The seeds take turns, so that each pair has all four mixes of rehearsal.
			mix := int(seed/8+seed) + i
			between, facts := hop(first, r.stream, r.facts, first, mix%2 == 1)
			if first == "v3" {
				require.Equal(t, r.hasSentHints, between.omitted["stateless_parsing"] > 0)
			}
			for j, second := range export.Dialects() {
				hop(first+" to "+second, between.stream, facts, second, (mix/2+j)%2 == 1)
			}
		}
	})
}

// requireFacts requires records to have some facts in order, with nothing between them but the messages that an exporter may add.
// It returns the warnings, each with its fact's position.
func requireFacts(t *testing.T, path string, records []string, facts []fact) (warnings []string) {
	t.Helper()
	next := 0
	var added []string
	for _, body := range records {
		got := factOf(body)
		for _, warning := range gjson.Get(body, "warnings").Array() {
			if !strings.HasPrefix(warning.Str, "gap in sequence numbers") { // The facts say where those are.
				warnings = append(warnings, fmt.Sprint(next, " ", warning.Str))
			}
		}
		switch {
		case next < len(facts) && maps.Equal(facts[next].visible(), got):
			next++
			added = nil
		case got["type"] == "initiation", got["type"] == "peer_up", got["type"] == "peer_down" && !hasRoutersTime(body):
			added = append(added, body)
		default:
			require.Less(t, next, len(facts), "%s: one record too many: %s", path, body)
			require.Equal(t, facts[next].visible(), got, "%s: %s\nafter %s", path, body, added)
		}
	}
	require.Empty(t, facts[next:], path)
	return warnings
}

// hasRoutersTime reports false for a message that the exporter has added, which has no time or the collector's.
func hasRoutersTime(record string) bool {
	timestamp := gjson.Get(record, "timestamp")
	return timestamp.Exists() && timestamp.Str != gjson.Get(record, "received_at").Str
}

// requireOrderly requires one Initiation at the start, a Peer Up before any announcement, and no added Peer Down that removes routes.
func requireOrderly(t *testing.T, path string, records []string) {
	t.Helper()
	isUp := map[string]bool{}
	hasRoutes := map[string]bool{}
	for i, body := range records {
		kind := gjson.Get(body, "type").Str
		peer := gjson.Get(body, "peer.bgp_id").Str
		isInOrder := (i == 0) == (kind == "initiation")
		switch {
		case kind == "peer_up":
			isUp[peer] = true
		case kind == "peer_down":
			isInOrder = !hasRoutes[peer] || hasRoutersTime(body)
			isUp[peer] = false
			hasRoutes[peer] = false
		case gjson.Get(body, "action").Str == "announce":
			isInOrder = isUp[peer]
			hasRoutes[peer] = true
		}
		if !isInOrder {
			t.Fatalf("%s: out of order: %s", path, body)
		}
	}
}
