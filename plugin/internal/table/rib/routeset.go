package rib

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// A slot holds a route's key, and behind it these fields.
const (
	sharedAt    = 0 // The reference to [event.PackedRoute.Shared].
	changedAtAt = 4 // When the route was added or last changed, in Unix seconds.
	flagsAt     = 8
	ownAt       = 9 // The reference to [event.PackedRoute.Own]. Plain prefixes have no such field.
	fieldsLen   = 13
)

// flagStale marks a route from an earlier session that has not been sent again.
const flagStale = 1

// verdictShift is where the route's verdict lies among the flags.
const verdictShift = 1

// A key that varies in length is stored as its first bytes, so that like routes still sort
// together, and a hash. The whole key is kept in front of the route's own bytes.
const (
	keyStartLen  = 24
	keyHashLen   = 16
	hashedKeyLen = keyStartLen + keyHashLen
)

// routeSetOverhead is about what an empty set costs.
const routeSetOverhead = 400

// routeSet holds the routes of one family in one view.
type routeSet struct {
	family     bgp.Family
	hashedKeys bool
	slots      sortedSlots
	values     pool

	stale int // The number of routes that have flagStale.
	// These are the numbers of routes whose origin, and whose path, is invalid.
	rpkiInvalid, aspaInvalid int
	complete                 bool // The router has sent End-of-RIB, or the time for that has passed.
	// refreshing is true between the two markers of an Enhanced Route Refresh.
	refreshing bool
	// These say whether the present dump has had routes with and without path IDs.
	withPathIDs, withoutPathIDs bool
}

func newRouteSet(family bgp.Family) *routeSet {
	s := &routeSet{family: family}
	s.slots.keyLen = event.KeyLen(family)
	if s.slots.keyLen == 0 {
		s.hashedKeys = true
		s.slots.keyLen = hashedKeyLen
	}
	s.slots.slotLen = s.slots.keyLen + fieldsLen
	if isPlain := family.SAFI == bgp.SAFIUnicast || family.SAFI == bgp.SAFIMulticast; isPlain && !s.hashedKeys {
		s.slots.slotLen = s.slots.keyLen + ownAt
	}
	return s
}

func (s *routeSet) count() int { return s.slots.count }

func (s *routeSet) bytes() int { return routeSetOverhead + s.slots.bytes + s.values.bytes() }

// hasRoom reports whether the set has room for another route, given the most bytes that it may hold.
func (s *routeSet) hasRoom(limit int64) bool { return int64(s.bytes()) < limit && !s.values.isFull() }

// mixesPathIDs reports whether the set has had routes with path IDs and a section has none, or the reverse.
func (s *routeSet) mixesPathIDs(section event.Section) bool {
	return section.PathIDs && s.withoutPathIDs || !section.PathIDs && s.withPathIDs
}

func (s *routeSet) notePathIDs(present bool) {
	s.withPathIDs = s.withPathIDs || present
	s.withoutPathIDs = s.withoutPathIDs || !present
}

// fields is the part of a slot behind the key.
type fields []byte

func (f fields) shared() ref { return ref(binary.LittleEndian.Uint32(f[sharedAt:])) }

func (f fields) own() ref {
	if len(f) == ownAt {
		return 0
	}
	return ref(binary.LittleEndian.Uint32(f[ownAt:]))
}

func (f fields) setRefs(shared, own ref) {
	binary.LittleEndian.PutUint32(f[sharedAt:], uint32(shared))
	if len(f) > ownAt {
		binary.LittleEndian.PutUint32(f[ownAt:], uint32(own))
	}
}

func (f fields) changedAt() time.Time {
	return time.Unix(int64(binary.LittleEndian.Uint32(f[changedAtAt:])), 0)
}

func (f fields) setChangedAt(at time.Time) {
	binary.LittleEndian.PutUint32(f[changedAtAt:], uint32(at.Unix()))
}

func (f fields) isStale() bool { return f[flagsAt]&flagStale != 0 }

func (f fields) verdict() event.Verdict { return event.Verdict(f[flagsAt] >> verdictShift) }

// slotKey returns the key under which a route is stored.
func (s *routeSet) slotKey(key []byte) []byte {
	if !s.hashedKeys {
		return key
	}
	return hashKey(key)
}

// Position returns what [Cursor.Position] gives for the route of a family that has a key.
func Position(family bgp.Family, key []byte) []byte {
	if event.KeyLen(family) > 0 {
		return key
	}
	return hashKey(key)
}

func hashKey(key []byte) []byte {
	stored := make([]byte, hashedKeyLen)
	hash := sha256.Sum256(key)
	copy(stored[:keyStartLen], key)
	copy(stored[keyStartLen:], hash[:])
	return stored
}

// entry is the place of one route in a set, whether or not the set holds the route. It is
// valid until the set changes.
type entry struct {
	key, slotKey []byte
	slot         []byte // It is nil if the route is not held.
	at           position
}

func (s *routeSet) find(key []byte) entry {
	e := entry{key: key, slotKey: s.slotKey(key)}
	e.slot, e.at = s.slots.searchNear(e.slotKey)
	return e
}

// routeIn returns the route in a slot. Its key may point into the slot.
func (s *routeSet) routeIn(slot []byte) event.PackedRoute {
	f := fields(slot[s.slots.keyLen:])
	packed := event.PackedRoute{
		Key:     slot[:s.slots.keyLen],
		Own:     s.values.value(f.own()),
		Shared:  s.values.value(f.shared()),
		Verdict: f.verdict(),
	}
	if s.hashedKeys {
		c := wire.NewCursor(packed.Own)
		packed.Key = c.Counted("key")
		packed.Own = c.Rest()
	}
	return packed
}

// held returns the route of an entry. If there is none, only the key is set.
func (s *routeSet) held(e *entry) event.PackedRoute {
	var packed event.PackedRoute
	if e.slot != nil {
		packed = s.routeIn(e.slot)
	}
	packed.Key = e.key
	return packed
}

// put stores a route, and says how it differs from what was there. shared is a reference
// into the set's pool.
func (s *routeSet) put(e *entry, own []byte, shared ref, verdict event.Verdict, at time.Time) event.Mark {
	mark := event.Mark{Change: event.Changed, Before: s.held(e)}
	if e.slot == nil {
		mark.Change = event.Added
		e.slot = s.slots.insert(e.slotKey, e.at)
	}
	f := fields(e.slot[s.slots.keyLen:])
	if mark.Change == event.Changed && bytes.Equal(own, mark.Before.Own) {
		if shared == f.shared() || event.SameAttributes(s.values.value(shared), mark.Before.Shared) {
			mark.Change = event.Unchanged
		}
	}
	if mark.Change != event.Unchanged {
		f.setChangedAt(at)
	} else if verdict != mark.Before.Verdict {
		mark.Change = event.Changed
	}
	s.setVerdict(f, verdict)
	if s.hashedKeys {
		own = append(wire.AppendCounted(nil, e.key), own...)
	}
	s.setValues(f, shared, s.values.add(own))
	s.setStale(f, false)
	return mark
}

// remove deletes the route of an entry, if there is one.
func (s *routeSet) remove(e *entry) event.Mark {
	mark := event.Mark{Change: event.Absent, Before: s.held(e)}
	if e.slot != nil {
		mark.Change = event.Removed
		f := fields(e.slot[s.slots.keyLen:])
		s.setValues(f, 0, 0)
		s.setVerdict(f, 0)
		s.setStale(f, false)
		s.slots.remove(e.at)
	}
	return mark
}

func (s *routeSet) setValues(f fields, shared, own ref) {
	s.values.replace(f.shared(), shared)
	s.values.replace(f.own(), own)
	f.setRefs(shared, own)
}

func (s *routeSet) setVerdict(f fields, verdict event.Verdict) {
	s.countVerdict(f.verdict(), -1)
	s.countVerdict(verdict, 1)
	f[flagsAt] = f[flagsAt]&flagStale | byte(verdict)<<verdictShift
}

func (s *routeSet) countVerdict(verdict event.Verdict, by int) {
	if verdict.Origin().IsInvalid() {
		s.rpkiInvalid += by
	}
	if verdict.Path() == event.PathInvalid {
		s.aspaInvalid += by
	}
}

func (s *routeSet) setStale(f fields, stale bool) {
	switch {
	case stale == f.isStale():
	case stale:
		f[flagsAt] |= flagStale
		s.stale++
	default:
		f[flagsAt] &^= flagStale
		s.stale--
	}
}

// setAllStale marks or unmarks every route.
func (s *routeSet) setAllStale(stale bool) {
	for slot := range s.slots.from(nil) {
		s.setStale(slot[s.slots.keyLen:], stale)
	}
}

// compact drops the values that no route uses, if they take enough memory to pay for a
// visit to every route. It makes all references invalid.
func (s *routeSet) compact() {
	const leastWorthwhile = 1024
	used := len(s.values.entries) - s.values.unusedBytes
	if s.values.unusedBytes < max(used/2, 2*s.count(), leastWorthwhile) {
		return
	}
	old := s.values
	s.values = pool{}
	for slot := range s.slots.from(nil) {
		f := fields(slot[s.slots.keyLen:])
		shared := s.values.add(old.value(f.shared()))
		own := s.values.add(old.value(f.own()))
		f.setRefs(0, 0)
		s.setValues(f, shared, own)
	}
}
