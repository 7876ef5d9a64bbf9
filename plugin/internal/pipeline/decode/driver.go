// Package decode is the one driver. Every source yields events into a [Chain], which takes each
// through the RPKI, the routing table and the filter, and hands the resulting items to a [Sink].
// A source that has BMP frames makes its events with a [Decoder].
package decode

import (
	"net/netip"
	"sync/atomic"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// Sink takes the items of one session or, from the routing table, of one router. Only one
// goroutine at a time calls it.
type Sink interface {
	// Add may block.
	Add(render.Item)
	// Flush sends what has been added, and blocks until there is room for more.
	Flush()
	// Post sends what has been added. Any goroutine may call the function that it returns, which
	// waits until all of that is delivered.
	Post() (awaitDelivery func())
	// HandOver says that the next items go to another sink. If they must not overtake these, it waits.
	HandOver()
	// Close waits until all is delivered.
	Close()
}

// Host is what a driver needs from the component or the command that it is part of.
type Host struct {
	// NewSink is nil if only the routing table is wanted, so that no records need be written. The
	// table then also takes the events that an earlier table has marked: see [Chain.Tracks].
	NewSink func(router netip.Addr) Sink

	// Validator, if it is set, takes the place of the config's RPKISource.
	Validator event.Validator

	// These serve the routing table, and are described at [rib.Host].
	Live        bool
	Journaled   bool
	Warn        func(format string, args ...any)
	Observer    event.Handler
	OnNewRouter func(event.Router)
	IsDraining  func() bool
}

// Driver holds what the sessions of one component or command share. It is safe for concurrent use.
type Driver struct {
	Config *Config
	// Validator is nil unless routes are validated.
	Validator event.Validator
	// Table is nil unless the routing table is on.
	Table *rib.Table
	// Muted says that events go through the RPKI and the table, and no further. It is for a source
	// that runs all its chains in one goroutine, and needs only the state that some events leave.
	Muted bool

	// inherited is the name of the collector that stored the frames, such as the writer of a journal.
	inherited atomic.Pointer[string]
	newSink   func(router netip.Addr) Sink
}

// NewDriver returns a driver, with an empty routing table if the config asks for one. The config
// must have its RPKISource by then, if it is to have one.
func NewDriver(config *Config, host Host) *Driver {
	d := &Driver{Config: config, Validator: host.Validator, newSink: host.NewSink}
	if d.Validator == nil && config.RPKISource != nil {
		d.Validator = config.RPKISource
	}
	if config.Table != nil {
		d.Table = rib.New(config.Table, rib.Host{
			Live:        host.Live,
			Journaled:   host.Journaled,
			NewOutput:   func(router netip.Addr) rib.Output { return d.newOutput(router) },
			Warn:        host.Warn,
			Validator:   d.Validator,
			Observer:    d.unlessMuted(host.Observer),
			OnNewRouter: host.OnNewRouter,
			IsDraining:  host.IsDraining,
			Collector:   d.Collector,
		})
	}
	return d
}

// Collector returns the name that records get, which may be empty.
func (d *Driver) Collector() string {
	if name := d.inherited.Load(); name != nil && d.Config.Collector == "" {
		return *name
	}
	return d.Config.Collector
}

// InheritCollector gives the records to come the name of the collector that stored their frames, unless the config has a name.
func (d *Driver) InheritCollector(name string) { d.inherited.Store(&name) }

// Silently runs a function with the driver muted.
func (d *Driver) Silently(run func()) {
	wasMuted := d.Muted
	d.Muted = true
	run()
	d.Muted = wasMuted
}

// unlessMuted takes a handler that may be nil.
func (d *Driver) unlessMuted(handler event.Handler) event.Handler {
	if handler == nil {
		return nil
	}
	return event.HandlerFunc(func(e *event.Event) {
		if !d.Muted {
			handler.Handle(e)
		}
	})
}

func (d *Driver) writesRecords() bool { return d.newSink != nil }

// output is the end of a chain: a writer, and the sink that takes its items.
type output struct {
	Sink
	driver *Driver
	// writer is nil unless records are written.
	writer *render.Writer
}

func (d *Driver) newOutput(router netip.Addr) *output {
	if !d.writesRecords() {
		return &output{Sink: funcSink(func(render.Item) {}), driver: d}
	}
	sink := d.newSink(router)
	return &output{sink, d, render.NewWriter(&d.Config.ForRouter(router).Config, sink.Add)}
}

// Handle implements [event.Handler].
func (o *output) Handle(e *event.Event) {
	if o.writer != nil && !o.driver.Muted {
		o.writer.Handle(e)
	}
}

// EmitTo returns a [Host.NewSink] whose items count as delivered once a function has taken them.
func EmitTo(emit func(render.Item)) func(netip.Addr) Sink {
	return func(netip.Addr) Sink { return funcSink(emit) }
}

type funcSink func(render.Item)

func (emit funcSink) Add(item render.Item) { emit(item) }
func (funcSink) Flush()                    {}
func (funcSink) Post() func()              { return func() {} }
func (funcSink) HandOver()                 {}
func (funcSink) Close()                    {}
