package export_test

import (
	"testing"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
)

// FuzzExporter requires no panic, and the target requires whole frames.
func FuzzExporter(f *testing.F) {
	dialects := append(export.Dialects(), export.AsSent)
	for _, stream := range routetest.Vectors(f) {
		f.Add(stream, uint8(len(stream)), uint8(0))
	}
	for i, dialect := range export.Dialects() {
		f.Add(randomSession(dialect, 1).stream, uint8(i+1), uint8(20))
	}
	f.Fuzz(func(t *testing.T, stream []byte, choice, restartAt uint8) {
		to := newTarget(t, dialects[int(choice)%len(dialects)], nil)
		play(stream, event.HandlerFunc(func(e *event.Event) {
			to.Handle(e)
			if restartAt != 0 && e.Seq == uint64(restartAt) {
				to.Restart()
			}
			for section := range e.Sections {
				if e.Type == event.Routes && e.Seq == uint64(restartAt) {
					to.WriteRoute(section.Route(0))
				}
			}
		}))
		to.TakePeersDown()
	})
}
