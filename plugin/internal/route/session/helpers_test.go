package session_test

import (
	"flag"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // The command line can override both.
	_ = flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}

const (
	global6    = "20010db8000000000000000000000001"
	linkLocal6 = "fe800000000000000000000000000001"
	zeroRD     = "0000000000000000"
	rd64500    = "0000fbf400000001"
)

var (
	twoRoutes = Announce("18 0a0001 18 0a0002")
	best      = Hex("00000002")
	backup    = Hex("00000010")
	oneStat   = Hex("00000001 0000 0004 00000005")
)

func sequence(n uint32) []byte { return Join(U32(0), U32(n)) }

var bodies, news, metadataOf, vectors = routetest.Bodies, routetest.News, routetest.MetadataOf, routetest.Vectors

const maxMessageBytes = 1 << 20

var defaults = session.Parsing{MaxPeers: 100_000, MaxRecords: 1_000_000}

func parsingWith(tb testing.TB, change func(*session.Parsing)) session.Parsing {
	tb.Helper()
	parsing := defaults
	if change != nil {
		change(&parsing)
	}
	require.NoError(tb, parsing.Prepare())
	return parsing
}

// newSession returns a session with a fixed ID that appends its records to items.
func newSession(parsing session.Parsing, items *[]render.Item) *session.Session {
	writer := render.NewWriter(new(render.Config), func(item render.Item) { *items = append(*items, item) })
	s := session.New(routetest.Router, parsing, writer)
	s.ID = routetest.SessionID
	return s
}

func decodeWith(parsing session.Parsing, chunks ...[]byte) (items []render.Item) {
	routetest.Play(newSession(parsing, &items), maxMessageBytes, chunks...)
	return items
}

func decodeChunks(chunks ...[]byte) []render.Item { return decodeWith(defaults, chunks...) }

// scenario is a connection and the records that it must give, less those that
// only set the scene. Each is also checked through the raw format.
type scenario struct {
	name   string
	config func(*session.Parsing)
	frames [][]byte
	want   []string
}

func frames(all ...[]byte) [][]byte { return all }

func want(all ...string) []string { return all }

func runScenarios(t *testing.T, scenarios []scenario) {
	t.Helper()
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			Match(t, news(t, decodeWith(parsingWith(t, s.config), s.frames...)), s.want...)
			routetest.RequireRawRoundTrip(t, s.config, Join(s.frames...))
		})
	}
}

func has(item render.Item, key string) bool { return gjson.GetBytes(item.Body, key).Exists() }
