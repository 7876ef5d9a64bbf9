// Package session keeps what one router has told us on one connection, and uses
// it to turn that connection's frames into events.
package session

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Session decodes one connection. It is not safe for concurrent use.
type Session struct {
	event.Identity

	parsing  Parsing
	next     event.Handler
	detector bmp.Detector
	peers    peerSet
	sequence sequenceTracker
	event    event.Event // reused; its Seq counts the messages
}

// New returns a session with a new ID that passes its events to next.
func New(router netip.Addr, parsing Parsing, next event.Handler) *Session {
	s := &Session{Identity: event.NewIdentity(event.Router{Address: router}), parsing: parsing, next: next}
	s.detector.Numbering = parsing.numbering
	s.event.Session = &s.Identity
	return s
}

var typeOfMessage = [...]event.Type{
	bmp.TypeRouteMonitoring: event.Routes,
	bmp.TypeStatsReport:     event.Stats,
	bmp.TypePeerDown:        event.PeerDown,
	bmp.TypePeerUp:          event.PeerUp,
	bmp.TypeInitiation:      event.Initiation,
	bmp.TypeTermination:     event.Termination,
	bmp.TypeRouteMirroring:  event.RouteMirror,
}

// PeersUp returns the number of peers between their Peer Up and Peer Down.
func (s *Session) PeersUp() int { return s.peers.up }

// IsUp reports whether a peer is between its Peer Up and Peer Down.
func (s *Session) IsUp(key bmp.PeerKey) bool { return s.peers.byKey[key].isUp() }

// EachPeerUp yields the peers that are, in no order.
func (s *Session) EachPeerUp(yield func(bmp.Peer) bool) {
	for _, p := range s.peers.byKey {
		if p.isUp() && !yield(p.Peer) {
			return
		}
	}
}

// PeersKnown returns the number of peers that the session keeps state for.
func (s *Session) PeersKnown() int { return s.peers.count }

// NextSeq returns the number that the next message will have.
func (s *Session) NextSeq() uint64 { return s.event.Seq + 1 }

// SkipTo gives the next message a number, since those before it are lost.
func (s *Session) SkipTo(seq uint64) { s.event.Seq = seq - 1 }

// Start reports that the connection has opened.
func (s *Session) Start(at time.Time) {
	s.begin(0, nil, at)
	s.emit(event.Start)
}

// End reports that the connection has closed, and why.
func (s *Session) End(reason string, at time.Time) {
	s.begin(s.event.Seq+1, nil, at)
	s.event.Details = &bmp.Details{Reason: wire.Text(reason)}
	s.emit(event.End)
}

// Damage reports bytes that are not a whole frame.
func (s *Session) Damage(data []byte, err error, at time.Time) {
	s.begin(s.event.Seq+1, data, at)
	s.fail(err)
}

// Frame decodes a whole frame, as a [bmp.Framer] returns it.
func (s *Session) Frame(frame []byte, at time.Time) {
	s.begin(s.event.Seq+1, frame, at)
	body := wire.NewCursor(frame)
	body.Bytes(bmp.HeaderLen, "common header")

	if err := s.decode(body); err != nil {
		s.fail(err)
	}
}

// decode decodes what follows the Common Header, and emits it.
func (s *Session) decode(body wire.Cursor) error {
	e := &s.event
	kind := e.Message.Type
	if kind == bmp.TypeMultiPeer {
		return s.multiPeer(body)
	}
	if !kind.Decodable() {
		s.emit(event.Unknown)
		return nil
	}
	if kind.HasPeer() {
		e.Peer.Read(&body)
		if body.Err() != nil {
			return body.Err()
		}
		e.HasPeer = true
	}
	return s.message(body, 1)
}

func (s *Session) begin(seq uint64, frame []byte, at time.Time) {
	e := &s.event
	e.Seq, e.Part, e.Frame, e.ReceivedAt = seq, 1, frame, at
	s.resetMessage()
}

func (s *Session) resetMessage() {
	s.event.FamilyTables = nil
	if frame := s.event.Frame; len(frame) >= bmp.HeaderLen && bmp.IsVersion(frame[0]) {
		s.event.Reset(frame[0], bmp.TypeOf(frame))
	} else {
		s.event.Reset(0, 0)
	}
}

// message decodes the body of the event's message and emits it. copies is the
// number of peers that are yet to get the same body, this one included.
func (s *Session) message(body wire.Cursor, copies int) error {
	e := &s.event
	if err := e.Decode(body, &s.detector); err != nil {
		return err
	}
	e.SequenceGap = s.sequence.check(e)

	kind := typeOfMessage[e.Message.Type]
	ownTable := e.Annotations.Table
	var known *peer
	switch {
	case !e.HasPeer || e.Peer.Mask.IsValid():
	case kind == event.PeerUp:
		known = s.peers.get(&e.Peer.Peer)
	default:
		known = s.peers.find(&e.Peer.Peer)
	}
	e.PeerKey = e.Peer.Key()
	e.Relation = bgp.Relation{}
	e.PeerDescription = ""
	e.KnownBGPID = netip.Addr{}
	if known != nil {
		e.Relation = known.relation
		e.PeerDescription = known.description
		e.KnownBGPID = known.BGPID
		if known.Type == bmp.PeerLocRIB {
			e.PeerKey = known.Key()
		}
		e.Annotations.Table = cmp.Or(e.Annotations.Table, known.table)
		e.FamilyTables = known.familyTables
	}

	var err error
	switch kind {
	case event.Routes:
		kind, err = s.readRoutes(known)
	case event.Initiation:
		if e.Details.SysName != "" {
			s.Router.Name = e.Details.SysName
		}
	case event.PeerUp:
		e.PeerDescription = e.Details.Description()
		err = s.peerUp(known, ownTable)
	case event.PeerDown:
		s.peerDown(known, ownTable)
	default:
	}
	if err != nil {
		return err
	}
	e.Type = kind
	if e.Part-1+e.Records()*copies > s.parsing.MaxRecords {
		return limitError{"max_records_per_message", s.parsing.MaxRecords, "the message expands to too many records"}
	}
	s.emit(kind)
	return nil
}

func (s *Session) emit(kind event.Type) {
	e := &s.event
	e.Type = kind
	if kind == event.EndOfRIB {
		e.Annotations.Table = e.TableOf(&e.Annotations, e.Family)
	}
	s.next.Handle(e)
	e.Part += e.Records()
	e.Err, e.SequenceGap, e.FamilyTables = nil, false, nil
}

// fail emits an error in place of the message, with nothing half decoded.
func (s *Session) fail(err error) {
	e := &s.event
	e.Details, e.Annotations, e.Err = nil, bmp.Annotations{Table: e.Annotations.Table}, err
	e.Trailing = nil
	e.PeerKey = e.Peer.Key()
	s.emit(event.Error)
}

// limitError refuses a message that would take the session past a limit.
type limitError struct {
	setting string
	limit   int
	problem string
}

func (e limitError) Error() string {
	return fmt.Sprintf("%s: %s is %d", e.problem, e.setting, e.limit)
}
