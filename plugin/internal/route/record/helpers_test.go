package record_test

import (
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

var everyAttribute = Announce("08 0a",
	Attribute(4, U32(0)), Attribute(5, U32(200)), Attribute(6, nil), Attribute(7, Hex("0000fbf5 c0000202")),
	Attribute(8, Hex("ffffff01 fbf40001")), Attribute(9, Hex("c0000203")), Attribute(10, Hex("c0000204 c0000205")),
	Attribute(14, Hex("0002 01 20 20010db8000000000000000000000001 fe800000000000000000000000000001 00 20 20010db8")),
	Attribute(16, Hex("0002fbf400000001")), Attribute(25, Hex("0002 20010db8000000000000000000000001 0009")),
	Attribute(26, Hex("01 000b ffffffffffffffff")), Attribute(32, Hex("fa56ea01 00000001 00000002")),
	Attribute(35, U32(64500)), Attribute(240, Hex("ab")), Attribute(4, U32(1)))

// streams returns the test vectors by their names, and a stream with what they lack.
func streams(t *testing.T) map[string][]byte {
	paths, err := filepath.Glob(testenv.Path(t, "plugin", "testdata", "vectors", "*.bmp"))
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	all := map[string][]byte{"rest": Join(
		Hello("edge \"1\"\xff"),
		Neighbor.Routes(everyAttribute),
		Neighbor.Routes(Announce("08 0a 08 0b")),
		Frame(3, Stats, Neighbor.Header(), U32(1), TLV(7, Hex("ffffffffffffffff"))),
		Neighbor.Down(Hex("04")),
		// The router is in AS 64496, and the peer has graceful restart.
		Neighbor.Up(Hex("41 04 0000fbf0  40 02 0078"), Hex("41 04 0000fbf4  40 06 0078 0001 01 80")),
		Neighbor.Routes(Update(nil, Attribute(2, nil), Hex("08 0a 08 0b"))),
		Neighbor.Down(Hex("04")),
	)}
	for _, path := range paths {
		all[filepath.Base(path)], err = os.ReadFile(path)
		require.NoError(t, err)
	}
	return all
}

// everyVerdict stands in for the RPKI, and gives the routes each verdict in turn.
type everyVerdict struct{ count int }

func (v *everyVerdict) Validate(e *event.Event) {
	e.Verdicts = e.Verdicts[:0]
	for range e.Records() {
		v.count++
		e.Verdicts = append(e.Verdicts, event.NewVerdict(event.OriginStatus(v.count%5), event.ASPAStatus(v.count%4)))
	}
}

// play gives emit the items of a stream, the same each time. If tracked is set it has the RPKI
// and a routing table, whose routes come last.
func play(t *testing.T, stream []byte, output render.Config, tracked bool, emit func(render.Item)) {
	config := decode.NewConfig()
	config.Default.Config = output
	config.Collector = `ams "1"`
	require.NoError(t, config.Default.Parsing.Prepare())
	if tracked {
		config.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: math.MaxInt64, Previous: true}
	}
	driver := decode.NewDriver(config, decode.Host{NewSink: decode.EmitTo(emit), Warn: t.Logf})
	if tracked {
		driver.Validator = new(everyVerdict)
	}
	at := time.Date(2026, 1, 1, 13, 0, 0, 251204000, time.UTC)
	decoder := decode.NewDecoder(driver.NewChain(), netip.MustParseAddr("198.51.100.1"))
	decoder.Session().ID = "9f2c41d07a5be316"
	decoder.Start(at)
	_ = decoder.Frames(stream, config.MaxMessageBytes, at) // Damage gives a record too.
	decoder.End("closed", at.Add(time.Second))
	if !tracked {
		return
	}
	writer := render.NewWriter(&output, emit)
	for answer := new(query.Query).Ask(driver.Table); answer.Next(t.Context()); {
		writer.Handle(answer.Route().Event)
	}
}
