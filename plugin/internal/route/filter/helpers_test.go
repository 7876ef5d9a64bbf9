package filter_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// filterOf takes terms like key=values, parted by semicolons. A ! negates one, and a | parts the filters of a choice.
func filterOf(t *testing.T, spec string) *filter.Filter {
	t.Helper()
	f := new(filter.Filter)
	if strings.Contains(spec, " | ") {
		var choices []filter.Filter
		for choice := range strings.SplitSeq(spec, " | ") {
			choices = append(choices, *filterOf(t, choice))
		}
		f.RequireAny(choices)
		return f
	}
	for term := range strings.SplitSeq(spec, ";") {
		if negated, isNegated := strings.CutPrefix(term, "!"); isNegated {
			f.Exclude(*filterOf(t, negated))
			continue
		}
		name, values, _ := strings.Cut(term, "=")
		require.NoError(t, filter.KeyNamed(name).Add(f, values))
	}
	return f
}

// eachEvent plays a connection.
func eachEvent(frames [][]byte, handle event.HandlerFunc) {
	const maxMessageBytes = 1000
	routetest.Play(session.New(routetest.Router, session.Parsing{MaxPeers: 100, MaxRecords: 100}, handle), maxMessageBytes, frames...)
}

// written returns the items of a connection in which each message gives one event.
func written(config render.Config, frames ...[]byte) (items []render.Item) {
	writer := render.NewWriter(&config, func(item render.Item) { items = append(items, item) })
	eachEvent(frames, func(e *event.Event) {
		writer.BeginFrame()
		writer.Handle(e)
		writer.EmitFrame("", "", "")
	})
	return items
}

// passing returns the seq.part of each record of a connection that passes.
func passing(f *filter.Filter, frames ...[]byte) string {
	var places []string
	for _, item := range written(render.Config{Filter: *f}, frames...) {
		places = append(places, gjson.GetBytes(item.Body, "seq").Raw+"."+gjson.GetBytes(item.Body, "part").Raw)
	}
	return strings.Join(places, " ")
}

// withRoute calls use with the first route of a message.
func withRoute(frame []byte, use func(event.Route)) {
	eachEvent([][]byte{frame}, func(e *event.Event) {
		if e.Type != event.Routes {
			return
		}
		for section := range e.Sections {
			use(section.Route(0))
			return
		}
	})
}
