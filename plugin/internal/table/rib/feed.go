package rib

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Feed applies the events of one session to the table. It is not safe for concurrent use.
//
// Until the session has said which router it is, its events go to the session's own output.
// From then on they go to the router's, which all sessions of that router share.
type Feed struct {
	table  *Table
	sender *sender

	// These serve while router is nil.
	ownPlace place
	handOver func()

	router    *router
	locked    bool // The feed holds the router's stream.
	initiated bool // The session has sent an Initiation.
	suspended bool
	// missesEarlier is true if the table lacks some of the session's earlier messages.
	missesEarlier bool
	// mrt is nil unless the session is a file of an [MRTSeries].
	mrt *MRTFeed
	// isAfterSession is true while the feed applies a record that another table wrote after the session had ended.
	isAfterSession bool

	afterMessage deferredWork
	backlog      backlog
	buffers      applyBuffers
	// warned has the warnings that each session gives only once.
	warned struct{ ofLaterSession, ofStandIns bool }
}

// deferredWork is what adds records of its own. It waits until the message has given its
// last record, so that those keep their numbers.
type deferredWork struct {
	reset     bool
	down      []downView
	obsolete  []*view
	completed []viewSet
	replaced  []replacedRoute
	refreshed bool
	ended     bool
}

// downView is a view that a Peer Down has detached. restart is zero unless the router goes on using routes of it.
type downView struct {
	view    *view
	restart bgp.GracefulRestart
}

type viewSet struct {
	view *view
	set  *routeSet
}

type replacedRoute struct {
	viewSet
	route event.PackedRoute
}

// NewFeed returns the feed for a new session. Feeds must be made in the order in which their
// sessions began. One that has had an event must be closed.
func (t *Table) NewFeed() *Feed {
	return &Feed{table: t, sender: &sender{number: t.epoch.Add(1), isOpen: true}, handOver: func() {}}
}

// OnHandOver has a function called once, before the feed stops using the session's own output.
// If order matters, that must wait until the output is empty.
func (f *Feed) OnHandOver(handOver func()) { f.handOver = handOver }

// Enter locks the stream of an event's router until [Feed.EndMessage], and settles the event's time.
// The event must then go to [Feed.Apply] and to [Feed.Output]. If the router is not yet known, Enter
// reports false, and the event must go to the session's own output and to [Feed.PassBy].
func (f *Feed) Enter(e *event.Event) bool {
	if f.mrt != nil {
		f.mrt.prepare(e)
	}
	f.becomeBusy(e.Session.Router.Address)
	if !f.locked && !f.lockRouter(e) {
		return false
	}
	e.ReceivedAt = f.router.inOrder(e.ReceivedAt, e.Session.ID)
	return true
}

// PassBy takes an event that has gone to the session's own output. At the start of an MRT file it
// joins the router, whose stream then stays locked until [Feed.EndMessage].
func (f *Feed) PassBy(e *event.Event) {
	f.ownPlace.follow(e)
	if f.mrt != nil && e.Type == event.Start {
		f.mrt.join(e)
	}
}

// Output returns the handler that takes the events of the session's router.
func (f *Feed) Output() event.Handler { return f.router }

// lockRouter locks the stream of the event's router. It reports false if that is not yet known.
func (f *Feed) lockRouter(e *event.Event) bool {
	key := e.Session.Router
	switch {
	case f.router != nil && f.router.key == key:
		f.router.stream.Lock()
		f.locked = true
	case f.router != nil:
		// A router that has changed its name is another router.
		f.router.stream.Lock()
		f.router.change(func() { f.router.endReason = "the router changed its name" })
		f.leave(e.ReceivedAt)
		f.router.deliverAndUnlock()
		f.sender = &sender{number: f.sender.number, isOpen: true}
		f.buffers.lastView = nil
		f.join(key, e)
	case e.Type == event.Initiation || e.HasPeer || e.Upstream.Tracked,
		e.Type == event.End && f.table.awaitsRestatedSession(key):
		f.handOver()
		f.join(key, e)
	}
	return f.locked
}

// join adds the session to a router, and leaves the router's stream locked.
func (f *Feed) join(key event.Router, e *event.Event) {
	r := f.table.lockRouter(key)
	f.router = r
	f.locked = true
	if f.table.host.Live {
		f.backlog.switchTo(&r.clock)
		if file := f.table.file; file != nil {
			file.MarkInUse() // The consumer must not hear of a router that would get no reset after a crash.
		}
	}
	if BeginsRestatement(e) {
		return // It is no session of the router.
	}
	// A new feed can find the router's last record in its own session only if that session is over.
	if e.Upstream.Implied && r.place.Part > 0 && r.place.Session == *e.Session {
		f.isAfterSession = true
		return
	}
	needsReset := r.sessions == 0 && !r.wasJustReset() && !r.holdsViews()
	r.change(func() {
		r.lastCollector = bgp.Some(e.Collector)
		r.sessions++
		if r.sessions == 1 {
			r.since = e.ReceivedAt
		}
	})
	r.startSnapshots(e.ReceivedAt)
	switch {
	case !needsReset:
	case e.Type == event.Initiation:
		f.afterMessage.reset = true
	default:
		// This message may have routes, so the reset goes behind the one before it.
		if f.missesEarlier && f.ownPlace.Session.ID == "" {
			f.ownPlace = madeUpPlace(e.Session.ID, key, e.ReceivedAt) // The place of that message is not known.
		}
		f.ownPlace.At = r.inOrder(f.ownPlace.At, f.ownPlace.Session.ID)
		r.place = f.ownPlace
		r.writeMarker(event.TableReset)
	}
	r.wasReset = false
}

// Apply changes the table as an event says, and marks each of its routes with what it changed.
// The marks are valid until the next call.
func (f *Feed) Apply(e *event.Event) {
	r := f.router
	r.data.Lock()
	defer r.data.Unlock()
	r.lastCollector = bgp.Some(e.Collector)
	if BeginsRestatement(e) {
		f.beginRestatement(e.ReceivedAt)
	}
	if f.sender.isRestatement {
		e.Upstream.Implied = true
	} else {
		defer r.place.follow(e)
	}
	r.mirrorsUpstream = e.Upstream.Tracked || r.mirrorsUpstream && e.Upstream.Present
	if e.Type != event.End && !e.Upstream.Implied && !f.mayReadBacklog() {
		f.sender.outdatedAt = time.Time{} // It may have been taken to be dead.
	}
	switch e.Type {
	case event.Routes, event.SnapshotRoute:
		f.applyRoutes(e)
	case event.TableReset:
		for p := range r.peers.each {
			for v := range p.eachView {
				r.detach(v)
			}
			p.reports = nil
		}
	case event.EndOfRIB:
		f.endOfRIB(e)
	case event.Error:
		f.undecodable(e)
	case event.PeerUp:
		f.peerUp(e)
	case event.PeerDown:
		f.peerDown(e)
	case event.Stats:
		f.stats(e)
	case event.Initiation:
		f.initiated = true
		r.description = e.Details.SysDescr
		r.outdateSuspended(e.ReceivedAt)
	case event.End:
		r.endReason = e.Details.Reason
		f.afterMessage.ended = true
	default:
	}
}

// EndMessage writes the records that a message implies, and unlocks the router's stream.
func (f *Feed) EndMessage() {
	if !f.locked {
		return
	}
	r, work := f.router, f.afterMessage
	f.afterMessage = deferredWork{}
	f.locked = false
	defer r.stream.Unlock()

	if f.isAfterSession {
		f.isAfterSession = false
		f.router = nil
	}
	if work.reset {
		r.writeMarker(event.TableReset)
	}
	for _, down := range work.down {
		r.withdrawAll(down.view, removal{cause: event.CausePeerDown, restart: down.restart})
	}
	for _, v := range work.obsolete {
		r.withdrawAll(v, removal{cause: event.CauseStale})
	}
	for _, replaced := range work.replaced {
		routes := []heldRoute{{PackedRoute: replaced.route}}
		r.writeRemovals(replaced.view, replaced.set, routes, removal{cause: event.CauseStale, isReplaced: true})
	}
	for _, completed := range work.completed {
		r.sweep(completed.view, completed.set)
	}
	if work.refreshed {
		r.timers.lastRefresh = r.now(r.place.At)
	}
	if work.ended {
		f.leave(r.place.At)
		r.output().Post()
	}
}

// leave takes the session off its router, whose stream must be locked.
func (f *Feed) leave(at time.Time) {
	r := f.router
	f.noteChange(f.table.epoch.Add(1))
	var leftovers []*view
	if f.table.config.StaleAfter == 0 && !f.suspended {
		leftovers = r.viewsSentBy(f.sender)
	}
	r.change(func() {
		r.sessions--
		f.sender.isOpen = false
		if f.suspended {
			r.suspend(f.sender, at)
			return
		}
		if r.sessions == 0 {
			r.since = at
		}
		r.outdate(f.sender, at, f.table.config.StaleAfter)
		r.outdateSuspended(at)
	})
	for _, v := range leftovers {
		r.removeLeftovers(v)
	}
}

// Suspend says that the session's end is only the end of a capture, which removes nothing.
func (f *Feed) Suspend() { f.suspended = true }

// Flush sends the records so far, and blocks until there is room for more. It reports false
// if the session's own output has them.
func (f *Feed) Flush() bool {
	r := f.router
	if r == nil {
		return false
	}
	r.stream.Lock()
	defer r.stream.Unlock()
	r.output().Flush()
	return true
}

// Close waits until the records of a session that has ended are delivered.
func (f *Feed) Close() {
	defer f.endBacklog()
	f.buffers = applyBuffers{}
	if f.router != nil {
		f.router.stream.Lock()
		f.router.deliverAndUnlock()
	}
}
