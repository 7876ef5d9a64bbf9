package rib

import (
	"slices"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// routerOverhead is about what a router without peers costs.
const routerOverhead = 1000

// router is the state of one router, and the one stream of its records.
type router struct {
	table *Table
	key   event.Router

	// stream is held from the first record of a message to the last, and by a timer while
	// it acts. So the records of all sessions are in the order in which the table changed.
	// It may be held while the output is stalled.
	stream fairLock
	// writer is nil while nothing needs to write.
	writer *writer
	// place is where the next record that no router sent belongs.
	place place
	// wasReset is true if the last thing that the consumer heard was a table_reset.
	wasReset  bool
	forgotten bool
	// mirrorsUpstream is true if the router's events are the records of another table. Those spell
	// out every removal, and may leave out what is unchanged, so no route becomes stale.
	mirrorsUpstream bool
	timers          routerTimers

	// clock stands still while we are behind with one of the router's sessions.
	clock pausableClock

	// data guards the rest against readers. Whoever changes it also holds stream, so the
	// holder of stream may read it freely. Nobody waits for an output while holding data.
	data        sync.RWMutex
	peers       sortedMap[bmp.PeerKey, peer]
	namesakes   namesakes
	description wire.Text
	sessions    int       // The number that are open.
	since       time.Time // When the number of sessions last rose from zero or fell to it.
	suspended   []suspension
	endReason   wire.Text // Why the last session ended.
	// lastCollector is that of the router's last event. It is absent if there has been none.
	lastCollector bgp.Optional[string]
}

// fairLock is a lock that may be held for long. Those who wait for it get it in turn.
type fairLock chan struct{}

func (l fairLock) Lock()   { l <- struct{}{} }
func (l fairLock) Unlock() { <-l }

// place is a position in the records of a session.
type place struct {
	Session event.Identity
	Seq     uint64
	Part    int
	At      time.Time
}

// follow moves the place to just behind the records of an event.
func (p *place) follow(e *event.Event) {
	*p = place{*e.Session, e.Seq, e.Part + e.Records(), e.ReceivedAt}
}

// writer is a router's output, and the storage for writing to it.
type writer struct {
	Output
	implied event.Event
	// posts counts the times that someone began to wait for delivery.
	posts int
}

func newRouter(t *Table, key event.Router) *router {
	t.account(routerOverhead)
	r := &router{table: t, key: key, stream: make(fairLock, 1), namesakes: namesakes{}}
	r.peers = newSortedMap[bmp.PeerKey, peer]()
	r.timers.deadlines = newSortedMap[dated[viewKey], view]()
	return r
}

func (r *router) output() *writer {
	if r.writer == nil {
		r.writer = &writer{Output: r.table.host.NewOutput(r.key.Address)}
	}
	return r.writer
}

// collector returns the name for the records that the table makes. It needs the stream or the data.
func (r *router) collector() string {
	host := &r.table.host
	if host.Collector == nil || r.lastCollector.Present && !host.followsRouters() {
		return r.lastCollector.Value
	}
	return host.Collector()
}

// Handle gives an event to the observer and the output.
func (r *router) Handle(e *event.Event) {
	if observer := r.table.host.Observer; observer != nil {
		observer.Handle(e)
	}
	r.output().Handle(e)
}

// deliverAndUnlock releases the stream and waits until what has been written is delivered.
// If nobody else has use for the output by then, it closes it.
func (r *router) deliverAndUnlock() {
	w := r.writer
	if w == nil {
		r.stream.Unlock()
		return
	}
	awaitDelivery := w.Post()
	w.posts++
	posts := w.posts
	r.stream.Unlock()
	awaitDelivery()

	r.stream.Lock()
	defer r.stream.Unlock()
	if w.posts == posts && r.sessions == 0 {
		w.Close()
		r.writer = nil
	}
}

// change runs a function that changes the router's data.
func (r *router) change(f func()) {
	r.data.Lock()
	defer r.data.Unlock()
	f()
}

// inOrder returns a time that is not before that of the router's last record, and is after
// it if that record belongs to another session. So received_at, seq and part give the order
// of a router's records even in a store that has lost it. A capture's times stay as they are.
func (r *router) inOrder(at time.Time, session string) time.Time {
	if !r.table.host.followsRouters() {
		return at
	}
	earliest := r.place.At.UnixMicro()
	if session != r.place.Session.ID {
		earliest++
	}
	if at.UnixMicro() < earliest {
		return time.UnixMicro(earliest)
	}
	return at
}

func (r *router) sortedPeers() []*peer {
	return slices.Collect(r.peers.each)
}

// sortedViews returns the views by peer, and then in the order of [bmp.RIBNames].
func (r *router) sortedViews() []*view {
	var views []*view
	for _, p := range r.sortedPeers() {
		views = slices.AppendSeq(views, p.eachView)
	}
	return views
}

func (r *router) holdsViews() bool {
	for p := range r.peers.each {
		if p.hasViews() {
			return true
		}
	}
	return false
}
