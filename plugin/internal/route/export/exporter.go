// Package export turns the events of one router back into a BMP session, in any dialect. The drafts call
// the sender of a session its exporter, and its receiver is here called the target.
//
// [bmp.Encoder] writes each message. This package knows what the target has been told, and adds what it
// lacks: an Initiation, a Peer Up, or the news that routes have path IDs.
package export

import (
	"maps"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// AsSent stands in place of a dialect for whichever the router has.
const AsSent = "as_sent"

// Dialects returns the dialects that can be written.
func Dialects() []string { return bmp.WritableDialects() }

// Omission is a kind of thing that could not be written.
type Omission = bmp.Omission

// Config says what to write, and where.
type Config struct {
	// Dialect is [AsSent] or one of [Dialects].
	Dialect string
	// Write takes each frame, which is valid only during the call.
	Write func(frame []byte)
	// Omit is told of what could not be written.
	Omit func(what Omission, n int)
	// Resend, if it is set, must have a peer's routes and End-of-RIBs written again. Some collectors heed only a
	// peer's first Peer Up, so a caller that can do this lets the exporter take the peer down before it sends another.
	// It may write them before it returns.
	Resend func(peer bmp.PeerKey)
}

// Additions counts the messages that the router did not send as the target got them.
type Additions struct {
	// Initiations and PeerUps were made up, since the source has none or lacks their OPENs.
	Initiations, PeerUps int
	// Amended counts the Peer Ups whose OPENs were changed to declare path IDs or label stacks.
	Amended int
	// Repeated counts those of them that came after routes of their peer, with no Peer Down in between.
	Repeated int
	// Corrected counts the sections of UPDATEs that go against their sender's word, and are declared as we read them.
	Corrected int
	// Timestamps counts the headers that had none, in a dialect that needs one.
	Timestamps int
}

// Exporter writes one session. It is not safe for concurrent use.
type Exporter struct {
	config  Config
	encoder *bmp.Encoder
	isMuted bool
	// isVerbatim is true while the target has had each of the router's frames just as it was sent, and nothing else.
	isVerbatim bool

	// These are of the last event.
	routerName wire.Text
	receivedAt time.Time
	// initiation is the router's last one, or nil.
	initiation  *bmp.Outgoing
	isInitiated bool // The target has had an Initiation.
	peers       peers
	numbering   numbering
	additions   Additions

	storage
}

// storage holds the message that is being written.
type storage struct {
	message       bmp.Outgoing
	header        bmp.PeerHeader
	frame, update []byte
	layouts       []bmp.Layout
}

// New returns an exporter whose target has had nothing yet.
func New(config Config) (*Exporter, error) {
	x := &Exporter{config: config, isVerbatim: config.Dialect == AsSent}
	dialect := config.Dialect
	if dialect == AsSent {
		dialect = bmp.Version3Name
	}
	var err error
	x.encoder, err = bmp.NewEncoder(dialect, x.omit)
	return x, err
}

// Rehearse writes nothing of the events that play gives to the exporter, which is to get the same ones again afterwards.
// It then knows what each peer's routes will be like, and can say so in the peer's first Peer Up.
func (x *Exporter) Rehearse(play func()) {
	fresh := *x
	x.peers.rehearsed = map[peerSession]*usage{}
	x.Mute()
	play()
	fresh.peers.foreseen = x.peers.rehearsed
	*x = fresh
}

// Additions returns what has been added so far.
func (x *Exporter) Additions() Additions { return x.additions }

// Mute says that there is no target. The exporter goes on learning from events, for [Exporter.Restart].
func (x *Exporter) Mute() {
	x.isMuted = true
	x.isVerbatim = false
}

// Restart says that there is a new target, and writes the Initiation and the Peer Ups of the peers that are up.
func (x *Exporter) Restart() {
	x.isMuted = false
	x.isVerbatim = false
	x.isInitiated = false
	x.numbering.restart()
	if x.initiation != nil {
		x.initiate()
	}
	for _, p := range x.peersUp() {
		p.hasRoutes = false
		if x.declaresInPeerUp(p) {
			p.amend(p.lastUsed)
		}
		x.writePeerUps(p)
	}
}

// TakePeersDown writes a Peer Down for each peer that is up, so that the target forgets all routes.
func (x *Exporter) TakePeersDown() {
	for _, p := range x.peersUp() {
		x.takeDown(p)
	}
}

// peersUp returns the peers in the order in which they were first heard of.
func (x *Exporter) peersUp() []*peer {
	all := slices.SortedFunc(maps.Values(x.peers.byKey), func(a, b *peer) int { return a.order - b.order })
	return slices.DeleteFunc(all, func(p *peer) bool { return !p.isUp })
}

// Handle implements [event.Handler].
func (x *Exporter) Handle(e *event.Event) {
	if !isForTarget(e) {
		return
	}
	x.routerName, x.receivedAt = e.Session.Router.Name, e.ReceivedAt
	x.copyIfVerbatim(e)
	switch {
	case e.Type == event.Error || e.Type == event.Unknown && (!hasFrame(e) || !e.Message.Type.Decodable()):
		x.handleUndecoded(e)
	case e.Peer.Mask.IsValid():
		x.omit(bmp.OmittedWildcard)
	default:
		if x.config.Dialect == AsSent && hasFrame(e) {
			x.encoder.Imitate(&e.Message)
		}
		x.handleDecoded(e)
	}
}

// isForTarget reports false for the events that no BMP message stands for, or that follow from another.
func isForTarget(e *event.Event) bool {
	switch e.Type {
	case event.Start, event.End, event.SnapshotStart, event.SnapshotEnd, event.TableReset:
		return false
	default:
		return e.Cause != event.CausePeerDown && e.Cause != event.CauseRPKI
	}
}

// hasFrame reports whether an event was decoded from a BMP message that it still has.
func hasFrame(e *event.Event) bool {
	length, _ := bmp.FrameLen(e.Frame, len(e.Frame))
	return e.Version != 0 && e.Cause == 0 && e.Verbatim.Record == nil && length > 0 && length == len(e.Frame)
}

func (x *Exporter) handleDecoded(e *event.Event) {
	switch e.Type {
	case event.Routes, event.SnapshotRoute, event.EndOfRIB, event.Unknown:
		x.handleMonitoring(e)
		return
	default:
	}
	o := &x.message
	if hasFrame(e) {
		o.SetDecoded(&e.Message)
	} else {
		o.SetDetails(messageTypes[e.Type], x.headerOf(e), e.Details, &e.Annotations)
	}
	switch e.Type {
	case event.Initiation:
		x.initiation = o.Clone()
		x.isInitiated = true
		x.pass(e, o)
	case event.PeerUp:
		x.handlePeerUp(e, o)
	case event.PeerDown:
		x.handlePeerDown(e, o)
	default:
		x.pass(e, o)
	}
}

var messageTypes = [...]bmp.MessageType{
	event.Initiation:  bmp.TypeInitiation,
	event.PeerUp:      bmp.TypePeerUp,
	event.Stats:       bmp.TypeStatsReport,
	event.RouteMirror: bmp.TypeRouteMirroring,
	event.PeerDown:    bmp.TypePeerDown,
	event.Termination: bmp.TypeTermination,
}

// handleUndecoded takes a message that is faulty, or of a type that we do not know. Only the latter can change its dialect.
func (x *Exporter) handleUndecoded(e *event.Event) {
	switch {
	case hasFrame(e) && x.isInOwnDialect(e):
		x.writeFrame(e.Frame)
	case hasFrame(e) && e.Type == event.Unknown:
		x.initiate()
		x.frame = append(x.frame[:0], e.Frame...)
		x.frame[0] = x.encoder.Version()
		x.writeFrame(x.frame)
	default:
		x.omit(bmp.OmittedUndecodable)
	}
}

// headerOf returns the header for an event that has no BMP message. If the router gave it no time, it gets ours.
// It is valid until the next call.
func (x *Exporter) headerOf(e *event.Event) *bmp.PeerHeader {
	header := &x.header
	*header = bmp.PeerHeader{Peer: e.Peer.Peer, Time: e.Peer.Time, RIB: e.Peer.RIB, Filtered: e.Peer.Filtered}
	if isOfRouter := e.Version != 0 && e.ChangedAt.IsZero(); header.Time == (bmp.Timestamp{}) && !isOfRouter {
		header.Time = bmp.TimestampOf(e.ReceivedAt)
	}
	return header
}

// WriteRoute writes a route out of a routing table.
func (x *Exporter) WriteRoute(route event.Route) {
	p := x.peers.of(route.Event)
	x.writeRebuilt(p, route)
}

// WriteEndOfRIB ends the routes of one family in one view of a peer. It writes nothing unless the peer is up.
func (x *Exporter) WriteEndOfRIB(key bmp.PeerKey, rib bmp.RIB, family bgp.Family) {
	if p := x.peers.byKey[key]; p != nil && p.isUp {
		x.writeEndOfRIB(p, &bmp.PeerHeader{Peer: p.Peer, RIB: rib, Filtered: p.filtered[rib]}, family, new(bmp.Annotations))
	}
}
