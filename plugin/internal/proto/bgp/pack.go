package bgp

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// The packed form of attributes holds their values, so it is the same however a
// router ordered them or whichever width of AS number it used. It starts with these
// bits, which say what follows. Saved tables hold this form: only add to it.
const (
	packedOrigin = 1 << iota
	packedMED
	packedLocalPref
	packedCommunities
	packedLargeCommunities
	packedExtCommunities
	packedAggregator
	packedAtomicAggregate
	packedOriginatorID
	packedClusterList
	packedOTC
	packedAIGP
	packedIPv6ExtCommunities
	packedOther
)

func (a *Attributes) packedBits() (bits uint64) {
	set := func(bit uint64, present bool) {
		if present {
			bits |= bit
		}
	}
	set(packedOrigin, a.Origin != "")
	set(packedMED, a.MED.Present)
	set(packedLocalPref, a.LocalPref.Present)
	set(packedCommunities, len(a.Communities) > 0)
	set(packedLargeCommunities, len(a.LargeCommunities) > 0)
	set(packedExtCommunities, len(a.ExtCommunities) > 0)
	set(packedAggregator, a.Aggregator.Present)
	set(packedAtomicAggregate, a.AtomicAggregate)
	set(packedOriginatorID, a.OriginatorID.IsValid())
	set(packedClusterList, len(a.ClusterList) > 0)
	set(packedOTC, a.OTC.Present)
	set(packedAIGP, a.AIGP.Present)
	set(packedIPv6ExtCommunities, len(a.IPv6ExtCommunities) > 0)
	set(packedOther, len(a.Other) > 0)
	return bits
}

// AppendPacked appends the attributes in the form that [Attributes.Unpack] reads.
func (a *Attributes) AppendPacked(dst []byte) []byte {
	bits := a.packedBits()
	dst = binary.AppendUvarint(dst, bits)
	dst = packNumber(dst, len(a.ASPath.Segments))
	for kind, asns := range a.ASPath.EachSegment {
		dst = packList(append(dst, byte(kind)), asns, packNumber)
	}
	if bits&packedOrigin != 0 {
		dst = append(dst, byte(slices.Index(origins[:], a.Origin)))
	}
	if bits&packedMED != 0 {
		dst = packNumber(dst, a.MED.Value)
	}
	if bits&packedLocalPref != 0 {
		dst = packNumber(dst, a.LocalPref.Value)
	}
	if bits&packedCommunities != 0 {
		dst = packList(dst, a.Communities, func(dst []byte, c Community) []byte { return binary.BigEndian.AppendUint32(dst, uint32(c)) })
	}
	if bits&packedLargeCommunities != 0 {
		dst = packList(dst, a.LargeCommunities, func(dst []byte, c LargeCommunity) []byte {
			return packNumber(packNumber(packNumber(dst, c[0]), c[1]), c[2])
		})
	}
	if bits&packedExtCommunities != 0 {
		dst = packList(dst, a.ExtCommunities, func(dst []byte, c ExtCommunity) []byte { return append(dst, c[:]...) })
	}
	if bits&packedAggregator != 0 {
		dst = PackAddr(packNumber(dst, a.Aggregator.Value.ASN), a.Aggregator.Value.Address)
	}
	if bits&packedOriginatorID != 0 {
		dst = PackAddr(dst, a.OriginatorID)
	}
	if bits&packedClusterList != 0 {
		dst = packList(dst, a.ClusterList, PackAddr)
	}
	if bits&packedOTC != 0 {
		dst = packNumber(dst, a.OTC.Value)
	}
	if bits&packedAIGP != 0 {
		dst = packNumber(dst, a.AIGP.Value)
	}
	if bits&packedIPv6ExtCommunities != 0 {
		dst = packList(dst, a.IPv6ExtCommunities, func(dst []byte, c IPv6ExtCommunity) []byte { return append(dst, c[:]...) })
	}
	if bits&packedOther != 0 {
		dst = packList(dst, a.Other, func(dst []byte, attr Attribute) []byte {
			return wire.AppendCounted(append(dst, attr.Type, attr.Flags), attr.Value)
		})
	}
	return dst
}

// packedSourceHead starts the source of unpacked attributes, and no [sourceHead].
const packedSourceHead = 0xff

// Unpack overwrites a with packed attributes, which are the rest of c. The values in Other point into c.
func (a *Attributes) Unpack(c *wire.Cursor) {
	a.reset()
	a.source = append(append(a.source, packedSourceHead), c.Peek()...)
	bits := c.Uvarint("packed attributes")
	for range c.Count("AS path") {
		kind, before := SegmentType(c.Uint8("segment type")), len(a.ASPath.ASNs)
		a.ASPath.ASNs = unpackList(c, a.ASPath.ASNs, unpackNumber)
		if kind < segmentSet || kind > segmentConfedSet || len(a.ASPath.ASNs) == before {
			c.Failf("a segment of the AS path is malformed")
			break
		}
		a.ASPath.Segments = append(a.ASPath.Segments, Segment{kind, len(a.ASPath.ASNs) - before})
	}
	if bits&packedOrigin != 0 {
		a.Origin = origins[int(c.Uint8("origin"))%len(origins)]
	}
	if bits&packedMED != 0 {
		a.MED = Some(unpackNumber(c))
	}
	if bits&packedLocalPref != 0 {
		a.LocalPref = Some(unpackNumber(c))
	}
	if bits&packedCommunities != 0 {
		a.Communities = unpackList(c, a.Communities, func(c *wire.Cursor) Community { return Community(c.Uint32("community")) })
	}
	if bits&packedLargeCommunities != 0 {
		a.LargeCommunities = unpackList(c, a.LargeCommunities, func(c *wire.Cursor) LargeCommunity {
			return LargeCommunity{unpackNumber(c), unpackNumber(c), unpackNumber(c)}
		})
	}
	if bits&packedExtCommunities != 0 {
		a.ExtCommunities = unpackList(c, a.ExtCommunities, func(c *wire.Cursor) (community ExtCommunity) {
			copy(community[:], c.Bytes(len(community), "extended community"))
			return community
		})
	}
	if bits&packedAggregator != 0 {
		a.Aggregator = Some(Aggregator{unpackNumber(c), UnpackAddr(c)})
	}
	a.AtomicAggregate = bits&packedAtomicAggregate != 0
	if bits&packedOriginatorID != 0 {
		a.OriginatorID = UnpackAddr(c)
	}
	if bits&packedClusterList != 0 {
		a.ClusterList = unpackList(c, a.ClusterList, UnpackAddr)
	}
	if bits&packedOTC != 0 {
		a.OTC = Some(unpackNumber(c))
	}
	if bits&packedAIGP != 0 {
		a.AIGP = Some(c.Uvarint("AIGP"))
	}
	if bits&packedIPv6ExtCommunities != 0 {
		a.IPv6ExtCommunities = unpackList(c, a.IPv6ExtCommunities, func(c *wire.Cursor) (community IPv6ExtCommunity) {
			copy(community[:], c.Bytes(len(community), "extended community"))
			return community
		})
	}
	if bits&packedOther != 0 {
		a.Other = unpackList(c, a.Other, func(c *wire.Cursor) Attribute {
			return Attribute{c.Uint8("attribute type"), c.Uint8("attribute flags"), c.Counted("attribute")}
		})
	}
}

func packNumber[T int | uint32 | uint64](dst []byte, n T) []byte {
	return binary.AppendUvarint(dst, uint64(n))
}

func unpackNumber(c *wire.Cursor) uint32 { return uint32(c.Uvarint("number")) }

func packList[T any](dst []byte, items []T, pack func([]byte, T) []byte) []byte {
	dst = packNumber(dst, len(items))
	for _, item := range items {
		dst = pack(dst, item)
	}
	return dst
}

func unpackList[T any](c *wire.Cursor, items []T, unpack func(*wire.Cursor) T) []T {
	for range c.Count("list") {
		items = append(items, unpack(c))
	}
	return items
}

// PackAddr appends an address, which may be the zero Addr, after its length.
func PackAddr(dst []byte, addr netip.Addr) []byte {
	dst, _ = addr.WithZone("").AppendBinary(append(dst, byte(addr.BitLen()/8))) // It never fails.
	return dst
}

// UnpackAddr reads what [PackAddr] wrote.
func UnpackAddr(c *wire.Cursor) netip.Addr {
	addr, _ := netip.AddrFromSlice(c.Counted("address"))
	return addr
}
