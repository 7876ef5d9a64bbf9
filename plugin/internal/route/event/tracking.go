package event

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Tracking is what a routing table adds to an event. It is zero without one.
type Tracking struct {
	// Marks is empty, or has a mark for each route of the event.
	Marks []Mark
	// View identifies the router, the peer and the view of the marked routes.
	View ViewID
	// Cause is set if no router sent the event.
	Cause Cause
	// RestartTime is for how many seconds at most the router goes on using a route that a Peer Down has removed.
	RestartTime uint16
	// ShowPrevious asks for the earlier attributes in the records of changed and removed routes.
	ShowPrevious Previous
	// ChangedAt is when a route that comes out of the table was added or last changed.
	ChangedAt time.Time
	// Stale is true if such a route came in an earlier session than the present one.
	Stale bool
	// Count is the number of routes in the snapshot that a SnapshotEnd closes.
	Count int
}

// Previous says how much a record has of what its route was before.
type Previous uint8

// The choices.
const (
	NoPrevious Previous = iota
	// CommonPrevious is the common attributes, for which stores have columns.
	CommonPrevious
	// WholePrevious is all that can make a route count as changed.
	WholePrevious
)

// Upstream is what is known of an event that has been through another pipeline, whose routing table
// may have marked it or made it. It is zero for an event that comes straight from a router.
type Upstream struct {
	Present bool
	// Tracked is true if that table marked or made the event.
	Tracked bool
	// Implied is true if that table made the event. No router sent it, so it does not show that its
	// session or its peer was still up.
	Implied bool
	// Change is what that table marked the event's route with.
	Change Change
	// OfMergedPeer is true if that table held the route under a link-local address without a BGP ID.
	OfMergedPeer bool
	// OfExternalPeer is true if that pipeline knew the peer to be in another AS. Its Peer Up may not have been stored.
	OfExternalPeer bool
}

// IsFromMRT reports whether the event began in an MRT file.
func (e *Event) IsFromMRT() bool { return e.Version == 0 && !e.Session.Router.Address.IsValid() }

// IsDumpEntry reports whether the event is an entry of an MRT dump. Of the records of MRT, only those have a timestamp.
func (e *Event) IsDumpEntry() bool {
	return e.IsFromMRT() && e.Type == Routes && e.Peer.Time.Seconds != 0
}

// MaxTwins is how many paths without path IDs a table keeps apart, for one prefix and peer of an
// MRT dump. Each has a number in the place of the ID in its key, which records do not show.
const MaxTwins = 64

// Mark is what a route did to the table.
type Mark struct {
	Change Change
	// IsChurn is true if the route has changed, gone or come, unless it came in a dump that follows no loss of routes.
	IsChurn bool
	// Before is the route as the table held it. If it held none, only the key is set.
	Before PackedRoute
}

// Change says how a route differs from what the table held.
type Change uint8

// The changes. A record shows those from Added on.
const (
	// Untracked is a route that the table does not keep.
	Untracked Change = iota
	// Held is a route that is read out of the table, and so changes nothing.
	Held
	Added
	Changed
	Unchanged
	Removed
	// Absent is the withdrawal of a route that was not held.
	Absent
)

var changeNames = [...]string{Added: "added", "changed", "unchanged", "removed", "absent"}

// ChangeNames has the names of the changes from [Added] on.
var ChangeNames = changeNames[Added:]

// String returns nothing for a change that records do not show.
func (c Change) String() string { return changeNames[c] }

// Replaces reports whether the change takes a held route out of force.
func (c Change) Replaces() bool { return c == Changed || c == Removed }

// Cause says why there is a record that no router sent.
type Cause uint8

// The causes.
const (
	CausePeerDown Cause = iota + 1
	// CauseStale means that the router came back and did not send the route again.
	CauseStale
	// CauseExpired means that the router did not come back.
	CauseExpired
	// CauseFilter means that the route still exists and no longer passes the filter.
	CauseFilter
	// CauseRPKI means that the route is as it was, and the RPKI says something else of it.
	CauseRPKI
)

// IsLoss reports whether the cause is one for which a route leaves a table though no router has withdrawn it.
func (c Cause) IsLoss() bool { return c == CausePeerDown || c == CauseStale || c == CauseExpired }

// CauseNames has the names of the causes, in order.
var CauseNames = []string{"peer_down", "stale", "expired", "filter", "rpki"}

func (c Cause) String() string { return CauseNames[c-1] }

// ViewID is a hash of the identity of a router, one of its peers and a view. Users
// store the route IDs that are made from it, so the way to make both must not change.
type ViewID [16]byte

// NewViewID returns the ID of a view of a peer.
func NewViewID(router Router, peer bmp.PeerKey, rib bmp.RIB) ViewID {
	b := bgp.PackAddr(nil, router.Address)
	b = wire.AppendCounted(b, router.Name)
	b = append(b, byte(peer.Type))
	b = append(b, peer.Distinguisher[:]...)
	b = bgp.PackAddr(b, peer.Address)
	if peer.Neighbor != 0 {
		b = binary.BigEndian.AppendUint32(b, peer.Neighbor)
	}
	b = append(b, byte(rib))
	sum := sha256.Sum256(b)
	return ViewID(sum[:])
}

// Change returns what the route did to the table.
func (r Route) Change() Change {
	if len(r.Event.Marks) == 0 {
		return Untracked
	}
	return r.Event.Marks[r.Index].Change
}

// Key returns [PackedRoute.Key] of a tracked route.
func (r Route) Key() []byte { return r.Event.Marks[r.Index].Before.Key }

// AppendID appends the 32 hex digits that identify a tracked route.
func (r Route) AppendID(dst []byte) []byte { return r.Event.View.AppendRouteID(dst, r.Family, r.Key()) }

// AppendRouteID appends the ID of the view's route that has a [PackedRoute.Key].
func (v *ViewID) AppendRouteID(dst []byte, family bgp.Family, key []byte) []byte {
	var storage [64]byte
	b := append(storage[:0], v[:]...)
	b = binary.BigEndian.AppendUint16(b, family.AFI)
	b = append(b, family.SAFI)
	b = append(b, key...)
	sum := sha256.Sum256(b)
	return hex.AppendEncode(dst, sum[:RouteIDLen/2])
}

// RouteIDLen is the number of digits in a route's ID.
const RouteIDLen = 32

// Previous returns a changed or removed route as it was before. It overwrites scratch.
func (r Route) Previous(scratch *Event) Route {
	scratch.Peer = r.Event.Peer
	scratch.KnownBGPID = r.Event.KnownBGPID
	return scratch.Restore(r.Family, r.Event.Marks[r.Index].Before)
}

// AsFiltered returns the withdrawal that tells a consumer that a changed route no longer
// passes the filter. It has the route's place in the stream, and overwrites scratch.
func (r Route) AsFiltered(scratch *Event) Route {
	e := r.Event
	scratch.Session, scratch.Seq, scratch.Part = e.Session, e.Seq, r.Part()
	scratch.ReceivedAt, scratch.Frame, scratch.Collector = e.ReceivedAt, e.Frame, e.Collector
	scratch.Version, scratch.Dialect, scratch.Peer = e.Version, e.Dialect, e.Peer
	scratch.View, scratch.ShowPrevious, scratch.Tags = e.View, e.ShowPrevious, e.Tags
	return scratch.RestoreRemoval(r.Family, e.Marks[r.Index].Before, CauseFilter)
}
