package longtail

import (
	"errors"
	"fmt"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Attributes is the path attributes that this package decodes.
type Attributes struct {
	PMSI        *PMSI               `json:"pmsi_tunnel,omitempty" doc:"PMSI Tunnel attribute (RFC 6514)"`
	TunnelEncap []Tunnel            `json:"tunnel_encap,omitempty" doc:"Tunnel Encapsulation attribute (RFC 9012)"`
	LinkState   *LinkStateAttribute `json:"link_state_attribute,omitempty" doc:"BGP-LS attribute (RFC 9552)"`
	PrefixSID   *PrefixSID          `json:"prefix_sid,omitempty" doc:"BGP Prefix-SID attribute (RFC 8669, RFC 9252)"`
	AttrSet     *AttrSet            `json:"attr_set,omitempty" doc:"A VPN customer's own attributes, from ATTR_SET (RFC 6368)"`

	ExtCommunities *ExtCommunityDetails `json:"ext_community_details,omitempty" doc:"The fields of some hex communities in ext_communities"`
}

// decodeAttributes decodes what package bgp has left, and reports whether the
// label fields of the UPDATE's routes hold VNIs.
func (u *Update) decodeAttributes(common *bgp.Attributes, ctx Context) (vni bool) {
	ctx.VNI = common.UsesVNI() || tunnelsUseVNI(common.Other)
	if ctx.VNI && common.UsesMPLS() {
		ctx.warnf("the encapsulations include MPLS and one with VNIs, so a label field that is read as a VNI may be a label")
	}
	var (
		rare  Attributes
		tried [256]bool
		found bool
	)
	for _, attr := range common.Other {
		err := ErrUnknown // Only the first of a repeated attribute counts.
		if !tried[attr.Type] {
			tried[attr.Type] = true
			err = rare.Decode(attr.Type, attr.Value, ctx)
		}
		if err == nil {
			found = true
		} else if !errors.Is(err, ErrUnknown) {
			ctx.warnf("%v", err)
		}
		// Pipelines may rely on the hex of ATTR_SET, so it stays beside the decoded form.
		if err != nil || attr.Type == bgp.AttrSet {
			u.Undecoded = append(u.Undecoded, attr)
		}
	}
	rare.ExtCommunities = DecodeExtCommunities(common, ctx)
	if found || rare.ExtCommunities != nil {
		u.Attributes = new(rare)
	}
	return ctx.VNI
}

// tunnelsUseVNI reports whether the Tunnel Encapsulation attribute has a tunnel that
// takes its VNI from the label field (RFC 9012, section 9). It reads the tunnels
// ahead, with no warnings, because the PMSI attribute needs the answer and may come first.
func tunnelsUseVNI(attributes []bgp.Attribute) bool {
	for _, attr := range attributes {
		if attr.Type != bgp.AttrTunnelEncap {
			continue
		}
		c := wire.NewCursor(attr.Value)
		tunnels := readTunnels(&c, Context{})
		return c.Err() == nil && slices.ContainsFunc(tunnels, Tunnel.takesVNIFromLabel)
	}
	return false
}

func (a *Attributes) hasSRv6Service() bool {
	return a != nil && a.PrefixSID != nil && (a.PrefixSID.L3Service != nil || a.PrefixSID.L2Service != nil)
}

// Decode adds one path attribute to a. On any error a is unchanged.
func (a *Attributes) Decode(code uint8, value []byte, ctx Context) error {
	switch code {
	case bgp.AttrPMSITunnel:
		return decodeInto(&a.PMSI, "PMSI Tunnel", value, ctx, readPMSI)
	case bgp.AttrTunnelEncap:
		return decodeInto(&a.TunnelEncap, "Tunnel Encapsulation", value, ctx, readTunnels)
	case bgp.AttrLinkState:
		return decodeInto(&a.LinkState, "BGP-LS", value, ctx, readLinkStateAttribute)
	case bgp.AttrPrefixSID:
		return decodeInto(&a.PrefixSID, "Prefix-SID", value, ctx, readPrefixSID)
	case bgp.AttrSet:
		return decodeInto(&a.AttrSet, "ATTR_SET", value, ctx, readAttrSet)
	}
	return ErrUnknown
}

// decodeInto sets *field only if read makes sense of the whole of value.
func decodeInto[T any](field *T, name string, value []byte, ctx Context, read func(*wire.Cursor, Context) T) error {
	if len(value) == 0 {
		return fmt.Errorf("%s attribute is empty", name)
	}
	c := wire.NewCursor(value)
	decoded := read(&c, ctx)
	if err := finish(&c); err != nil {
		return fmt.Errorf("%s attribute: %w", name, err)
	}
	*field = decoded
	return nil
}
