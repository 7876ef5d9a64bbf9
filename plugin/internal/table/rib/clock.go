package rib

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

// pausableClock follows another clock, except that it stands still while anyone has paused it. The
// nil clock is the real one. It is safe for concurrent use.
//
// A live table measures how long it has waited for a router on such a clock, and pauses it while
// it is behind with what that router has sent. So time spent on an output expires nothing.
type pausableClock struct {
	base *pausableClock

	mu       sync.Mutex
	pauses   int
	pausedAt time.Time     // By the base.
	lag      time.Duration // The length of the earlier pauses.
}

func (c *pausableClock) now() time.Time {
	if c == nil {
		return time.Now()
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pauses > 0 {
		return c.pausedAt.Add(-c.lag)
	}
	return c.base.now().Add(-c.lag)
}

func (c *pausableClock) pause() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pauses++
	if c.pauses == 1 {
		c.pausedAt = c.base.now()
	}
}

func (c *pausableClock) resume() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pauses--
	if c.pauses == 0 {
		c.lag += c.base.now().Sub(c.pausedAt)
	}
}

// addressClocks has the base of the clocks of all routers at each address. A session pauses that
// until it has said which of them it is. It is safe for concurrent use.
type addressClocks struct {
	mu        sync.Mutex
	byAddress map[netip.Addr]*addressClock
}

type addressClock struct {
	pausableClock
	users int
	// lastChange is the epoch at which a session from the address last began or ended.
	lastChange atomic.Uint64
}

func (a *addressClocks) acquire(address netip.Addr) *addressClock {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.byAddress == nil {
		a.byAddress = map[netip.Addr]*addressClock{}
	}
	if a.byAddress[address] == nil {
		a.byAddress[address] = new(addressClock)
	}
	a.byAddress[address].users++
	return a.byAddress[address]
}

func (a *addressClocks) release(address netip.Addr) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.byAddress[address].users--
	if a.byAddress[address].users == 0 {
		delete(a.byAddress, address)
	}
}
