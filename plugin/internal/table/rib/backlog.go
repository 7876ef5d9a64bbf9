package rib

import (
	"net/netip"
	"time"
)

// catchUpTime is how long a session must have had nothing to read before we believe that its backlog
// is over. TCP may pause for seconds in the middle of one.
const catchUpTime = 30 * time.Second

// backlog follows whether a live table is behind with one session.
type backlog struct {
	// paused is the clock that the session holds still, or nil while it has nothing to read.
	paused *pausableClock
	// These are set by the first event.
	address      netip.Addr
	addressClock *addressClock

	// epochAtPause is the table's epoch when the pause began.
	epochAtPause uint64
	// caughtUpAt is set, by the router's clock, after a pause that has seen a change.
	caughtUpAt time.Time
}

// becomeBusy pauses the clock of the session's router or, while that is not known, of its address.
func (f *Feed) becomeBusy(address netip.Addr) {
	b := &f.backlog
	if b.paused != nil || !f.table.host.Live {
		return
	}
	b.epochAtPause = f.table.epoch.Load()
	if f.router != nil {
		b.switchTo(&f.router.clock)
		return
	}
	if b.addressClock == nil {
		b.epochAtPause = f.sender.number // The session has waited since it began.
		b.address = address
		b.addressClock = f.table.addressClocks.acquire(address)
		f.noteChange(f.sender.number)
	}
	b.switchTo(&b.addressClock.pausableClock)
}

// noteChange tells the other sessions from the same address that this one has begun or ended.
func (f *Feed) noteChange(epoch uint64) {
	clock := f.backlog.addressClock
	for clock != nil {
		last := clock.lastChange.Load()
		if last >= epoch || clock.lastChange.CompareAndSwap(last, epoch) {
			return
		}
	}
}

// hasSeenChange reports whether a session from the same address has begun or ended during the pause.
func (b *backlog) hasSeenChange() bool { return b.addressClock.lastChange.Load() > b.epochAtPause }

// switchTo pauses a clock in place of the last. It may be nil.
func (b *backlog) switchTo(clock *pausableClock) {
	if clock != nil {
		clock.pause()
	}
	if b.paused != nil {
		b.paused.resume()
	}
	b.paused = clock
}

// Idle says that the session has nothing to read, and is not waiting for an output. From its next
// event until the next call, nothing of its router expires.
func (f *Feed) Idle() {
	b := &f.backlog
	if b.paused == nil {
		return
	}
	if f.router != nil && b.hasSeenChange() {
		b.caughtUpAt = f.router.clock.now().Add(catchUpTime)
	}
	b.switchTo(nil)
}

// endBacklog is the last call of a feed.
func (f *Feed) endBacklog() {
	f.Idle()
	if f.backlog.addressClock != nil {
		f.table.addressClocks.release(f.backlog.address)
	}
	f.backlog = backlog{}
}

// mayBeBehind reports whether the present message may have been sent before a later session began or ended.
func (f *Feed) mayBeBehind() bool {
	if timers := &f.table.timers; !timers.resumedAt.IsZero() {
		// Backlogs arrive after a skip. A clock that is set back must not prolong that.
		return timers.at.Sub(timers.resumedAt).Abs() < catchUpTime
	}
	b := &f.backlog
	return b.paused != nil && (b.hasSeenChange() || f.router.clock.now().Before(b.caughtUpAt))
}
