package event_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
)

func TestAPackedRouteGivesItsRecordWithoutTheFrame(t *testing.T) {
	streams := routetest.Vectors(t)
	streams["every attribute"] = Neighbor.Routes(routetest.EveryAttribute)
	streams["sample"] = testenv.ReadFile(t, testenv.Path(t, "examples", "sample.pcap"))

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
				later := event.Event{Session: e.Session, Seq: e.Seq, Part: route.Part(), ReceivedAt: e.ReceivedAt}
				later.Version, later.Peer = e.Version, e.Peer
				restored := later.Restore(route.Family, pack(route))
				assert.Equal(t, recordOf(route), recordOf(restored))
				checked++
			}
		}
	}
	for _, stream := range streams {
		s := session.New(routetest.Router, session.Parsing{MaxPeers: 100, MaxRecords: 1000}, event.HandlerFunc(check))
		for step, err := range capture.Read(bytes.NewReader(stream), 1<<20) {
			require.NoError(t, err)
			if step.Kind == capture.Frame {
				s.Frame(step.Data, routetest.Time)
			}
		}
	}
	assert.Greater(t, checked, 100)
}
