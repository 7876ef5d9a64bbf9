// Package longtail decodes the rarer BGP families and path attributes into the
// structs that define their record keys. Opaque bytes in what it returns point
// into the caller's input, and offsets in its errors count from the start of it.
package longtail

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// ErrUnknown is returned for a family, route type or attribute that this
// package does not decode.
var ErrUnknown = errors.New("unknown type")

// Context is what decoding needs to know about the rest of the UPDATE.
type Context struct {
	// VNI says that the UPDATE names VXLAN, NVGRE, VXLAN-GPE or Geneve as its
	// encapsulation, so label fields are 24-bit VNIs (RFC 8365).
	VNI bool
	// Withdraw says that the NLRI is withdrawn, so its label fields mean nothing.
	Withdraw bool
	// Warnings, if set, receives the faults that cost only a part of what is decoded.
	Warnings *wire.Warnings
}

func (ctx Context) warnf(format string, args ...any) {
	if ctx.Warnings != nil {
		ctx.Warnings.Addf(format, args...)
	}
}

// NLRI is one route. Exactly one field is set.
type NLRI struct {
	EVPN      *EVPN      `json:"evpn,omitempty" doc:"EVPN route (RFC 7432)"`
	FlowSpec  *FlowSpec  `json:"flowspec,omitempty" doc:"flow specification (RFC 8955, RFC 8956)"`
	LinkState *LinkState `json:"link_state,omitempty" doc:"BGP-LS node, link, prefix or SRv6 SID (RFC 9552)"`
	SRPolicy  *SRPolicy  `json:"sr_policy,omitempty" doc:"SR Policy candidate path (RFC 9830)"`
	VPLS      *VPLS      `json:"vpls,omitempty" doc:"VPLS label block (RFC 4761) or auto-discovery route (RFC 6074)"`
	RTC       *RTC       `json:"rtc,omitempty" doc:"route-target membership (RFC 4684)"`
	MVPN      *MVPN      `json:"mvpn,omitempty" doc:"multicast VPN route (RFC 6514)"`
}

// RD returns the route's distinguisher, or nil if it has none.
func (n *NLRI) RD() *bgp.RD {
	switch {
	case n.EVPN != nil:
		return n.EVPN.RD
	case n.FlowSpec != nil:
		return n.FlowSpec.RD
	case n.LinkState != nil:
		return n.LinkState.RD
	case n.VPLS != nil:
		return n.VPLS.RD
	case n.MVPN != nil:
		return n.MVPN.RD
	default:
		return nil
	}
}

// InnerPrefixes returns the IP prefixes that the route is about, with zero values for those
// that it lacks. The address of an EVPN MAC/IP route counts as a prefix of full length.
func (n *NLRI) InnerPrefixes() [2]netip.Prefix {
	switch {
	case n.EVPN != nil:
		return [2]netip.Prefix{n.EVPN.Prefix, netip.PrefixFrom(n.EVPN.IP, n.EVPN.IP.BitLen())}
	case n.FlowSpec != nil:
		return [2]netip.Prefix{n.FlowSpec.Destination, n.FlowSpec.Source}
	case n.LinkState != nil:
		return [2]netip.Prefix{n.LinkState.Prefix}
	default:
		return [2]netip.Prefix{}
	}
}

// DecodeNLRI decodes raw, which is exactly one NLRI with its own type and
// length and without a path ID.
func DecodeNLRI(family bgp.Family, raw []byte, ctx Context) (NLRI, error) {
	var n NLRI
	var err error
	c := wire.NewCursor(raw)
	afi := family.AFI
	safi := family.SAFI
	ip := afi == bgp.AFIIPv4 || afi == bgp.AFIIPv6
	switch {
	case afi == bgp.AFIL2VPN && safi == bgp.SAFIEVPN:
		n.EVPN, err = readEVPN(&c, ctx)
	case afi == bgp.AFIL2VPN && safi == bgp.SAFIVPLS:
		n.VPLS = readVPLS(&c, ctx)
	case afi == bgp.AFILinkState && (safi == bgp.SAFILinkState || safi == bgp.SAFILinkStateVPN):
		n.LinkState, err = readLinkState(&c, family, ctx)
	case afi == bgp.AFIIPv4 && safi == bgp.SAFIRouteTarget:
		n.RTC = readRTC(&c)
	case ip && safi == bgp.SAFIMVPN:
		n.MVPN, err = readMVPN(&c, family, ctx)
	case ip && (safi == bgp.SAFIFlowSpec || safi == bgp.SAFIFlowSpecVPN):
		n.FlowSpec, err = readFlowSpec(&c, family, ctx)
	case ip && safi == bgp.SAFISRPolicy:
		n.SRPolicy = readSRPolicy(&c, family)
	default:
		return NLRI{}, ErrUnknown
	}
	if err == nil {
		err = finish(&c)
	}
	if err != nil {
		return NLRI{}, fmt.Errorf("%s NLRI: %w", family, err)
	}
	return n, nil
}
