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
	addressClock *pausableClock

	// epochAtPause is the table's epoch when the pause began.
	epochAtPause uint64
	// caughtUpAt is set, by the router's clock, once another session has begun or ended during a pause.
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
	}
	b.switchTo(b.addressClock)
}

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
	if f.router != nil && f.table.epoch.Load() != b.epochAtPause {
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
	b := &f.backlog
	return b.paused != nil && (f.table.epoch.Load() != b.epochAtPause || f.router.clock.now().Before(b.caughtUpAt))
}
