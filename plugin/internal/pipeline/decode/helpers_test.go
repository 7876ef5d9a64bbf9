package decode_test

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
)

func TestMain(m *testing.M) {
	_ = flag.Set("rapid.seed", "1") // The command line can override both.
	_ = flag.Set("rapid.nofailfile", "true")
	os.Exit(m.Run())
}

var (
	testRouter = netip.MustParseAddr("198.51.100.1")
	testTime   = time.Date(2026, 1, 1, 13, 0, 0, 251204000, time.UTC)
)

func settingsWith(tb testing.TB, change func(*decode.RouterConfig)) *decode.Config {
	tb.Helper()
	settings := decode.NewConfig()
	if change != nil {
		change(&settings.Default)
	}
	require.NoError(tb, settings.Default.Parsing.Prepare())
	return settings
}

func newChain(settings *decode.Config, emit func(render.Item)) *decode.Chain {
	return decode.NewDriver(settings, decode.Host{NewSink: decode.EmitTo(emit)}).NewChain()
}

func newDecoder(settings *decode.Config, emit func(render.Item)) *decode.Decoder {
	return decode.NewDecoder(newChain(settings, emit), testRouter)
}

// decodeChunks plays one connection as the input does, with a fixed ID and time.
func decodeChunks(settings *decode.Config, chunks ...[]byte) (items []render.Item) {
	d := newDecoder(settings, func(item render.Item) { items = append(items, item) })
	d.Session().ID = "9f2c41d07a5be316"
	d.Start(testTime)
	defer d.End("closed", testTime)
	framer := bmp.Framer{Limit: settings.MaxMessageBytes}
	for _, chunk := range chunks {
		for framer.Feed(chunk); ; {
			frame, err := framer.Next()
			if err != nil {
				d.Damage(framer.Partial(), err, testTime)
				return items
			}
			if frame == nil {
				break
			}
			d.Frame(frame, testTime)
		}
	}
	if err := framer.CutOff(); err != nil {
		d.Damage(framer.Partial(), err, testTime)
	}
	return items
}

func decodeFile(tb testing.TB, settings *decode.Config, r io.Reader) (items []render.Item) {
	tb.Helper()
	emit := func(item render.Item) bool {
		items = append(items, item)
		return true
	}
	require.NoError(tb, files.NewReader(settings, files.Options{Warn: tb.Logf}).Read(r, emit, func() bool { return true }))
	return items
}

// bodies returns the records as text, having checked each against the schema.
func bodies(tb testing.TB, items []render.Item) (records []string) {
	tb.Helper()
	for _, item := range items {
		if !json.Valid(item.Body) || !utf8.Valid(item.Body) || bytes.ContainsAny(item.Body, "\n\x1b\u009b") {
			tb.Fatalf("not a clean line of JSON: %q", item.Body)
		}
		if err := conforms(gjson.ParseBytes(item.Body), record.Key{Keys: record.Schema()}); err != nil {
			tb.Fatalf("%v in %s", err, item.Body)
		}
		records = append(records, string(item.Body))
	}
	return records
}

// news leaves out the records that only set the scene.
func news(tb testing.TB, items []render.Item) []string {
	tb.Helper()
	return bmptest.WithoutTypes(bodies(tb, items), "session_start", "session_end", "initiation", "peer_up")
}

func conforms(value gjson.Result, key record.Key) (err error) {
	ok := true
	switch {
	case key.List:
		items := value.Array()
		key.List, ok = false, value.IsArray() && len(items) > 0
		for i := 0; err == nil && i < len(items); i++ {
			err = conforms(items[i], key)
		}
	case key.Kind == record.Object:
		seen := map[string]bool{}
		value.ForEach(func(name, member gjson.Result) bool {
			i := slices.IndexFunc(key.Keys, func(k record.Key) bool { return k.Name == name.Str })
			if err = fmt.Errorf("%s is repeated or not in the schema", name.Str); i >= 0 && !seen[name.Str] {
				seen[name.Str], err = true, conforms(member, key.Keys[i])
			}
			return err == nil
		})
		ok = value.IsObject()
	case key.Kind == record.Bool:
		ok = value.IsBool()
	case key.Kind == record.Integer:
		_, err = strconv.ParseInt(value.Raw, 10, 64)
	case key.Kind == record.Counter:
		_, err = strconv.ParseUint(value.Raw, 10, 64)
	case key.Kind == record.Float:
		ok = value.Type == gjson.Number
	case key.Kind == record.Time:
		_, err = time.Parse("2006-01-02T15:04:05.000000Z", value.Str)
	case key.Kind == record.Address:
		_, err = netip.ParseAddr(value.Str)
	case key.Kind == record.Prefix:
		_, err = netip.ParsePrefix(value.Str)
	default:
		ok = value.Type == gjson.String
	}
	if !ok {
		return fmt.Errorf("%s has the wrong type", key.Name)
	}
	return err
}

func metadataOf(item render.Item) map[string]string {
	all := map[string]string{}
	set := func(key, value string) {
		if value != "" {
			all[key] = value
		}
	}
	if item.Metadata.Each(set); item.Raw != nil {
		item.Raw.Each(set)
	}
	return all
}

// vectors returns each test vector's stream by its path, less the extension.
func vectors(tb testing.TB) map[string][]byte {
	tb.Helper()
	paths, err := filepath.Glob(testenv.Path(tb, "plugin", "testdata", "vectors", "*.bmp"))
	require.NoError(tb, err)
	require.NotEmpty(tb, paths)
	streams := map[string][]byte{}
	for _, path := range paths {
		streams[path[:len(path)-len(".bmp")]] = readFile(tb, path)
	}
	return streams
}

func readFile(tb testing.TB, path string) []byte {
	tb.Helper()
	b, err := os.ReadFile(path)
	require.NoError(tb, err)
	return b
}

// scenario is a connection and the records that it must give, less those that
// only set the scene. Each is also checked through the raw format.
type scenario struct {
	name   string
	config func(*decode.RouterConfig)
	frames [][]byte
	want   []string
}

func frames(all ...[]byte) [][]byte { return all }
func want(all ...string) []string   { return all }

func runScenarios(t *testing.T, scenarios []scenario) {
	t.Helper()
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			bmptest.Match(t, news(t, decodeChunks(settingsWith(t, s.config), s.frames...)), s.want...)
			requireRawRoundTrip(t, s.config, bmptest.Join(s.frames...))
		})
	}
}

func has(item render.Item, key string) bool { return gjson.GetBytes(item.Body, key).Exists() }
