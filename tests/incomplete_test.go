package tests

import (
	"bytes"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// flapping is a step in each second, which shows that a route collector is busy. It changes nothing.
func flapping(from, until time.Duration) (s story) {
	for at := from; at < until; at += time.Second {
		s = append(s, storyStep{at, withdraws, peerA, "18 c00002", 0})
	}
	return s
}

func TestFilesThatLackSomethingSaySo(t *testing.T) {
	const (
		midSession  = "begin in the middle of a session"
		noDump      = "no dump before them"
		changedOnly = "198.51.100.0/24 192.0.2.1 20, 203.0.113.0/26 192.0.2.2 21"
		// Without the withdrawal, the first peer still has its second route.
		withGhost = "198.51.100.0/24 192.0.2.1 20, 203.0.113.0/24 192.0.2.1 11, 203.0.113.0/24 192.0.2.2 12, 203.0.113.0/26 192.0.2.2 21"
	)
	packets := wholeStory.packets()
	firstChange := len(storyDump) + 1
	pcap := contents{pcapOf(packets)}
	records := pcap.decoded(t)
	hours := byHour(t, records)
	frames := pcap.archived(t)
	withdrawal := slices.IndexFunc(records, func(record string) bool { return strings.Contains(record, "withdraw") })
	reconnect := pcapOf(storyDump.later(2 * time.Hour).packets())
	dump := storyDump.mrt()
	mrtRecords := contents{dump}.decoded(t)

	for _, test := range []struct {
		name   string
		files  contents
		routes string
		reason string // It is empty if the answer is complete.
	}{
		{"stream from the middle", contents{storyChanges.stream()}, changedOnly, midSession},
		{"pcap from the middle", contents{pcapOf(packets[firstChange:])}, changedOnly, midSession},
		{"JSON lines from the middle", hours[1:], changedOnly, midSession},
		{"marked JSON lines from the middle", byHour(t, pcap.decoded(t, "--routing-table"))[1:], changedOnly, midSession},
		{
			"JSON lines of a pcap from the middle", contents{linesOf(contents{pcapOf(packets[firstChange:])}.decoded(t))}, changedOnly,
			midSession,
		},
		{"JSON lines from the middle with no numbers",
			byHour(t, pcap.decoded(t, "--fields", "type,received_at,router,peer,rib,action,family,prefix,med"))[1:], changedOnly,
			midSession},
		{"raw archive from the middle", byHour(t, frames)[1:], changedOnly, midSession},
		{"MRT updates", contents{storyChanges.mrt()}, changedOnly, noDump},
		{"JSON lines of MRT updates", contents{linesOf(contents{storyChanges.mrt()}.decoded(t))}, changedOnly, noDump},

		{
			"a missing pcap", contents{pcapOf(packets[:firstChange+1]), pcapOf(packets[firstChange+2:])}, withGhost,
			"between two captures",
		},
		{
			"a missing packet", contents{pcapOf(slices.Delete(slices.Clone(packets), firstChange+1, firstChange+2))}, withGhost,
			"lack messages",
		},
		{
			"a missing file of JSON lines", contents{linesOf(records[:withdrawal]), linesOf(records[withdrawal+1:])}, withGhost,
			"from message 12, ",
		},
		{"a missing raw archive", contents{linesOf(frames[:withdrawal]), linesOf(frames[withdrawal+1:])}, withGhost, "from message 12, "},
		{"a connection that was given up",
			contents{bytes.ReplaceAll(linesOf(records), []byte("end of file"), []byte("too many connections at once"))},
			routesAtTheEnd, "given up"},
		{"a missing MRT file", contents{dump, flapping(time.Minute, 5*time.Minute).mrt(), flapping(10*time.Minute, 15*time.Minute).mrt()},
			routesAfterDump, "a file seems to be missing"},
		{
			"MRT files that were joined, days apart", contents{slices.Concat(dump, flapping(50*time.Hour, 50*time.Hour+time.Second).mrt())},
			routesAfterDump, "a file seems to be missing",
		},
		{"JSON lines of MRT files days apart",
			contents{linesOf(contents{dump, flapping(50*time.Hour, 50*time.Hour+time.Second).mrt()}.decoded(t))},
			routesAfterDump, "a file seems to be missing"},
		{"MRT dumps that were joined out of order", contents{slices.Concat(storyDump.later(50*time.Hour).mrt(), dump)}, routesAfterDump,
			"out of order"},
		{"MRT files out of order", contents{storyChanges.mrt(), dump}, routesAtTheEnd, ""},
		{"MRT dumps days apart", contents{dump, storyDump.later(50 * time.Hour).mrt()}, routesAfterDump, ""},
		{
			"an MRT dump that is cut off", contents{dump[:len(dump)-5]},
			strings.TrimSuffix(routesAfterDump, ", 203.0.113.0/24 192.0.2.3 13"), "cut off",
		},

		{"a stream in two files", contents{storyDump[1:].stream(), storyChanges.stream()}, routesAtTheEnd, ""},
		{
			"MRT files that follow each other",
			contents{dump, flapping(time.Minute, 5*time.Minute).mrt(), flapping(5*time.Minute, 10*time.Minute).mrt()}, routesAfterDump, "",
		},
		{"MRT updates before a dump", contents{storyChanges.mrt(), storyDump.later(2 * time.Hour).mrt()}, routesAfterDump, ""},
		{"JSON lines of an MRT dump", contents{linesOf(mrtRecords)}, routesAfterDump, ""},
		{
			"JSON lines of two MRT dumps", contents{linesOf(contents{wholeStory.mrt(), storyDump.later(2 * time.Hour).mrt()}.decoded(t))},
			routesAfterDump, "",
		},
		{"JSON lines from the middle before a reconnect", contents{hours[1], linesOf(contents{reconnect}.decoded(t))}, routesAfterDump, ""},
		{"JSON lines that a filter has thinned", byHour(t, pcap.decoded(t, "--type", "route,peer_down")), routesAtTheEnd, ""},
		{"JSON lines of changes only", byHour(t, pcap.decoded(t, "--change", "added,changed,removed")), routesAtTheEnd, ""},
		{"JSON lines that repeat", contents{linesOf(records[:withdrawal+1]), linesOf(records[withdrawal:])}, routesAtTheEnd, ""},
	} {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			p := test.files.ask(t, "routes")
			assert.Equal(t, test.routes, rowsOf(p.Stdout.All(), routeKeys))
			if test.reason == "" {
				assert.Empty(t, p.Stderr.All())
			} else {
				assert.Regexp(t, "The table is incomplete.*"+test.reason, p.Stderr.String())
			}
		})
	}
}

func TestASnapshotIsOneMomentAndMakesUpForTheDump(t *testing.T) {
	record := func(second, keys string) string {
		return `{"session":"aa","seq":9000,"received_at":"2026-01-01T09:00:` + second + `Z","router":{"name":"edge1"},` + keys + `}`
	}
	route := func(kind, prefix string) string {
		return `"type":"` + kind + `","bmp_version":3,"peer":{"address":"192.0.2.1","asn":64500},"rib":"adj_rib_in_pre",` +
			`"action":"announce","family":"ipv4_unicast","prefix":"` + prefix + `"`
	}
	lines := []string{
		record("00", route("route", "198.51.100.0/24")+`,"part":1,"change":"added"`),
		record("10", `"type":"snapshot_start","part":2`),
		record("11", route("snapshot_route", "198.51.100.0/24")+`,"part":3`),
		record("12", route("snapshot_route", "203.0.113.0/24")+`,"part":4`),
		record("13", `"type":"snapshot_end","part":5,"count":2`),
		record("20", route("route", "192.0.2.0/24")+`,"part":6,"change":"added"`),
	}
	for _, test := range []struct {
		lines        []string
		at, prefixes string
		isComplete   bool
	}{
		{lines, "09:00:05", "198.51.100.0/24", false},
		{lines, "09:00:10", "198.51.100.0/24, 203.0.113.0/24", true},
		{lines, "09:00:20", "192.0.2.0/24, 198.51.100.0/24, 203.0.113.0/24", true},
		{lines[1:], "09:00:11", "198.51.100.0/24, 203.0.113.0/24", true},
		{lines[3:], "09:00:20", "192.0.2.0/24, 203.0.113.0/24", false},
		{lines[1:3], "09:00:11", "198.51.100.0/24", false},
	} {
		p := contents{linesOf(test.lines)}.ask(t, "routes", "--at", "2026-01-01 "+test.at)
		assert.Equal(t, test.prefixes, rowsOf(p.Stdout.All(), "prefix"), test.at)
		assert.Equal(t, test.isComplete, !strings.Contains(p.Stderr.String(), "incomplete"), "%d lines at %s: %s",
			len(test.lines), test.at, p.Stderr)
	}
}

func TestAtChoosesAmongMRTDumps(t *testing.T) {
	// The second dump lacks the first route.
	second := slices.Delete(storyDump.later(2*time.Hour), 4, 5)
	files := contents{storyDump.mrt(), storyChanges.mrt(), second.mrt()}
	for name, source := range map[string]contents{
		"files": files, "one file": {slices.Concat(files...)}, "records": {linesOf(files.decoded(t))},
		"marked records":       {linesOf(files.decoded(t, "--routing-table"))},
		"records of each file": {linesOf(files[:1].decoded(t)), linesOf(files[1:2].decoded(t)), linesOf(files[2:].decoded(t))},
	} {
		for at, want := range map[string]string{
			"00:00:00": routesAfterDump,
			"01:59:59": routesAtTheEnd,
			"02:00:01": strings.TrimPrefix(routesAfterDump, "198.51.100.0/24 192.0.2.1 10, "),
		} {
			p := source.ask(t, "routes", "--at", "2026-01-01 "+at)
			assert.Equal(t, want, rowsOf(p.Stdout.All(), routeKeys), "%s at %s", name, at)
			assert.Empty(t, p.Stderr.All(), "%s at %s", name, at)
		}
	}
}

func TestEveryWayToAskSaysThatTheTableIsIncomplete(t *testing.T) {
	const reason = "The files begin in the middle of a session of router 198.51.100.1"
	late := pcapOf(wholeStory.packets()[len(storyDump)+1:])
	// The stream is of another router, and whole.
	files := contents{late, wholeStory.stream()}.write(t)
	server, url := startServe(t, nil, files...)
	assert.Contains(t, server.Stderr.String(), reason)
	for _, source := range [][]string{files, {"--server", url}} {
		for _, command := range [][]string{{"routes"}, {"routes", "--lookup", "192.0.2.77"}, {"peers"}} {
			args := slices.Concat(command, source)
			assert.Contains(t, succeed(t, harness.Command(t, nil, args...)).Stderr.String(), reason, args)
			assert.NotContains(t, outcomeOf(t, 0, nil, append(args, "--router", "edge1")...), "incomplete", args)
		}
	}
	for _, endpoint := range []string{"status", "routers", "peers", "routes", "routes?lookup=192.0.2.77"} {
		gaps := gjson.Get(askGlass(t, url+"api/v1/"+endpoint), "incomplete")
		assert.Equal(t, `["198.51.100.1"]`, gaps.Get("#.router.address").Raw, endpoint)
		assert.Contains(t, gaps.Get("0.reason").Str, reason, endpoint)
	}
	for routers, want := range map[string]string{"198.51.100.1": "true", "edge1": ""} {
		response, err := http.Head(url + "api/v1/routes?format=csv&routers=" + routers)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
		assert.Equal(t, want, response.Header.Get("Bmp-Incomplete"))
	}

	t.Run("page", func(t *testing.T) {
		b := newBrowser(t)
		b.do(chromedp.Navigate(url))
		b.await("#alerts", "The table is incomplete. "+reason)
		b.search("192.0.2.77")
		b.await(".empty", "There may have been one all the same")
		b.assertFitsAPhone()
	})
}

func TestACollectorSaysThatADumpIsStillComing(t *testing.T) {
	collector := harness.Run(t, glassConfig(t, `{address: "127.0.0.1:0"}`))
	router := dialCollector(t, collector.Address(), storyDump[:5].stream())
	collector.Stdout.AwaitText("198.51.100.0/24")
	ask := []string{"routes", "--server", awaitGlass(collector), "--lookup", "192.0.2.77"}
	assert.Regexp(t, "The table is incomplete.*no End-of-RIB", outcomeOf(t, 0, nil, ask...))

	_, err := router.Write(wholeStory[5:].stream())
	require.NoError(t, err)
	collector.Stdout.AwaitText("peer_down")
	assert.Equal(t, "No route matched.", outcomeOf(t, 0, nil, ask...))
}
