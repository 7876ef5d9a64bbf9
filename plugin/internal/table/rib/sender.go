package rib

import (
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// A router may have several sessions at once: one for each view, an old one that is half open, or
// an old one whose backlog we are still reading. This file decides whose word counts.

// sender is a session as its router knows it. The router's data guards it. The nil sender stands
// for the sessions of an earlier run.
type sender struct {
	number uint64 // It is the table's epoch when the session began.
	isOpen bool
	// outdatedAt is when the session ended, or was taken to be dead. It is zero for one that is
	// alive, or was alive when its capture ended.
	outdatedAt time.Time
	// replacedBy is the last later session that has sent the same view as this one.
	replacedBy *sender
	// isRestatement is true for the stand-in of [Feed.beginRestatement].
	isRestatement bool
}

// isCurrent reports whether what the session has said still holds.
func (s *sender) isCurrent() bool { return s != nil && s.outdatedAt.IsZero() }

// isSuspended reports whether the session has outlasted its capture.
func (s *sender) isSuspended() bool { return s.isCurrent() && !s.isOpen }

func (s *sender) isLaterThan(other *sender) bool {
	return s != nil && (other == nil || s.number > other.number)
}

// report is what one session has said of one peer.
type report struct {
	sender *sender
	// These two are about the peer's present BGP session. missed has the views that lack something
	// that the sender has sent.
	sent, missed viewFlags
	ports        ports
	// epochAtUp is the table's epoch when we read the last Peer Up. It is zero without one.
	epochAtUp uint64
	// owesDown is true if another session has reported a Peer Down, and this one has yet to.
	owesDown bool
	// isUpSinceMiss is true if a Peer Up has come since the last [Feed.MissEarlier].
	isUpSinceMiss bool
}

type viewFlags [len(bmp.RIBNames)]bool

// reportOn returns the session's report of a peer, and adds it if need be.
func (f *Feed) reportOn(p *peer) *report {
	for _, known := range p.reports {
		if known.sender == f.sender {
			return known
		}
	}
	for _, known := range p.reports {
		if f.continues(known.sender) {
			known.sender = f.sender
			return known
		}
	}
	added := &report{sender: f.sender}
	p.reports = append(p.reports, added)
	return added
}

// continues reports whether the feed's file starts in the middle of a session that an earlier file ended in,
// or the feed is one that a restatement has stood in for.
func (f *Feed) continues(earlier *sender) bool {
	return earlier.isSuspended() && (!f.initiated || earlier.isRestatement)
}

// yieldsTo reports whether the session must leave as it is what another has said. Only a session
// that really outlives a later one may take over from it. Another table's records say when that was.
func (f *Feed) yieldsTo(other *sender, e *event.Event) bool {
	if !other.isLaterThan(f.sender) {
		return false
	}
	return other.isOpen || f.mayBeBehind() || f.router.mirrorsUpstream && !e.Upstream.Tracked
}

// mayReadBacklog reports whether the session has been replaced, and what we read of it may be older than that.
func (f *Feed) mayReadBacklog() bool { return f.sender.replacedBy != nil && f.mayBeBehind() }

// speaksFor makes the session the one whose word on a peer's state counts, if it may be.
func (f *Feed) speaksFor(p *peer, e *event.Event) bool {
	if f.yieldsTo(p.speaker, e) {
		return false
	}
	p.speaker = f.sender
	return true
}

// isOvertaken reports whether a later session has said something newer of the event's view.
func (f *Feed) isOvertaken(p *peer, own *report, e *event.Event) bool {
	if e.Upstream.Tracked {
		return false // The table that marked it has decided already.
	}
	if holder := p.holders[e.Peer.RIB]; f.yieldsTo(holder, e) {
		f.sender.replacedBy = holder
		if f.sender.isCurrent() && f.mayBeBehind() {
			f.router.outdate(f.sender, e.ReceivedAt, f.table.config.dumpPatience())
		}
		return true
	}
	isOld := own.owesDown || f.mayReadBacklog()
	return p.Down && f.yieldsTo(p.speaker, e) && isOld
}

// passOver notes that an event of an overtaken session has been left out of the table.
func (f *Feed) passOver(own *report, e *event.Event) {
	own.sent[e.Peer.RIB] = true
	own.missed[e.Peer.RIB] = true
	if !f.warned.ofLaterSession && !f.router.mirrorsUpstream {
		f.warned.ofLaterSession = true
		f.table.host.Warn("Router %s has a later session than %s, whose routes pass unmarked for the views that the later one has sent",
			f.router.key, e.Session.ID)
	}
}

// take makes the session the holder of a view that it has just sent something of.
func (f *Feed) take(v *view, own *report, e *event.Event) {
	r := f.router
	if holder := v.holder(); holder != f.sender && !f.yieldsTo(holder, e) {
		v.peer.holders[v.RIB] = f.sender
		switch {
		case f.sender.isRestatement:
			r.suspend(f.sender, e.ReceivedAt)
		case f.continues(holder):
		case own.sent[v.RIB]:
			r.resume(v) // This session never stopped sending, so no dump will come.
		case r.mirrorsUpstream:
			r.replace(holder, f.sender, e.ReceivedAt)
		default:
			r.startOver(v, e.ReceivedAt)
			r.replace(holder, f.sender, e.ReceivedAt)
		}
	}
	own.sent[v.RIB] = true
	if f.missesEarlier && !own.isUpSinceMiss {
		v.Incomplete = true
	}
	if own.missed[v.RIB] && !r.mirrorsUpstream {
		own.missed[v.RIB] = false
		v.Incomplete = true
		f.table.host.Warn("Session %s of router %s has outlived a later one, so %s of peer %s is incomplete until its next dump",
			e.Session.ID, r.key, v.RIB, e.Peer.Address)
	}
}

// replace takes a session to be dead, since a later one has begun to send the same. If it speaks
// again it is alive after all, and that successor does not replace it a second time.
func (r *router) replace(old, successor *sender, at time.Time) {
	if old.isCurrent() && successor.isLaterThan(old) && old.replacedBy != successor {
		old.replacedBy = successor
		r.outdate(old, at, r.table.config.dumpPatience())
	}
}

// outdateSuspended is called when a session begins or ends. Those whose captures ended before that are over.
func (r *router) outdateSuspended(at time.Time) {
	r.suspended = slices.DeleteFunc(r.suspended, func(s suspension) bool {
		if s.sender.isSuspended() && !s.at.After(at) {
			r.outdate(s.sender, at, r.table.config.dumpPatience())
		}
		return !s.sender.isCurrent()
	})
}

// suspend notes that a session's capture has ended.
func (r *router) suspend(s *sender, at time.Time) {
	r.suspended = slices.DeleteFunc(r.suspended, func(earlier suspension) bool { return earlier.sender == s })
	r.suspended = append(r.suspended, suspension{s, at})
}

// suspension is when the capture of a session ended.
type suspension struct {
	sender *sender
	at     time.Time
}

// outdate makes a session's views stale, and has them removed after a wait unless another session takes them.
func (r *router) outdate(s *sender, at time.Time, wait time.Duration) {
	s.outdatedAt = at
	for p := range r.peers.each {
		if !s.isOpen {
			p.reports = slices.DeleteFunc(p.reports, func(known *report) bool { return known.sender == s })
		}
		for v := range p.eachView {
			if v.holder() == s {
				r.setDeadline(v, at, wait)
			}
		}
	}
	r.wakeToForget(at)
}

// viewsSentBy returns the views that an open session has sent, whoever holds them now.
func (r *router) viewsSentBy(s *sender) []*view {
	return slices.DeleteFunc(r.sortedViews(), func(v *view) bool {
		return !slices.ContainsFunc(v.peer.reports, func(known *report) bool { return known.sender == s && known.sent[v.RIB] })
	})
}
