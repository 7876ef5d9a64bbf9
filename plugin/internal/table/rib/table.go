// Package rib is the routing table. It holds what each peer of each router has announced
// and not withdrawn, marks each route of the stream with what it changed, and adds the
// records that no router sends, such as the withdrawals that a Peer Down implies.
//
// A [Table] has routers, a router has peers, a peer has views, and a view has a set of
// routes for each family. Each session changes them through a [Feed].
// docs/internals/architecture.md explains the locks.
package rib

import (
	"cmp"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

// The defaults of a [Config].
const (
	DefaultStaleAfter = 5 * time.Minute
	// DefaultMaxBytes holds about a hundred million routes of the Internet's table.
	DefaultMaxBytes = 4 << 30
)

// Config is the settings of a table. The field routing_table documents them.
type Config struct {
	// Keep is the filter that the table starts with. [Config.CurrentKeep] is the one in force.
	Keep             filter.Filter
	Previous         bool
	StaleAfter       time.Duration
	SnapshotInterval time.Duration
	MaxBytes         int64
	File             string

	// changedKeep is nil until [Config.ChangeKeep] is called.
	changedKeep atomic.Pointer[filter.Filter]
}

func (c *Config) previous() event.Previous {
	if c.Previous {
		return event.CommonPrevious
	}
	return event.NoPrevious
}

// dumpPatience returns how long to wait for an End-of-RIB.
func (c *Config) dumpPatience() time.Duration { return cmp.Or(c.StaleAfter, DefaultStaleAfter) }

// Output takes the events of one router. Only one goroutine at a time calls it.
type Output interface {
	event.Handler
	// Flush sends what has been written, and blocks until there is room for more.
	Flush()
	// Post sends what has been written. Any goroutine may call the function that it
	// returns, which waits until all of that is delivered.
	Post() (awaitDelivery func())
	Close()
}

// Host is what a table needs from the component that it is part of.
type Host struct {
	// Live says that timers run on the real clock. Otherwise [Table.Advance] drives them.
	Live bool
	// Journaled says that a table that is not live follows routers all the same, through a journal.
	// So it forgets, and keeps times in order, as a live one does.
	Journaled bool
	NewOutput func(router netip.Addr) Output
	Warn      func(format string, args ...any)
	// Validator gives the routes that are held their verdicts anew, in [Table.Revalidate].
	Validator event.Validator
	// Observer, if it is set, sees each event before the output does. The goroutines of several
	// routers call it at once, and it must not block.
	Observer event.Handler
	// OnNewRouter, if it is set, is called before the first record of a router that the table has not had, or has forgotten.
	OnNewRouter func(event.Router)
	// IsDraining, if it is set, reports whether the outputs have begun to drop the records of snapshots.
	IsDraining func() bool
	// Collector, if it is set, gives the name for the records that the table makes. In a table of
	// files, a router that has had an event has the name of that event.
	Collector func() string
}

// followsRouters reports false for a table of files, whose input has an end.
func (h *Host) followsRouters() bool { return h.Live || h.Journaled }

// Table is the routes of all routers. It is safe for concurrent use.
type Table struct {
	config *Config
	host   Host

	bytes   atomic.Int64
	refused atomic.Int64
	// epoch grows whenever a session begins or ends.
	epoch atomic.Uint64

	// file is nil unless the table is to be saved.
	file *File

	// unsure has the routers for which the consumer may hold routes that we have lost.
	unsure []event.Router

	revalidation  revalidation
	addressClocks addressClocks

	mu      sync.Mutex
	routers sortedMap[event.Router, router]
	timers  tableTimers
	// unlisted has the routers that are yet to be added to the file's list.
	unlisted []event.Router
}

// New returns an empty table.
func New(config *Config, host Host) *Table {
	t := &Table{config: config, host: host, routers: newSortedMap[event.Router, router]()}
	t.timers.agenda = newSortedMap[dated[event.Router], router]()
	return t
}

// Join returns a table that has each router as another table has it. It is only to be read.
func Join(tables map[event.Router]*Table) *Table {
	joined := New(new(Config), Host{})
	counted := map[*Table]bool{}
	for key, t := range tables {
		if r := t.routers.get(key); r != nil {
			joined.routers.put(key, r)
		}
		if !counted[t] {
			counted[t] = true
			joined.bytes.Add(t.Bytes())
			joined.refused.Add(t.Refused())
		}
	}
	return joined
}

// Clear makes the table as empty as a new one, and writes no record. Its feeds must not be used again.
func (t *Table) Clear() {
	for _, r := range t.sortedRouters() {
		r.stream.Lock()
		r.forgotten = true
		t.remove(r)
		if r.writer != nil {
			r.writer.Close()
			r.writer = nil
		}
		r.stream.Unlock()
	}
	t.bytes.Store(0)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.timers.replayTime = replayTime{}
	t.timers.agenda = newSortedMap[dated[event.Router], router]()
}

// Bytes returns about how much memory the table holds.
func (t *Table) Bytes() int64 { return t.bytes.Load() }

// Refused returns how many announcements the table had no room for.
func (t *Table) Refused() int64 { return t.refused.Load() }

func (t *Table) account(bytes int) {
	if bytes != 0 {
		t.bytes.Add(int64(bytes))
	}
}

// room returns how many more bytes the table may hold.
func (t *Table) room() int64 { return t.config.MaxBytes - t.Bytes() }

// lockRouter returns a router, which may be new, with its stream locked.
func (t *Table) lockRouter(key event.Router) *router {
	for {
		r := t.findOrAdd(key)
		r.stream.Lock()
		if !r.forgotten {
			return r
		}
		r.stream.Unlock()
	}
}

func (t *Table) findOrAdd(key event.Router) *router {
	t.mu.Lock()
	r := t.routers.get(key)
	isNew := r == nil
	if isNew {
		r = newRouter(t, key)
		t.add(r)
	}
	t.mu.Unlock()
	if isNew && t.host.OnNewRouter != nil {
		t.host.OnNewRouter(key)
	}
	return r
}

// add needs the table's mutex.
func (t *Table) add(r *router) {
	r.clock.base = &t.addressClocks.acquire(r.key.Address).pausableClock
	t.routers.put(r.key, r)
	if t.file != nil {
		t.unlisted = append(t.unlisted, r.key)
	}
}

func (t *Table) remove(r *router) {
	t.account(-routerOverhead)
	t.addressClocks.release(r.key.Address)
	t.mu.Lock()
	defer t.mu.Unlock()
	t.routers.delete(r.key)
}

func (t *Table) routerCount() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.routers.len()
}

// sortedRouters returns the routers by address, and then by name.
func (t *Table) sortedRouters() []*router {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(t.routers.each)
}

// RouterKeys returns the routers by address, and then by name.
func (t *Table) RouterKeys() []event.Router { return keysOf(t.sortedRouters()) }

func keysOf(routers []*router) []event.Router {
	var keys []event.Router
	for _, r := range routers {
		keys = append(keys, r.key)
	}
	return keys
}
