package filter

import (
	"errors"
	"fmt"
	"hash/fnv"
	"net/netip"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Key is one thing that a filter can test.
type Key struct {
	Name string // in a config
	Flag string // on the command line
	Doc  string
	// Identifies is true if the key says which route it is, or whose, and not what it is like.
	Identifies bool

	// takesNames is true if a value may have spaces in it.
	takesNames bool
	// takesPrefixes is true if a file of values may also have their origins.
	takesPrefixes bool
	add           func(f *Filter, value string) error
}

var actions = []string{"announce", "withdraw"}

// Keys lists them all.
var Keys = []Key{
	{
		Name: "types", Flag: "type",
		Doc: "Record types: " + strings.Join(event.TypeNames[:], ", ") + ". announce and withdraw stand for those routes.",
		add: (*Filter).addType,
	},
	{
		Name: "families", Flag: "family", Identifies: true,
		Doc: "Address families, such as ipv4_unicast or l2vpn_evpn, or as routers call them: ipv4 (unicast), vpnv4, evpn.",
		add: (*Filter).addFamily,
	},
	{
		Name: "ribs", Flag: "rib", Identifies: true,
		Doc: "Views: " + strings.Join(bmp.RIBNames[:], ", ") + ". in_pre and the like will do.",
		add: (*Filter).addRIB,
	},
	{
		Name: "actions", Flag: "action",
		Doc: "announce or withdraw.",
		add: func(f *Filter, s string) error {
			return choose(s, actions, func(i int) { f.withdrawals.add(actions[i] == "withdraw") })
		},
	},
	{
		Name: "changes", Flag: "change",
		Doc: "What a route did to the routing table: " + strings.Join(event.ChangeNames, ", ") + ". Snapshots pass whatever it says.",
		add: func(f *Filter, s string) error {
			return choose(s, event.ChangeNames, func(i int) { f.changes.add(event.Added + event.Change(i)) })
		},
	},
	{
		Name: "routers", Flag: "router", Identifies: true,
		Doc: "Addresses, networks or names of routers.",
		add: (*Filter).addRouter,
	},
	{
		Name: "router_names", Flag: "router-name", Identifies: true, takesNames: true,
		Doc: "Names of routers (sysName), in any letter case.",
		add: func(f *Filter, s string) error {
			f.routerNames = append(f.routerNames, s)
			return nil
		},
	},
	{
		Name: "peers", Flag: "peer", Identifies: true,
		Doc: "Addresses or networks of peers.",
		add: func(f *Filter, s string) error { return into(f.peers.add, userinput.Network, s) },
	},
	{
		Name: "peer_asns", Flag: "peer-asn", Identifies: true,
		Doc: "AS numbers of peers, such as 64500, AS64500 or 64512-65534.",
		add: func(f *Filter, s string) error { return f.peerASNs.add(s) },
	},
	{
		Name: "tables", Flag: "table", Identifies: true, takesNames: true,
		Doc: "Names of VRFs or tables, in any letter case.",
		add: func(f *Filter, s string) error {
			f.tables = append(f.tables, s)
			return nil
		},
	},
	{
		Name: "distinguishers", Flag: "distinguisher", Identifies: true,
		Doc: "Distinguishers of peers' routing instances, such as 64500:1. The global instance has 0:0.",
		add: func(f *Filter, s string) error { return into(f.distinguishers.add, parseRD, s) },
	},
	{
		Name: "rds", Flag: "rd", Identifies: true,
		Doc: "Route distinguishers of VPN, EVPN and other routes, such as 64500:1 or 192.0.2.1:1.",
		add: func(f *Filter, s string) error { return into(f.rds.add, parseRD, s) },
	},
	{
		Name: "origin_asns", Flag: "origin-asn",
		Doc: "Origin AS numbers. A withdrawal has none, unless the routing table is on.",
		add: func(f *Filter, s string) error { return f.originASNs.add(s) },
	},
	{
		Name: "as_path_contains", Flag: "as-path-contains",
		Doc: "AS numbers anywhere in the path.",
		add: func(f *Filter, s string) error { return f.pathASNs.add(s) },
	},
	{
		Name: "communities", Flag: "community",
		Doc: "Communities of any kind, such as 64500:1, no-export, 64500:1:2 or rt:64500:1. Any number may be *.",
		add: func(f *Filter, s string) error { return f.communities.add(s) },
	},
	{
		Name: "rpki_statuses", Flag: "rpki-status",
		Doc: "Outcomes of origin validation: " + strings.Join(event.OriginStatusNames, ", ") + ".",
		add: func(f *Filter, s string) error {
			return choose(s, event.OriginStatusNames, func(i int) { f.originStatuses.add(event.OriginStatusNames[i]) })
		},
	},
	{
		Name: "aspa_statuses", Flag: "aspa-status",
		Doc: "Outcomes of ASPA verification: " + strings.Join(event.ASPAStatusNames, ", ") + ".",
		add: func(f *Filter, s string) error {
			return choose(s, event.ASPAStatusNames, func(i int) { f.aspaStatuses.add(event.ASPAStatusNames[i]) })
		},
	},
	{
		Name: "prefixes", Flag: "prefix", Identifies: true, takesPrefixes: true,
		Doc: "These prefixes or more specific ones. A bare address is a /32 or /128.",
		add: func(f *Filter, s string) error { return addPrefix(f.prefixes.add, s) },
	},
	{
		Name: "inner_prefixes", Flag: "inner-prefix", Identifies: true, takesPrefixes: true,
		Doc: "Like prefixes, and also matches the addresses and prefixes inside EVPN, FlowSpec and BGP-LS routes.",
		add: func(f *Filter, s string) error { return addPrefix(f.innerPrefixes.add, s) },
	},
	{
		Name: "covering", Flag: "covering", Identifies: true, takesPrefixes: true,
		Doc: "Addresses or prefixes. It matches the routes that contain one: the same prefix or a less specific one.",
		add: func(f *Filter, s string) error { return addPrefix(f.covering.add, s) },
	},
}

// Add adds values to a key of f. Each may be @FILE, or a list that is parted by commas or,
// except for names, by spaces.
func (k Key) Add(f *Filter, values ...string) error {
	return k.eachValue(values, func(value string) error {
		hash := fnv.New64a()
		fmt.Fprint(hash, k.Name, "=", value)
		f.fingerprint += hash.Sum64()
		return k.add(f, value)
	})
}

// AddUntrusted is [Key.Add] for values that must not make us read a file.
func (k Key) AddUntrusted(f *Filter, values ...string) error {
	for _, value := range values {
		if strings.HasPrefix(strings.TrimSpace(value), "@") {
			return errors.New("a value cannot start with @ here")
		}
	}
	return k.Add(f, values...)
}

// Expand returns the single values in what [Key.Add] takes.
func (k Key) Expand(values ...string) (single []string, _ error) {
	err := k.eachValue(values, func(value string) error {
		single = append(single, value)
		return nil
	})
	return single, err
}

func (k Key) eachValue(values []string, add func(value string) error) error {
	if k.takesPrefixes {
		return userinput.EachPrefix(values, add)
	}
	return userinput.EachValue(values, k.takesNames, add)
}

func into[T any](add func(T), parse func(string) (T, error), s string) error {
	value, err := parse(s)
	if err == nil {
		add(value)
	}
	return err
}

func choose(s string, names []string, add func(index int)) error {
	return into(add, func(s string) (int, error) { return userinput.Choose(s, names) }, s)
}

func addPrefix(add func(netip.Prefix), s string) error { return into(add, userinput.Prefix, s) }

func parseRD(s string) (rd bgp.RD, err error) {
	err = rd.UnmarshalText([]byte(s))
	return rd, err
}
