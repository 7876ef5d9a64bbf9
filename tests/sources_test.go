package tests

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"encoding/json"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"golang.org/x/text/encoding/unicode"

	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// A source tells the whole story in one of the ways that we read.
type source struct {
	name   string
	router sourceRouter
	format sourceFormat
	files  func(t *testing.T) contents
	// onStdin gives the only file as standard input.
	onStdin bool
}

type sourceRouter struct{ address, name string }

type sourceFormat int

const (
	fromStream sourceFormat = iota // It has no times.
	fromCapture
	fromMRT
	fromRecords
	fromCollector // Its file is what the router sends.
)

func everySource(t *testing.T) []source {
	packets := wholeStory.packets()
	pcap := contents{pcapOf(packets)}
	mrt := contents{storyDump.mrt(), storyChanges.mrt()}
	records := pcap.decoded(t)
	edge1 := sourceRouter{"198.51.100.1", "edge1"}
	fixed := func(files ...[]byte) func(*testing.T) contents { return func(*testing.T) contents { return files } }
	return []source{
		{name: "collector", router: sourceRouter{"127.0.0.1", "edge1"}, format: fromCollector, files: fixed(wholeStory.stream())},
		{
			name: "collector with no Initiation", router: sourceRouter{address: "127.0.0.1"}, format: fromCollector,
			files: fixed(namelessStory.stream()),
		},
		{
			name: "stream on standard input", router: sourceRouter{name: "edge1"}, format: fromStream, files: fixed(wholeStory.stream()),
			onStdin: true,
		},
		{name: "stream with no Initiation", format: fromStream, files: fixed(namelessStory.stream())},
		{name: "pcap", router: edge1, format: fromCapture, files: fixed(pcap...)},
		{
			name: "pcap with no Initiation", router: sourceRouter{address: edge1.address}, format: fromCapture,
			files: fixed(pcapOf(namelessStory.packets())),
		},
		{
			name: "rotated pcap", router: edge1, format: fromCapture,
			files: fixed(pcapOf(packets[:7]), pcapOf(packets[7:13]), pcapOf(packets[13:])),
		},
		{name: "pcapng in zstd", router: edge1, format: fromCapture, files: fixed(zstdCompressed(t, pcapngOf(packets)))},
		{
			name: "MRT in gzip and bzip2", format: fromMRT,
			files: func(t *testing.T) contents { return contents{gzipped(t, mrt[0]), bzipped(t, mrt[1])} },
		},
		{name: "MRT on standard input", format: fromMRT, files: fixed(wholeStory.mrt()), onStdin: true},
		{name: "hourly JSON lines", router: edge1, format: fromRecords, files: fixed(byHour(t, records)...)},
		{name: "JSON lines with the table, in gzip on standard input", router: edge1, format: fromRecords, onStdin: true,
			files: func(t *testing.T) contents {
				return contents{gzipped(t, linesOf(pcap.scanned(t, "routing_table: {enabled: true}", unchanged)))}
			}},
		{name: "JSON lines of MRT", format: fromRecords, files: func(t *testing.T) contents { return contents{linesOf(mrt.decoded(t))} }},
		{name: "JSON lines with few fields", format: fromRecords, files: func(t *testing.T) contents {
			return contents{linesOf(pcap.decoded(t, "--fields", "type,received_at,peer,rib,action,family,prefix,as_path,med,reason"))}
		}},
		{name: "indented JSON array in UTF-16", router: edge1, format: fromRecords, files: func(t *testing.T) contents {
			var indented bytes.Buffer
			require.NoError(t, json.Indent(&indented, []byte("["+strings.Join(records, ",")+"]"), "", "  "))
			file, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(indented.Bytes())
			require.NoError(t, err)
			return contents{file}
		}},
		{
			name: "hourly raw archives", router: edge1, format: fromRecords,
			files: func(t *testing.T) contents { return byHour(t, pcap.archived(t)) },
		},
	}
}

// An openSource is a source whose files are written, and whose looking glass is running.
type openSource struct {
	source
	contents contents
	paths    []string
	glass    string
}

func TestEveryCommandTheAPIAndThePageOnEverySource(t *testing.T) {
	// Chromium starts once, and only if it is there do the subtests look at the page.
	var (
		b       *browser
		looking sync.Mutex
	)
	t.Run("chromium", func(check *testing.T) {
		chromiumPath(check)
		b = newBrowser(t)
	})
	for _, source := range everySource(t) {
		t.Run(source.name, func(t *testing.T) {
			t.Parallel()
			s := open(t, source)
			if s.format != fromCollector {
				t.Run("routes and peers", func(t *testing.T) { s.checkQuestions(t) })
				t.Run("tables", s.checkTables)
				t.Run("at", s.checkAt)
				t.Run("output as a source", s.checkOutputAsASource)
				t.Run("decode and run", s.checkRecords)
				t.Run("replay", s.checkReplay)
			}
			t.Run("server", func(t *testing.T) { s.checkQuestions(t, "--server", s.glass) })
			t.Run("API", s.checkAPI)
			if b != nil {
				looking.Lock()
				defer looking.Unlock()
				t.Run("page", func(t *testing.T) { s.checkPage(b.in(t)) })
			}
		})
	}
}

func open(t *testing.T, source source) *openSource {
	s := &openSource{source: source, contents: source.files(t)}
	s.paths = s.contents.write(t)
	if s.format != fromCollector {
		s.glass = awaitGlass(harness.Start(t, s.command(t, "serve", "--address", "127.0.0.1:0")))
		return s
	}
	collector := harness.Run(t, glassConfig(t, `{address: "127.0.0.1:0"}`))
	dialCollector(t, collector.Address(), s.contents...)
	collector.Stdout.AwaitText(`"cause":"peer_down"`)
	s.glass = awaitGlass(collector)
	return s
}

// command adds the source's files, unless the command asks a server.
func (s *openSource) command(t *testing.T, args ...string) *exec.Cmd {
	cmd := harness.Command(t, nil, args...)
	switch {
	case slices.Contains(args, "--server"):
	case s.onStdin:
		cmd.Stdin = bytes.NewReader(s.contents[0])
	default:
		cmd.Args = append(cmd.Args, s.paths...)
	}
	return cmd
}

// answer returns the lines of a command that must have nothing to warn of.
func (s *openSource) answer(t *testing.T, args ...string) []string {
	t.Helper()
	p := succeed(t, s.command(t, args...))
	assert.Empty(t, p.Stderr.All(), args)
	return p.Stdout.All()
}

const (
	peerKeys      = "peer.address state routes"
	peersAtTheEnd = "192.0.2.1 up 1, 192.0.2.2 up 2, 192.0.2.3 down 0"
	routerKeys    = "router.address router.name"
)

func (r sourceRouter) String() string { return r.address + " " + r.name }

// rowsOf returns the values of some keys in each line.
func rowsOf(lines []string, keys string) string {
	var rows []string
	for _, line := range lines {
		rows = append(rows, distinctValues([]string{line}, keys))
	}
	return strings.Join(rows, ", ")
}

func (s *openSource) checkQuestions(t *testing.T, flags ...string) {
	ask := func(args ...string) []string { return s.answer(t, append(args, flags...)...) }
	routes := ask("routes")
	assert.Equal(t, routesAtTheEnd, rowsOf(routes, routeKeys))
	assert.Equal(t, s.router.String(), distinctValues(routes, routerKeys))
	assert.NotContains(t, strings.Join(routes, ""), "stale")
	assert.Equal(t, peersAtTheEnd, rowsOf(ask("peers"), peerKeys))
}

func (s *openSource) checkTables(t *testing.T) {
	assert.Regexp(t, `(?s)203\.0\.113\.0/26.*64500 64501`,
		strings.Join(s.answer(t, "routes", "--lookup", "203.0.113.5", "-o", "table"), "\n"))
	assert.Regexp(t, `192\.0\.2\.3 .* down`, strings.Join(s.answer(t, "peers", "-o", "table"), "\n"))
}

func (s *openSource) checkOutputAsASource(t *testing.T) {
	for _, format := range []string{"json", "mrt"} {
		file, err := s.command(t, "routes", "-o", format).Output()
		require.NoError(t, err)
		again := contents{file}.ask(t, "routes")
		assert.Equal(t, routesAtTheEnd, rowsOf(again.Stdout.All(), routeKeys))
		assert.Empty(t, again.Stderr.All())
	}
}

func (s *openSource) checkAt(t *testing.T) {
	if s.format == fromStream {
		refusal, err := s.command(t, "routes", "--at", "2026-01-01 00:30").CombinedOutput()
		assert.Error(t, err)
		assert.Contains(t, string(refusal), "has no table at a given time")
		return
	}
	assert.Equal(t, routesAfterDump, rowsOf(s.answer(t, "routes", "--at", "2026-01-01 00:30"), routeKeys))

	during := succeed(t, s.command(t, "routes", "--at", "2026-01-01 00:00:01"))
	if strings.Contains(s.name, "MRT") {
		assert.Equal(t, routesAfterDump, rowsOf(during.Stdout.All(), routeKeys))
		assert.Empty(t, during.Stderr.All())
		return
	}
	// BMP mixes a dump with changes, so what came later may not have been there yet.
	assert.Equal(t, "10, 11", rowsOf(during.Stdout.All(), "med"))
	assert.Contains(t, during.Stderr.String(), "The table is incomplete")
}

func (s *openSource) checkRecords(t *testing.T) {
	const (
		keys      = "action prefix peer.address"
		announced = "announce 198.51.100.0/24 192.0.2.1, announce 203.0.113.0/24 192.0.2.1, announce 203.0.113.0/24 192.0.2.2, " +
			"announce 203.0.113.0/24 192.0.2.3, announce 198.51.100.0/24 192.0.2.1, announce 203.0.113.0/26 192.0.2.2"
	)
	assert.Equal(t, announced, rowsOf(s.answer(t, "decode", "--type", "route", "--action", "announce"), keys))
	assert.Equal(t, "changed 198.51.100.0/24 192.0.2.1 , removed 203.0.113.0/24 192.0.2.1 , removed 203.0.113.0/24 192.0.2.3 peer_down",
		rowsOf(s.answer(t, "decode", "--type", "route", "--change", "changed,removed"), "change prefix peer.address cause"))
	// Records are for the commands alone: a pipeline reads them as lines.
	if s.format != fromRecords {
		assert.Equal(t, announced, rowsOf(s.contents.scanned(t, "filter: {actions: [announce]}", unchanged), keys))
	}
}

func (s *openSource) checkReplay(t *testing.T) {
	if s.format == fromMRT || s.format == fromRecords {
		refusal, err := s.command(t, "replay", "--to", listenOnLoopback(t).Addr().String()).CombinedOutput()
		assert.Error(t, err)
		assert.Regexp(t, "MRT|JSON|text", string(refusal))
		return
	}
	collector := harness.Run(t, shippedConfig(t))
	succeed(t, s.command(t, "replay", "--to", collector.Address()))
	collector.Stop()
	routes := slices.DeleteFunc(collector.Stdout.All(), func(record string) bool { return !gjson.Get(record, "med").Exists() })
	assert.Equal(t, "10, 11, 12, 13, 20, 21", rowsOf(routes, "med"))
}

func (s *openSource) checkAPI(t *testing.T) {
	get := func(endpoint string) string {
		body := askGlass(t, s.glass+"api/v1/"+endpoint)
		assert.NotContains(t, body, "incomplete", endpoint)
		return body
	}
	list := func(endpoint, key string) (items []string) {
		for _, item := range gjson.Get(get(endpoint), key).Array() {
			items = append(items, item.Raw)
		}
		return items
	}
	assert.Equal(t, s.format == fromCollector, gjson.Get(get("status"), "live").Bool())
	assert.Equal(t, s.router.String()+" 2 1 3", rowsOf(list("routers", "routers"), routerKeys+" peers_up peers_down routes"))
	assert.Equal(t, peersAtTheEnd, rowsOf(list("peers", "peers"), peerKeys))
	assert.Equal(t, routesAtTheEnd, rowsOf(list("routes", "routes"), routeKeys))
	assert.Equal(t, "203.0.113.0/26 192.0.2.2 21", rowsOf(list("routes?q=203.0.113.5", "routes"), routeKeys))
	assert.Equal(t, routesAtTheEnd, rowsOf(strings.Split(strings.TrimSpace(get("routes?format=jsonl")), "\n"), routeKeys))
	assert.Contains(t, rowsOf(list("churn", "prefixes"), "prefix changes"), "198.51.100.0/24 1")
	rows, err := csv.NewReader(strings.NewReader(get("routes?format=csv"))).ReadAll()
	require.NoError(t, err)
	require.Len(t, rows, 4)
	assert.Equal(t, "203.0.113.0/26", rows[3][slices.Index(rows[0], "prefix")])
}

func (s *openSource) checkPage(b *browser) {
	router := cmp.Or(s.router.name, s.router.address, "unnamed router")
	b.do(chromedp.Navigate(s.glass))
	b.await(".heading", "1 router · 3 peers · 3 routes")
	b.await("#peers tbody tr:first-child", "down")
	b.await("#peers tbody tr:first-child", router)
	assert.Empty(b.t, evaluate[string](b, "document.getElementById('alerts').textContent"))
	b.assertShowsNoHole()

	b.search("203.0.113.5")
	b.await(".routes .group", "203.0.113.0/26")
	b.await(".graph .origin", "AS64501")
	b.click(".toggle button")
	b.await(".details", "router"+router)
	b.await(".details", "MED21")
	b.assertShowsNoHole()

	b.click(`.routes a[href^="#/peer"]`)
	b.await("h1", "Peer 192.0.2.2")
	b.assertShowsNoHole()
	b.click(".heading .button")
	b.await(".panel-foot", "2 routes")

	b.click("#nav-live")
	if s.format == fromCollector {
		b.await("#tail-state", "following")
	} else {
		b.await(".notice", "nothing will change")
	}
	b.assertShowsNoHole()
	// A page whose server has gone would fill the console.
	b.do(chromedp.Navigate("about:blank"))
}
