package bgp

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// This file has all that the wire says of each common attribute: its code, its flags, and how it is read and written.

// Path attribute type codes, from the IANA registry.
const (
	attrOrigin             = 1
	attrASPath             = 2
	attrNextHop            = 3
	attrMED                = 4
	attrLocalPref          = 5
	attrAtomicAggregate    = 6
	attrAggregator         = 7
	attrCommunities        = 8
	attrOriginatorID       = 9
	attrClusterList        = 10
	attrMPReach            = 14
	attrMPUnreach          = 15
	attrExtCommunities     = 16
	attrAS4Path            = 17
	attrAS4Aggregator      = 18
	attrIPv6ExtCommunities = 25
	attrAIGP               = 26
	attrLargeCommunities   = 32
	attrOTC                = 35
)

// The codes of the attributes that package longtail decodes.
const (
	AttrPMSITunnel  = 22
	AttrTunnelEncap = 23
	AttrLinkState   = 29
	AttrPrefixSID   = 40
	AttrSet         = 128
)

// The attribute flags (RFC 4271, section 4.3).
const (
	flagOptional       = 0x80
	flagTransitive     = 0x40
	flagExtendedLength = 0x10

	wellKnown             = flagTransitive
	optionalTransitive    = flagOptional | flagTransitive
	optionalNonTransitive = flagOptional
)

// requiredFlags has the Optional and Transitive flags that each attribute's RFC gives it.
var requiredFlags = [256]uint8{
	attrOrigin:             wellKnown,
	attrASPath:             wellKnown,
	attrNextHop:            wellKnown,
	attrMED:                optionalNonTransitive,
	attrLocalPref:          wellKnown,
	attrAtomicAggregate:    wellKnown,
	attrAggregator:         optionalTransitive,
	attrCommunities:        optionalTransitive,
	attrOriginatorID:       optionalNonTransitive,
	attrClusterList:        optionalNonTransitive,
	attrMPReach:            optionalNonTransitive,
	attrMPUnreach:          optionalNonTransitive,
	attrExtCommunities:     optionalTransitive,
	attrAS4Path:            optionalTransitive,
	attrAS4Aggregator:      optionalTransitive,
	AttrPMSITunnel:         optionalTransitive,
	AttrTunnelEncap:        optionalTransitive,
	attrIPv6ExtCommunities: optionalTransitive,
	attrAIGP:               optionalNonTransitive,
	AttrLinkState:          optionalNonTransitive,
	attrLargeCommunities:   optionalTransitive,
	attrOTC:                optionalTransitive,
	AttrPrefixSID:          optionalTransitive,
	AttrSet:                optionalTransitive,
}

// Attribute is a path attribute as it came.
type Attribute struct {
	Type  uint8    `json:"type" doc:"The attribute's type code"`
	Flags uint8    `json:"flags" doc:"0x80 optional, 0x40 transitive, 0x20 partial, 0x10 extended length"`
	Value wire.Hex `json:"value" doc:"The attribute's bytes, without its header"`
}

// Aggregator is the AGGREGATOR attribute.
type Aggregator struct {
	ASN     uint32     `json:"asn" doc:"The AS of the router that aggregated the route"`
	Address netip.Addr `json:"address" doc:"The address of that router, usually its BGP identifier"`
}

// Attributes are the path attributes of an UPDATE.
type Attributes struct {
	scalarAttributes

	ASPath             ASPath
	ClusterList        []netip.Addr
	Communities        []Community
	LargeCommunities   []LargeCommunity
	ExtCommunities     []ExtCommunity
	IPv6ExtCommunities []IPv6ExtCommunity

	// Other holds the attributes that are unknown here, malformed or repeated.
	Other []Attribute

	as4Path ASPath
	// source is the head, and then all attributes but the multiprotocol ones.
	source []byte
}

// scalarAttributes are the attributes that hold no slice. They have no storage to keep for
// the next UPDATE, so one assignment clears them all.
type scalarAttributes struct {
	Origin          string // igp, egp, incomplete, or empty
	MED             Optional[uint32]
	LocalPref       Optional[uint32]
	OTC             Optional[uint32]
	AIGP            Optional[uint64]
	AtomicAggregate bool
	Aggregator      Optional[Aggregator]
	OriginatorID    netip.Addr

	// nextHop is the NEXT_HOP attribute, which applies only to the UPDATE's own NLRI field.
	nextHop             netip.Addr
	fourOctetAggregator bool
	as4Aggregator       Optional[Aggregator]
	seen                attributeSet
	// selfContained is true if parsing gave no warning and no section, and nothing points into the frame.
	selfContained bool
}

var origins = [...]string{"igp", "egp", "incomplete"}

// attributeSet has one bit for each of the 256 attribute type codes.
type attributeSet [4]uint64

func (s *attributeSet) has(code uint8) bool { return s[code/64]&(1<<(code%64)) != 0 }

// insert adds code and reports whether it is new.
func (s *attributeSet) insert(code uint8) bool {
	word := &s[code/64]
	bit := uint64(1) << (code % 64)
	isNew := *word&bit == 0
	*word |= bit
	return isNew
}

// NextHop returns the NEXT_HOP attribute. A route's own next hop is in its [Section].
func (a *Attributes) NextHop() netip.Addr { return a.nextHop }

// HasEmptyPath reports whether the path has no segments, for another reason than that AS_PATH is malformed.
func (a *Attributes) HasEmptyPath() bool {
	return len(a.ASPath.Segments) == 0 && !a.HasMalformedPath()
}

func (a *Attributes) reset() {
	a.scalarAttributes = scalarAttributes{}
	a.ASPath.reset()
	a.as4Path.reset()
	a.ClusterList = a.ClusterList[:0]
	a.Communities = a.Communities[:0]
	a.LargeCommunities = a.LargeCommunities[:0]
	a.ExtCommunities = a.ExtCommunities[:0]
	a.IPv6ExtCommunities = a.IPv6ExtCommunities[:0]
	a.Other = a.Other[:0]
	a.source = a.source[:0]
}

// add decodes one attribute. A collector reports what the router sent, so where
// RFC 7606 would withdraw the routes we keep them, with the attribute undecoded.
func (a *Attributes) add(attr Attribute, rules Rules, warn *wire.Warnings) {
	switch {
	case !a.seen.insert(attr.Type):
		warn.Addf("attribute %d is repeated; used the first", attr.Type)
	case rules.Session == SessionASWidth4 && (attr.Type == attrAS4Path || attr.Type == attrAS4Aggregator):
		// RFC 6793, section 4.1. To heed them would let a peer disguise the origin.
		warn.Addf("ignored attribute %d: AS4_PATH and AS4_AGGREGATOR have no place on a 4-byte session", attr.Type)
	case a.decode(attr, rules, warn):
		return
	case rules.BeforeExport && len(attr.Value) == 0 && (attr.Type == attrOrigin || attr.Type == attrNextHop):
		// The router has not filled these in yet, which is no fault.
	default:
		warn.Addf("attribute %d is malformed (%d bytes)", attr.Type, len(attr.Value))
	}
	a.Other = append(a.Other, attr)
}

// decode reports whether the attribute is well formed.
func (a *Attributes) decode(attr Attribute, rules Rules, warn *wire.Warnings) (ok bool) {
	b := []byte(attr.Value)
	switch attr.Type {
	case attrOrigin:
		ok = len(b) == 1 && int(b[0]) < len(origins)
		if ok {
			a.Origin = origins[b[0]]
		}
	case attrASPath:
		ok = a.ASPath.parseEitherWidth(b, rules, warn)
	case attrAS4Path:
		ok = a.as4Path.parse(b, 4)
	case attrNextHop:
		a.nextHop, ok = netip.AddrFromSlice(b)
	case attrMED:
		ok = decodeUint32(&a.MED, b)
	case attrLocalPref:
		ok = decodeUint32(&a.LocalPref, b)
	case attrOTC:
		ok = decodeUint32(&a.OTC, b)
	case attrAtomicAggregate:
		ok = len(b) == 0
		a.AtomicAggregate = ok
	case attrAggregator:
		ok = decodeAggregator(&a.Aggregator, b)
		a.fourOctetAggregator = len(b) == 8
	case attrAS4Aggregator:
		ok = len(b) == 8 && decodeAggregator(&a.as4Aggregator, b)
	case attrOriginatorID:
		ok = len(b) == 4
		if ok {
			a.OriginatorID = addrFrom4(b)
		}
	case attrClusterList:
		ok = decodeList(&a.ClusterList, b, 4, addrFrom4)
	case attrCommunities:
		ok = decodeList(&a.Communities, b, 4, func(b []byte) Community { return Community(binary.BigEndian.Uint32(b)) })
	case attrLargeCommunities:
		ok = decodeList(&a.LargeCommunities, b, 12, largeCommunityFrom)
	case attrExtCommunities:
		ok = decodeList(&a.ExtCommunities, b, 8, func(b []byte) ExtCommunity { return ExtCommunity(b) })
	case attrIPv6ExtCommunities:
		ok = decodeList(&a.IPv6ExtCommunities, b, 20, func(b []byte) IPv6ExtCommunity { return IPv6ExtCommunity(b) })
	case attrAIGP:
		ok = a.decodeAIGP(attr)
	default:
		a.Other = append(a.Other, attr)
		ok = true
	}
	return ok
}

// AppendEntry appends the attributes and the section's next hop as an entry of a table dump has
// them (RFC 6396, section 4.3.4): with 4-byte AS numbers, and MP_REACH_NLRI shortened to the
// next hop. Of a repeated attribute it writes only the first, which is the one that counts
// (RFC 7606, section 3). The result is of no use if it is longer than 65,535 bytes.
func (a *Attributes) AppendEntry(dst []byte, s *Section) []byte {
	var f attributeForm
	switch {
	case s.fitsNextHopAttribute():
		f.nextHop = s.NextHop
	case s.NextHop.IsValid():
		f.appendReach = s.appendNextHop
	}
	return a.appendAll(dst, f)
}

// attributeForm is what a table entry and an UPDATE write differently.
type attributeForm struct {
	// nextHop, if it is valid, goes into NEXT_HOP.
	nextHop netip.Addr
	// appendReach, if it is set, appends the value of MP_REACH_NLRI.
	appendReach func([]byte) []byte
	twoOctetAS  bool
}

func (a *Attributes) appendAll(dst []byte, f attributeForm) []byte {
	w := attributeWriter{out: dst}
	a.writePathChoice(&w, f)
	a.writeAggregation(&w, f)
	writeList(&w, attrCommunities, a.Communities, appendUint32)
	if a.OriginatorID.IsValid() {
		w.write(attrOriginatorID, func(b []byte) []byte { return AppendAddr(b, a.OriginatorID) })
	}
	writeList(&w, attrClusterList, a.ClusterList, AppendAddr)
	if f.appendReach != nil {
		w.write(attrMPReach, f.appendReach)
	}
	writeList(&w, attrExtCommunities, a.ExtCommunities, func(b []byte, c ExtCommunity) []byte { return append(b, c[:]...) })
	if f.twoOctetAS {
		a.writeAS4(&w)
	}
	writeList(&w, attrIPv6ExtCommunities, a.IPv6ExtCommunities, func(b []byte, c IPv6ExtCommunity) []byte { return append(b, c[:]...) })
	if a.AIGP.Present && !a.keepsWholeAIGP() {
		w.write(attrAIGP, a.appendAIGP)
	}
	writeList(&w, attrLargeCommunities, a.LargeCommunities, appendLargeCommunity)
	w.writeNumber(attrOTC, a.OTC)
	for _, attr := range a.Other {
		w.writeWithFlags(attr.Type, attr.Flags, func(b []byte) []byte { return append(b, attr.Value...) })
	}
	return w.out
}

func (a *Attributes) writePathChoice(w *attributeWriter, f attributeForm) {
	if origin := slices.Index(origins[:], a.Origin); origin >= 0 {
		w.write(attrOrigin, func(b []byte) []byte { return append(b, byte(origin)) })
	}
	// A malformed path is among the other attributes, and an empty one must not hide it.
	if _, malformed := a.firstOther(attrASPath); len(a.ASPath.ASNs) > 0 || !malformed {
		w.write(attrASPath, func(b []byte) []byte { return a.ASPath.appendSegments(b, f.appendASN, true) })
	}
	if f.nextHop.IsValid() {
		w.write(attrNextHop, func(b []byte) []byte { return AppendAddr(b, f.nextHop) })
	}
	w.writeNumber(attrMED, a.MED)
	w.writeNumber(attrLocalPref, a.LocalPref)
}

func (a *Attributes) writeAggregation(w *attributeWriter, f attributeForm) {
	if a.AtomicAggregate {
		w.write(attrAtomicAggregate, func(b []byte) []byte { return b })
	}
	if a.Aggregator.Present {
		w.write(attrAggregator, func(b []byte) []byte {
			b = f.appendASN(b, a.Aggregator.Value.ASN)
			return AppendAddr(b, a.Aggregator.Value.Address)
		})
	}
}

// decodeAIGP reads the one TLV that RFC 7311 defines. An attribute that has other
// TLVs is kept whole as well.
func (a *Attributes) decodeAIGP(attr Attribute) bool {
	const (
		metricType = 1 // RFC 7311, section 3, assigns this type.
		headerLen  = 3 // The length of a TLV counts its own type and length fields.
		metricLen  = 8 // The metric is a 64-bit number.
	)
	var metric Optional[uint64]
	c := wire.NewCursor(attr.Value)
	for c.Len() > 0 {
		kind := c.Uint8("AIGP TLV type")
		value := c.Bytes(int(c.Uint16("AIGP TLV length"))-headerLen, "AIGP TLV")
		if kind == metricType && len(value) != metricLen {
			c.Failf("AIGP metric has %d bytes", len(value))
		} else if kind == metricType && !metric.Present {
			metric = Some(binary.BigEndian.Uint64(value))
		}
	}
	a.AIGP = metric
	if c.Err() != nil || len(attr.Value) == 0 {
		return false
	}
	if !metric.Present || len(attr.Value) > headerLen+metricLen {
		a.Other = append(a.Other, attr)
	}
	return true
}

func addrFrom4(b []byte) netip.Addr { return netip.AddrFrom4([4]byte(b)) }

func decodeUint32(dst *Optional[uint32], b []byte) bool {
	if len(b) == 4 {
		*dst = Some(binary.BigEndian.Uint32(b))
	}
	return dst.Present
}

// decodeAggregator tells the width of the AS number from the length of the attribute.
// Unlike the declared width, that cannot be wrong.
func decodeAggregator(dst *Optional[Aggregator], b []byte) bool {
	switch len(b) {
	case 6:
		*dst = Some(Aggregator{uint32(binary.BigEndian.Uint16(b)), addrFrom4(b[2:])})
	case 8:
		*dst = Some(Aggregator{binary.BigEndian.Uint32(b), addrFrom4(b[4:])})
	}
	return dst.Present
}

// decodeList appends the items in b, each of size bytes, to dst. It reports false if b is
// empty or does not divide into whole items.
func decodeList[T any](dst *[]T, b []byte, size int, item func([]byte) T) bool {
	if len(b) == 0 || len(b)%size != 0 {
		return false
	}
	list := *dst
	for ; len(b) >= size; b = b[size:] {
		list = append(list, item(b))
	}
	*dst = list
	return true
}
