package longtail

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// PMSI is the tunnel that carries a VPN's multicast and broadcast traffic
// (RFC 6514, section 5).
type PMSI struct {
	Type     uint8      `json:"type" doc:"tunnel type, plus 128 for a composite tunnel"`
	TypeName string     `json:"type_name,omitempty" doc:"such as ingress_replication or pim_sm"`
	Flags    uint8      `json:"flags" doc:"0x01 asks for leaf information"`
	Endpoint netip.Addr `json:"endpoint,omitzero" doc:"where replicated traffic is sent"`
	Sender   netip.Addr `json:"sender,omitzero" doc:"root of a PIM tree"`
	Group    netip.Addr `json:"group,omitzero" doc:"group of a PIM tree"`
	ID       wire.Hex   `json:"id,omitempty" doc:"identifier of any other type of tunnel"`

	RSVPTE         *RSVPTESession `json:"rsvp_te,omitempty" doc:"id of an RSVP-TE P2MP tunnel, decoded (RFC 4875)"`
	MLDP           *MLDPFEC       `json:"mldp,omitempty" doc:"id of an mLDP tunnel, decoded (RFC 6388)"`
	CompositeLabel *uint32        `json:"composite_label,omitempty" doc:"a composite tunnel's label for ingress replication (RFC 8317)"`
	LabelFields
}

// PMSI tunnel types, from the IANA registry.
const (
	pmsiNone      = 0
	pmsiRSVPTE    = 1
	pmsiMLDPP2MP  = 2
	pmsiPIMSSM    = 3
	pmsiPIMSM     = 4
	pmsiBidirPIM  = 5
	pmsiIngress   = 6
	pmsiMLDPMP2MP = 7
	pmsiAssisted  = 10
)

// pmsiComposite is a flag in the tunnel type (RFC 8317, section 6.2).
const pmsiComposite = 0x80

var pmsiTypes = map[uint8]string{
	pmsiNone:      "none",
	pmsiRSVPTE:    "rsvp_te_p2mp",
	pmsiMLDPP2MP:  "mldp_p2mp",
	pmsiPIMSSM:    "pim_ssm",
	pmsiPIMSM:     "pim_sm",
	pmsiBidirPIM:  "bidir_pim",
	pmsiIngress:   "ingress_replication",
	pmsiMLDPMP2MP: "mldp_mp2mp",
	pmsiAssisted:  "assisted_replication",
	11:            "bier",
}

// readPMSI stands in for GoBGP's parser, which drops all flags but one.
func readPMSI(c *wire.Cursor, ctx Context) *PMSI {
	p := new(PMSI)
	p.Flags = c.Uint8("flags")
	p.Type = c.Uint8("tunnel type")
	p.TypeName = pmsiTypes[p.Type]
	p.readLabel(c, Context{VNI: ctx.VNI}) // An attribute is never withdrawn.
	if len(p.Raw) > 0 && p.Raw[0] == 0 {
		// A field of zero says that there is no label. It is not IPv4 Explicit NULL.
		p.Labels = nil
	}
	switch p.Type {
	case pmsiIngress, pmsiAssisted:
		if c.Len() > 0 {
			p.Endpoint = readAddr(c, c.Len(), "tunnel endpoint")
		}
	case pmsiPIMSSM, pmsiPIMSM, pmsiBidirPIM:
		p.readPIMTree(c)
	default:
		identifier := *c
		p.ID = c.Rest()
		if c.Err() == nil {
			p.decodeID(&identifier, ctx)
		}
	}
	return p
}

func (p *PMSI) readPIMTree(c *wire.Cursor) {
	size := c.Len() / 2
	p.Sender = readAddr(c, size, "sender")
	p.Group = readAddr(c, size, "group")
}

// decodeID adds the parts of an identifier that is also kept as hex. If it is
// malformed, it adds none of them.
func (p *PMSI) decodeID(c *wire.Cursor, ctx Context) {
	draft := *p
	tunnelType := p.Type &^ pmsiComposite
	if p.Type&pmsiComposite != 0 {
		name, known := pmsiTypes[tunnelType]
		if !known {
			return
		}
		if tunnelType == pmsiNone || tunnelType == pmsiIngress {
			c.Failf("a tunnel of type %s cannot be composite", name)
		}
		draft.TypeName = name
		draft.CompositeLabel = new(labelOf(readUint24(c, "composite label")))
	}
	switch tunnelType {
	case pmsiRSVPTE:
		draft.RSVPTE = readRSVPTESession(c)
	case pmsiMLDPP2MP:
		draft.MLDP = readMLDPFEC(c, fecP2MP)
	case pmsiMLDPMP2MP:
		draft.MLDP = readMLDPFEC(c, fecMP2MPUpstream, fecMP2MPDownstream)
	case pmsiPIMSSM, pmsiPIMSM, pmsiBidirPIM:
		draft.readPIMTree(c)
	default:
		c.Rest()
	}
	if err := finish(c); err != nil {
		ctx.warnf("PMSI Tunnel identifier: %v", err)
		return
	}
	*p = draft
}
