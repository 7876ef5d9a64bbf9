package relay

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// The end of a session may never come: its connection is half open, or its collector has crashed.
// But a router may also have several sessions at once. This file tells the two apart much as the
// routing table does: a session is suspected of being dead once a later one sends one of its views.

const (
	// backlogTime is how long after that its frames may still be old ones, which prove nothing.
	backlogTime = 30 * time.Second
	// suspicionTime is how long it has to prove that it is alive. After that its table is dropped.
	suspicionTime = rib.DefaultStaleAfter
	// maxViews is plenty to know a session by, and bounds the memory for one that makes up peers without end.
	maxViews = 100_000
)

// rivalry is how a session stands to the router's others. Its times are those of the collector.
type rivalry struct {
	router            event.Router
	startedAt, lastAt time.Time
	views             map[view]bool

	// rivalStartedAt is the start of the latest session that has put this one under suspicion. Only a later one does so again.
	rivalStartedAt time.Time
	suspectedAt    time.Time
	// expiry is nil unless the session is under suspicion.
	expiry *time.Timer
}

func (r *rivalry) acquit() {
	if r.expiry != nil {
		r.expiry.Stop()
		r.expiry = nil
	}
}

// settleRivals follows the messages that a session has taken.
func (r *Relay) settleRivals(s *session, taken outcome) {
	own := &s.rivalry
	if taken.lastAt.IsZero() {
		return
	}
	own.router = taken.router
	own.lastAt = taken.lastAt
	if own.expiry != nil && own.lastAt.Sub(own.suspectedAt) > backlogTime {
		own.acquit()
		s.setDormant(false)
	}
	for _, v := range taken.views {
		if !own.views[v] && len(own.views) < maxViews {
			own.views[v] = true
			r.claim(s, v)
		}
	}
}

// claim takes a view that a session has sent for the first time. Frames of different sessions
// come in no order, so it may be the earlier of two.
func (r *Relay) claim(s *session, v view) {
	for _, other := range r.atAddress[s.rivalry.router.Address] {
		switch {
		case other == s || other.rivalry.router != s.rivalry.router || !other.rivalry.views[v]:
		case other.rivalry.startedAt.After(s.rivalry.startedAt):
			r.suspect(s, other)
		default:
			r.suspect(other, s)
		}
	}
}

// suspect closes the connection of a session at once, if that has been silent since the later one began.
func (r *Relay) suspect(earlier, later *session) {
	own := &earlier.rivalry
	if !later.rivalry.startedAt.After(own.rivalStartedAt) {
		return
	}
	own.rivalStartedAt = later.rivalry.startedAt
	own.suspectedAt = later.rivalry.lastAt
	isOpen := r.open[earlier.id] == earlier
	if !isOpen || !own.lastAt.After(later.rivalry.startedAt) {
		earlier.setDormant(true)
	}
	if isOpen && own.expiry == nil {
		var expiry *time.Timer
		expiry = time.AfterFunc(suspicionTime, func() {
			r.mu.Lock()
			defer r.mu.Unlock()
			if own.expiry == expiry {
				earlier.setDormant(true)
				r.end(earlier)
			}
		})
		own.expiry = expiry
	}
}
