package rpki

import "net/netip"

// prefetchLen is about as many reads as a processor keeps in flight.
const prefetchLen = 16

// prefetch brings the ROAs near some prefixes of one IP version into the processor's cache. A lookup
// spends most of its time waiting for memory, and here the waits for all prefixes overlap.
func (d *Data) prefetch(prefixes []netip.Prefix) {
	var storage [prefetchLen]int
	buckets := storage[:len(prefixes)]
	if prefixes[0].Addr().Is4() {
		for i, prefix := range prefixes {
			buckets[i] = ipv4Of(prefix.Addr()).bucket()
		}
		d.ipv4.touch(buckets)
		return
	}
	for i, prefix := range prefixes {
		buckets[i] = ipv6Of(prefix.Addr()).bucket()
	}
	d.ipv6.touch(buckets)
}

// touch reads the entries at the edges and in the middle of some buckets. Go has no prefetch
// instruction, so it returns a sum and is not inlined, which keeps the compiler from dropping the reads.
//
//go:noinline
func (s *roaSet[A]) touch(buckets []int) (sum uint8) {
	if len(s.entries) == 0 {
		return 0
	}
	for _, bucket := range buckets {
		before := max(s.buckets[bucket]-1, 0)
		last := max(s.buckets[bucket+1]-1, 0)
		sum += s.entries[before].bits + s.entries[(before+last)>>1].bits + s.entries[last].bits
	}
	return sum
}
