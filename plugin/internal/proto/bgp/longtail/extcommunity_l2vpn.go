package longtail

import "github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"

// L2Info is the Layer2 Info community (RFC 4761, section 3.2.4).
type L2Info struct {
	Encapsulation uint8  `json:"encapsulation" doc:"19 for VPLS, 4 for tagged Ethernet, 5 for raw Ethernet; RFC 6624 lists the rest"`
	ControlWord   bool   `json:"control_word" doc:"packets to this router must have a control word"`
	Sequenced     bool   `json:"sequenced" doc:"frames to this router must be delivered in sequence"`
	MTU           uint16 `json:"mtu" doc:"in bytes"`
}

func readL2Info(c *wire.Cursor) L2Info {
	encapsulation := c.Uint8("encapsulation")
	flags := c.Uint8("control flags")
	mtu := c.Uint16("MTU")
	return L2Info{Encapsulation: encapsulation, ControlWord: flags&0x02 != 0, Sequenced: flags&0x01 != 0, MTU: mtu}
}

// L2Attributes is the EVPN Layer 2 Attributes community (RFC 8214, section 3.1).
type L2Attributes struct {
	ControlWord bool   `json:"control_word" doc:"packets to this router must have a control word"`
	Primary     bool   `json:"primary" doc:"the router is the primary for the segment, or one of several active ones"`
	Backup      bool   `json:"backup" doc:"the router is the backup for a single-active segment"`
	MTU         uint16 `json:"mtu" doc:"in bytes; 0 asks for no check"`
}

func readL2Attributes(c *wire.Cursor) L2Attributes {
	flags := c.Uint16("control flags")
	mtu := c.Uint16("MTU")
	return L2Attributes{ControlWord: flags&0x04 != 0, Primary: flags&0x02 != 0, Backup: flags&0x01 != 0, MTU: mtu}
}

// ESILabel is the ESI Label community (RFC 7432, section 7.5).
type ESILabel struct {
	SingleActive bool    `json:"single_active" doc:"only one router forwards for the segment; false for all-active"`
	Label        *uint32 `json:"label,omitempty" doc:"20-bit MPLS label"`
	LabelField   *uint32 `json:"label_field,omitempty" doc:"all 24 bits of the label's field, which may hold part of an SRv6 SID"`
	VNI          *uint32 `json:"vni,omitempty" doc:"in place of label with VXLAN, NVGRE, VXLAN-GPE or Geneve; usually 0"`
}

func readESILabel(c *wire.Cursor, ctx Context) ESILabel {
	flags := c.Uint8("flags")
	skipReserved(c, 2)
	field := readUint24(c, "ESI label")
	esi := ESILabel{SingleActive: flags&0x01 != 0}
	if ctx.VNI {
		esi.VNI = &field
		return esi
	}
	esi.Label = new(labelOf(field))
	esi.LabelField = &field
	return esi
}

// ETree is the E-Tree community (RFC 8317, section 6.1).
type ETree struct {
	Leaf  bool   `json:"leaf" doc:"the route's MAC is at a leaf site; it means nothing on an Ethernet A-D route"`
	Label uint32 `json:"label,omitempty" doc:"20-bit MPLS label that marks flooded traffic from a leaf; it means nothing on a MAC/IP route"`
}

func readETree(c *wire.Cursor) ETree {
	flags := c.Uint8("flags")
	skipReserved(c, 2)
	field := readUint24(c, "leaf label")
	return ETree{Leaf: flags&0x01 != 0, Label: labelOf(field)}
}

// DFElection is the DF Election community (RFC 8584, section 2.2, and RFC 9785, section 3).
type DFElection struct {
	Algorithm     uint8   `json:"algorithm" doc:"number in IANA's DF Alg registry"`
	AlgorithmName string  `json:"algorithm_name,omitempty" doc:"default, hrw, highest_preference or lowest_preference"`
	DontPreempt   bool    `json:"dont_preempt" doc:"asks the other routers not to take over from this one"`
	ACInfluenced  bool    `json:"ac_influenced" doc:"the state of the attachment circuits counts in the election"`
	Preference    *uint16 `json:"preference,omitempty" doc:"with the two algorithms that use one"`
}

// Algorithms of the election, from the IANA registry.
const (
	dfDefault             = 0
	dfHighestRandomWeight = 1
	dfHighestPreference   = 2
	dfLowestPreference    = 3
)

var dfAlgorithms = map[uint8]string{
	dfDefault:             "default",
	dfHighestRandomWeight: "hrw",
	dfHighestPreference:   "highest_preference",
	dfLowestPreference:    "lowest_preference",
}

func readDFElection(c *wire.Cursor) DFElection {
	algorithm := c.Uint8("algorithm") & 0x1f // The first three bits are reserved.
	capabilities := c.Uint16("capabilities")
	election := DFElection{
		Algorithm:     algorithm,
		AlgorithmName: dfAlgorithms[algorithm],
		DontPreempt:   capabilities&0x8000 != 0,
		ACInfluenced:  capabilities&0x4000 != 0,
	}
	if algorithm == dfHighestPreference || algorithm == dfLowestPreference {
		skipReserved(c, 1)
		election.Preference = new(c.Uint16("preference"))
	}
	return election
}

// ARPND is the EVPN ARP/ND community (RFC 9047, section 2).
type ARPND struct {
	Router    bool `json:"router" doc:"the IPv6 address is a router's"`
	Override  bool `json:"override" doc:"the Override flag for IPv6 Neighbor Advertisements"`
	Immutable bool `json:"immutable" doc:"the address is configured, and cannot move to another MAC"`
}

func readARPND(c *wire.Cursor) ARPND {
	flags := c.Uint8("flags")
	return ARPND{Router: flags&0x01 != 0, Override: flags&0x02 != 0, Immutable: flags&0x08 != 0}
}

// MulticastFlags is the Multicast Flags community (RFC 9251, section 9.4).
type MulticastFlags struct {
	IGMPProxy bool `json:"igmp_proxy" doc:"the router proxies IGMP, for IPv4 multicast"`
	MLDProxy  bool `json:"mld_proxy" doc:"the router proxies MLD, for IPv6 multicast"`
}

func readMulticastFlags(c *wire.Cursor) MulticastFlags {
	flags := c.Uint16("flags")
	return MulticastFlags{IGMPProxy: flags&0x01 != 0, MLDProxy: flags&0x02 != 0}
}
