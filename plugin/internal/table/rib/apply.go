package rib

import (
	"cmp"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// applyBuffers is storage that a feed reuses for each event.
type applyBuffers struct {
	marks             []event.Mark
	keys, own, shared []byte
	// packed is for the section that is being announced.
	packed []packedShared
	// lastView saves a map lookup, since the messages of one view come in runs.
	lastView *view
	twins    twinCounter
}

// viewOf returns the view that an event belongs to, and makes the session its holder. The view is
// nil if there is no room for the peer, or if the peer is down and the event is no proof that it is
// up. Some routers send withdrawals after a Peer Down. It is also nil if a later session has
// overtaken this one.
func (f *Feed) viewOf(e *event.Event, provesUp bool) (_ *view, isOvertaken bool) {
	v := f.buffers.lastView
	if !f.holdsViewOf(v, e) {
		v, isOvertaken = f.findView(e, provesUp)
		f.buffers.lastView = v
	}
	if v != nil {
		v.Peer = e.Peer.Peer
		v.Filtered = e.Peer.Filtered
		v.Version = e.Version
		v.Dialect = e.Dialect
		v.Session = e.Session.ID
		v.Relation = e.Relation
		v.ofExternalPeer = v.ofExternalPeer || e.Upstream.OfExternalPeer
	}
	return v, isOvertaken
}

// holdsViewOf reports whether a view, which may be nil, is that of an event, and is held by the session.
func (f *Feed) holdsViewOf(v *view, e *event.Event) bool {
	return v != nil && v.peer.views[e.Peer.RIB] == v && v.holder() == f.sender && v.peer.key == e.PeerKey && !e.Peer.Mask.IsValid()
}

// Skip takes a message with routes that the table does not keep. last is the session's last event, and is of the same view.
// It reports false, and does nothing, if the message may change more than the router's place. It is not for a live table.
func (f *Feed) Skip(last *event.Event, message event.Skimmed) bool {
	v := f.buffers.lastView
	if !f.holdsViewOf(v, last) || !f.sender.isCurrent() {
		return false
	}
	set := v.findSet(message.Family)
	if set == nil || set.withPathIDs != message.PathIDs || set.withoutPathIDs == message.PathIDs {
		return false
	}
	r := f.router
	r.data.Lock()
	defer r.data.Unlock()
	r.place = place{*last.Session, message.Seq, 1 + message.Routes, r.inOrder(message.ReceivedAt, last.Session.ID)}
	return true
}

func (f *Feed) findView(e *event.Event, provesUp bool) (_ *view, isOvertaken bool) {
	p := f.peerOf(e)
	if p == nil {
		return nil, false
	}
	v := p.views[e.Peer.RIB]
	if v == nil && p.Down && !provesUp {
		return nil, false
	}
	// Only in files that start in the middle of a session does a table's own record stand in for the router's.
	if e.Upstream.Implied && (v != nil || f.isAfterSession || e.Stale) {
		if v == nil {
			v = f.router.addView(p, e.Peer.RIB)
			p.holders[v.RIB] = nil
		}
		return v, false
	}
	own := f.reportOn(p)
	if f.isOvertaken(p, own, e) {
		f.passOver(own, e)
		return nil, true
	}
	if v == nil {
		v = f.router.addView(p, e.Peer.RIB)
	}
	if f.speaksFor(p, e) {
		p.setDown(false, e.ReceivedAt) // Routes may come without a Peer Up.
	}
	f.take(v, own, e)
	return v, false
}

// setOf returns the set of a family in a view, and adds it if need be.
func (f *Feed) setOf(v *view, family bgp.Family, e *event.Event) *routeSet {
	set := v.findSet(family)
	if set == nil {
		set = f.router.addSet(v, family)
		set.complete = f.mrt != nil || f.sender.isRestatement || e.Type == event.SnapshotRoute
		if !set.complete && v.deadline.IsZero() {
			f.router.setDeadline(v, e.ReceivedAt, f.table.config.dumpPatience())
		}
	}
	return set
}

// applyRoutes applies the routes of an event, and marks each with what it changed.
func (f *Feed) applyRoutes(e *event.Event) {
	if !f.followsView(e) {
		return
	}
	if e.Upstream.OfMergedPeer {
		f.applyToNamesakes(e)
	} else if v, isOvertaken := f.viewOf(e, e.Update.Announces()); !isOvertaken {
		f.markRoutes(v, e)
	}
}

// markRoutes takes a view that may be nil.
func (f *Feed) markRoutes(v *view, e *event.Event) {
	b := &f.buffers
	b.keys = b.keys[:0]
	b.marks = slices.Grow(b.marks[:0], e.Records())[:e.Records()]
	clear(b.marks)
	e.Marks = b.marks
	e.ShowPrevious = f.table.config.previous()
	if v == nil {
		e.View = event.NewViewID(e.Session.Router, e.PeerKey, e.Peer.RIB)
	} else {
		e.View = v.id
		e.KnownBGPID = v.peer.Peer.BGPID
	}
	for section := range e.Sections {
		if f.followsFamily(e, section.Family) {
			f.applySection(v, section)
		}
	}
}

// applySection takes a view that is nil if the table has no such view, or no room for it.
func (f *Feed) applySection(v *view, s event.Section) {
	var set *routeSet
	switch {
	case v == nil || s.Opaque:
	case s.Withdraw:
		set = v.findSet(s.Family)
	default:
		set = f.setOf(v, s.Family, s.Event)
	}
	if set == nil {
		f.passSection(s)
		return
	}
	if s.Event.IsFromMRT() {
		f.numberTwin(v, set, s)
	} else {
		f.checkPathIDs(v, set, s)
	}
	bytesBefore, staleBefore := set.bytes(), set.stale
	if s.Withdraw {
		f.withdraw(v, set, s)
	} else {
		f.announce(v, set, s)
		set.notePathIDs(s.PathIDs)
	}
	set.compact()
	f.table.account(set.bytes() - bytesBefore)
	if set.stale < staleBefore {
		f.afterMessage.refreshed = true
	}
	if s.Event.Cause == event.CauseRPKI {
		return // The route itself is as it was.
	}
	marks := f.buffers.marks[s.Route(0).Index:][:len(s.Routes)]
	isDump := !set.complete || f.isDumping()
	isCopy := s.Event.Type == event.SnapshotRoute || f.sender.isRestatement
	countsAdded := !isCopy && (!isDump || v.hasLost(set))
	for i := range marks {
		mark := &marks[i]
		if mark.Change == event.Removed && s.Event.Cause.IsLoss() && !v.hasLost(set) {
			v.noteLoss(set) // The stored record of another table stands for a removal of our own.
		}
		mark.IsChurn = mark.Change.Replaces() || mark.Change == event.Added && countsAdded
		if mark.IsChurn {
			v.peer.Changes++
		}
	}
}

// checkPathIDs warns of a router that sends some routes of a set with path IDs and some without,
// as GoBGP does in its dumps. Nothing then says which route a later one replaces.
func (f *Feed) checkPathIDs(v *view, set *routeSet, s event.Section) {
	if set.mixesPathIDs(s) && !v.Incomplete {
		v.Incomplete = true
		f.table.host.Warn("Router %s sends %s routes of peer %s both with and without path IDs, so %s may hold routes that are gone",
			f.router.key, s.Family, v.Peer.Address, v.RIB)
	}
}

// passSection marks the routes of a section for which the table has no set.
func (f *Feed) passSection(s event.Section) {
	for i := range s.Routes {
		switch route := s.Route(i); {
		case !route.Identifiable() || !f.keepsRoute(route):
		case s.Withdraw:
			f.buffers.marks[route.Index] = event.Mark{Change: event.Absent, Before: event.PackedRoute{Key: f.keyOf(route)}}
		default:
			f.router.refuse(nil)
		}
	}
}

// keyOf returns the key of a route, which is valid as long as the event.
func (f *Feed) keyOf(route event.Route) []byte {
	start := len(f.buffers.keys)
	f.buffers.keys = route.AppendKey(f.buffers.keys)
	return f.buffers.keys[start:]
}

func (f *Feed) announce(v *view, set *routeSet, s event.Section) {
	b := &f.buffers
	limit := int64(set.bytes()) + f.table.room()
	b.packed = b.packed[:0]
	mayReplaceStandIns := f.mayReplaceStandIns(set, s)
	for i := range s.Routes {
		route := s.Route(i)
		if !route.Identifiable() {
			continue
		}
		// A route that is held is followed whatever the limits say, or it would stay wrong.
		entry := set.find(f.keyOf(route))
		if entry.slot == nil && !f.keepsRoute(route) {
			continue
		}
		if entry.slot == nil && !set.hasRoom(limit) {
			f.router.refuse(v)
			continue
		}
		attributes := b.addShared(set, s, route.Annotations())
		b.own = route.AppendOwn(b.own[:0])
		b.marks[route.Index] = set.put(&entry, b.own, attributes, route.Verdict(), cmp.Or(s.Event.ChangedAt, s.Event.ReceivedAt))
		if mayReplaceStandIns && b.marks[route.Index].Change == event.Added {
			f.replaceStandIn(v, set, entry.key, set.values.value(attributes))
		}
	}
}

// packedShared is what some routes of a section share, as it is in their set's pool.
type packedShared struct {
	tlvs       event.PackedTLVs
	attributes ref
}

// maxPackedShared keeps the search short if each route of a section has other TLVs.
const maxPackedShared = 8

// addShared packs the attributes of a section only once for all its routes whose TLVs say the same.
func (b *applyBuffers) addShared(set *routeSet, s event.Section, annotations *bmp.Annotations) ref {
	tlvs := event.PackedTLVsOf(annotations)
	for i := range b.packed {
		if b.packed[i].tlvs == tlvs {
			return b.packed[i].attributes
		}
	}
	b.shared = s.AppendShared(b.shared[:0], annotations)
	attributes := set.values.add(b.shared)
	if len(b.packed) < maxPackedShared {
		b.packed = append(b.packed, packedShared{tlvs, attributes})
	}
	return attributes
}

func (f *Feed) withdraw(v *view, set *routeSet, s event.Section) {
	announced := f.announcedBefore(s)
	mayReplaceStandIns := f.mayReplaceStandIns(set, s)
	for i := range s.Routes {
		route := s.Route(i)
		if !route.Identifiable() {
			continue
		}
		entry := set.find(f.keyOf(route))
		wasHeld := entry.slot != nil
		if announced[string(entry.key)] {
			entry.slot = nil
		}
		if entry.slot != nil || f.keepsRoute(route) {
			f.buffers.marks[route.Index] = set.remove(&entry)
		}
		if mayReplaceStandIns && !wasHeld {
			f.replaceStandIn(v, set, entry.key, nil)
		}
	}
}

// announcedBefore returns the keys that the UPDATE announces in front of a section of
// withdrawals. Withdrawals apply first (RFC 4271, section 4.3) while records keep the order
// of the wire, so those routes must stay.
func (f *Feed) announcedBefore(withdrawals event.Section) map[string]bool {
	var keys map[string]bool
	for s := range withdrawals.Event.Sections {
		if s.Section == withdrawals.Section {
			break
		}
		if s.Withdraw || s.Family != withdrawals.Family {
			continue
		}
		if keys == nil {
			keys = map[string]bool{}
		}
		for i := range s.Routes {
			keys[string(f.buffers.marks[s.Route(i).Index].Before.Key)] = true
		}
	}
	return keys
}

// refuse counts a route for which there is no room. v is nil if there is none for its view either.
func (r *router) refuse(v *view) {
	isFirst := r.table.refused.Add(1) == 1
	if v != nil && !v.Incomplete {
		v.Incomplete = true
		r.table.host.Warn("The routing table has reached max_bytes (%d), so %s of peer %s of router %s is incomplete. "+
			"New routes pass unmarked",
			r.table.config.MaxBytes, v.RIB, v.Peer.Address, r.key)
	} else if isFirst {
		r.table.host.Warn("The routing table has reached max_bytes (%d). New routes pass unmarked", r.table.config.MaxBytes)
	}
}

func (f *Feed) endOfRIB(e *event.Event) {
	if !f.followsView(e) || !e.Family.Known() || !f.followsFamily(e, e.Family) {
		return
	}
	if v, _ := f.viewOf(e, true); v != nil {
		set := f.setOf(v, e.Family, e)
		set.complete = true
		f.afterMessage.completed = append(f.afterMessage.completed, viewSet{v, set})
	}
}

// undecodable notes that a view may lack what a message said.
func (f *Feed) undecodable(e *event.Event) {
	if !e.HasPeer || e.Message.Type != bmp.TypeRouteMonitoring || !f.followsView(e) {
		return
	}
	if v, _ := f.viewOf(e, true); v != nil {
		v.Incomplete = true
	}
}
