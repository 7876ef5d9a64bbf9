package tests

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// The types of an AS path's segments, from RFC 4271 and RFC 5065.
const (
	asSet = iota + 1
	asSequence
	asConfedSequence
)

// asNumbers returns those of a path like "1 2 3".
func asNumbers(path string) (asns []uint32) {
	for field := range strings.FieldsSeq(path) {
		asn, _ := strconv.ParseUint(field, 10, 32)
		asns = append(asns, uint32(asn))
	}
	return asns
}

// announcePath returns a peer's announcement of the scripted prefix with a number.
func announcePath(peer bmptest.Peer, number int, segments ...[]byte) []byte {
	attributes := bmptest.Join(bmptest.Hex("40 01 01 00  40 03 04 c0000201"), bmptest.Attribute(2, bmptest.Join(segments...)))
	return peer.Routes(bmptest.Update(nil, attributes, bmptest.Hex(scriptedNLRI(number))))
}

// neighbourWith returns the peer that is the first AS of a path.
func neighbourWith(path string) bmptest.Peer {
	asn := asNumbers(path)[0]
	return bmptest.Peer{Address: fmt.Sprintf("2001:db8::%x", asn), ASN: asn}
}

// These paths are longer than the ordinary ones, and their peers are listed last, so nothing but their marks speaks for them.
const (
	bestPath   = "65101 7018 3356 13335"
	hijackPath = "65102 4200000000 6939 666"
	leakPath   = "65103 174 2914 64999 13335"
)

// pathsToOnePrefix returns paths through seven transit networks, of which the last three are the notable ones.
func pathsToOnePrefix(count int) (paths []string) {
	transits := []int{3356, 1299, 174, 2914, 6939, 6453, 3257}
	for i := range count - 3 {
		paths = append(paths, fmt.Sprintf("%d %d 13335", 65001+i, transits[i%len(transits)]))
	}
	return append(paths, bestPath, hijackPath, leakPath)
}

// By these data, 666 is a wrong origin for the first 256 scripted prefixes, and 64999 is no provider of 13335.
const graphRPKI = `{
	"roas": [{"prefix": "10.0.0.0/16", "maxLength": 24, "asn": 13335}, {"prefix": "10.0.0.0/16", "maxLength": 24, "asn": 777}],
	"aspas": [{"customer_asid": 13335, "providers": [3356, 1299, 174, 2914, 6939, 6453, 3257]}]
}`

// graphScript has the frames that each router is to send, under its name.
type graphScript map[string][]byte

func (s graphScript) announce(router string, number int, path string) {
	peer := neighbourWith(path)
	if path == bestPath {
		peer = bmptest.Peer{Type: 3, ASN: 64500}
	}
	s[router] = append(s[router], announcePath(peer, number, pathSegment(asSequence, asNumbers(path)...))...)
}

func TestBrowserGraphOnALiveTable(t *testing.T) {
	t.Parallel()
	script := graphScript{}
	// The number of a prefix says how many paths it has, plus 100 if they come from many routers.
	for _, count := range []int{5, 22, 40} {
		for i, path := range pathsToOnePrefix(count) {
			script.announce("edge1", count, path)
			script.announce(fmt.Sprintf("core-router-amsterdam-%d.example.net", i%20), 100+count, path)
		}
	}
	// These are too unlike each other to be folded.
	unlike := []string{bestPath, hijackPath, leakPath, "65104 5001 5002 5003 5004 777"}
	for i := range 36 {
		unlike = append(unlike, fmt.Sprintf("%d %d %d 3356 13335", 65001+i, 1000+i, 2000+i))
	}
	for _, path := range unlike {
		script.announce("edge1", 41, path)
	}
	oddPaths := []struct {
		segments [][]byte
		want     string
	}{
		{[][]byte{pathSegment(asSequence, 1, 2, 2, 2, 3)}, "edge1 1 2 3"},
		{[][]byte{pathSegment(asSequence, 1, 2, 3, 2)}, "edge1 1 2 3 2"},
		{[][]byte{pathSegment(asSequence, 1, 666, 1)}, "edge1 1 666 1"},
		{[][]byte{pathSegment(asSequence, 1, 2), pathSegment(asSet, 4, 3)}, "edge1 1 2 {3 4}"},
		{[][]byte{pathSegment(asConfedSequence, 65001, 1), pathSegment(asSequence, 1, 2)}, "edge1 (65001) (1) 1 2"},
		{[][]byte{pathSegment(asSequence, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16)}, "edge1 1 2 3 4 8 hops 13 14 15 16"},
	}
	const firstOdd, emptyPath, oppositeOrders = 300, 400, 401
	for i, odd := range oddPaths {
		script["edge1"] = append(script["edge1"], announcePath(bmptest.Neighbor, firstOdd+i, odd.segments...)...)
	}
	script["edge1"] = append(script["edge1"], announcePath(bmptest.Neighbor, emptyPath)...)
	script.announce("edge1", oppositeOrders, "1 2 9")
	script.announce("edge1", oppositeOrders, "2 1 9")

	collector := runShippedWithTable(t, nil, "input.bmp.looking_glass.address=127.0.0.1:0",
		"input.bmp.rpki.file="+testenv.WriteFile(t, "rpki.json", graphRPKI), "input.bmp.rpki.customers=[65103]")
	page := awaitGlass(collector)
	const lastPrefix = 500
	for name, frames := range script {
		dialCollector(t, collector.Address(), bmptest.Hello(name), frames, announcePath(bmptest.Neighbor, lastPrefix))
	}
	for name := range script {
		collector.Stdout.Await("the last route of "+name, func(line string) bool {
			return strings.Contains(line, scriptedPrefix(lastPrefix)) && gjson.Get(line, "router.name").Str == name
		})
	}
	tab := newBrowser(t)
	tab.do(chromedp.Navigate(page))
	tab.await("#peers", "")

	assertNotablePaths := func(t *testing.T, g drawnGraph) {
		t.Helper()
		assert.Regexp(t, `^\S+ `+bestPath+"$", g.trace("best"))
		assert.Regexp(t, `^\S+ `+leakPath+"$", g.trace("aspa"))
		assert.Equal(t, []string{"666"}, g.labels("invalid"))
	}
	for _, count := range []int{5, 22, 40} {
		paths := pathsToOnePrefix(count)
		t.Run(fmt.Sprintf("%d paths from one router", count), func(t *testing.T) {
			b := tab.in(t)
			b.showRoutesFor("q=" + scriptedPrefix(count))
			b.atEachWidth(func(g drawnGraph) {
				assertNotablePaths(t, g)
				assert.Equal(t, "edge1 "+hijackPath, g.trace("rpki"))
				assert.ElementsMatch(t, []string{"13335", "666"}, g.labels("origin"))
				assert.Empty(t, g.inventedEdges(paths))
				assert.NotContains(t, g.Legend, "No room")
				for _, path := range paths {
					assert.Contains(t, g.members("as"), "AS"+strings.Fields(path)[0])
				}
				for _, folded := range g.members("folded") {
					assert.Contains(t, g.Legend, strings.TrimPrefix(folded, "AS"))
				}
			})
		})
		t.Run(fmt.Sprintf("%d paths from many routers", count), func(t *testing.T) {
			b := tab.in(t)
			b.showRoutesFor("q=" + scriptedPrefix(100+count))
			b.atEachWidth(func(g drawnGraph) {
				assertNotablePaths(t, g)
				assert.Empty(t, g.inventedEdges(paths))
				assert.Len(t, g.members("router"), min(count, 20))
				named := slices.DeleteFunc(g.labels("router"), func(label string) bool { return strings.HasSuffix(label, " routers") })
				assert.Equal(t, distinct(named), named)
			})
		})
	}

	t.Run("what matters is left out last", func(t *testing.T) {
		b := tab.in(t)
		b.showRoutesFor("q=" + scriptedPrefix(41))
		b.atEachWidth(func(g drawnGraph) {
			assertNotablePaths(t, g)
			assert.ElementsMatch(t, []string{"13335", "666", "777"}, g.labels("origin"))
			assert.Empty(t, g.inventedEdges(unlike))
			missing := slices.DeleteFunc(slices.Clone(unlike), func(path string) bool {
				return slices.Contains(g.members("as"), "AS"+strings.Fields(path)[0])
			})
			assert.Equal(t, len(missing), omittedPaths(g))
		})
		assert.Positive(t, omittedPaths(b.graph()))
	})

	t.Run("odd paths end at their origin", func(t *testing.T) {
		b := tab.in(t)
		for i, odd := range oddPaths {
			b.showRoutesFor("q=" + scriptedPrefix(firstOdd+i))
			g := b.graph()
			assert.Equal(t, odd.want, g.trace("current"))
			lowest := slices.MaxFunc(g.Nodes, func(a, b graphNode) int { return int(a.Box.Top - b.Box.Top) })
			assert.Contains(t, lowest.Classes, "origin", odd.want)
			assert.Len(t, g.labels("origin"), 1, odd.want)
		}

		b.showRoutesFor("q=" + scriptedPrefix(emptyPath))
		g := b.graph()
		assert.Empty(t, g.Edges)
		assert.Equal(t, []string{"edge1"}, g.labels("origin"))

		b.showRoutesFor("q=" + scriptedPrefix(oppositeOrders))
		g = b.graph()
		assert.Empty(t, g.inventedEdges([]string{"1 2 9", "2 1 9"}))
		assert.Equal(t, []string{"9"}, g.labels("origin"))
		assert.Contains(t, g.Legend, "An AS appears twice")
	})

	t.Run("a change", func(t *testing.T) {
		b := tab.in(t)
		b.showRoutesFor("q=" + scriptedPrefix(40))
		// redraw puts another graph in place of the view's. Its arguments can use all routes, one of them, and that as it was before.
		redraw := func(arguments string) drawnGraph {
			script := fmt.Sprintf(`(async () => {
				const [{asGraph}, {routes}] = await Promise.all([
					import('./graph/as-graph.js'), (await fetch('api/v1/routes?q=%s')).json()]);
				const after = routes.find(route => route.as_path[0] === 65020);
				const before = {...after, as_path: [65020, 701, 702]};
				document.querySelector('.graph').replaceWith(asGraph(%s));
				return true;
			})()`, scriptedPrefix(40), arguments)
			_, err := chromedp.Run(b.ctx, chromedp.Evaluate[bool](script, chromedp.EvalAwaitPromise))
			require.NoError(t, err)
			return b.graph()
		}
		g := redraw("routes, {marked: [after], gone: [before]}")
		assertNotablePaths(t, g)
		assert.Equal(t, "edge1 65020 6453 13335", g.trace("marked"))
		assert.Equal(t, "edge1 65020 701 702", g.trace("gone"))
		assert.ElementsMatch(t, []string{"701", "702"}, g.labels("gone"))
		assert.ElementsMatch(t, []string{"13335", "666"}, g.labels("origin"))
		assert.Equal(t, g, redraw("routes.toReversed(), {marked: [after], gone: [before]}"))

		g = redraw("[], {gone: [before]}")
		assert.Equal(t, "edge1 65020 701 702", g.trace("gone"))
		assert.Equal(t, "before this change", g.Legend)
	})

	t.Run("the labels of routers differ", func(t *testing.T) {
		for _, routers := range []string{
			`[{name: 'amsterdam-core-1.example.net'}, {name: 'amsterdam-core-2.example.net'}, {name: 'amsterdam-core-2.example.org'}]`,
			`[{name: 'localhost', address: '192.0.2.1'}, {name: 'localhost', address: '192.0.2.2'}, {address: '192.0.2.1'}]`,
			`[{name: 'a-long-name'}, {name: 'a-long-name-too'}, {name: 'b-long-name'}, {name: 'b-long-name-too'}]`,
			`[{name: 'edge\u0001'}, {name: 'edge\u0002'}, {}]`,
		} {
			script := fmt.Sprintf(`import('./graph/router-labels.js').then(({routerLabels}) => routerLabels(%s, 8))`, routers)
			labels, err := chromedp.Run(tab.ctx, chromedp.Evaluate[[]string](script, chromedp.EvalAwaitPromise))
			require.NoError(t, err)
			assert.Equal(t, distinct(labels), labels)
			for _, label := range labels {
				assert.Regexp(t, `^.{1,8}$`, label)
			}
		}
	})
}

// omittedPaths returns how many paths the legend says are not drawn.
func omittedPaths(g drawnGraph) int {
	match := regexp.MustCompile(`No room for (\d+) of`).FindStringSubmatch(g.Legend)
	if match == nil {
		return 0
	}
	count, _ := strconv.Atoi(match[1])
	return count
}

// listedPaths returns the paths of the routes that the API gives for a query, and their origins.
func listedPaths(t *testing.T, page, query string) (paths, origins []string) {
	for _, route := range gjson.Get(askGlass(t, page+"api/v1/routes?"+query), "routes").Array() {
		paths = append(paths, strings.NewReplacer("[", "", "]", "", ",", " ").Replace(route.Get("as_path").Raw))
		if origin := route.Get("origin_asn"); origin.Exists() {
			origins = append(origins, origin.Raw)
		}
	}
	return paths, distinct(origins)
}

func TestBrowserGraphOnRealRoutes(t *testing.T) {
	t.Parallel()
	files := []string{
		filepath.Join(testenv.Data(t, "mrt"), "ris-table-2002.gz"),
		filepath.Join(testenv.Captures(t), "cisco-iosxr710-srv6-r90-v3.pcap"),
	}
	tab := newBrowser(t)
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			_, page := startServe(t, nil, file)
			paths, origins := listedPaths(t, page, "limit=100")
			require.Len(t, paths, 100)
			b := tab.in(t)
			b.do(chromedp.Navigate(page + "#/routes"))
			b.atEachWidth(func(g drawnGraph) {
				assert.Len(t, g.labels("router"), 1)
				assert.Empty(t, g.inventedEdges(paths))
				for _, origin := range origins {
					if !slices.Contains(g.members("origin"), "AS"+origin) {
						assert.Regexp(t, `left out.*\b`+origin+`\b`, g.Legend)
						assert.Positive(t, omittedPaths(g))
					}
				}
				for _, drawn := range g.members("origin") {
					if asn, isAS := strings.CutPrefix(drawn, "AS"); isAS {
						assert.Contains(t, origins, asn)
					}
				}
			})
		})
	}
}
