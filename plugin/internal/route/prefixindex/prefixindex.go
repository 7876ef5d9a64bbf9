// Package prefixindex finds the prefixes that cover a route, in a list that never changes.
//
// A million take 20 MB and hold no pointer. So the garbage collector has nothing to scan, which a trie
// makes it do at every cycle, and a second list can be built beside the first and swapped in whole.
package prefixindex

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"net/netip"
)

// Address is an IPv4 or an IPv6 address in as few bytes as it needs.
type Address[A any] interface {
	comparable
	compare(A) int
	// sharedBits returns how many bits at the start of two addresses are the same.
	sharedBits(A) int
	// bucket returns the first bucketBits bits.
	bucket() int
	addr() netip.Addr
}

// Real prefixes lie so that a bucket of IPv4 has a handful, in one or two lines of the processor's cache.
const bucketBits = 18

// IPv4 is an [Address].
type IPv4 uint32

// IPv4Of takes an IPv4 address.
func IPv4Of(addr netip.Addr) IPv4 {
	b := addr.As4()
	return IPv4(binary.BigEndian.Uint32(b[:]))
}

func (a IPv4) compare(b IPv4) int    { return cmp.Compare(a, b) }
func (a IPv4) sharedBits(b IPv4) int { return bits.LeadingZeros32(uint32(a ^ b)) }
func (a IPv4) bucket() int           { return int(a >> (32 - bucketBits)) }

func (a IPv4) addr() netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(a))))
}

// IPv6 is an [Address].
type IPv6 struct{ high, low uint64 }

// IPv6Of takes an IPv6 address.
func IPv6Of(addr netip.Addr) IPv6 {
	b := addr.As16()
	return IPv6{binary.BigEndian.Uint64(b[:]), binary.BigEndian.Uint64(b[8:])}
}

func (a IPv6) compare(b IPv6) int {
	if a.high != b.high {
		return cmp.Compare(a.high, b.high)
	}
	return cmp.Compare(a.low, b.low)
}

func (a IPv6) sharedBits(b IPv6) int {
	if a.high != b.high {
		return bits.LeadingZeros64(a.high ^ b.high)
	}
	return 64 + bits.LeadingZeros64(a.low^b.low)
}

func (a IPv6) bucket() int { return int(a.high >> (64 - bucketBits)) }

func (a IPv6) addr() netip.Addr {
	return netip.AddrFrom16([16]byte(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, a.high), a.low)))
}

// Entry is a prefix with a number, in 16 bytes for IPv4 and 32 for IPv6.
type Entry[A Address[A]] struct {
	start A
	Value uint32
	// Outer is the place of the nearest entry before this one whose prefix contains its own, or -1.
	Outer int32
	bits  uint8
	// MaxLength is for the entry of a ROA. The index only sorts by it.
	MaxLength uint8
}

// NewEntry takes a prefix that has no bits set beyond its length.
func NewEntry[A Address[A]](start A, bits int, value uint32, maxLength uint8) Entry[A] {
	return Entry[A]{start: start, Value: value, bits: uint8(bits), MaxLength: maxLength}
}

// Prefix returns the entry's prefix.
func (e *Entry[A]) Prefix() netip.Prefix { return netip.PrefixFrom(e.start.addr(), int(e.bits)) }

func (e *Entry[A]) contains(start A, bits uint8) bool {
	return e.bits <= bits && e.start.sharedBits(start) >= int(e.bits)
}

// Compare orders entries as an [Index] needs them.
func Compare[A Address[A]](a, b Entry[A]) int {
	if order := a.start.compare(b.start); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(a.bits, b.bits), cmp.Compare(a.Value, b.Value), cmp.Compare(a.MaxLength, b.MaxLength))
}

// Index is the entries of one IP version, sorted. It never changes. The zero Index is empty.
type Index[A Address[A]] struct {
	Entries []Entry[A]
	// buckets has the place of the first entry at or above each bucket.
	buckets []int32
}

// New takes entries that are sorted and distinct.
func New[A Address[A]](entries []Entry[A]) Index[A] {
	if len(entries) == 0 {
		return Index[A]{}
	}
	s := Index[A]{entries, make([]int32, 0, 1<<bucketBits+1)}
	for i := range entries {
		e := &entries[i]
		e.Outer = int32(i - 1)
		for e.Outer >= 0 && !entries[e.Outer].contains(e.start, e.bits) {
			e.Outer = entries[e.Outer].Outer
		}
		for len(s.buckets) <= e.start.bucket() {
			s.buckets = append(s.buckets, int32(i))
		}
	}
	for len(s.buckets) < cap(s.buckets) {
		s.buckets = append(s.buckets, int32(len(entries)))
	}
	return s
}

// Innermost returns the place of the last entry that contains a prefix, or -1. Its outer entries
// are all the others that do.
func (s *Index[A]) Innermost(start A, bits uint8) int32 {
	if len(s.Entries) == 0 {
		return -1
	}
	bucket := start.bucket()
	low, high := s.buckets[bucket], s.buckets[bucket+1]
	for low < high {
		middle := (low + high) >> 1
		e := &s.Entries[middle]
		if order := e.start.compare(start); order < 0 || order == 0 && e.bits <= bits {
			low = middle + 1
		} else {
			high = middle
		}
	}
	// A prefix that contains this one also contains whatever is sorted between the two.
	i := low - 1
	for i >= 0 && !s.Entries[i].contains(start, bits) {
		i = s.Entries[i].Outer
	}
	return i
}
