package filter

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// The functions here take the words that routers and our own tables use, beside those of records.

// addWord returns the way to add one of some words to a set.
func addWord(words []string) func(*set[string], string) error {
	return func(chosen *set[string], s string) error {
		return choose(s, words, func(i int) { chosen.add(words[i]) })
	}
}

func choose(s string, words []string, add func(index int)) error {
	i, err := userinput.Choose(s, words)
	if err == nil {
		add(i)
	}
	return err
}

func addAction(isWithdraw *set[bool], s string) error {
	return choose(s, actions, func(i int) { isWithdraw.add(actions[i] == "withdraw") })
}

// typeSet holds types of records, and the actions that were given as types.
type typeSet struct {
	types      set[event.Type]
	isWithdraw set[bool]
}

func (v *typeSet) add(s string) error {
	if addAction(&v.isWithdraw, s) == nil {
		return nil
	}
	return choose(s, event.TypeNames[:], func(i int) { v.types.add(event.Type(i)) })
}

func (v *typeSet) holds(s subject) bool {
	return v.types.has(s.event.Type) || s.event.Type == event.Routes && v.isWithdraw.has(s.isWithdraw)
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

func addFamily(families *set[bgp.Family], s string) error {
	names, isAlias := familyAliases[userinput.Name(s)]
	if !isAlias {
		names = []string{userinput.Name(s)}
	}
	for _, name := range names {
		family, ok := bgp.ParseFamily(name)
		if !ok {
			return fmt.Errorf("%q is not one of %s, or like afi57_safi1", s, strings.Join(bgp.FamilyNames(), ", "))
		}
		families.add(family)
	}
	return nil
}

func addRIB(ribs *set[bmp.RIB], s string) error {
	if i := slices.Index(bmp.RIBNames[:], "adj_rib_"+userinput.Name(s)); i >= 0 {
		ribs.add(bmp.RIB(i))
		return nil
	}
	return choose(s, bmp.RIBNames[:], func(i int) { ribs.add(bmp.RIB(i)) })
}

// addPeerType also takes what records call a type that has no name, such as type_4.
func addPeerType(types *set[bmp.PeerType], s string) error {
	for number := range math.MaxUint8 + 1 {
		if kind := bmp.PeerType(number); kind.String() == userinput.Name(s) {
			types.add(kind)
			return nil
		}
	}
	return fmt.Errorf("%q is not one of %s", s, strings.Join(bmp.PeerTypeNames[:], ", "))
}

// Words returns the usual values of a key that takes a choice of words, for a shell to offer.
func (k Key) Words() []string {
	return map[string][]string{
		"types":         event.TypeNames[:],
		"families":      bgp.FamilyNames(),
		"ribs":          bmp.RIBNames[:],
		"peer_types":    bmp.PeerTypeNames[:],
		"rpki_statuses": event.OriginStatusNames,
		"aspa_statuses": event.ASPAStatusNames,
		"path_statuses": bmp.AllPathStatusNames(),
		"actions":       actions,
		"changes":       event.ChangeNames,
	}[k.Name]
}
