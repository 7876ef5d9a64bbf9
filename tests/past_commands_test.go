package tests

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// These moments of the sample are before and during the outage of 203.0.113.0/24 on pe1.
const beforeOutage, duringOutage = "2026-12-24 05:09:51", "2026-12-24 05:15"

// wordsOf returns what a command prints as a table, with single spaces.
func wordsOf(t *testing.T, args ...string) string {
	t.Helper()
	return strings.Join(strings.Fields(outcomeOf(t, 0, nil, append(args, "-o", "table", "--wide")...)), " ")
}

func TestHistoryReadsAsAStory(t *testing.T) {
	t.Parallel()
	story := wordsOf(t, "history", samplePath(t), "--lookup", "203.0.113.5", "--router", "pe1", "--rib", "in_post", "--since", beforeOutage)
	for _, want := range []string{
		"203.0.113.5 from 2026-12-24 05:09:51 to 2026-12-24 05:26:00 UTC",
		"start pe1 - 192.0.2.41 in_post present 203.0.113.0/24 via 192.0.2.41 path 64498 64501",
		"05:09:55 pe1 blue 192.0.2.33 in_post changed 203.0.113.0/24 path 65541 -> 65541 65541 65541",
		"NO ROUTE for 15 minutes, until 05:25:00",
		"05:25:00 pe1 - 192.0.2.41 in_post added",
		"3 routes at the start; then 3 added, 1 changed, 3 removed.",
		"pe1 had no route for 15 minutes, from 2026-12-24 05:10:00 until 05:25:00.",
	} {
		_, rest, isFound := strings.Cut(story, want)
		require.True(t, isFound, "%q is not next in %q", want, story)
		story = rest
	}
	assert.Contains(t, wordsOf(t, "history", samplePath(t), "--lookup", "198.51.100.1", "--router", "pe1", "--since", beforeOutage),
		"then nothing changed.")
	gaps := wordsOf(t, "history", samplePath(t), "--lookup", "203.0.113.5", "--where", `this.type == "gap"`)
	assert.Contains(t, gaps, "NO ROUTE")
	assert.NotContains(t, gaps, "nothing changed")
	assert.NotContains(t, gaps, "--where")
	assert.Contains(t, wordsOf(t, "history", samplePath(t), "--lookup", "203.0.113.5", "--router", "nobody"),
		"Nothing matched for 203.0.113.5")
}

func TestDiffReadsAsADiff(t *testing.T) {
	t.Parallel()
	args := []string{"diff", samplePath(t), "--router", "pe1", "--rib", "in_pre", "--from", beforeOutage}
	assert.Equal(t, "--- 2026-12-24 05:09:51 UTC +++ 2026-12-24 05:09:58 UTC PREFIX ROUTER VRF PEER RIB DETAILS "+
		"- 203.0.113.0/24 pe1 - 192.0.2.41 in_pre was: path 64498 64501 via 192.0.2.41 "+
		"~ 203.0.113.0/24 pe1 blue 192.0.2.33 in_pre path 65541 -> 65541 65541 65541 "+
		"0 added, 1 changed, 1 removed.", wordsOf(t, append(args, "--to", "2026-12-24 05:09:58")...))
	assert.Contains(t, wordsOf(t, args...), "No route that matched differs.", "all came back as they were")
	assert.NotContains(t, wordsOf(t, append(args, "--to", duringOutage, "--limit", "1")...), "removed.", "a count of a part would mislead")
	assert.Contains(t, wordsOf(t, "diff", samplePath(t), "--from", "2026-12-24 05:09:10", "--lookup", "198.51.100.1"),
		"Nothing is known of router pe1 at 198.51.100.2 at 2026-12-24T05:09:10Z")
}

func TestStoriesAndDiffsFitTheTerminal(t *testing.T) {
	t.Parallel()
	for _, command := range []string{"history --lookup 203.0.113.5", "diff --router edge1 --against pe1"} {
		line := fmt.Sprintf("stty cols 80; NO_COLOR=1 %s %s %s", harness.Binary(t), command, samplePath(t))
		for _, line := range succeed(t, onTerminal(t, line)).lines() {
			assert.LessOrEqual(t, utf8.RuneCountInString(line), 80, line)
		}
	}
	line := "NO_COLOR= TERM=xterm " + harness.Binary(t) + " diff --router edge1 --against pe1 " + samplePath(t)
	assert.Contains(t, succeed(t, onTerminal(t, line)).Stdout.String(), "\x1b[31m-")
}

func TestDecodeShowsWhatChanged(t *testing.T) {
	t.Parallel()
	med, aggregate := Attribute(4, U32(5)), Attribute(6, nil)
	file := testenv.WriteFile(t, "a.bmp", string(Join(
		Neighbor.Routes(Announce("18 cb0071")), Neighbor.Routes(Announce("18 cb0071", med)),
		Neighbor.Routes(Announce("18 cb0071", med, aggregate)),
	)))
	table := wordsOf(t, "decode", file, "--change", "changed")
	assert.Contains(t, table, "changed med none -> 5 via 192.0.2.1")
	assert.Contains(t, table, "changed in an attribute whose old value is not recorded")
}

func TestHistoryNamesEveryChangedAttribute(t *testing.T) {
	t.Parallel()
	file := testenv.WriteFile(t, "a.bmp", string(Join(
		Neighbor.Routes(Announce("18 cb0071", Attribute(35, U32(64500)))),
		Neighbor.Routes(Announce("18 cb0071", Attribute(7, Hex("0000fbf5 c0000202")))),
	)))
	stored := testenv.WriteFile(t, "a.jsonl", outcomeOf(t, 0, nil, "decode", file))
	assert.Contains(t, wordsOf(t, "history", stored, "--lookup", "203.0.113.1"),
		"aggregator.asn none -> 64501, aggregator.address none -> 192.0.2.2, otc 64500 -> none")
}

func TestAServerAnswersForThePastAsItsSourcesDo(t *testing.T) {
	t.Parallel()
	_, url := startServe(t, nil, append(exampleTags(t), samplePath(t))...)
	for _, args := range [][]string{
		{"routes", "--at", duringOutage, "--lookup", "203.0.113.5"},
		{"peers", "--at", duringOutage, "-o", "csv"},
		{"history", "--lookup", "203.0.113.5", "--since", beforeOutage, "--tag", "site=Frankfurt"},
		{"history", "--lookup", "203.0.113.5", "-o", "table"},
		{"history", "--lookup", "203.0.113.5", "--where", `@bmp_rib == "adj_rib_in_post"`, "--count-by", "minute,change"},
		{"diff", "--from", beforeOutage, "--to", duringOutage, "--tag", "site=Frankfurt"},
		{"diff", "--from", "2026-12-24 05:09:30", "-o", "csv"},
		{"diff", "--router", "edge1", "--against", "pe1", "--at", duringOutage, "-o", "table"},
	} {
		want := connectBMP(t, slices.Concat(args, exampleTags(t), []string{samplePath(t)})...)
		require.NotEmpty(t, want, args)
		assert.Equal(t, withoutSessions(want...), withoutSessions(connectBMP(t, append(args, "--server", url)...)...), args)
	}
	assert.Contains(t, outcomeOf(t, 0, nil, "routes", "--at", "2020-01-01", "--server", url), "incomplete")
	assert.Contains(t, outcomeOf(t, 1, nil, "decode", "--follow", "--server", url), "nothing will change")
	assert.Contains(t, outcomeOf(t, 1, nil, "decode", "--server", url), "add --follow")
}

func TestACollectorAnswersFromItsJournal(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	collector := startCollector(t, journalFlags(folder,
		"routing_table.enabled=true", "routing_table.keep.families=ipv4_unicast", "looking_glass.address=127.0.0.1:0",
	)...)
	url := awaitGlass(collector)
	reader := startReader(t, folder, "second", "routing_table: {enabled: true}, looking_glass: {address: '127.0.0.1:0'}")
	conn := dialCollector(t, collector.Address(), Hello("edge1"), Neighbor.Up(nil, nil), aRoute)
	announced := gjson.Get(collector.Stdout.AwaitText(`"announce"`), "received_at").Time()
	between := announced.Add(time.Microsecond).Format(time.RFC3339Nano)

	ofJournal := harness.Start(t, harness.Command(t, nil, "decode", folder, "--follow", "--since", between, "--action", "withdraw"))
	_, err := conn.Write(Neighbor.Routes(Update(Hex("18 cb0071"), nil, nil)))
	require.NoError(t, err)
	ofJournal.Stdout.AwaitText(`"withdraw"`)
	ofJournal.Signal(os.Interrupt)
	assert.Zero(t, ofJournal.Wait())
	_, err = conn.Write(Neighbor.Routes(Update(nil, nil, nil))) // The gap must have some length.
	require.NoError(t, err)
	collector.Stdout.AwaitText("end_of_rib")

	for url, addresses := range map[string]string{url: `["` + collector.Address() + `"]`, awaitGlass(reader): ""} {
		status := gjson.Parse(askGlass(t, url+"api/v1/status"))
		assert.Equal(t, addresses, status.Get("bmp_addresses").Raw)
		assert.WithinRange(t, status.Get("past_since").Time(), announced.Add(-testenv.Patience), announced)
		assert.Empty(t, connectBMP(t, "routes", "--server", url, "--at", "now"))
		assert.Equal(t, "203.0.113.0/24", distinctValues(connectBMP(t, "routes", "--server", url, "--at", between), "prefix"))
		assert.Equal(t, "removed", distinctValues(connectBMP(t, "diff", "--server", url, "--from", between), "change"))
		assert.Contains(t, outcomeOf(t, 1, nil, "routes", "--server", url, "--at", "now", "--rpki-status", "invalid"), "no verdicts")
		story := connectBMP(t, "history", "--server", url, "--lookup", "203.0.113.5", "--since", between)
		assert.Equal(t, "announce , withdraw ,  no_route", distinctValues(story, "action reason"))
	}
}

func TestFollowingAServer(t *testing.T) {
	t.Parallel()
	collector := harness.Run(t, glassConfig(t, "{address: '127.0.0.1:0'}"))
	url := awaitGlass(collector)
	follower := harness.Start(t, harness.Command(t, nil, "decode", "--follow", "--server", url, "--prefix", "203.0.113.0/24"))
	conn := dialCollector(t, collector.Address(), Hello("edge1"))
	// The stream has only what comes once it is open, and nothing else shows when that is.
	require.Eventually(t, func() bool {
		_, err := conn.Write(Join(Neighbor.Routes(Announce("18 c63364")), aRoute))
		return err == nil && len(follower.Stdout.All()) > 0
	}, testenv.Patience, 20*time.Millisecond)
	assert.Contains(t, outcomeOf(t, 1, nil, "history", "--server", url, "--lookup", "203.0.113.5"), "it has no journal")

	collector.Stop()
	assert.Equal(t, 1, follower.Wait())
	assert.Equal(t, "203.0.113.0/24", distinctValues(follower.Stdout.All(), "prefix"))
	assert.Contains(t, follower.Stderr.String(), "later records are missing")
}
