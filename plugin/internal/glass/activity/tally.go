package activity

import (
	"cmp"
	"hash/maphash"
	"slices"
)

// An id stands for a key in a [tally], so that the key is hashed only once for all tallies.
// The seed is secret, and two of the few keys that are counted at once are most unlikely to share 64 bits.
type id uint64

var seed = maphash.MakeSeed()

func idOf[Key comparable](key Key) id { return id(maphash.Comparable(seed, key)) }

// tally counts what comes most often, in bounded memory. When it is full it forgets half of its items.
// The counts of the others stay whole, so a flood of items that come once does no harm to them.
type tally[Item any] struct {
	counted []counted[Item]
	places  map[id]int32
	// hasForgotten is true if items may be missing, and counts too low.
	hasForgotten bool
}

type counted[Item any] struct {
	id id
	// recent is the part of count that has come since the tally was last full.
	count, recent int64
	item          Item
}

// add counts an item some times, and returns its place, which is valid until the next call. That of a new item is zero.
func (t *tally[Item]) add(key id, times int64, capacity int) (_ *Item, isNew bool) {
	place, isKnown := t.places[key]
	if !isKnown {
		if t.places == nil {
			t.places = map[id]int32{}
		}
		if len(t.counted) >= capacity {
			t.forgetHalf()
		}
		place = int32(len(t.counted))
		t.places[key] = place
		t.counted = append(t.counted, counted[Item]{id: key})
	}
	c := &t.counted[place]
	c.count += times
	c.recent += times
	return &c.item, !isKnown
}

// lacksRoomFor reports whether adding an item would make the tally forget others.
func (t *tally[Item]) lacksRoomFor(key id, capacity int) bool {
	if len(t.counted) < capacity {
		return false
	}
	_, isKnown := t.places[key]
	return !isKnown
}

// forgetHalf keeps the quarter that has come most often, and the quarter that has done so lately, which may yet overtake it.
func (t *tally[Item]) forgetHalf() {
	quarter := len(t.counted) / 4
	slices.SortFunc(t.counted, func(a, b counted[Item]) int { return cmp.Compare(b.count, a.count) })
	slices.SortFunc(t.counted[quarter:], func(a, b counted[Item]) int { return cmp.Compare(b.recent, a.recent) })
	t.counted = t.counted[:2*quarter]
	t.hasForgotten = true
	clear(t.places)
	for i := range t.counted {
		t.counted[i].recent = 0
		t.places[t.counted[i].id] = int32(i)
	}
}

// snapshot returns a copy that can be merged into another tally, and not added to.
func (t *tally[Item]) snapshot() tally[Item] {
	return tally[Item]{counted: slices.Clone(t.counted), hasForgotten: t.hasForgotten}
}

// merge adds the counts of another tally. combine adds one item to another, which is zero if it is new.
func (t *tally[Item]) merge(other tally[Item], capacity int, combine func(into *Item, more Item)) {
	t.hasForgotten = t.hasForgotten || other.hasForgotten
	for _, c := range other.counted {
		item, _ := t.add(c.id, c.count, capacity)
		combine(item, c.item)
	}
}
