package follower

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

// The reader's state lists each router that the consumer may have heard of, so that it gets a table_reset even if
// a power cut, damage or retention takes it out of the journal. The records of a new router's address are withheld
// until it is in that list. Decoding goes on meanwhile, so routers that come together share one wait for the disk.

// mostFormerRouters bounds the routers that the state lists beyond those of the table.
const mostFormerRouters = 10_000

// newcomers has the routers whose records are withheld. It is safe for concurrent use.
type newcomers struct {
	// arrived is signalled for each.
	arrived chan struct{}
	// fault says why they cannot be listed.
	fault atomic.Pointer[error]

	mu       sync.Mutex
	routers  []event.Router
	releases []func()
}

func (n *newcomers) add(router event.Router, release func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.routers, n.releases = append(n.routers, router), append(n.releases, release)
	select {
	case n.arrived <- struct{}{}:
	default:
	}
}

func (n *newcomers) waiting() []event.Router {
	n.mu.Lock()
	defer n.mu.Unlock()
	return slices.Clone(n.routers)
}

// release lets the records of the first routers go.
func (n *newcomers) release(count int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, release := range n.releases[:count] {
		release()
	}
	n.routers, n.releases = slices.Delete(n.routers, 0, count), slices.Delete(n.releases, 0, count)
}

// NoteNewRouter implements [input.Replay]. The routers of a silent replay are listed at its end.
func (f *Follower) NoteNewRouter(router event.Router) {
	if !f.driver.Muted {
		f.newcomers.add(router, f.input.Outlet().Withhold(router.Address))
	}
}

// listNewcomers releases those that are waiting, unless the disk fails.
func (b *books) listNewcomers() {
	f := b.follower
	routers := f.newcomers.waiting()
	if len(routers) == 0 {
		return
	}
	if err := b.list(routers); err != nil {
		f.reportFault(&f.newcomers.fault, fmt.Errorf("cannot list a new router in the journal, so its records wait: %w", err))
		return
	}
	f.newcomers.fault.Store(nil)
	f.newcomers.release(len(routers))
}

// list returns once some routers are in the state on disk, and in the table's file if there is one.
func (b *books) list(routers []event.Router) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.tableFile != nil {
		b.tableFile.MarkInUse()
	}
	earlier := b.state.Routers
	all := event.UnionOfRouters(earlier, routers)
	if slices.Equal(all, earlier) {
		return nil
	}
	b.state.Routers = all
	err := b.save()
	if err != nil {
		b.state.Routers = earlier
	}
	return err
}

// formerRouters returns those that are listed, and that the table lacks. It needs the mutex.
func (b *books) formerRouters() []event.Router {
	return without(b.state.Routers, b.follower.driver.Table.RouterKeys())
}

// without takes two sorted lists.
func without(routers, unwanted []event.Router) []event.Router {
	return slices.DeleteFunc(slices.Clone(routers), func(router event.Router) bool {
		_, isUnwanted := slices.BinarySearchFunc(unwanted, router, event.Router.Compare)
		return isUnwanted
	})
}

// checkPowerCut reports whether the table has each router that the consumer may have known before a power cut.
// The answer is saved with the list, so that a replay does not take the routers that came later for lost ones.
func (b *books) checkPowerCut(at journal.Position) (hasAll bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if at > b.state.CheckedPowerCut && len(b.formerRouters()) == 0 {
		b.state.CheckedPowerCut = at
	}
	return at <= b.state.CheckedPowerCut
}

// pruneRouters needs the mutex. Up to the bound a former router stays listed, since it may be
// damage that has taken it from the table, and a needless reset does no harm.
func (b *books) pruneRouters() {
	if b.follower.driver.Table == nil || len(b.state.Routers) <= mostFormerRouters {
		return
	}
	former := b.formerRouters()
	if _, isAll := b.acknowledged(); isAll && len(former) > mostFormerRouters {
		b.state.Routers = without(b.state.Routers, former)
	}
}
