package decode

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// Chain takes the events of one session through every step. It is not safe for concurrent use.
type Chain struct {
	// Watcher, if the source sets it, sees each event first: before an output can block it, and
	// whether or not the filter keeps it. So it can also call [Chain.Suspend] in time.
	Watcher event.Handler

	driver *Driver
	// rawCollector is the name that came with the raw frame that is being decoded.
	rawCollector string
	// feed is nil unless the routing table is on.
	feed *rib.Feed
	// own takes the events that do not go to the table's output for their router. It is made for the
	// first of them, and is configured for the router at ownAddress.
	own        *output
	ownAddress netip.Addr
}

// NewChain returns the chain for a new session. Chains must be made in the order in which their
// sessions began. One that has had an event must be closed.
func (d *Driver) NewChain() *Chain {
	c := &Chain{driver: d}
	if d.Table != nil {
		c.feed = d.Table.NewFeed()
		c.feed.OnHandOver(c.handOver)
	}
	return c
}

// Handle implements [event.Handler].
func (c *Chain) Handle(e *event.Event) {
	if !e.Upstream.Present { // A stored record keeps its own name, or stays without one.
		e.Collector = c.collector()
	}
	if c.Watcher != nil {
		c.Watcher.Handle(e)
	}
	// The router's stream is locked before the RPKI is asked, so that no verdict from old data can
	// reach the table after new data has been applied to it.
	usesTable := c.Tracks(e)
	knowsRouter := usesTable && c.feed.Enter(e)
	if c.driver.Validator != nil && e.Type.HasRoutes() {
		c.driver.Validator.Validate(e)
	}
	if knowsRouter {
		c.feed.Apply(e)
		c.feed.Output().Handle(e)
		e.Marks = nil // The source may use the event again.
		return
	}
	c.ownOutput(e.Session.Router.Address).Handle(e)
	if usesTable {
		c.feed.PassBy(e)
	}
}

func (c *Chain) collector() string {
	if c.rawCollector != "" && c.driver.Config.Collector == "" {
		return c.rawCollector
	}
	return c.driver.Collector()
}

// Tracks reports whether the routing table is to see an event. What an earlier table has marked
// needs no other, unless the table itself is what is wanted.
func (c *Chain) Tracks(e *event.Event) bool {
	return c.feed != nil && (!e.Upstream.Tracked || !c.driver.writesRecords())
}

func (c *Chain) ownOutput(router netip.Addr) *output {
	switch {
	case c.own == nil:
		c.own = c.driver.newOutput(router)
	case router != c.ownAddress && c.own.writer != nil:
		c.own.writer.Configure(&c.driver.Config.ForRouter(router).Config)
	}
	c.ownAddress = router
	return c.own
}

func (c *Chain) handOver() {
	if c.own != nil {
		c.own.HandOver()
	}
}

// EndMessage must follow the last event of each message.
func (c *Chain) EndMessage() {
	if c.feed != nil {
		c.feed.EndMessage()
	}
}

// Flush sends the records so far, and blocks until there is room for more.
func (c *Chain) Flush() {
	if c.feed != nil && c.feed.Flush() {
		return
	}
	if c.own != nil {
		c.own.Flush()
	}
}

// Idle says that a live source has nothing left to read of the session, so its router's timers may run.
func (c *Chain) Idle() {
	if c.feed != nil {
		c.feed.Idle()
	}
}

// Suspend says that the session's end is only the end of a file, which removes no route.
func (c *Chain) Suspend() {
	if c.feed != nil {
		c.feed.Suspend()
	}
}

// Continue makes the session the next file of a series of MRT files. It returns nil unless the routing table is on.
func (c *Chain) Continue(series *rib.MRTSeries) *rib.MRTFeed {
	if c.feed == nil {
		return nil
	}
	return series.Continue(c.feed)
}

// Feed returns the session's way into the routing table, or nil if that is off.
func (c *Chain) Feed() *rib.Feed { return c.feed }

// Close waits until the records of a session that has ended are delivered.
func (c *Chain) Close() {
	if c.own != nil {
		c.own.Close()
	}
	if c.feed != nil {
		c.feed.Close()
	}
}
