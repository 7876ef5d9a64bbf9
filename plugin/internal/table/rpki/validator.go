package rpki

import (
	"cmp"
	"slices"
	"sync/atomic"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Validator is an [event.Validator] whose data can be replaced while it is in use.
type Validator struct {
	// Roles has what the user has said of neighbours, by AS number. A Peer Up's word counts first.
	Roles map[uint32]bgp.Role

	data atomic.Pointer[Data]
}

// Data returns nil while there is none.
func (v *Validator) Data() *Data { return v.data.Load() }

// SetData takes nil for none.
func (v *Validator) SetData(d *Data) { v.data.Store(d) }

// Validate implements [event.Validator].
func (v *Validator) Validate(e *event.Event) {
	e.Verdicts = slices.Grow(e.Verdicts[:0], e.Records())[:e.Records()]
	clear(e.Verdicts)
	d := v.Data()
	if d == nil {
		return
	}
	for s := range e.Sections {
		if s.Withdraw || s.Family.SAFI != bgp.SAFIUnicast || !s.Family.Known() {
			continue
		}
		origin, isKnown := originOf(e)
		path := v.verifyPath(d, e)
		for i := range s.Routes {
			route := s.Route(i)
			status := d.ValidateOrigin(route.NLRI.Prefix(), origin)
			if !isKnown && status != event.OriginNotFound {
				status = 0
			}
			e.Verdicts[route.Index] = event.NewVerdict(status, path)
		}
	}
}

// originOf follows RFC 6811, section 2. It returns zero for a path that ends in a set.
func originOf(e *event.Event) (origin uint32, isKnown bool) {
	path := &e.Update.Attributes.ASPath
	isEmpty := len(path.Segments) == 0
	if !isEmpty && !path.Segments[len(path.Segments)-1].Type.InConfederation() {
		origin, _ = path.Origin()
		return origin, true
	}
	// The route comes from the router's own AS. Only an internal peer sends an empty path, and the
	// header of a Loc-RIB has the router's AS.
	origin = e.Relation.LocalASN
	if isEmpty && e.IsFromExternalPeer() {
		return 0, false // An external peer's path was missing or could not be read.
	}
	if origin == 0 && (isEmpty && e.Peer.RIB.IsReceived() || e.Peer.RIB == bmp.LocRIB) {
		origin = e.Peer.ASN
	}
	return origin, origin != 0
}

// verifyPath returns zero unless there are ASPAs, and the routes were received over eBGP.
func (v *Validator) verifyPath(d *Data, e *event.Event) event.ASPAStatus {
	path, local, neighbour := &e.Update.Attributes.ASPath, e.Relation.LocalASN, e.Peer.ASN
	fromMember := len(path.Segments) > 0 && path.Segments[0].Type.InConfederation()
	if d.ASPACount() == 0 || !e.Peer.RIB.IsReceived() || local == neighbour || fromMember {
		return 0
	}
	role := cmp.Or(e.Relation.Role, v.Roles[neighbour])
	asns := path.ASNs
	// FRR reports a path with its own AS in front.
	for len(asns) > 0 && asns[0] == local {
		asns = asns[1:]
	}
	// Without a Peer Up, a path that starts with another AS may be from an internal peer, or have
	// the router's own AS in front.
	if local == 0 && role != bgp.RoleRouteServer && (len(asns) == 0 || asns[0] != neighbour) {
		return 0
	}
	if !path.Plain() {
		return event.PathInvalid
	}
	return d.VerifyPath(asns, neighbour, role)
}
