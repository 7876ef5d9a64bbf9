// Package decode joins the layers: frames go in, and out come the bodies and
// metadata of Benthos messages. The input, the scanner, the processor and the
// command line all go through it.
package decode

import (
	"net/netip"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// Decoder decodes one connection. It is not safe for concurrent use.
type Decoder struct {
	session *session.Session
	config  *RouterConfig
	writer  *render.Writer
	raw     rawState
	ender   event.MessageEnder // It is the stage, if any, that must learn where messages end.
}

// New returns a decoder for a connection from router, which may be unknown. Events
// pass through the stages, in order, before the filter sees them.
func New(config *Config, router netip.Addr, emit func(render.Item), stages ...event.Stage) *Decoder {
	d := &Decoder{config: config.ForRouter(router)}
	d.writer = render.NewWriter(&d.config.Config, emit)
	var first event.Handler = d.writer
	for _, stage := range slices.Backward(stages) {
		first = stage(first)
		if ender, ok := first.(event.MessageEnder); ok {
			d.ender = ender
		}
	}
	d.session = session.New(router, d.config.Parsing, first)
	return d
}

// chain returns the first handler of some stages that lead to last.
func chain(stages []event.Stage, last event.Handler) event.Handler {
	for _, stage := range slices.Backward(stages) {
		last = stage(last)
	}
	return last
}

// Session returns the state of the connection.
func (d *Decoder) Session() *session.Session { return d.session }

// Start marks the opening of the connection.
func (d *Decoder) Start(at time.Time) {
	d.step(render.RawMetadata{Event: eventStart}, func() { d.session.Start(at) })
}

// Frame decodes a whole frame, which the caller may reuse afterwards.
func (d *Decoder) Frame(frame []byte, at time.Time) {
	d.step(render.RawMetadata{}, func() { d.session.Frame(frame, at) })
}

// Damage reports bytes that are not a whole frame.
func (d *Decoder) Damage(data []byte, err error, at time.Time) {
	d.step(render.RawMetadata{Event: eventDamage, Reason: err.Error()}, func() { d.session.Damage(data, err, at) })
}

// End marks the closing of the connection.
func (d *Decoder) End(reason string, at time.Time) {
	d.step(render.RawMetadata{Event: eventEnd, Reason: reason}, func() { d.session.End(reason, at) })
}

func (d *Decoder) step(what render.RawMetadata, step func()) {
	if d.ender != nil {
		defer d.ender.EndMessage()
	}
	if d.config.Raw {
		d.stepRaw(what, step)
	} else {
		step()
	}
}
