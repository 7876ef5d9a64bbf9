package session

import (
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// A Per-Peer Header says whose routes a message has, and then gives the time.
const (
	peerIdentityLen = 34
	peerHeaderEnd   = bmp.HeaderLen + peerIdentityLen + 8
)

// Skimmer feeds a session for a routing table that keeps only the routes which overlap a prefix. It passes over the
// messages that would change nothing but their count. Each follows a decoded one of the same view, is of version 3,
// and has plain unicast routes. In any doubt a message is decoded.
type Skimmer struct {
	session *Session
	around  netip.Prefix
	table   SkimmedTable

	// identity is the start of the last message's Per-Peer Header. It is empty unless that was Route Monitoring of version 3.
	identity []byte
	// known and rules are for that peer. They are worked out once a second message of it comes.
	isPrepared bool
	known      *peer
	rules      bgp.Rules
}

// SkimmedTable is told of a message in place of its event.
type SkimmedTable interface {
	// Skip reports false, and does nothing, if the message has to be decoded. last is the event of the same view before it.
	Skip(last *event.Event, message event.Skimmed) bool
}

// NewSkimmer returns a skimmer, which must be offered each frame of the session from here on.
func NewSkimmer(s *Session, around netip.Prefix, table SkimmedTable) *Skimmer {
	return &Skimmer{session: s, around: around, table: table}
}

// Skip takes a whole frame. If it reports false, that must go to [Session.Frame].
func (k *Skimmer) Skip(frame []byte, at time.Time) bool {
	var identity []byte
	if len(frame) > peerHeaderEnd && frame[0] == 3 && bmp.TypeOf(frame) == bmp.TypeRouteMonitoring {
		identity = frame[bmp.HeaderLen:][:peerIdentityLen]
	}
	isOfSameView := identity != nil && string(identity) == string(k.identity) && k.session.event.Type == event.Routes
	if isOfSameView && k.skim(frame[peerHeaderEnd:], at) {
		return true
	}
	k.identity = append(k.identity[:0], identity...)
	k.isPrepared = false
	return false
}

func (k *Skimmer) skim(update []byte, at time.Time) bool {
	s, last := k.session, &k.session.event
	if !k.isPrepared {
		k.isPrepared = true
		k.known = s.peers.find(&last.Peer.Peer)
		k.rules = s.rules(k.known)
	}
	section, isPlain := bgp.Skim(update, k.rules)
	if !isPlain {
		return false
	}
	expected, _ := s.expectation(k.known, section.Family)
	routes := section.CountApartFrom(k.around, expected)
	message := event.Skimmed{Seq: s.NextSeq(), ReceivedAt: at, Family: section.Family, PathIDs: expected.Declared, Routes: routes}
	if routes == 0 || routes > s.parsing.MaxRecords || !k.table.Skip(last, message) {
		return false
	}
	last.Seq = message.Seq
	return true
}
