package history

import (
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// routerKey is a router as one collector has heard it.
type routerKey struct {
	origin origin
	router event.Router
}

// routerOutline is what the objects so far have of a router's whole tables.
type routerOutline struct {
	// first is the earliest time of its records, and sessions counts those that it has had.
	first    time.Time
	sessions int
	resets   []time.Time
	// snapshots is keyed by the time in microseconds, which all records of one share.
	snapshots map[int64]*snapshotOutline
}

type snapshotOutline struct {
	hasStart, hasEnd bool
	count            int
	routes           []*archive.Run
}

func (r *routerOutline) add(run *archive.Run) {
	if r.first.IsZero() || run.From.Before(r.first) {
		r.first = run.From
	}
	if run.Types == 1<<event.TableReset {
		r.resets = append(r.resets, run.From, run.Until)
		return
	}
	if run.IsUnnumbered || !run.From.Equal(run.Until) {
		return
	}
	switch run.Types {
	case 1 << event.SnapshotStart:
		r.snapshotAt(run.From).hasStart = true
	case 1 << event.SnapshotRoute:
		s := r.snapshotAt(run.From)
		s.routes = append(s.routes, run)
	case 1 << event.SnapshotEnd:
		s := r.snapshotAt(run.From)
		s.hasEnd, s.count = true, run.Count
	}
}

func (r *routerOutline) snapshotAt(t time.Time) *snapshotOutline {
	if r.snapshots == nil {
		r.snapshots = map[int64]*snapshotOutline{}
	}
	if r.snapshots[t.UnixMicro()] == nil {
		r.snapshots[t.UnixMicro()] = new(snapshotOutline)
	}
	return r.snapshots[t.UnixMicro()]
}

// isWhole reports whether the snapshot is sure to have all its routes. One that has been stored twice counts once.
func (s *snapshotOutline) isWhole() bool {
	slices.SortFunc(s.routes, func(a, b *archive.Run) int { return a.First.Compare(b.First) })
	routes, lastPart := 0, -1
	for _, run := range s.routes {
		if !run.IsLoose && run.Last.Part > lastPart {
			routes += run.Last.Part - max(lastPart, run.First.Part-1)
			lastPart = run.Last.Part
		}
	}
	return s.hasStart && s.hasEnd && routes >= s.count
}

// base returns when the router's table was last given whole, up to a moment. No route from before that matters.
func (r *routerOutline) base(moment time.Time) (base time.Time) {
	for _, at := range r.resets {
		if at.After(base) && !at.After(moment) {
			base = at
		}
	}
	for micros, snapshot := range r.snapshots {
		if at := time.UnixMicro(micros); at.After(base) && !at.After(moment) && snapshot.isWhole() {
			base = at
		}
	}
	return base
}

// isTracked reports whether the router's records are known to be those of a routing table.
func (r *routerOutline) isTracked() bool { return len(r.resets)+len(r.snapshots) > 0 }

// snapshotInterval returns the longest time between two whole snapshots in a row, or zero if there are no two.
func (r *routerOutline) snapshotInterval() (longest time.Duration) {
	var times []int64
	for micros, snapshot := range r.snapshots {
		if snapshot.hasEnd {
			times = append(times, micros)
		}
	}
	slices.Sort(times)
	for i := 1; i < len(times); i++ {
		longest = max(longest, time.Duration(times[i]-times[i-1])*time.Microsecond)
	}
	return longest
}
