package longtail

import (
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// RSVPTESession identifies an RSVP-TE point-to-multipoint LSP (RFC 4875, section 19.1).
type RSVPTESession struct {
	P2MPID           uint32     `json:"p2mp_id" doc:"identifies the set of destinations at the ingress router"`
	TunnelID         uint16     `json:"tunnel_id" doc:"number that the ingress router gives the tunnel"`
	ExtendedTunnelID netip.Addr `json:"extended_tunnel_id" doc:"usually the address of the ingress router"`
}

// readRSVPTESession follows the order of the SESSION object, as Wireshark does.
// RFC 6514 refers to that object, but lists its fields in another order.
func readRSVPTESession(c *wire.Cursor) *RSVPTESession {
	session := new(RSVPTESession)
	session.P2MPID = c.Uint32("P2MP ID")
	skipReserved(c, 2)
	session.TunnelID = c.Uint16("tunnel ID")
	session.ExtendedTunnelID = readAddr(c, c.Len(), "extended tunnel ID")
	return session
}

// MLDPFEC identifies a multipoint LDP LSP (RFC 6388, sections 2.2 and 3.2).
type MLDPFEC struct {
	FECType uint8      `json:"fec_type" doc:"6 for P2MP, 7 for MP2MP upstream, 8 for MP2MP downstream"`
	Root    netip.Addr `json:"root" doc:"address of the root of the tree"`
	Opaque  wire.Hex   `json:"opaque" doc:"the elements that tell the root's trees apart, with their types and lengths"`
	LSPID   *uint32    `json:"lsp_id,omitempty" doc:"generic LSP identifier among the opaque elements"`
}

// Types of FEC element, from the IANA registry.
const (
	fecP2MP            = 6
	fecMP2MPUpstream   = 7
	fecMP2MPDownstream = 8
)

// Types of opaque value element (RFC 6388, section 2.3).
const (
	opaqueGenericLSPID = 1
	opaqueExtended     = 255
)

// readMLDPFEC reads a FEC element, which must have one of the allowed types.
func readMLDPFEC(c *wire.Cursor, allowed ...uint8) *MLDPFEC {
	fec := &MLDPFEC{FECType: c.Uint8("FEC type")}
	if !slices.Contains(allowed, fec.FECType) {
		c.Failf("FEC type %d does not suit the tunnel type", fec.FECType)
	}
	afi := c.Uint16("address family")
	size := int(c.Uint8("address length"))
	isIPv4 := afi == bgp.AFIIPv4 && size == ipv4Len
	isIPv6 := afi == bgp.AFIIPv6 && size == ipv6Len
	if !isIPv4 && !isIPv6 {
		c.Failf("root of family %d and %d bytes is not an IP address", afi, size)
	}
	fec.Root = readAddr(c, size, "root")
	within(c, int(c.Uint16("opaque length")), "opaque value", func() {
		fec.Opaque = c.Peek()
		fec.readOpaqueElement(c) // There is at least one.
		for c.Len() > 0 {
			fec.readOpaqueElement(c)
		}
	})
	return fec
}

func (fec *MLDPFEC) readOpaqueElement(c *wire.Cursor) {
	typ := c.Uint8("opaque type")
	if typ == opaqueExtended {
		c.Uint16("extended opaque type")
	}
	within(c, int(c.Uint16("opaque element length")), "opaque element", func() {
		if typ == opaqueGenericLSPID && fec.LSPID == nil {
			fec.LSPID = new(c.Uint32("LSP identifier"))
			return
		}
		c.Rest()
	})
}
