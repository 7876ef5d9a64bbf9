package decode_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
)

var everyAttribute = Announce("08 0a",
	Attribute(4, U32(0)), Attribute(5, U32(200)), Attribute(6, nil), Attribute(7, Hex("0000fbf5 c0000202")),
	Attribute(8, Hex("ffffff01 fbf40001")), Attribute(9, Hex("c0000203")), Attribute(10, Hex("c0000204 c0000205")),
	Attribute(14, Hex("0002 01 20"+global6+linkLocal6+"00 20 20010db8")), Attribute(16, Hex("0002fbf400000001")),
	Attribute(25, Hex("0002"+global6+"0009")), Attribute(26, Hex("01 000b ffffffffffffffff")),
	Attribute(32, Hex("fa56ea01 00000001 00000002")), Attribute(35, U32(64500)), Attribute(240, Hex("ab")), Attribute(4, U32(1)))

func TestAKeptRouteGivesItsRecordWithoutTheFrame(t *testing.T) {
	streams := vectors(t)
	streams["every attribute"] = Neighbor.Routes(everyAttribute)
	streams["sample"] = readFile(t, testenv.Path(t, "examples", "sample.pcap"))

	recordOf := func(route event.Route) map[string]any {
		var encoder record.Encoder
		encoder.BeginSection(route.Section)
		values := record.ParseValues(encoder.AppendRoute(nil, route, ""))
		for _, ofTheMessage := range []string{"sequence", "timestamps", "extended_flags", "tlvs", "trailing_bytes"} {
			delete(values, ofTheMessage)
		}
		return values
	}
	checked := 0
	check := func(e *event.Event) {
		if e.Type != event.Routes {
			return
		}
		for section := range e.Sections {
			for i := range section.Routes {
				route := section.Route(i)
				if route.Withdraw || !route.Identifiable() {
					continue
				}
				kept := event.PackedRoute{Key: route.AppendKey(nil), Own: route.AppendOwn(nil), Shared: route.AppendShared(nil, route.Tags())}
				later := event.Event{Session: e.Session, Seq: e.Seq, Part: route.Part(), ReceivedAt: e.ReceivedAt}
				later.Version, later.Peer = e.Version, e.Peer
				restored := later.Restore(route.Family, kept)
				assert.Equal(t, recordOf(route), recordOf(restored))
				checked++
			}
		}
	}
	for _, stream := range streams {
		s := session.New(testRouter, decode.NewConfig().Default.Parsing, event.HandlerFunc(check))
		for step, err := range capture.Read(bytes.NewReader(stream), decode.DefaultMaxMessageBytes) {
			require.NoError(t, err)
			if step.Kind == capture.Frame {
				s.Frame(step.Data, testTime)
			}
		}
	}
	assert.Greater(t, checked, 100)
}
