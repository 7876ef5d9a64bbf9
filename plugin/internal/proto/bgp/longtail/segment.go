package longtail

import (
	"errors"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// PolicySID is an MPLS label or an SRv6 SID in an SR Policy.
type PolicySID struct {
	Label *uint32    `json:"label,omitempty" doc:"20-bit MPLS label"`
	SID   netip.Addr `json:"sid,omitzero" doc:"SRv6 SID"`
	Behavior
	Structure *SIDStructure `json:"structure,omitempty" doc:"lengths of the parts of the SID"`
}

// readSRv6 reads a SID and, if they follow, its behavior and structure.
func (p *PolicySID) readSRv6(c *wire.Cursor) {
	p.SID = readAddr(c, ipv6Len, "SID")
	if c.Len() > 0 {
		p.Behavior = readBehavior(c)
		skipReserved(c, 2)
		p.Structure = readSIDStructure(c)
	}
}

// An MPLS label stack entry is a label, a traffic class, a bottom-of-stack bit
// and a TTL, of 20, 3, 1 and 8 bits.
const (
	stackEntryLen    = 4
	entryLabelShift  = 12
	entryClassShift  = 9
	trafficClassMask = 0x07
)

// BindingSID steers traffic into a policy (RFC 9830, sections 2.4.2 and 2.4.3).
type BindingSID struct {
	Flags uint8 `json:"flags" doc:"0x80 only this SID will do, 0x40 drop when invalid"`
	PolicySID
}

// readBindingSID reads sub-TLV 13, which holds a label, a bare SRv6 SID or neither.
func readBindingSID(c *wire.Cursor) BindingSID {
	b := BindingSID{Flags: c.Uint8("flags")}
	skipReserved(c, 1)
	switch c.Len() {
	case 0:
	case stackEntryLen:
		// The bits after the label are reserved here.
		b.Label = new(c.Uint32("label") >> entryLabelShift)
	case ipv6Len:
		b.SID = readAddr(c, ipv6Len, "SID")
	default:
		c.Failf("binding SID has %d bytes, not 0, 4 or 16", c.Len())
	}
	return b
}

// readSRv6BindingSID reads sub-TLV 20, which always holds an SRv6 SID.
func readSRv6BindingSID(c *wire.Cursor) BindingSID {
	b := BindingSID{Flags: c.Uint8("flags")}
	skipReserved(c, 1)
	b.readSRv6(c)
	return b
}

// SegmentList is one explicit path (RFC 9830, section 2.4.4).
type SegmentList struct {
	Weight   *uint32   `json:"weight,omitempty" doc:"share of the traffic"`
	Segments []Segment `json:"segments,omitempty" doc:"in order, with any sub-TLV that was not decoded in its place"`
}

// Segment is one step of a path (RFC 9830, RFC 9831).
type Segment struct {
	Type     uint8  `json:"type" doc:"sub-TLV type"`
	TypeName string `json:"type_name,omitempty" doc:"A to K"`
	Flags    *uint8 `json:"flags,omitempty" doc:"0x80 verify the SID"`
	PolicySID
	TrafficClass      *uint8     `json:"traffic_class,omitempty" doc:"of the label"`
	TTL               *uint8     `json:"ttl,omitempty" doc:"of the label"`
	Algorithm         *uint8     `json:"algorithm,omitempty" doc:"SR algorithm by which to find the SID; only in types C, D, I, J and K"`
	LocalAddress      netip.Addr `json:"local_address,omitzero" doc:"the node, or the near end of the link"`
	RemoteAddress     netip.Addr `json:"remote_address,omitzero" doc:"the far end of the link"`
	LocalInterfaceID  *uint32    `json:"local_interface_id,omitempty" doc:"number that the near end gives the link"`
	RemoteInterfaceID *uint32    `json:"remote_interface_id,omitempty" doc:"number that the far end gives the link"`
	Value             wire.Hex   `json:"value,omitempty" doc:"a sub-TLV that was not decoded"`
}

// segmentLayout says what comes between a segment's flags and its SID: no end,
// one or two, each an address with perhaps an interface ID before it.
type segmentLayout struct {
	name         string
	ends         int
	addrLen      int
	interfaceIDs bool
	srv6         bool
	// algorithm says that the byte after the flags may be an algorithm. In the
	// other types it is reserved, whatever the flags say.
	algorithm bool
}

var segmentLayouts = map[uint8]segmentLayout{
	1:  {name: "A"},
	13: {name: "B", srv6: true},
	3:  {name: "C", ends: 1, addrLen: ipv4Len, algorithm: true},
	4:  {name: "D", ends: 1, addrLen: ipv6Len, algorithm: true},
	5:  {name: "E", ends: 1, addrLen: ipv4Len, interfaceIDs: true},
	6:  {name: "F", ends: 2, addrLen: ipv4Len},
	7:  {name: "G", ends: 2, addrLen: ipv6Len, interfaceIDs: true},
	8:  {name: "H", ends: 2, addrLen: ipv6Len},
	14: {name: "I", ends: 1, addrLen: ipv6Len, srv6: true, algorithm: true},
	15: {name: "J", ends: 2, addrLen: ipv6Len, interfaceIDs: true, srv6: true, algorithm: true},
	16: {name: "K", ends: 2, addrLen: ipv6Len, srv6: true, algorithm: true},
}

// subTLVWeight is the type that RFC 9830 assigns to the Weight sub-TLV of a segment list.
const subTLVWeight = 9

func readSegmentList(c *wire.Cursor, ctx Context) SegmentList {
	var list SegmentList
	skipReserved(c, 1)
	for c.Len() > 0 {
		typ := c.Uint8("segment type")
		length := int(c.Uint8("segment length"))
		value := c.Sub(length, "segment")
		if c.Err() != nil {
			break
		}
		inHex := Segment{Type: typ, Value: value.Peek()}
		layout, isSegment := segmentLayouts[typ]
		var err error
		switch {
		case isSegment:
			err = list.addSegment(&value, typ, layout)
		case typ == subTLVWeight:
			err = list.setWeight(&value)
		default:
			list.Segments = append(list.Segments, inHex)
		}
		if err != nil {
			ctx.warnf("Segment List sub-TLV %d of %d bytes is left in hex: %v", typ, length, err)
			list.Segments = append(list.Segments, inHex)
		}
	}
	return list
}

func (l *SegmentList) setWeight(c *wire.Cursor) error {
	if l.Weight != nil {
		return errors.New("weight may appear only once")
	}
	skipReserved(c, 2) // The first byte is for flags, but none is defined.
	weight := c.Uint32("weight")
	if err := finish(c); err != nil {
		return err
	}
	l.Weight = &weight
	return nil
}

func (l *SegmentList) addSegment(c *wire.Cursor, typ uint8, layout segmentLayout) error {
	// This is the A flag of RFC 9831.
	const hasAlgorithm = 0x40
	flags := c.Uint8("flags")
	algorithm := c.Uint8("algorithm")
	s := Segment{Type: typ, TypeName: layout.name, Flags: &flags}
	if layout.algorithm && flags&hasAlgorithm != 0 {
		s.Algorithm = &algorithm
	}
	if layout.ends > 0 {
		s.LocalInterfaceID, s.LocalAddress = layout.readEnd(c)
	}
	if layout.ends > 1 {
		s.RemoteInterfaceID, s.RemoteAddress = layout.readEnd(c)
	}
	switch {
	case layout.ends > 0 && c.Len() == 0:
		// The headend finds the SID from the addresses.
	case layout.srv6:
		s.readSRv6(c)
	default:
		entry := c.Uint32("label")
		s.Label = new(entry >> entryLabelShift)
		s.TrafficClass = new(uint8(entry>>entryClassShift) & trafficClassMask)
		s.TTL = new(uint8(entry))
	}
	if err := finish(c); err != nil {
		return err
	}
	l.Segments = append(l.Segments, s)
	return nil
}

func (l segmentLayout) readEnd(c *wire.Cursor) (interfaceID *uint32, addr netip.Addr) {
	if l.interfaceIDs {
		interfaceID = new(c.Uint32("interface ID"))
	}
	return interfaceID, readAddr(c, l.addrLen, "address")
}
