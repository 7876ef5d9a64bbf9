package longtail

import (
	"bytes"
	"fmt"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// MVPN is a multicast VPN route (RFC 6514, section 4), which may have wildcards
// (RFC 6625, RFC 7582).
type MVPN struct {
	RouteType      uint8      `json:"route_type" doc:"1 to 7"`
	RouteTypeName  string     `json:"route_type_name" doc:"intra_as_i_pmsi_ad, inter_as_i_pmsi_ad, s_pmsi_ad, leaf_ad, source_active_ad, shared_tree_join or source_tree_join"` //nolint:lll // A tag cannot be wrapped.
	Key            string     `json:"key" doc:"the fields that identify the route, the same in its announcement and its withdrawal"`
	RD             *bgp.RD    `json:"rd,omitempty" doc:"route distinguisher"`
	SourceASN      *uint32    `json:"source_asn,omitempty" doc:"AS that originates an inter-AS route, or that a join is sent toward"`
	Source         netip.Addr `json:"source,omitzero" doc:"multicast source, or the rendezvous point in a shared tree join; absent for any"`
	Group          netip.Addr `json:"group,omitzero" doc:"multicast group; absent for any"`
	AllBidirGroups bool       `json:"all_bidir_groups,omitempty" doc:"the group is the wildcard for BIDIR-PIM groups only"`
	Originator     netip.Addr `json:"originator,omitzero" doc:"address of the originating router"`
	ParentRoute    wire.Hex   `json:"parent_route,omitempty" doc:"route key of a leaf route: the NLRI that it answers"`
}

// mvpnField is one field in the layout of a route type. Each is part of the
// route's identity.
type mvpnField uint8

const (
	mvpnRD mvpnField = iota
	mvpnSourceAS
	mvpnSource
	mvpnGroup
	mvpnOriginator
	mvpnParent
)

var mvpnLayouts = map[uint8]struct {
	name   string
	fields []mvpnField
}{
	1: {"intra_as_i_pmsi_ad", []mvpnField{mvpnRD, mvpnOriginator}},
	2: {"inter_as_i_pmsi_ad", []mvpnField{mvpnRD, mvpnSourceAS}},
	3: {"s_pmsi_ad", []mvpnField{mvpnRD, mvpnSource, mvpnGroup, mvpnOriginator}},
	4: {"leaf_ad", []mvpnField{mvpnParent, mvpnOriginator}},
	5: {"source_active_ad", []mvpnField{mvpnRD, mvpnSource, mvpnGroup}},
	6: {"shared_tree_join", []mvpnField{mvpnRD, mvpnSourceAS, mvpnSource, mvpnGroup}},
	7: {"source_tree_join", []mvpnField{mvpnRD, mvpnSourceAS, mvpnSource, mvpnGroup}},
}

func readMVPN(c *wire.Cursor, family bgp.Family, ctx Context) (*MVPN, error) {
	typ := c.Uint8("route type")
	layout, known := mvpnLayouts[typ]
	if !known && c.Err() == nil {
		return nil, fmt.Errorf("%w of route: %d", ErrUnknown, typ)
	}
	m := &MVPN{RouteType: typ, RouteTypeName: layout.name}
	within(c, int(c.Uint8("route length")), "route", func() {
		for _, field := range layout.fields {
			m.read(c, field)
		}
	})
	m.Key = m.key()
	for _, addr := range []netip.Addr{m.Source, m.Group} {
		if c.Err() == nil && addr.IsValid() && addr.Is4() != (family.AFI == bgp.AFIIPv4) {
			ctx.warnf("%s route has a source or group of the other IP version", family)
		}
	}
	return m, nil
}

func (m *MVPN) read(c *wire.Cursor, field mvpnField) {
	switch field {
	case mvpnRD:
		m.RD = readRD(c)
	case mvpnSourceAS:
		m.SourceASN = new(c.Uint32("source AS"))
	case mvpnSource:
		m.Source = readSizedAddr(c, "multicast source")
	case mvpnGroup:
		m.readGroup(c)
	case mvpnOriginator:
		// Its IP version shows in its length, whatever the AFI (RFC 6515, section 2).
		m.Originator = readAddr(c, c.Len(), "originator")
	case mvpnParent:
		m.ParentRoute = readLeafKey(c)
	}
}

// bidirWildcard is a group of 8 bits that are all zero (RFC 7582, section 2).
var bidirWildcard = []byte{8, 0}

func (m *MVPN) readGroup(c *wire.Cursor) {
	if bytes.HasPrefix(c.Peek(), bidirWildcard) {
		c.Bytes(len(bidirWildcard), "multicast group")
		m.AllBidirGroups = true
		return
	}
	m.Group = readSizedAddr(c, "multicast group")
}

// globalTableRDs start the key of a leaf route for multicast outside any VPN.
// No route type is 0 or 255, so neither can start an NLRI.
var globalTableRDs = []bgp.RD{{}, {0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff}}

// readLeafKey reads what comes before the originator of a leaf route.
func readLeafKey(c *wire.Cursor) wire.Hex {
	for _, rd := range globalTableRDs {
		if bytes.HasPrefix(c.Peek(), rd[:]) {
			return readGlobalTableKey(c)
		}
	}
	return readParentRoute(c)
}

// readGlobalTableKey reads an RD, a source, a group and an ingress PE, whose
// address is as long as the originator's after it (RFC 7524, section 6.2.2).
func readGlobalTableKey(c *wire.Cursor) wire.Hex {
	start := *c
	readRD(c)
	for _, field := range []string{"multicast source", "multicast group"} {
		size := int(c.Uint8(field))
		// RFC 7524 counts bytes where every other route counts bits, so take either.
		if size > ipv6Len {
			size /= 8
		}
		c.Bytes(size, field)
	}
	readAddr(c, c.Len()/2, "ingress PE")
	return start.Bytes(c.Offset()-start.Offset(), "route key")
}

func (m *MVPN) key() string {
	key := fmt.Appendf(make([]byte, 0, 128), "type=%d", m.RouteType)
	if m.RD != nil {
		key = fmt.Appendf(key, " rd=%s", m.RD)
	}
	if m.ParentRoute != nil {
		key = fmt.Appendf(key, " parent=%x", []byte(m.ParentRoute))
	}
	if m.SourceASN != nil {
		key = fmt.Appendf(key, " source_asn=%d", *m.SourceASN)
	}
	key = appendKeyAddr(key, " source=", m.Source)
	key = appendKeyAddr(key, " group=", m.Group)
	if m.AllBidirGroups {
		key = append(key, " group=bidir"...)
	}
	key = appendKeyAddr(key, " originator=", m.Originator)
	return string(key)
}
