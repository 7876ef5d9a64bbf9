package mrt

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

const stateEstablished = 6

// stateNames has the states of RFC 6396, section 4.4.1, and then two that Quagga adds.
var stateNames = [...]string{1: "Idle", "Connect", "Active", "OpenSent", "OpenConfirm", "Established", "Clearing", "Deleted"}

func stateName(state uint16) string {
	if state == 0 || int(state) >= len(stateNames) {
		return "state " + strconv.Itoa(int(state))
	}
	return stateNames[state]
}

// decodeStateChange emits nothing unless the session enters or leaves Established.
func (d *decoder) decodeStateChange(r *record) {
	wasUp := r.oldState == stateEstablished
	isUp := r.newState == stateEstablished
	if wasUp == isUp || !d.beginPeerEvent(r) {
		return
	}
	details := new(bmp.Details)
	d.event.Details = details
	if isUp {
		if !r.localAddress.IsUnspecified() {
			details.LocalAddress = r.localAddress
		}
		d.emit(event.PeerUp)
		return
	}
	details.Reason = wire.Text("the session went from Established to " + stateName(r.newState))
	d.Peers.forget(&r.peer)
	d.emit(event.PeerDown)
}

// beginPeerEvent prepares an event about the peer of a record. If the record names none, it
// emits an error and reports false.
func (d *decoder) beginPeerEvent(r *record) bool {
	d.reset(r.warnings)
	if !r.peer.Address.IsValid() {
		d.fail(errors.New("the address of the peer is missing"))
		return false
	}
	var isShared bool
	r.peer.BGPID, isShared = d.Peers.idOf(&r.peer)
	followsItsOpen := r.content == stateChange && r.newState == stateEstablished
	if isShared && !followsItsOpen {
		r.peer.BGPID = netip.Addr{}
		d.event.Warnings.Addf("several peers have this link-local address and AS number, and the record does not say which it is about")
	}
	d.setPeer(&r.peer)
	return true
}

// decodeMessage emits nothing for the messages that only keep a session going.
func (d *decoder) decodeMessage(r *record) {
	switch {
	case r.messageType == bgp.TypeUpdate:
		d.decodeUpdate(r)
	case r.messageType == bgp.TypeOpen && !r.local:
		if open, _ := bgp.ParseOpen(r.messageBody); open != nil {
			r.peer.BGPID = open.BGPID
			d.Peers.learnID(&r.peer, d.Parsing.MaxPeers)
		}
	case r.messageType == bgp.TypeRouteRefresh:
		d.decodeRefresh(r)
	case !isAssigned(r.messageType):
		d.reset(r.warnings)
		d.fail(fmt.Errorf("BGP message type %d is not defined", r.messageType))
	}
}

// The subtypes of ROUTE-REFRESH that enclose a peer's routes when it sends them again (RFC 7313, section 3.2).
const (
	beginningOfRefresh = 1
	endOfRefresh       = 2
)

func (d *decoder) decodeRefresh(r *record) {
	body := &r.messageBody
	afi, subtype, safi := body.Uint16("AFI"), body.Uint8("subtype"), body.Uint8("SAFI")
	var isShared bool
	r.peer.BGPID, isShared = d.Peers.idOf(&r.peer)
	if d.Table == nil || body.Err() != nil || isShared {
		return
	}
	family := bgp.Family{AFI: afi, SAFI: safi}
	switch subtype {
	case beginningOfRefresh:
		d.Table.BeginRefresh(r.peer.Key(), r.rib(), family, d.lastTime)
	case endOfRefresh:
		d.Table.EndRefresh(r.peer.Key(), r.rib(), family, d.lastTime)
	}
}

// rib returns the view that a message belongs to.
func (r *record) rib() bmp.RIB {
	if r.local {
		return bmp.AdjRIBOutPost
	}
	return bmp.AdjRIBInPre
}

// isAssigned also accepts Dynamic Capability, and the number that Route Refresh had before its RFC.
func isAssigned(kind bgp.MessageType) bool {
	const dynamicCapability, oldRouteRefresh = 6, 128
	return bgp.TypeOpen <= kind && kind <= dynamicCapability || kind == oldRouteRefresh
}

func (d *decoder) decodeUpdate(r *record) {
	if !d.beginPeerEvent(r) {
		return
	}
	e := &d.event
	e.Peer.RIB = r.rib()
	if err := d.readRoutes(r); err != nil {
		d.fail(err)
		return
	}
	if e.Update.RouteCount() > 0 {
		e.Rare.Decode(&e.Update, &e.Warnings)
		d.emit(event.Routes)
		return
	}
	if family, ok := e.Update.EndOfRIB(); ok {
		e.Family = family
		d.emit(event.EndOfRIB)
		return
	}
	e.Warnings.Addf("the UPDATE has no routes and is no End-of-RIB marker")
	d.emit(event.Unknown)
}

func (d *decoder) readRoutes(r *record) error {
	e := &d.event
	expected := rules(r.fourOctetAS)
	expected.Received = !r.local
	if err := e.Update.Parse(&r.messageBody, expected, &e.Warnings); err != nil {
		return err
	}
	for i := range e.Update.Sections {
		if err := d.readSection(r, &e.Update.Sections[i]); err != nil {
			return err
		}
	}
	return nil
}

// readSection takes the subtype's word on path IDs unless the bytes tell against it. Collectors
// from before RFC 8050 have no subtype that could declare them.
func (d *decoder) readSection(r *record, section *bgp.Section) error {
	e := &d.event
	if mode := d.Parsing.AddPath; mode != "" {
		forced := bgp.Expectation{Declared: mode == session.AddPathAlways, Forced: true}
		_, err := e.Update.ReadRoutes(section, forced, &e.Warnings)
		return err
	}
	use := addPathUse{section.Family, r.local, r.pathIDs}
	expected := bgp.Expectation{Declared: r.pathIDs, Seen: d.Peers.observed(&r.peer, use)}
	if expected.Seen == 0 && r.pathIDs {
		expected.Seen = bgp.PathIDsPresent
	}
	seen, err := e.Update.ReadRoutes(section, expected, &e.Warnings)
	if seen != expected.Seen {
		d.Peers.observe(&r.peer, use, seen, d.Parsing.MaxPeers)
	}
	return err
}
