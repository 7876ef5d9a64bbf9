package longtail

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// SRv6SID returns a route's SRv6 service SID, with the bits that were
// transposed into a label field put back (RFC 9252, sections 3.2.1 and 4 to 6).
// labelFields is the 24-bit label fields of a labeled or VPN route, and evpn is
// nil unless the route is EVPN. Of a MAC/IP route's two SIDs it gives the one
// for layer 2.
//
// The result is the zero Addr if the route has no SRv6 service. It is also zero,
// with a warning, if the SID is invalid or its bits are not to be had.
func (a *Attributes) SRv6SID(labelFields []uint32, evpn *EVPN, common *bgp.Attributes, ctx Context) netip.Addr {
	if a.PrefixSID == nil || ctx.Withdraw {
		return netip.Addr{}
	}
	sid, err := a.restoreSID(labelFields, evpn, common)
	if err != nil {
		ctx.warnf("SRv6 service SID is left out: %v", err)
		return netip.Addr{}
	}
	return sid
}

// These EVPN route types may carry an SRv6 service (RFC 9252, section 6).
const (
	sidRouteEthernetAD = 1
	sidRouteMACIP      = 2
	sidRouteMulticast  = 3
	sidRouteIPPrefix   = 5
)

// These sizes are in bits. EVPN transposes into the whole of a label field, and
// other families only into the label at the top of it.
const (
	sidBits           = 128
	sidLabelFieldBits = 24
	sidVPNLabelBits   = 20
)

func (a *Attributes) restoreSID(labelFields []uint32, evpn *EVPN, common *bgp.Attributes) (netip.Addr, error) {
	preferLayer2 := evpn != nil && evpn.RouteType != sidRouteIPPrefix
	service, err := a.PrefixSID.chooseService(preferLayer2)
	if err != nil || service == nil {
		return netip.Addr{}, err
	}
	// Section 3.1 says to use the first SID of several.
	sid := &service.SIDs[0]
	if sid.Structure == nil {
		if hasTLV(sid.TLVs, subSubTLVSIDStructure) {
			return netip.Addr{}, errors.New("its structure is malformed")
		}
		return sid.SID, nil
	}
	if err := sid.Structure.validate(); err != nil {
		return netip.Addr{}, err
	}
	if sid.Structure.TranspositionLength == 0 {
		return sid.SID, nil
	}

	// IOS XR sends the SID of an Ethernet service in an L3 Service TLV.
	layer2 := service == a.PrefixSID.L2Service || sid.forwardsEthernet()
	var field transpositionField
	if evpn != nil {
		field, err = a.evpnTranspositionField(evpn, layer2, common)
	} else {
		field, err = vpnTranspositionField(labelFields, layer2)
	}
	if err != nil {
		return netip.Addr{}, err
	}
	return sid.restore(field)
}

// chooseService returns the preferred service if it has a SID, or else the
// other one if that has. One malformed service spoils both (section 7).
func (p *PrefixSID) chooseService(preferLayer2 bool) (*SRv6Service, error) {
	if slices.ContainsFunc(p.TLVs, isMalformedService) {
		return nil, errors.New("a Service TLV is malformed")
	}
	services := [...]*SRv6Service{p.L3Service, p.L2Service}
	if preferLayer2 {
		slices.Reverse(services[:])
	}
	var chosen *SRv6Service
	for _, service := range services {
		switch {
		case service == nil:
		case hasTLV(service.TLVs, subTLVSIDInformation):
			return nil, errors.New("a SID Information sub-TLV is malformed")
		case chosen == nil && len(service.SIDs) > 0:
			chosen = service
		}
	}
	return chosen, nil
}

// isMalformedService tells a service that is in hex because it is malformed
// from one that is only empty or repeated.
func isMalformedService(tlv TLV) bool {
	if tlv.Type != tlvL3Service && tlv.Type != tlvL2Service {
		return false
	}
	c := wire.NewCursor(tlv.Value)
	readSRv6Service(&c, Context{})
	return c.Err() != nil
}

func hasTLV(tlvs []TLV, typ uint16) bool {
	return slices.ContainsFunc(tlvs, func(tlv TLV) bool { return tlv.Type == typ })
}

// validate applies the rules of section 3.2.1 that hold for every kind of
// route. By erratum 7817 the transposed bits may end where the structure ends.
func (s *ServiceSIDStructure) validate() error {
	total := int(s.BlockLength) + int(s.NodeLength) + int(s.FunctionLength) + int(s.ArgumentLength)
	transposedEnd := int(s.TranspositionOffset) + int(s.TranspositionLength)
	switch {
	case total > sidBits:
		return fmt.Errorf("its parts add up to %d bits", total)
	case s.TranspositionLength == 0 && s.TranspositionOffset != 0:
		return fmt.Errorf("it has a transposition offset of %d with no length", s.TranspositionOffset)
	case transposedEnd > total:
		return fmt.Errorf("its transposed bits end at %d, past the %d bits of its parts", transposedEnd, total)
	}
	return nil
}

// transpositionField is a label field whose high bits belong to a SID.
type transpositionField struct {
	// value is all 24 bits of the field.
	value uint32
	// capacity is how many of them may be bits of a SID.
	capacity int
	// holdsArgument says that the bits are of the argument, not the function.
	holdsArgument bool
}

// vpnTranspositionField follows section 5.
func vpnTranspositionField(labelFields []uint32, layer2 bool) (transpositionField, error) {
	switch {
	case layer2:
		return transpositionField{}, errors.New("an IP route has no label field for a layer 2 SID")
	case len(labelFields) != 1:
		return transpositionField{}, fmt.Errorf("its bits were transposed, but the route has %d labels, not one", len(labelFields))
	case labelFields[0] == 0:
		// A true label of zero would have its bottom-of-stack bit. FRR 8
		// reports every route with this blank in place of its label.
		return transpositionField{}, errors.New("its bits were transposed, but the label field is blank")
	}
	return transpositionField{value: labelFields[0], capacity: sidVPNLabelBits}, nil
}

// evpnTranspositionField follows section 6, which names a field for each route
// type and layer.
func (a *Attributes) evpnTranspositionField(evpn *EVPN, layer2 bool, common *bgp.Attributes) (transpositionField, error) {
	// This tag marks an Ethernet A-D route as being for a whole segment.
	const perSegmentTag = 0xffffffff
	field := transpositionField{capacity: sidLabelFieldBits}
	perSegment := evpn.EthernetTag != nil && *evpn.EthernetTag == perSegmentTag

	var source string
	var values []uint32
	switch typ := evpn.RouteType; {
	case layer2 && typ == sidRouteEthernetAD && perSegment:
		source = "ESI Label community"
		values = esiLabelFields(common)
		field.holdsArgument = true
	case layer2 && typ == sidRouteEthernetAD, layer2 && typ == sidRouteMACIP, !layer2 && typ == sidRouteIPPrefix:
		source = "label"
		values = evpn.Raw[:min(1, len(evpn.Raw))]
	case !layer2 && typ == sidRouteMACIP:
		source = "second label"
		values = evpn.Raw[min(1, len(evpn.Raw)):]
	case layer2 && typ == sidRouteMulticast:
		source = "PMSI Tunnel label"
		if a.PMSI == nil {
			break
		}
		// With any other type of tunnel the field keeps its MPLS meaning (section 6.3).
		if a.PMSI.Type != pmsiIngress {
			return field, fmt.Errorf("its bits were transposed, but PMSI tunnel type %d is not ingress replication", a.PMSI.Type)
		}
		values = a.PMSI.Raw
	default:
		return field, fmt.Errorf("EVPN route type %d has no label field for this service", typ)
	}
	switch len(values) {
	case 0:
		return field, fmt.Errorf("its bits were transposed, but the route has no %s", source)
	case 1:
		field.value = values[0]
		return field, nil
	default:
		return field, fmt.Errorf("its bits were transposed, but the route has more than one %s", source)
	}
}

// esiLabelFields returns the different label fields of the ESI Label extended
// communities (RFC 7432, section 7.5).
func esiLabelFields(common *bgp.Attributes) []uint32 {
	const esiLabelCommunity = 0x0601
	if common == nil {
		return nil
	}
	var fields []uint32
	for _, community := range common.ExtCommunities {
		c := wire.NewCursor(community[:])
		if c.Uint16("type") == esiLabelCommunity {
			c.Uint8("flags")
			skipReserved(&c, 2)
			fields = append(fields, readUint24(&c, "ESI label"))
		}
	}
	return slices.Compact(fields)
}

// restore returns the SID with the high bits of field at the transposition
// offset. The structure must be valid.
func (s *ServiceSID) restore(field transpositionField) (netip.Addr, error) {
	// A sender that transposes nothing puts this label in the field.
	const implicitNull = 3
	length := int(s.Structure.TranspositionLength)
	part := "function"
	partLength := int(s.Structure.FunctionLength)
	if field.holdsArgument {
		part = "argument"
		partLength = int(s.Structure.ArgumentLength)
	}
	if length > field.capacity {
		return netip.Addr{}, fmt.Errorf("%d transposed bits do not fit a label of %d", length, field.capacity)
	}
	if length > partLength {
		return netip.Addr{}, fmt.Errorf("%d transposed bits are more than the %d of its %s", length, partLength, part)
	}
	transposed := field.value >> (sidLabelFieldBits - length)
	if transposed == 0 && field.value>>(sidLabelFieldBits-sidVPNLabelBits) == implicitNull {
		return netip.Addr{}, errors.New("its bits were transposed, but the label is Implicit NULL")
	}

	sid := s.SID.As16()
	var sent uint32
	for i := range length {
		position := int(s.Structure.TranspositionOffset) + i
		shift := 7 - position%8
		sentBit := (sid[position/8] >> shift) & 1
		sent = sent<<1 | uint32(sentBit)
		transposedBit := (transposed >> (length - 1 - i)) & 1
		sid[position/8] |= byte(transposedBit) << shift
	}
	// The sender must clear the bits that it moved. If it left them, there is
	// still no doubt as long as the two copies agree.
	if sent != 0 && sent != transposed {
		return netip.Addr{}, errors.New("it has bits of its own where the transposed bits belong")
	}
	return netip.AddrFrom16(sid), nil
}
