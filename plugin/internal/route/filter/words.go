package filter

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// The methods here take the words that routers and our own tables use, beside those of records.

func (f *Filter) addType(s string) error {
	if name := userinput.Name(s); slices.Contains(actions, name) {
		f.typeActions.add(name == "withdraw")
		return nil
	}
	return choose(s, event.TypeNames[:], func(i int) { f.types.add(event.Type(i)) })
}

var familyAliases = map[string][]string{
	"ipv4": {"ipv4_unicast"}, "v4": {"ipv4_unicast"}, "inet": {"ipv4_unicast"},
	"ipv6": {"ipv6_unicast"}, "v6": {"ipv6_unicast"}, "inet6": {"ipv6_unicast"},
	"vpnv4": {"ipv4_vpn"}, "vpnv4_unicast": {"ipv4_vpn"}, "inet_vpn": {"ipv4_vpn"},
	"vpnv6": {"ipv6_vpn"}, "vpnv6_unicast": {"ipv6_vpn"}, "inet6_vpn": {"ipv6_vpn"},
	"ipv4_labeled_unicast": {"ipv4_labeled"}, "ipv6_labeled_unicast": {"ipv6_labeled"},
	"evpn": {"l2vpn_evpn"}, "vpls": {"l2vpn_vpls"}, "bgp_ls": {"link_state"}, "rtc": {"ipv4_rtc"},
	"flowspec": {"ipv4_flowspec", "ipv6_flowspec"},
}

func (f *Filter) addFamily(s string) error {
	names, isAlias := familyAliases[userinput.Name(s)]
	if !isAlias {
		names = []string{userinput.Name(s)}
	}
	for _, name := range names {
		family, ok := bgp.ParseFamily(name)
		if !ok {
			return fmt.Errorf("%q is not one of %s, or like afi57_safi1", s, strings.Join(bgp.FamilyNames(), ", "))
		}
		f.families.add(family)
	}
	return nil
}

func (f *Filter) addRIB(s string) error {
	if i := slices.Index(bmp.RIBNames[:], "adj_rib_"+userinput.Name(s)); i >= 0 {
		f.ribs.add(bmp.RIB(i))
		return nil
	}
	return choose(s, bmp.RIBNames[:], func(i int) { f.ribs.add(bmp.RIB(i)) })
}

// routerName matches what cannot be a mistyped address: it has a letter before any dot, and no colon.
var routerName = regexp.MustCompile(`^\pL[^:]*$|^[\w-]*\pL[\w.-]*$`)

func (f *Filter) addRouter(s string) error {
	if routerName.MatchString(s) {
		f.routersByName = append(f.routersByName, s)
		return nil
	}
	return into(f.routers.add, userinput.Network, s)
}

// Words returns the usual values of a key that takes a choice of words, for a shell to offer.
func (k Key) Words() []string {
	return map[string][]string{
		"types":         event.TypeNames[:],
		"families":      bgp.FamilyNames(),
		"ribs":          bmp.RIBNames[:],
		"rpki_statuses": event.OriginStatusNames,
		"aspa_statuses": event.ASPAStatusNames,
		"actions":       actions,
		"changes":       event.ChangeNames,
	}[k.Name]
}
