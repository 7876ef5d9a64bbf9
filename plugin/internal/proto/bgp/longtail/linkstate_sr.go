package longtail

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// SegmentRouting is the part of the BGP-LS attribute that describes SR-MPLS
// (RFC 9085, RFC 9086, RFC 9351).
type SegmentRouting struct {
	SRFlags        *uint8          `json:"sr_flags,omitempty" doc:"of the SR capabilities; in IS-IS, 0x80 IPv4 and 0x40 IPv6"`
	SRGB           []LabelRange    `json:"srgb,omitempty" doc:"global label block"`
	SRLB           []LabelRange    `json:"srlb,omitempty" doc:"local label block"`
	SRAlgorithms   []uint16        `json:"sr_algorithms,omitempty" doc:"0 shortest path, 1 strict shortest path, 128 to 255 flexible"`
	FlexAlgorithms []FlexAlgorithm `json:"flex_algorithms,omitempty" doc:"definitions of flexible algorithms (RFC 9351)"`
	AdjacencySIDs  []AdjacencySID  `json:"adjacency_sids,omitempty" doc:"IGP adjacency and BGP peering SIDs"`
	PrefixSIDs     []IGPPrefixSID  `json:"prefix_sids,omitempty" doc:"SR-MPLS SIDs that lead to the prefix"`
	PrefixFlags    wire.Hex        `json:"prefix_flags,omitempty" doc:"prefix attribute flags, as the IGP defines them"`
	SourceRouterID netip.Addr      `json:"source_router_id,omitzero" doc:"originator of the prefix; any further ones are in tlvs"`
}

// FlexAlgorithm is a Flexible Algorithm Definition.
type FlexAlgorithm struct {
	Algorithm       uint8 `json:"algorithm" doc:"the number being defined, from 128 to 255"`
	MetricType      uint8 `json:"metric_type" doc:"0 IGP, 1 delay, 2 TE"`
	CalculationType uint8 `json:"calculation_type" doc:"0 shortest path, 1 strict shortest path"`
	Priority        uint8 `json:"priority" doc:"among definitions of one algorithm; the highest wins"`
	TLVs            []TLV `json:"tlvs,omitempty" doc:"constraints, such as affinities to exclude (1040) or include (1041, 1042)"`
}

// LabelOrIndex is an SR-MPLS SID in one of its two forms.
type LabelOrIndex struct {
	Label *uint32 `json:"label,omitempty" doc:"20-bit MPLS label"`
	Index *uint32 `json:"index,omitempty" doc:"index into the SRGB"`
}

// AdjacencySID is an SR-MPLS SID that leads to a neighbor.
type AdjacencySID struct {
	Kind     string `json:"kind" doc:"adjacency, lan_adjacency, peer_node, peer_adjacency or peer_set"`
	Flags    uint8  `json:"flags" doc:"as the protocol defines them"`
	Weight   uint8  `json:"weight" doc:"share of the traffic"`
	Neighbor string `json:"neighbor,omitempty" doc:"IGP router ID, on a LAN"`
	LabelOrIndex
}

// IGPPrefixSID is an SR-MPLS SID that leads to a prefix.
type IGPPrefixSID struct {
	Flags     uint8 `json:"flags" doc:"as the IGP defines them"`
	Algorithm uint8 `json:"algorithm" doc:"0 shortest path, 1 strict shortest path, 128 to 255 flexible"`
	LabelOrIndex
}

// RFC 9085 assigns these TLV types.
const (
	tlvLANAdjacencySID = 1100
	tlvSIDLabel        = 1161
)

var adjacencyKinds = map[uint16]string{
	1099: "adjacency", tlvLANAdjacencySID: "lan_adjacency", 1101: "peer_node", 1102: "peer_adjacency", 1103: "peer_set",
}

func (s *SegmentRouting) decodeSR(typ uint16, c *wire.Cursor, _ Context) tlvRule {
	if _, ok := adjacencyKinds[typ]; ok {
		s.AdjacencySIDs = append(s.AdjacencySIDs, readAdjacencySID(c, typ))
		return many
	}
	switch typ {
	case 1034:
		s.SRFlags = new(c.Uint8("flags"))
		skipReserved(c, 1)
		s.SRGB = readList(c, "SRGB", readLabelRange)
	case 1035:
		s.SRAlgorithms = readList(c, "algorithm", readAlgorithm)
	case 1036:
		skipReserved(c, 2) // The first byte is for flags, but none is defined.
		s.SRLB = readList(c, "SRLB", readLabelRange)
	case 1039:
		s.FlexAlgorithms = append(s.FlexAlgorithms, readFlexAlgorithm(c))
		return many
	case 1158:
		s.PrefixSIDs = append(s.PrefixSIDs, readIGPPrefixSID(c))
		return many
	case 1170:
		s.PrefixFlags = c.Rest()
	case 1171:
		// A prefix may have several originators. The key holds the first.
		originator := readAddr(c, c.Len(), "source router ID")
		if s.SourceRouterID.IsValid() {
			return many | alsoInHex
		}
		s.SourceRouterID = originator
		return many
	default:
		return undecoded
	}
	return once
}

// readLabel20 reads a label from the low bits of three bytes.
func readLabel20(c *wire.Cursor) uint32 { return readUint24(c, "label") & highestLabel }

// readAlgorithm widens its byte, because JSON would write a list of bytes as base64.
func readAlgorithm(c *wire.Cursor, field string) uint16 { return uint16(c.Uint8(field)) }

func readIGPPrefixSID(c *wire.Cursor) IGPPrefixSID {
	sid := IGPPrefixSID{Flags: c.Uint8("flags"), Algorithm: c.Uint8("algorithm")}
	skipReserved(c, 2)
	sid.LabelOrIndex = readLabelOrIndex(c)
	return sid
}

func readLabelOrIndex(c *wire.Cursor) LabelOrIndex {
	if c.Len() == 3 {
		return LabelOrIndex{Label: new(readLabel20(c))}
	}
	return LabelOrIndex{Index: new(c.Uint32("SID index"))}
}

func readLabelRange(c *wire.Cursor, field string) LabelRange {
	r := LabelRange{Size: readUint24(c, field)}
	typ, length := twoByteHeader(c)
	switch {
	case typ == tlvSIDLabel && length == 3:
		r.Base = readLabel20(c)
	case typ == tlvSIDLabel && length == 4:
		// GoBGP sends the label in the four-byte form that is meant for an index.
		r.Base = readWholeLabel(c, length, field)
	default:
		c.Failf("%s has no first label", field)
	}
	return r
}

func readFlexAlgorithm(c *wire.Cursor) FlexAlgorithm {
	f := FlexAlgorithm{
		Algorithm:       c.Uint8("algorithm"),
		MetricType:      c.Uint8("metric type"),
		CalculationType: c.Uint8("calculation type"),
		Priority:        c.Uint8("priority"),
	}
	for c.Len() > 0 {
		typ, length := twoByteHeader(c)
		f.TLVs = append(f.TLVs, TLV{typ, c.Bytes(length, "constraint")})
	}
	return f
}

func readAdjacencySID(c *wire.Cursor, typ uint16) AdjacencySID {
	sid := AdjacencySID{Kind: adjacencyKinds[typ], Flags: c.Uint8("flags"), Weight: c.Uint8("weight")}
	skipReserved(c, 2)
	if typ == tlvLANAdjacencySID {
		// The SID takes 3 or 4 bytes, so the length tells OSPF from IS-IS.
		neighborLen := ipv4Len
		if c.Len() > ipv4Len+4 {
			neighborLen = systemIDLen
		}
		sid.Neighbor = readIGPRouterID(c, neighborLen)
	}
	sid.LabelOrIndex = readLabelOrIndex(c)
	return sid
}
