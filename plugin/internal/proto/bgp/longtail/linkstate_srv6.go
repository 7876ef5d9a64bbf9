package longtail

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// SegmentRoutingV6 is the part of the BGP-LS attribute that describes SRv6
// (RFC 9514).
type SegmentRoutingV6 struct {
	SRv6EndXSIDs  []EndXSID     `json:"srv6_end_x_sids,omitempty" doc:"SRv6 SIDs that lead over the link"`
	SRv6Locator   *Locator      `json:"srv6_locator,omitempty" doc:"present if the prefix is an SRv6 locator"`
	SRv6Endpoint  *SRv6Endpoint `json:"srv6_endpoint,omitempty" doc:"what the SID does"`
	SRv6Structure *SIDStructure `json:"srv6_structure,omitempty" doc:"lengths of the parts of the SID"`
	SRv6Peers     []SRv6Peer    `json:"srv6_peers,omitempty" doc:"BGP peers that the SID leads to"`
}

// SRv6Endpoint is what an SRv6 SID does.
type SRv6Endpoint struct {
	Behavior
	Flags     uint8 `json:"flags" doc:"as the protocol defines them"`
	Algorithm uint8 `json:"algorithm" doc:"0 shortest path, 1 strict shortest path, 128 to 255 flexible"`
}

// EndXSID is an SRv6 SID that leads to a neighbor.
type EndXSID struct {
	SID netip.Addr `json:"sid" doc:"SRv6 SID that sends a packet over the link"`
	SRv6Endpoint
	Weight    uint8         `json:"weight" doc:"share of the traffic"`
	Neighbor  string        `json:"neighbor,omitempty" doc:"IGP router ID, on a LAN"`
	Structure *SIDStructure `json:"structure,omitempty" doc:"lengths of the parts of the SID"`
	TLVs      []TLV         `json:"tlvs,omitempty" doc:"sub-TLVs that were not decoded"`
}

// Locator marks a prefix as an SRv6 locator.
type Locator struct {
	Flags     uint8  `json:"flags" doc:"as the protocol defines them"`
	Algorithm uint8  `json:"algorithm" doc:"0 shortest path, 1 strict shortest path, 128 to 255 flexible"`
	Metric    uint32 `json:"metric" doc:"cost of the locator in the IGP"`
	TLVs      []TLV  `json:"tlvs,omitempty" doc:"sub-TLVs that were not decoded"`
}

// SRv6Peer is an SRv6 BGP PeerNode SID TLV.
type SRv6Peer struct {
	Flags  uint8      `json:"flags" doc:"0x80 backup, 0x40 set, 0x20 persistent"`
	Weight uint8      `json:"weight" doc:"share of the traffic"`
	ASN    uint32     `json:"asn" doc:"AS of the peer"`
	BGPID  netip.Addr `json:"bgp_id" doc:"BGP identifier of the peer"`
}

// tlvSIDStructure is the type that RFC 9514 assigns to the SRv6 SID Structure TLV.
const tlvSIDStructure = 1252

var (
	endXTLVs    = tlvSpace{"BGP-LS End.X SID sub-TLV", twoByteHeader}
	locatorTLVs = tlvSpace{"BGP-LS SRv6 Locator sub-TLV", twoByteHeader}
)

func (s *SegmentRoutingV6) decodeSRv6(typ uint16, c *wire.Cursor, ctx Context) tlvRule {
	switch typ {
	case 1106: // A point-to-point link does not name its neighbor.
		s.SRv6EndXSIDs = append(s.SRv6EndXSIDs, readEndXSID(c, ctx, 0))
		return many
	case 1107:
		s.SRv6EndXSIDs = append(s.SRv6EndXSIDs, readEndXSID(c, ctx, systemIDLen))
		return many
	case 1108:
		s.SRv6EndXSIDs = append(s.SRv6EndXSIDs, readEndXSID(c, ctx, ipv4Len))
		return many
	case 1162:
		s.SRv6Locator = readLocator(c, ctx)
		if len(s.SRv6Locator.TLVs) > 0 {
			return once | alsoInHex
		}
	case 1250:
		s.SRv6Endpoint = new(readSRv6Endpoint(c))
	case 1251:
		s.SRv6Peers = append(s.SRv6Peers, readSRv6Peer(c))
		return many
	case tlvSIDStructure:
		s.SRv6Structure = readSIDStructure(c)
	default:
		return undecoded
	}
	return once
}

func readLocator(c *wire.Cursor, ctx Context) *Locator {
	l := &Locator{Flags: c.Uint8("flags"), Algorithm: c.Uint8("algorithm")}
	skipReserved(c, 2)
	l.Metric = c.Uint32("metric")
	l.TLVs = readTLVs(c, ctx, locatorTLVs, l, (*Locator).decode)
	return l
}

// decode knows no type, because RFC 9514 defines no sub-TLV for a locator.
func (*Locator) decode(uint16, *wire.Cursor, Context) tlvRule { return undecoded }

func readSRv6Peer(c *wire.Cursor) SRv6Peer {
	peer := SRv6Peer{Flags: c.Uint8("flags"), Weight: c.Uint8("weight")}
	skipReserved(c, 2)
	peer.ASN = c.Uint32("peer AS")
	peer.BGPID = readAddr(c, ipv4Len, "peer BGP ID")
	return peer
}

func readSRv6Endpoint(c *wire.Cursor) SRv6Endpoint {
	return SRv6Endpoint{Behavior: readBehavior(c), Flags: c.Uint8("flags"), Algorithm: c.Uint8("algorithm")}
}

func readEndXSID(c *wire.Cursor, ctx Context, neighborLen int) EndXSID {
	sid := EndXSID{SRv6Endpoint: readSRv6Endpoint(c), Weight: c.Uint8("weight")}
	skipReserved(c, 1)
	if neighborLen > 0 {
		sid.Neighbor = readIGPRouterID(c, neighborLen)
	}
	sid.SID = readAddr(c, ipv6Len, "SID")
	sid.TLVs = readTLVs(c, ctx, endXTLVs, &sid, (*EndXSID).decode)
	return sid
}

func (s *EndXSID) decode(typ uint16, c *wire.Cursor, _ Context) tlvRule {
	if typ != tlvSIDStructure {
		return undecoded
	}
	s.Structure = readSIDStructure(c)
	return once
}
