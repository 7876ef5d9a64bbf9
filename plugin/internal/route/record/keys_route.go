package record

import (
	"net/netip"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp/longtail"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

var viewKeys = &group{
	scope: perOrigin,
	when:  func(r *Record) bool { return r.isRoute() || r.Event.Type == event.EndOfRIB },
	rows: []row{
		derived("rib", asName, "route, end_of_rib: "+oneOf(bmp.RIBNames[:]...),
			func(r *Record) (string, bool) { return r.Event.Peer.RIB.String(), true },
		).readBy(into(placeIn(bmp.RIBNames[:]), func(r *Record, i int) { r.Event.Peer.RIB = bmp.RIB(i) })),
		derived("action", asName, "route: announce, withdraw", actionOf).readBy(readAction),
		derived("family", asName, "route, end_of_rib: "+oneOf(bgp.FamilyNames()...)+", or like afi57_safi1",
			func(r *Record) (string, bool) { return familyOf(r).String(), true },
		).readBy(readFamily),
	},
}

var prefixKey = &group{ofRoutes: true, rows: []row{
	derived("prefix", formatted(Prefix, (*bgp.Route).AppendPrefix, nil), "In the unicast, multicast, labeled and VPN families",
		func(r *Record) (*bgp.Route, bool) { return r.NLRI, r.NLRI.HasPrefix() },
	).readBy(readPrefix),
}}

// routeKeys is what a route may have beside its prefix. For speed, [appendPlainRoute] writes some of them too.
var routeKeys = &group{ofRoutes: true, when: hasRouteKeys, rows: []row{
	derived("path_id", asUint32, "Tells apart several paths to one destination; only with ADD-PATH (RFC 7911)",
		func(r *Record) (uint32, bool) { return r.NLRI.PathID, r.PathIDs },
	).readBy(into(asUint32, func(r *Record, id uint32) { r.NLRI.PathID, r.PathIDs = id, true })),
	optional("rd", asRD, "A VPN route's distinguisher, like 64500:1 or 192.0.2.1:1; 64500L:1 has a small AS number in four bytes",
		func(r *Record) *bgp.Optional[bgp.RD] { return &r.NLRI.RD },
	).readBy(into(asRD, setRD)),
	derived("labels", listOf(asUint32), "The 20-bit labels of a labeled or VPN announcement", labelsOf).
		readBy(into(listOf(asUint32), setLabels)),
	derived("srv6_sid", asAddress, "The SRv6 service SID, with any bits that travel in a label field put back (RFC 9252)", srv6SIDOf),
}}

var nlriKey = &group{ofRoutes: true, rows: []row{
	derived("nlri", asHex,
		"A route that we cannot decode, or one of MVPN or VPN multicast; in an unknown family, all the routes of its attribute",
		// Pipelines may rely on the hex of an MVPN route, so that stays beside the decoded form.
		func(r *Record) ([]byte, bool) {
			return r.NLRI.NLRI, r.NLRI.NLRI != nil && (!hasRareRoute(r) || r.rare.NLRI.MVPN != nil)
		},
	).readBy(into(asHex, func(r *Record, nlri []byte) { r.NLRI.NLRI = nlri })),
}}

var rareRouteKeys = &group{
	ofRoutes: true,
	when:     hasRareRoute,
	rows:     tagged(func(r *Record) *longtail.NLRI { return r.rare.NLRI }),
}

func hasRouteKeys(r *Record) bool {
	return r.PathIDs || r.NLRI.RD.Present || len(r.NLRI.Labels) > 0 || r.rare != nil
}

func hasRareRoute(r *Record) bool { return r.rare != nil && r.rare.NLRI != nil }

func actionOf(r *Record) (string, bool) {
	if !r.isRoute() {
		return "", false
	}
	return r.Action(), true
}

func readAction(r *Record, action gjson.Result) error {
	if r.Event.Type != event.Routes {
		return nil
	}
	r.Withdraw = action.Str == "withdraw"
	return check(r.Action() == action.Str, action)
}

func familyOf(r *Record) *bgp.Family {
	if r.isRoute() {
		return &r.Family
	}
	return &r.Event.Family
}

func readFamily(r *Record, name gjson.Result) error {
	return check(familyOf(r).UnmarshalText([]byte(name.Str)) == nil, name)
}

func readPrefix(r *Record, text gjson.Result) error {
	prefix, err := netip.ParsePrefix(text.Str)
	if err != nil || !r.Family.Holds(prefix) {
		return badValue(text)
	}
	r.NLRI.SetPrefix(prefix.Addr().AsSlice(), prefix.Bits())
	return nil
}

func setRD(r *Record, rd bgp.RD) {
	if _, hasRD := r.Family.PrefixLayout(); hasRD && r.NLRI.HasPrefix() {
		r.NLRI.RD = bgp.Some(rd)
	}
}

func labelsOf(r *Record) ([]uint32, bool) {
	r.labels = r.labels[:0]
	for field := range r.NLRI.Labels.Fields() {
		r.labels = append(r.labels, field>>4)
	}
	return r.labels, len(r.labels) > 0
}

func setLabels(r *Record, labels []uint32) {
	for _, label := range labels {
		r.NLRI.Labels = r.NLRI.Labels.Append(label)
	}
}

func srv6SIDOf(r *Record) (netip.Addr, bool) {
	if r.rare == nil {
		return netip.Addr{}, false
	}
	return r.rare.SRv6SID, r.rare.SRv6SID.IsValid()
}
