package history

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// repeatLag is how much earlier or later than one collector another may get the same routes from a router.
const repeatLag = 5 * time.Second

// sharedObserver takes a router's routes from one witness at a time, so that those which two collectors have stored count once.
type sharedObserver struct {
	// handler may be nil.
	handler event.Handler
	turns   map[event.Router]*turn
}

// turn is the time in which a router's routes have come from one witness.
type turn struct {
	witness *witness
	period
}

func newSharedObserver(handler event.Handler) *sharedObserver {
	return &sharedObserver{handler: handler, turns: map[event.Router]*turn{}}
}

// handlerFor returns nil if nobody observes.
func (o *sharedObserver) handlerFor(w *witness) event.Handler {
	if o.handler == nil {
		return nil
	}
	return event.HandlerFunc(func(e *event.Event) {
		if !e.Type.HasRoutes() || o.takeTurn(w, e.Session.Router, e.ReceivedAt) {
			o.handler.Handle(e)
		}
	})
}

// takeTurn reports false if another witness has the turn at that time.
func (o *sharedObserver) takeTurn(w *witness, router event.Router, at time.Time) bool {
	from, until := at.Add(-repeatLag), at.Add(repeatLag)
	switch last := o.turns[router]; {
	case last != nil && last.witness == w:
		last.until = latest(last.until, until)
	case last != nil && last.has(at):
		return false
	default:
		o.turns[router] = &turn{w, period{from, until}}
	}
	return true
}
