package longtail

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// PrefixSID is the BGP Prefix-SID attribute (RFC 8669, RFC 9252).
type PrefixSID struct {
	LabelIndex     *uint32      `json:"label_index,omitempty" doc:"index into the SRGB"`
	OriginatorSRGB []LabelRange `json:"originator_srgb,omitempty" doc:"global label block of the originator"`
	L3Service      *SRv6Service `json:"srv6_l3_service,omitempty" doc:"SRv6 SIDs for IP traffic"`
	L2Service      *SRv6Service `json:"srv6_l2_service,omitempty" doc:"SRv6 SIDs for Ethernet traffic"`
	TLVs           []TLV        `json:"tlvs,omitempty" doc:"TLVs that were not decoded"`
}

// SRv6Service is an SRv6 Service TLV (RFC 9252, section 2).
type SRv6Service struct {
	SIDs []ServiceSID `json:"sids,omitempty" doc:"the first is the one to use"`
	TLVs []TLV        `json:"tlvs,omitempty" doc:"sub-TLVs that were not decoded"`
}

// ServiceSID is an SRv6 SID Information sub-TLV (RFC 9252, section 3.1).
type ServiceSID struct {
	SID   netip.Addr `json:"sid" doc:"as sent, so without the transposed bits"`
	Flags uint8      `json:"flags" doc:"none is defined"`
	Behavior
	Structure *ServiceSIDStructure `json:"structure,omitempty" doc:"lengths of the parts of the SID, and which bits were transposed"`
	TLVs      []TLV                `json:"tlvs,omitempty" doc:"sub-sub-TLVs that were not decoded"`
}

// ServiceSIDStructure adds which bits of the SID travel in a label field
// (RFC 9252, section 4).
type ServiceSIDStructure struct {
	SIDStructure
	TranspositionLength uint8 `json:"transposition_length" doc:"bits of the SID that are the high bits of the label field"`
	TranspositionOffset uint8 `json:"transposition_offset" doc:"where in the SID those bits belong"`
}

// RFC 9252 assigns these types. TLVs, sub-TLVs and sub-sub-TLVs each have their own
// numbering.
const (
	tlvL3Service = 5
	tlvL2Service = 6

	subTLVSIDInformation = 1

	subSubTLVSIDStructure = 1
)

var (
	prefixSIDTLVs   = tlvSpace{"Prefix-SID TLV", prefixSIDHeader}
	serviceTLVs     = tlvSpace{"SRv6 Service sub-TLV", prefixSIDHeader}
	serviceDataTLVs = tlvSpace{"SRv6 Service Data sub-sub-TLV", prefixSIDHeader}
)

// prefixSIDHeader reads 1 byte of type and 2 of length, at every depth.
func prefixSIDHeader(c *wire.Cursor) (uint16, int) {
	return uint16(c.Uint8("TLV type")), int(c.Uint16("TLV length"))
}

func readPrefixSID(c *wire.Cursor, ctx Context) *PrefixSID {
	p := new(PrefixSID)
	p.TLVs = readTLVs(c, ctx, prefixSIDTLVs, p, (*PrefixSID).decode)
	return p
}

// decode counts the flags of TLVs 1 and 3 as reserved, since none is defined.
func (p *PrefixSID) decode(typ uint16, c *wire.Cursor, ctx Context) tlvRule {
	switch typ {
	case 1:
		skipReserved(c, 3)
		p.LabelIndex = new(c.Uint32("label index"))
	case 3:
		skipReserved(c, 2)
		p.OriginatorSRGB = readList(c, "SRGB", readOriginatorRange)
	case tlvL3Service:
		p.L3Service = readSRv6Service(c, ctx)
		if p.L3Service == nil {
			return once | alsoInHex
		}
	case tlvL2Service:
		p.L2Service = readSRv6Service(c, ctx)
		if p.L2Service == nil {
			return once | alsoInHex
		}
	default:
		return undecoded
	}
	return once
}

func readOriginatorRange(c *wire.Cursor, field string) LabelRange {
	return LabelRange{Base: readWholeLabel(c, 3, field), Size: readUint24(c, field)}
}

// readSRv6Service returns nil for a service with no sub-TLVs, which is legal.
func readSRv6Service(c *wire.Cursor, ctx Context) *SRv6Service {
	skipReserved(c, 1)
	if c.Len() == 0 {
		return nil
	}
	s := new(SRv6Service)
	s.TLVs = readTLVs(c, ctx, serviceTLVs, s, (*SRv6Service).decode)
	return s
}

func (s *SRv6Service) decode(typ uint16, c *wire.Cursor, ctx Context) tlvRule {
	if typ != subTLVSIDInformation {
		return undecoded
	}
	skipReserved(c, 1)
	sid := ServiceSID{SID: readAddr(c, ipv6Len, "SID"), Flags: c.Uint8("flags"), Behavior: readBehavior(c)}
	skipReserved(c, 1)
	sid.TLVs = readTLVs(c, ctx, serviceDataTLVs, &sid, (*ServiceSID).decode)
	s.SIDs = append(s.SIDs, sid)
	return many
}

func (s *ServiceSID) decode(typ uint16, c *wire.Cursor, _ Context) tlvRule {
	if typ != subSubTLVSIDStructure {
		return undecoded
	}
	s.Structure = &ServiceSIDStructure{
		SIDStructure:        *readSIDStructure(c),
		TranspositionLength: c.Uint8("transposition length"),
		TranspositionOffset: c.Uint8("transposition offset"),
	}
	return once
}
