package rib

import (
	"bytes"
	"encoding/binary"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// An MRT dump declares path IDs for all paths of a prefix, or for none, although ADD-PATH is a
// matter of each peer. FRR thus leaves out the IDs of some paths, and gives others the ID 0 where
// they have none. Such a path is a stand-in: it is held until an update names it by its true key.

// twinCounter numbers the paths without IDs that one record of a dump has of one peer.
type twinCounter struct {
	// These describe the last entry.
	seq  uint64
	part int
	key  []byte

	records uint64
	byView  map[event.ViewID]twinCount
}

type twinCount struct {
	record uint64
	paths  uint32
}

// numberTwin gives each further path a key of its own. Records do not show that number.
func (f *Feed) numberTwin(v *view, set *routeSet, s event.Section) {
	if s.PathIDs || s.Withdraw || len(s.Routes) != 1 || !s.Route(0).Identifiable() {
		return
	}
	c, e := &f.buffers.twins, s.Event
	if e.Upstream.Tracked {
		return // Its route ID has given the number.
	}
	s.Routes[0].PathID = 0
	key := f.keyOf(s.Route(0))
	if e.Seq != c.seq || e.Part <= c.part || !bytes.Equal(key, c.key) {
		c.records++
		c.seq = e.Seq
		c.key = append(c.key[:0], key...)
	}
	c.part = e.Part
	if c.byView == nil {
		c.byView = map[event.ViewID]twinCount{}
	}
	if earlier := c.byView[v.id]; earlier.record == c.records {
		s.Routes[0].PathID = min(earlier.paths, event.MaxTwins-1)
		v.Incomplete = v.Incomplete || earlier.paths == event.MaxTwins
		set.withPathIDs = true
	}
	c.byView[v.id] = twinCount{c.records, s.Routes[0].PathID + 1}
}

// mayReplaceStandIns reports whether the routes of a section may be held under other keys.
func (f *Feed) mayReplaceStandIns(set *routeSet, s event.Section) bool {
	return set.mixesPathIDs(s) && s.Event.IsFromMRT() && !set.hashedKeys && !f.isDumping() && !f.router.mirrorsUpstream
}

// replaceStandIn removes the stand-in for a route that an update names and the set did not hold.
// attributes is nil for a withdrawal.
func (f *Feed) replaceStandIn(v *view, set *routeSet, key, attributes []byte) {
	standIns := set.standInsFor(key)
	if len(standIns) == 0 {
		return
	}
	hasID, _ := pathIDOf(key)
	chosen := standIns[len(standIns)-1]
	// A new path ID may as well be a further path.
	isCertain := len(standIns) == 1 && (attributes == nil || !hasID)
	for _, standIn := range standIns {
		if attributes != nil && event.SamePath(attributes, standIn.Shared) {
			chosen, isCertain = standIn, true
		}
	}
	entry := set.find(chosen.Key)
	set.remove(&entry)
	f.afterMessage.replaced = append(f.afterMessage.replaced, replacedRoute{viewSet{v, set}, chosen})

	v.Incomplete = v.Incomplete || !isCertain
	if !f.warned.ofStandIns {
		f.warned.ofStandIns = true
		f.table.host.Warn("The dump and the updates disagree on the path IDs of peer %s, so paths are matched by prefix and attributes. "+
			"Where that leaves doubt, the view is incomplete", v.Peer.Address)
	}
}

// standInsFor returns the other paths of a key's prefix that may be the same path.
func (s *routeSet) standInsFor(key []byte) (standIns []event.PackedRoute) {
	hasID, id := pathIDOf(key)
	if !hasID && id > 0 {
		return nil // It is a twin, and so comes from a dump.
	}
	prefix := key[:len(key)-event.PathIDLen]
	first := make([]byte, len(key))
	copy(first, prefix)
	for slot := range s.slots.from(first) {
		held := s.routeIn(slot)
		heldHasID, heldID := pathIDOf(held.Key)
		if !bytes.HasPrefix(held.Key, prefix) || heldHasID && (hasID || heldID > 0) {
			break
		}
		if !bytes.Equal(held.Key, key) {
			held.Key = bytes.Clone(held.Key)
			standIns = append(standIns, held)
		}
	}
	return standIns
}

// pathIDOf reads the end of a route's key.
func pathIDOf(key []byte) (present bool, id uint32) {
	end := key[len(key)-event.PathIDLen:]
	return end[0] != 0, binary.BigEndian.Uint32(end[1:])
}
