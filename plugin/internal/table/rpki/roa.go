// Package rpki validates origins (RFC 6811) and verifies AS paths
// (draft-ietf-sidrops-aspa-verification). Package source gets it its data.
package rpki

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"math/bits"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// ROA lets an AS originate a prefix, and more specific ones up to a length.
type ROA struct {
	Prefix    netip.Prefix `json:"prefix"`
	MaxLength uint8        `json:"max_length"`
	ASN       uint32       `json:"asn"`
}

// Check refuses a ROA that no validator should give.
func (r ROA) Check() error {
	switch {
	case !r.Prefix.IsValid():
		return errors.New("it has no valid prefix")
	case r.Prefix != r.Prefix.Masked():
		return fmt.Errorf("%s has bits set beyond its length", r.Prefix)
	case int(r.MaxLength) < r.Prefix.Bits() || int(r.MaxLength) > r.Prefix.Addr().BitLen():
		return fmt.Errorf("%s cannot have a maximum length of %d", r.Prefix, r.MaxLength)
	default:
		return nil
	}
}

// address is an IPv4 or an IPv6 address in as few bytes as it needs.
type address[A any] interface {
	comparable
	compare(A) int
	// sharedBits returns how many bits at the start of two addresses are the same.
	sharedBits(A) int
	// bucket returns the first bucketBits bits.
	bucket() int
	addr() netip.Addr
}

// Real ROAs lie so that a bucket of IPv4 has a handful, in one or two lines of the processor's cache.
const bucketBits = 18

type ipv4 uint32

func ipv4Of(addr netip.Addr) ipv4 {
	b := addr.As4()
	return ipv4(binary.BigEndian.Uint32(b[:]))
}

func (a ipv4) compare(b ipv4) int    { return cmp.Compare(a, b) }
func (a ipv4) sharedBits(b ipv4) int { return bits.LeadingZeros32(uint32(a ^ b)) }
func (a ipv4) bucket() int           { return int(a >> (32 - bucketBits)) }

func (a ipv4) addr() netip.Addr {
	return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(a))))
}

type ipv6 struct{ high, low uint64 }

func ipv6Of(addr netip.Addr) ipv6 {
	b := addr.As16()
	return ipv6{binary.BigEndian.Uint64(b[:]), binary.BigEndian.Uint64(b[8:])}
}

func (a ipv6) compare(b ipv6) int {
	if a.high != b.high {
		return cmp.Compare(a.high, b.high)
	}
	return cmp.Compare(a.low, b.low)
}

func (a ipv6) sharedBits(b ipv6) int {
	if a.high != b.high {
		return bits.LeadingZeros64(a.high ^ b.high)
	}
	return 64 + bits.LeadingZeros64(a.low^b.low)
}

func (a ipv6) bucket() int { return int(a.high >> (64 - bucketBits)) }

func (a ipv6) addr() netip.Addr {
	return netip.AddrFrom16([16]byte(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, a.high), a.low)))
}

// entry is a ROA in 16 bytes for IPv4, and 32 for IPv6.
type entry[A address[A]] struct {
	start A
	asn   uint32
	// outer is the index of the nearest entry before this one whose prefix contains its own, or -1.
	outer           int32
	bits, maxLength uint8
}

func newEntry[A address[A]](start A, r ROA) entry[A] {
	return entry[A]{start: start, asn: r.ASN, bits: uint8(r.Prefix.Bits()), maxLength: r.MaxLength}
}

func (e *entry[A]) prefix() netip.Prefix { return netip.PrefixFrom(e.start.addr(), int(e.bits)) }

func (e *entry[A]) roa() ROA { return ROA{e.prefix(), e.maxLength, e.asn} }

func (e *entry[A]) contains(start A, bits uint8) bool {
	return e.bits <= bits && e.start.sharedBits(start) >= int(e.bits)
}

func compareEntries[A address[A]](a, b entry[A]) int {
	if order := a.start.compare(b.start); order != 0 {
		return order
	}
	return cmp.Or(cmp.Compare(a.bits, b.bits), cmp.Compare(a.asn, b.asn), cmp.Compare(a.maxLength, b.maxLength))
}

// roaSet is the ROAs of one IP version, sorted. It never changes. A million take 20 MB and hold no
// pointer, so a second copy can be built beside the first, and an update applies as a whole.
type roaSet[A address[A]] struct {
	entries []entry[A]
	// buckets has the index of the first entry at or above each bucket.
	buckets []int32
}

// newROASet takes entries that are sorted and distinct.
func newROASet[A address[A]](entries []entry[A]) roaSet[A] {
	if len(entries) == 0 {
		return roaSet[A]{}
	}
	s := roaSet[A]{entries, make([]int32, 0, 1<<bucketBits+1)}
	for i := range entries {
		e := &entries[i]
		e.outer = int32(i - 1)
		for e.outer >= 0 && !entries[e.outer].contains(e.start, e.bits) {
			e.outer = entries[e.outer].outer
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

// innermost returns the index of the last entry that contains a prefix, or -1. Its outer entries
// are all the others that do.
func (s *roaSet[A]) innermost(start A, bits uint8) int32 {
	if len(s.entries) == 0 {
		return -1
	}
	bucket := start.bucket()
	low, high := s.buckets[bucket], s.buckets[bucket+1]
	for low < high {
		middle := (low + high) >> 1
		e := &s.entries[middle]
		if order := e.start.compare(start); order < 0 || order == 0 && e.bits <= bits {
			low = middle + 1
		} else {
			high = middle
		}
	}
	// A prefix that contains this one also contains whatever is sorted between the two.
	i := low - 1
	for i >= 0 && !s.entries[i].contains(start, bits) {
		i = s.entries[i].outer
	}
	return i
}

// validate follows RFC 6811, section 2. An origin of zero stands for none, and matches no ROA.
func (s *roaSet[A]) validate(start A, bits uint8, origin uint32) event.OriginStatus {
	i := s.innermost(start, bits)
	if i < 0 {
		return event.OriginNotFound
	}
	status := event.OriginWrongASN
	for ; i >= 0 && origin != 0; i = s.entries[i].outer {
		switch e := &s.entries[i]; {
		case e.asn != origin:
		case bits <= e.maxLength:
			return event.OriginValid
		default:
			status = event.OriginTooLong
		}
	}
	return status
}

func (s *roaSet[A]) covering(start A, bits uint8) iter.Seq[ROA] {
	return func(yield func(ROA) bool) {
		for i := s.innermost(start, bits); i >= 0; i = s.entries[i].outer {
			if !yield(s.entries[i].roa()) {
				return
			}
		}
	}
}

// differences yields in order each ROA that only one of two sets has, and whether that is the later one.
func (s *roaSet[A]) differences(later *roaSet[A]) iter.Seq2[ROA, bool] {
	return func(yield func(ROA, bool) bool) {
		aIsLater := false
		for a, b := s.entries, later.entries; len(a)+len(b) > 0; {
			if len(a) == 0 || len(b) > 0 && compareEntries(a[0], b[0]) > 0 {
				a, b = b, a
				aIsLater = !aIsLater
			}
			if len(b) > 0 && compareEntries(a[0], b[0]) == 0 {
				b = b[1:]
			} else if !yield(a[0].roa(), aIsLater) {
				return
			}
			a = a[1:]
		}
	}
}
