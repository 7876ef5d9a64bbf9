package filter_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// filterOf takes terms like key=values, parted by semicolons.
func filterOf(t *testing.T, spec string) *filter.Filter {
	t.Helper()
	f := new(filter.Filter)
	for term := range strings.SplitSeq(spec, ";") {
		name, values, _ := strings.Cut(term, "=")
		require.NoError(t, filter.KeyNamed(name).Add(f, values))
	}
	return f
}

// eachEvent plays a connection from 198.51.100.1.
func eachEvent(frames [][]byte, handle event.HandlerFunc) {
	s := session.New(netip.MustParseAddr("198.51.100.1"), session.Parsing{MaxPeers: 100, MaxRecords: 100}, handle)
	s.Start(time.Time{})
	for _, frame := range frames {
		s.Frame(frame, time.Time{})
	}
	s.End("closed", time.Time{})
}

// passing returns the seq.part of each record of a connection that passes.
func passing(f *filter.Filter, frames ...[]byte) string {
	var places []string
	eachEvent(frames, func(e *event.Event) {
		if !f.Event(e) {
			return
		}
		if !e.Type.HasRoutes() {
			places = append(places, fmt.Sprintf("%d.%d", e.Seq, e.Part))
			return
		}
		for section := range e.Sections {
			for i := range section.Routes {
				if route := section.Route(i); f.Section(section) && f.Route(route) {
					places = append(places, fmt.Sprintf("%d.%d", e.Seq, route.Part()))
				}
			}
		}
	})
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
