// Package event is the typed form of what a router says. Every source yields events,
// the RPKI and the routing table mark them, and a writer turns them into records.
//
// Nothing after the session needs the frame: a route can be packed into bytes, and
// restored as an event of its own at any later time.
package event

import (
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Type is the type of an event, and of the records that it becomes.
type Type uint8

// The types, in the order that a session tends to show them.
const (
	Start Type = iota
	Initiation
	PeerUp
	Routes
	EndOfRIB
	Stats
	RouteMirror
	PeerDown
	Termination
	End
	Unknown
	Error

	// Only a routing table makes events of these types.
	SnapshotStart
	SnapshotRoute
	SnapshotEnd
	TableReset
)

// TypeNames is indexed by [Type].
var TypeNames = [...]string{
	"session_start", "initiation", "peer_up", "route", "end_of_rib", "stats",
	"route_mirror", "peer_down", "termination", "session_end", "unknown", "error",
	"snapshot_start", "snapshot_route", "snapshot_end", "table_reset",
}

func (t Type) String() string { return TypeNames[t] }

// HasRoutes reports whether events of the type become a record for each route.
func (t Type) HasRoutes() bool { return t == Routes || t == SnapshotRoute }

// Event is what one message says about one peer, or about the session. A Routes
// event becomes a record for each route of its Update; any other, one record.
// An Event and all that it points to are valid only until its handler returns.
type Event struct {
	Type       Type
	Session    *Identity
	Seq        uint64 // the message's number in the session
	Part       int    // the number of the event's first record in the message
	ReceivedAt time.Time
	Frame      []byte
	// Collector is the name of the collector that heard the router. It is empty if that has none.
	Collector string
	// Verbatim is set in place of Frame by a source that has the event's record already.
	Verbatim Verbatim

	bmp.Message

	// PeerKey tells the peer from the router's others. See [bmp.Peer.Key].
	PeerKey bmp.PeerKey
	// Relation is what the peer's Peer Up said, if there was one.
	Relation bgp.Relation
	// PeerDescription is that of the same Peer Up. See [bmp.Details.Description].
	PeerDescription wire.Text
	// KnownBGPID is the peer's BGP ID by that Peer Up or by a routing table, since not every message has it. It may be invalid.
	KnownBGPID netip.Addr

	Update      bgp.Update // Routes
	Family      bgp.Family // EndOfRIB
	Err         error      // Error
	SequenceGap bool       // messages were lost before this one

	// Rare is what a Routes event has beyond the common attributes and families.
	Rare longtail.Update

	// FamilyTables has the names that the peer's Peer Ups gave to its tables. They
	// count only where Annotations has no name.
	FamilyTables []FamilyTable

	// Verdicts is empty, or has what the RPKI says of each route.
	Verdicts []Verdict

	Tags     Tagging
	Upstream Upstream
	Tracking

	// unpacking is for [Event.Restore], where a cursor of its own would cost an allocation for each route.
	unpacking wire.Cursor
}

// Verbatim is a record that is to go out as it came in, with any keys that we do not know.
type Verbatim struct {
	Record []byte
	// HasVerdict is true if the record has the keys of the event's verdict.
	HasVerdict bool
}

// FamilyTable is the name of the table that holds one family's routes. It is stored
// with raw frames, so its JSON names must not change.
type FamilyTable struct {
	Family bgp.Family `json:"family"`
	Name   wire.Text  `json:"name"`
}

// Handler takes the events of one session, in order.
type Handler interface {
	Handle(*Event)
}

// HandlerFunc makes a [Handler] of a function.
type HandlerFunc func(*Event)

// Handle calls f.
func (f HandlerFunc) Handle(e *Event) { f(e) }

// TableOf returns the name of the table for a route of a family that has these annotations.
func (e *Event) TableOf(annotations *bmp.Annotations, family bgp.Family) wire.Text {
	if annotations.Table != "" {
		return annotations.Table
	}
	for _, table := range e.FamilyTables {
		if table.Family == family {
			return table.Name
		}
	}
	return ""
}

// IsFromExternalPeer reports whether the event's routes were received from a peer that is known to be in another AS than the router.
func (e *Event) IsFromExternalPeer() bool {
	local := e.Relation.LocalASN
	return e.Peer.RIB.IsReceived() && (local != 0 && local != e.Peer.ASN || e.Upstream.OfExternalPeer)
}

// WarningCount returns the number of warnings on the message and on its single routes.
func (e *Event) WarningCount() int {
	if e.Type.HasRoutes() {
		return len(e.Warnings) + e.Rare.WarningCount()
	}
	return len(e.Warnings)
}

// Records returns the number of records that the event becomes.
func (e *Event) Records() int {
	if e.Type.HasRoutes() {
		return e.Update.RouteCount()
	}
	return 1
}
