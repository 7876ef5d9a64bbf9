package rib

import (
	"bytes"
	"encoding/binary"
	"iter"
	"slices"
)

const (
	// A leaf splits at this many slots. Most of an insertion's time goes to fetching the
	// leaf from memory, so it is short.
	leafLen = 64
	// A branch splits at this many leaves.
	branchLen = 256
	// A leaf grows by at most this many slots, so that little of its memory is unused.
	leafGrowth = 16
	// leafOverhead is about what a leaf costs beside its slots.
	leafOverhead = 48
)

// sortedSlots is a B+ tree of three levels. It holds byte strings of one length, which
// are sorted by the key that each starts with. A leaf is its slots side by side, so the
// garbage collector has one pointer to follow for about fifty routes.
//
// Leaves are not merged. One that empties is dropped, and one that thins out shrinks.
type sortedSlots struct {
	keyLen, slotLen int // A key has at least 8 bytes.

	root  directory[branch]
	count int
	bytes int
	// last is where searchNear last ended. The tree may have changed since.
	last position
}

type branch = directory[[]byte]

// position is where a slot is, or where it belongs. It is valid until the tree changes.
type position struct{ branch, leaf, offset int }

// search returns the slot that has a key, or nil, and its position.
func (s *sortedSlots) search(key []byte) ([]byte, position) {
	if s.count == 0 {
		return nil, position{}
	}
	var at position
	at.branch = s.root.find(key)
	at.leaf = s.root.children[at.branch].find(key)
	return s.searchLeaf(key, at)
}

// searchNear is search for the one goroutine that changes the tree. It first tries the leaf of
// its last result, since routers tend to send neighbouring prefixes together.
func (s *sortedSlots) searchNear(key []byte) (slot []byte, _ position) {
	at := s.last
	if s.root.isFor(at.branch, key) && s.root.children[at.branch].isFor(at.leaf, key) {
		return s.searchLeaf(key, at)
	}
	slot, s.last = s.search(key)
	return slot, s.last
}

func (s *sortedSlots) searchLeaf(key []byte, at position) ([]byte, position) {
	leaf := s.root.children[at.branch].children[at.leaf]
	// A leaf is seldom in the processor's cache. A scan lets it fetch all parts at once, where a
	// binary search would wait for one after the other.
	at.offset = len(leaf)
	for at.offset > 0 && !isUpTo(leaf[at.offset-s.slotLen:], key) {
		at.offset -= s.slotLen
	}
	if at.offset > 0 && bytes.HasPrefix(leaf[at.offset-s.slotLen:], key) {
		at.offset -= s.slotLen
		return leaf[at.offset:][:s.slotLen], at
	}
	return nil, at
}

// insert adds a slot where search said that it belongs, and returns it. The slot is zero
// behind its key.
func (s *sortedSlots) insert(key []byte, at position) []byte {
	if s.count == 0 {
		s.root.insert(0, key, branch{})
		s.root.children[0].insert(0, key, nil)
		s.bytes = leafOverhead
	}
	leaf := &s.root.children[at.branch].children[at.leaf]
	if len(*leaf) >= leafLen*s.slotLen {
		s.splitLeaf(key, at)
		_, at = s.search(key)
		leaf = &s.root.children[at.branch].children[at.leaf]
	}
	if len(*leaf)+s.slotLen > cap(*leaf) {
		s.reallocate(leaf, min(len(*leaf)+s.slotLen, leafGrowth*s.slotLen))
	}
	*leaf = (*leaf)[:len(*leaf)+s.slotLen]
	copy((*leaf)[at.offset+s.slotLen:], (*leaf)[at.offset:])
	s.count++

	slot := (*leaf)[at.offset:][:s.slotLen]
	copy(slot, key)
	clear(slot[s.keyLen:])
	return slot
}

// splitLeaf makes room for a key that belongs in a full leaf.
func (s *sortedSlots) splitLeaf(key []byte, at position) {
	b := &s.root.children[at.branch]
	leaf := &b.children[at.leaf]
	isLast := at.branch == len(s.root.children)-1 && at.leaf == len(b.children)-1
	if isLast && at.offset == len(*leaf) {
		// Many routers dump their tables in order. This way every leaf ends up full.
		b.insert(at.leaf+1, key, nil)
	} else {
		middle := leafLen / 2 * s.slotLen
		upper := slices.Clone((*leaf)[middle:])
		s.bytes += cap(upper)
		*leaf = (*leaf)[:middle]
		s.reallocate(leaf, s.slotLen)
		b.insert(at.leaf+1, upper[:s.keyLen], upper)
	}
	s.bytes += leafOverhead
	if len(b.children) > branchLen {
		upper := b.split(s.keyLen)
		s.root.insert(at.branch+1, upper.bounds[:s.keyLen], upper)
	}
}

// reallocate moves a leaf to memory that has room for at least so many more bytes.
func (s *sortedSlots) reallocate(leaf *[]byte, room int) {
	moved := slices.Grow([]byte(nil), len(*leaf)+room)
	s.bytes += cap(moved) - cap(*leaf)
	*leaf = append(moved, *leaf...)
}

// remove deletes the slot at a position.
func (s *sortedSlots) remove(at position) {
	b := &s.root.children[at.branch]
	leaf := &b.children[at.leaf]
	*leaf = slices.Delete(*leaf, at.offset, at.offset+s.slotLen)
	s.count--
	switch {
	case len(*leaf) == 0:
		s.bytes -= cap(*leaf) + leafOverhead
		b.remove(at.leaf, s.keyLen)
		if len(b.children) == 0 {
			s.root.remove(at.branch, s.keyLen)
		}
	case len(*leaf) < cap(*leaf)/3:
		s.reallocate(leaf, 0)
	}
}

// from yields, in order, the slots whose keys are at or above a key, or all if it is nil.
// The caller may change a slot behind its key, but not insert or remove one meanwhile.
func (s *sortedSlots) from(key []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		var at position
		if key != nil {
			_, at = s.search(key)
		}
		for _, b := range s.root.children[at.branch:] {
			for _, leaf := range b.children[at.leaf:] {
				for slot := range slices.Chunk(leaf[at.offset:], s.slotLen) {
					if !yield(slot) {
						return
					}
				}
				at.offset = 0
			}
			at.leaf = 0
		}
	}
}

// directory is one node above the leaves.
type directory[Child any] struct {
	// bounds has, side by side, the lowest key that each child may hold. The first child
	// also takes any key below its bound.
	bounds   []byte
	children []Child
}

// find returns the index of the child that a key belongs in.
func (d *directory[Child]) find(key []byte) int {
	low, high := 0, len(d.children)-1
	for low < high {
		middle := (low + high + 1) >> 1
		if isUpTo(d.bounds[middle*len(key):], key) {
			low = middle
		} else {
			high = middle - 1
		}
	}
	return low
}

// isFor reports whether there is a child at an index, and a key belongs in it.
func (d *directory[Child]) isFor(i int, key []byte) bool {
	last := len(d.children) - 1
	return i <= last &&
		(i == 0 || isUpTo(d.bounds[i*len(key):], key)) &&
		(i == last || !isUpTo(d.bounds[(i+1)*len(key):], key))
}

func (d *directory[Child]) insert(i int, bound []byte, child Child) {
	d.bounds = slices.Insert(d.bounds, i*len(bound), bound...)
	d.children = slices.Insert(d.children, i, child)
}

func (d *directory[Child]) remove(i, keyLen int) {
	d.bounds = slices.Delete(d.bounds, i*keyLen, (i+1)*keyLen)
	d.children = slices.Delete(d.children, i, i+1)
}

// split moves the upper half of the children to a new directory.
func (d *directory[Child]) split(keyLen int) directory[Child] {
	middle := len(d.children) / 2
	upper := directory[Child]{slices.Clone(d.bounds[middle*keyLen:]), slices.Clone(d.children[middle:])}
	d.bounds = d.bounds[:middle*keyLen]
	d.children = slices.Delete(d.children, middle, len(d.children))
	return upper
}

// isUpTo reports whether the key that an item starts with is at or below another.
func isUpTo(item, key []byte) bool {
	// The first 8 bytes decide most comparisons, and compare fastest as a number.
	a, b := binary.BigEndian.Uint64(item), binary.BigEndian.Uint64(key)
	return a < b || a == b && string(item[:len(key)]) <= string(key)
}
