package longtail

import (
	"fmt"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// VPLS is a label block (RFC 4761) or an auto-discovery route (RFC 6074).
type VPLS struct {
	Key         string     `json:"key" doc:"the fields that identify the route, the same in its announcement and its withdrawal"`
	RD          *bgp.RD    `json:"rd,omitempty" doc:"route distinguisher"`
	PEAddress   netip.Addr `json:"pe_address,omitzero" doc:"provider edge of an auto-discovery route"`
	VEID        *uint16    `json:"ve_id,omitempty" doc:"VPLS edge identifier"`
	BlockOffset *uint16    `json:"block_offset,omitempty" doc:"first remote VE ID that the block serves"`
	BlockSize   *uint16    `json:"block_size,omitempty" doc:"number of labels in the block"`
	LabelBase   *uint32    `json:"label_base,omitempty" doc:"first 20-bit label of the block"`
	Extensions  wire.Hex   `json:"extensions,omitempty" doc:"what follows the block, such as a circuit status vector (RFC 6624)"`
}

// readVPLS stands in for GoBGP's parser, which rejects auto-discovery routes
// and anything after a label block.
func readVPLS(c *wire.Cursor, ctx Context) *VPLS {
	v := new(VPLS)
	within(c, int(c.Uint16("route length")), "route", func() {
		v.RD = readRD(c)
		if c.Len() == ipv4Len {
			v.PEAddress = readAddr(c, ipv4Len, "PE address")
			v.Key = fmt.Sprintf("rd=%s pe=%s", v.RD, v.PEAddress)
			return
		}
		v.VEID = new(c.Uint16("VE ID"))
		v.BlockOffset = new(c.Uint16("block offset"))
		v.BlockSize = new(c.Uint16("block size"))
		v.LabelBase = readLabelBase(c, ctx)
		v.Extensions = readVPLSExtensions(c, ctx)
		// These three fields make two routes equivalent (RFC 4761, section 3.5).
		v.Key = fmt.Sprintf("rd=%s ve_id=%d offset=%d", v.RD, *v.VEID, *v.BlockOffset)
	})
	return v
}

// readLabelBase returns nil for the two fillers that a withdrawal may have in
// place of the label that was announced (RFC 8277, section 2.4).
func readLabelBase(c *wire.Cursor, ctx Context) *uint32 {
	field := readUint24(c, "label base")
	if ctx.Withdraw && (field == 0 || field == 0x800000) {
		return nil
	}
	return new(labelOf(field))
}

// readVPLSExtensions returns the rest of the route, and warns unless that is
// TLVs with their lengths in bits (RFC 6624, section 3).
func readVPLSExtensions(c *wire.Cursor, ctx Context) wire.Hex {
	tlvs := *c
	for tlvs.Len() > 0 {
		tlvs.Uint8("TLV type")
		bits := int(tlvs.Uint16("TLV length"))
		tlvs.Bytes((bits+7)/8, "TLV")
	}
	if tlvs.Err() != nil && c.Err() == nil {
		ctx.warnf("VPLS extensions: %v", tlvs.Err())
	}
	return c.Rest()
}
