package archive

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Position is the number of a record in its session.
type Position struct {
	Seq  uint64
	Part int
}

// Compare orders the records of one session.
func (p Position) Compare(other Position) int {
	return cmp.Or(cmp.Compare(p.Seq, other.Seq), cmp.Compare(p.Part, other.Part))
}

// Follows reports whether no record can lie between an earlier position and p.
func (p Position) Follows(earlier Position) bool {
	return p.Seq == earlier.Seq && p.Part == earlier.Part+1 || p.Seq == earlier.Seq+1 && p.Part <= 1
}

// Types has a bit for each [event.Type].
type Types uint32

// The types that have a route, and all types.
const (
	RouteTypes Types = 1<<event.Routes | 1<<event.SnapshotRoute
	AllTypes         = ^Types(0)
)

// Has reports whether a type is one of them.
func (t Types) Has(kind event.Type) bool { return t&(1<<kind) != 0 }

// Views has a bit for each [bmp.RIB] that has routes with IPv4 prefixes. Its second byte has the same for IPv6.
type Views uint16

// ViewOf returns the bit for a route.
func ViewOf(rib bmp.RIB, isIPv6 bool) Views {
	if isIPv6 {
		return 1 << 8 << rib
	}
	return 1 << rib
}

// ChangesNothing reports whether the change of a record is unchanged or absent.
func ChangesNothing(change []byte) bool {
	return string(change) == event.Unchanged.String() || string(change) == event.Absent.String()
}

// FirstRouteSeq is the number of the first message that can have routes, after an Initiation and a Peer Up.
const FirstRouteSeq = 3

// Run says which records of one session a piece of a file has, so that a reader can plan without reading them.
// A single record is a run too. Parquet files store their runs, so a field must keep its meaning.
type Run struct {
	Collector string
	Router    event.Router
	Session   string

	First, Last Position
	// From and Until are the earliest and the latest received_at. They are zero if the records lack it.
	From, Until time.Time
	Records     int
	Types       Types
	Views       Views
	// HasUnchanged is true if a routing table has marked a route as unchanged or absent.
	HasUnchanged bool
	// Count is that of a snapshot_end.
	Count int
	// IsLoose is true unless the run has each record from First to Last once, in order.
	IsLoose bool
	// IsUnnumbered is true if the records lack session, seq or part.
	IsUnnumbered bool
}

// apart has the types that do not share a run with another, because a reader may start at them.
const apart Types = 1<<event.SnapshotStart | 1<<event.SnapshotRoute | 1<<event.SnapshotEnd | 1<<event.TableReset

// maxRuns is how many runs an outline keeps apart for one session. A filter or a shuffle would make one of each record.
const maxRuns = 256

// Outliner makes the outline of a piece of a file, which is its runs. The zero value is ready.
type Outliner struct {
	runs     []Run
	sessions map[sessionKey]*outlinedSession
	// last saves a look-up, since the records of a session come many in a row.
	last *outlinedSession
}

type sessionKey struct {
	collector, id string
	router        netip.Addr
}

type outlinedSession struct {
	key sessionKey
	// latest is the index of its last run.
	latest, runs int
}

// Add takes the next records of the piece. It keeps their strings.
func (o *Outliner) Add(next *Run) {
	key := sessionKey{next.Collector, next.Session, next.Router.Address}
	if o.last == nil || o.last.key != key {
		if o.sessions == nil {
			o.sessions = map[sessionKey]*outlinedSession{}
		}
		if o.sessions[key] == nil {
			o.sessions[key] = &outlinedSession{key: key}
		}
		o.last = o.sessions[key]
	}
	s := o.last
	if s.runs > 0 {
		run := &o.runs[s.latest]
		if goesOn := run.goesOnWith(next); goesOn || s.runs >= maxRuns || run.IsUnnumbered && next.IsUnnumbered {
			run.IsLoose = run.IsLoose || !goesOn
			run.widen(next)
			return
		}
	}
	s.latest = len(o.runs)
	s.runs++
	o.runs = append(o.runs, *next)
}

// Take returns the outline, and begins the next.
func (o *Outliner) Take() []Run {
	runs := o.runs
	*o = Outliner{}
	return runs
}

func (r *Run) goesOnWith(next *Run) bool {
	isOfSameKind := (r.Types|next.Types)&apart == 0 || r.Types == 1<<event.SnapshotRoute && next.Types == r.Types
	return isOfSameKind && r.Router.Name == next.Router.Name && next.First.Follows(r.Last)
}

func (r *Run) widen(other *Run) {
	if other.First.Compare(r.First) < 0 {
		r.First = other.First
	}
	if other.Last.Compare(r.Last) > 0 {
		r.Last = other.Last
	}
	if other.From.Before(r.From) {
		r.From = other.From
	}
	if other.Until.After(r.Until) {
		r.Until = other.Until
	}
	r.Records += other.Records
	r.Types |= other.Types
	r.Views |= other.Views
	r.HasUnchanged = r.HasUnchanged || other.HasUnchanged
	r.IsLoose = r.IsLoose || other.IsLoose
	r.IsUnnumbered = r.IsUnnumbered || other.IsUnnumbered
}

// Selection says which records a reader needs. A file may give it others too.
type Selection struct {
	Types Types
	// Prefix, if it is valid, leaves out the routes that do not contain it or, with Inside, that do not lie inside it.
	Prefix netip.Prefix
	Inside bool
}

// HasPrefix reports whether a route is needed, if its type is. A route that has no prefix has an invalid one.
func (s *Selection) HasPrefix(prefix netip.Prefix) bool {
	switch {
	case !s.Prefix.IsValid() || !prefix.IsValid():
		return true
	case s.Inside:
		return prefix.Bits() >= s.Prefix.Bits() && s.Prefix.Contains(prefix.Addr())
	default:
		return prefix.Bits() <= s.Prefix.Bits() && prefix.Contains(s.Prefix.Addr())
	}
}
