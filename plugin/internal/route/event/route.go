package event

import (
	"encoding/binary"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Section is the routes of an event that share a family, an action and attributes.
type Section struct {
	*bgp.Section
	Event *Event

	first int // The index of its first route among those of the event.
}

// Sections yields the sections of a Routes event that have routes, in wire order.
func (e *Event) Sections(yield func(Section) bool) {
	first := 0
	for i := range e.Update.Sections {
		section := &e.Update.Sections[i]
		if len(section.Routes) > 0 && !yield(Section{section, e, first}) {
			return
		}
		first += len(section.Routes)
	}
}

// Action returns announce or withdraw.
func (s Section) Action() string {
	if s.Withdraw {
		return "withdraw"
	}
	return "announce"
}

// Spread returns a cheap hash of the section's peer, view, family and action, for a cache to place it by.
func (s Section) Spread() uint64 {
	const goldenRatio = 0x9e3779b97f4a7c15 // Multiplying by it mixes all bits into the high ones.
	address := s.Event.Peer.Address.As16()
	kind := uint64(s.Family.AFI)<<24 | uint64(s.Family.SAFI)<<16 | uint64(s.Event.Peer.RIB)<<8 | uint64(byteOf(s.Withdraw))
	return (binary.BigEndian.Uint64(address[:8]) + binary.BigEndian.Uint64(address[8:]) + kind<<24) * goldenRatio >> 48
}

// Attributes returns the path attributes. They mean nothing for a withdrawal.
func (s Section) Attributes() *bgp.Attributes { return &s.Event.Update.Attributes }

// HasEmptyExternalPath reports whether a peer in another AS has announced the routes with an empty path, as if they were the router's own.
func (s Section) HasEmptyExternalPath() bool {
	if s.Withdraw || !s.Attributes().HasEmptyPath() {
		return false
	}
	// Routers report their local routes under a peer that has no address or no AS.
	isPseudoPeer := s.Event.Peer.Address.IsUnspecified() || s.Event.Peer.ASN == 0
	return !isPseudoPeer && s.Event.IsFromExternalPeer()
}

// Table returns the name of the table for the routes that have no TLV of their own.
func (s Section) Table() wire.Text { return s.Event.TableOf(&s.Event.Annotations, s.Family) }

// Route returns the section's route at an index.
func (s Section) Route(i int) Route { return Route{s, &s.Routes[i], s.first + i} }

// Route is one route with all that is known of it. It is valid as long as its event.
type Route struct {
	Section
	NLRI *bgp.Route
	// Index is the route's position among those of the event, from 0.
	Index int
}

// Part returns the number of the route's record within its message.
func (r Route) Part() int { return r.Event.Part + r.Index }

// Rare returns what the route has beyond a prefix, an RD and labels, or nil.
func (r Route) Rare() *longtail.Route { return r.Event.Rare.Route(r.Index) }

// Annotations returns what TLVs say of the route. The result is valid until the next call
// for any route of the event, and is the event's own Annotations if the route has no others.
func (r Route) Annotations() *bmp.Annotations { return r.Event.RouteAnnotations(r.Index + 1) }

// Table returns the name of the route's table.
func (r Route) Table() wire.Text { return r.Event.TableOf(r.Annotations(), r.Family) }
