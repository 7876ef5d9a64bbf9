package session

import (
	"errors"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// This file tells a handler what the router has declared about the present event, so that it can be compared with what was read.

// DeclaredPathIDs returns whether the routes of a family should have path IDs. It is absent if neither a TLV nor the OPENs say.
func (s *Session) DeclaredPathIDs(family bgp.Family) bgp.Optional[bool] {
	if stated := s.event.PathIDs(family); stated.Present || s.AgreedASWidth() == bgp.SessionASWidthUnknown {
		return stated
	}
	expected, _ := s.expectation(s.peers.find(&s.event.Peer.Peer), family)
	return bgp.Some(expected.Declared)
}

// AgreedASWidth returns what the OPENs of the event's peer agreed on.
func (s *Session) AgreedASWidth() bgp.SessionASWidth {
	return s.rules(s.peers.find(&s.event.Peer.Peer)).Session
}

// IsLimit reports whether the error of an event is due to one of our limits, and to no fault of the message.
func IsLimit(err error) bool { return errors.As(err, new(limitError)) }
