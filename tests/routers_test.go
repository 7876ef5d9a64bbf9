package tests

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

func routeIn(rib, action, members string) string {
	return fmt.Sprintf(`"type": "route", "rib": %q, "action": %q, %s`, rib, action, members)
}

// unicast has the neighbour announce and withdraw a route of each IP version.
// ownAS is what the router puts in front of the paths that it reports.
func (l *routerLab) unicast(ownAS string, ribs ...string) {
	l.t.Helper()
	const ipv4, ipv6 = `"prefix": "203.0.113.0/24"`, `"prefix": "2001:db8:1::/48"`
	l.neighbour("global rib -a ipv4 add 203.0.113.0/24 nexthop 192.0.2.1 origin igp aspath 64501,65536 med 0" +
		" community 64500:1,no-export large-community 65536:1:2")
	l.neighbour("global rib -a ipv6 add 2001:db8:1::/48 nexthop 2001:db8::1 origin incomplete med 50")
	for _, rib := range ribs {
		l.expect(routeIn(rib, "announce", ipv4), `"family": "ipv4_unicast", "next_hop": "192.0.2.1", "origin": "igp",
			"as_path": [`+ownAS+`64500, 64501, 65536], "origin_asn": 65536, "med": 0,
			"communities": ["64500:1", "65535:65281"], "large_communities": ["65536:1:2"]`)
		l.expect(routeIn(rib, "announce", ipv6), `"family": "ipv6_unicast", "next_hop": "2001:db8::1", "origin": "incomplete",
			"as_path": [`+ownAS+`64500], "origin_asn": 64500, "med": 50, "communities": null, "path_id": null, "warnings": null`)
	}

	l.neighbour("global rib -a ipv4 del 203.0.113.0/24")
	l.neighbour("global rib -a ipv6 del 2001:db8:1::/48")
	for _, rib := range ribs {
		l.expect(routeIn(rib, "withdraw", ipv4), `"family": "ipv4_unicast", "as_path": null`)
		l.expect(routeIn(rib, "withdraw", ipv6), `"family": "ipv6_unicast", "as_path": null`)
	}
}

// vpnPrefixes are those that vpn announces.
var vpnPrefixes = []string{"198.51.100.0/24", "2001:db8:5::/48"}

// vpn has the neighbour announce and withdraw a VPN route of each IP version with
// each type of RD. label is what the router reports in place of label 100.
func (l *routerLab) vpn(label int, ribs ...string) {
	l.t.Helper()
	// GoBGP's command line takes a 4-byte AS number in the dotted form.
	rds := map[string]string{"64500:11": "64500:11", "192.0.2.1:2": "192.0.2.1:2", "1.1:3": "65537:3", "0.64500:11": "64500L:11"}
	for _, route := range []struct{ goBGPFamily, family, prefix, nextHop string }{
		{"vpnv4", "ipv4_vpn", vpnPrefixes[0], "192.0.2.1"},
		{"vpnv6", "ipv6_vpn", vpnPrefixes[1], "2001:db8::1"},
	} {
		for configured, rd := range rds {
			nlri := fmt.Sprintf("%s label 100 rd %s", route.prefix, configured)
			key := fmt.Sprintf(`"family": %q, "rd": %q`, route.family, rd)
			l.neighbour(fmt.Sprintf("global rib -a %s add %s rt 64500:2 nexthop %s", route.goBGPFamily, nlri, route.nextHop))
			for _, rib := range ribs {
				l.expect(routeIn(rib, "announce", key), fmt.Sprintf(`"prefix": %q, "labels": [%d], "warnings": null`, route.prefix, label))
			}
			l.neighbour(fmt.Sprintf("global rib -a %s del %s", route.goBGPFamily, nlri))
			for _, rib := range ribs {
				l.expect(routeIn(rib, "withdraw", key), fmt.Sprintf(`"prefix": %q, "labels": null, "warnings": null`, route.prefix))
			}
		}
	}
}

func TestFRR(t *testing.T) {
	t.Parallel()
	bgpd := testenv.Program(t, "bgpd")
	lab := newRouterLab(t)
	config := testenv.WriteFile(t, "bgpd.conf", "hostname edge1\n"+lab.documented("frr")+`
 bgp router-id 192.0.2.254
 no bgp ebgp-requires-policy
 neighbor 127.0.0.1 passive
 neighbor 127.0.0.1 disable-connected-check
 address-family ipv4 unicast
  neighbor 127.0.0.1 prefix-list wanted in
 exit-address-family
 address-family ipv4 vpn
  neighbor 127.0.0.1 activate
  neighbor 127.0.0.1 soft-reconfiguration inbound
 exit-address-family
 address-family ipv6 vpn
  neighbor 127.0.0.1 activate
  neighbor 127.0.0.1 soft-reconfiguration inbound
 exit-address-family
 address-family l2vpn evpn
  neighbor 127.0.0.1 activate
  neighbor 127.0.0.1 soft-reconfiguration inbound
 exit-address-family
 bmp targets collector
  bmp stats interval 1000
  bmp monitor ipv4 vpn pre-policy
  bmp monitor ipv4 vpn post-policy
  bmp monitor ipv6 vpn pre-policy
  bmp monitor ipv6 vpn post-policy
  bmp monitor l2vpn evpn post-policy
 exit
exit
ip prefix-list wanted seq 5 deny 192.0.2.128/25
ip prefix-list wanted seq 10 permit any
`)
	dir := filepath.Dir(config)
	harness.Start(t, exec.Command(bgpd, "-M", "bmp", "--no_zebra", "--skip_runas", "--config_file", config,
		"--pid_file", filepath.Join(dir, "pid"), "--socket", filepath.Join(dir, "zebra"), "--vty_socket", dir, "--vty_port", "0",
		"--listenon", "127.0.0.1", "--bgp_port", lab.bgpPort))
	lab.startNeighbour(goBGPFamilies("ipv4-unicast", "ipv6-unicast", "l3vpn-ipv4-unicast", "l3vpn-ipv6-unicast", "l2vpn-evpn"))

	// FRR negotiates path IDs and leaves them out. The five bytes of its first
	// route would also be a path ID and a default route.
	lab.neighbour("global rib -a ipv4 add 198.51.100.0/28 nexthop 192.0.2.1")
	lab.expect(routeIn("adj_rib_in_pre", "announce", `"prefix": "198.51.100.0/28"`), `"path_id": null`)
	lab.neighbour("global rib -a ipv4 add 0.0.0.0/0 nexthop 192.0.2.1 med 7")
	lab.expect(routeIn("adj_rib_in_pre", "announce", `"med": 7`), `"prefix": "0.0.0.0/0", "path_id": null`)

	lab.unicast("64496, ", "adj_rib_in_pre", "adj_rib_in_post")
	lab.expect(`"type": "stats"`, `"peer.asn": 64500, "stats.#(type==0).value": 0`)

	// FRR reports every label and VNI as zero.
	lab.vpn(0, "adj_rib_in_pre", "adj_rib_in_post")
	lab.neighbour("global rib -a evpn add macadv 00:00:5e:00:53:01 192.0.2.10 etag 0 label 300 " +
		"rd 64500:3 rt 64500:4 encap vxlan nexthop 192.0.2.1")
	lab.expect(routeIn("adj_rib_in_post", "announce", `"evpn.mac": "00:00:5e:00:53:01"`), `"evpn.vnis": [0]`)

	// It reports a route that its policy rejects as withdrawn, even before policy.
	lab.neighbour("global rib -a ipv4 add 192.0.2.128/25 nexthop 192.0.2.1")
	lab.expect(`"rib": "adj_rib_in_pre", "prefix": "192.0.2.128/25"`, `"action": "withdraw"`)

	lab.finish(append(vpnPrefixes, "203.0.113.0/24", "2001:db8:1::/48", "198.51.100.0/28", "0.0.0.0/0", "192.0.2.128/25")...)
}

func TestGoBGP(t *testing.T) {
	t.Parallel()
	lab := newRouterLab(t)
	// FlowSpec is IPv6 because GoBGP 3.10 garbles IPv4 rules once IPv4 has ADD-PATH.
	families := goBGPFamilies("ipv4-unicast", "ipv6-unicast", "l3vpn-ipv4-unicast", "l3vpn-ipv6-unicast",
		"ipv4-labelled-unicast", "l2vpn-evpn", "ipv6-flowspec")
	lab.startGoBGP(`
global.config = {as = 64496, router-id = "192.0.2.254", local-address-list = ["127.0.0.1"], port = ` + lab.bgpPort + `}
[[neighbors]]
config = {neighbor-address = "127.0.0.1", peer-as = 64500}
transport.config.passive-mode = true
` + families + lab.documented("toml"))
	lab.startNeighbour(families)

	ribs := []string{"adj_rib_in_pre", "adj_rib_in_post", "loc_rib"}
	lab.unicast("", ribs...)

	// The neighbour numbers the paths of a prefix from 1. The router reports
	// the numbers before policy only.
	for id := 1; id <= 2; id++ {
		lab.neighbour(fmt.Sprintf("global rib -a ipv4 add 198.51.100.16/28 identifier %d nexthop 192.0.2.%[1]d", id))
		path := fmt.Sprintf(`"prefix": "198.51.100.16/28", "next_hop": "192.0.2.%d"`, id)
		lab.expect(routeIn("adj_rib_in_pre", "announce", path), fmt.Sprintf(`"path_id": %d, "warnings": null`, id))
		lab.expect(routeIn("adj_rib_in_post", "announce", path), `"path_id": null`)
	}
	lab.neighbour("global rib -a ipv4 del 198.51.100.16/28 identifier 2")
	lab.expect(routeIn("adj_rib_in_pre", "withdraw", `"prefix": "198.51.100.16/28"`), `"path_id": 2`)

	for _, tt := range []struct{ goBGPFamily, nlri, attributes, family, key, rest string }{
		{
			"vpnv4", "198.51.100.0/24 label 100 rd 64500:1", "rt 64500:2 nexthop 192.0.2.1",
			"ipv4_vpn", `"prefix": "198.51.100.0/24", "rd": "64500:1"`,
			`"labels": [100], "ext_communities": ["rt:64500:2"], "next_hop": "192.0.2.1"`,
		},
		{
			"vpnv6", "2001:db8:2::/48 label 101 rd 192.0.2.1:1", "rt 192.0.2.1:2 nexthop 2001:db8::1",
			"ipv6_vpn", `"prefix": "2001:db8:2::/48", "rd": "192.0.2.1:1"`,
			`"labels": [101], "ext_communities": ["rt:192.0.2.1:2"], "next_hop": "2001:db8::1"`,
		},
		{
			"ipv4-mpls", "198.51.100.128/25 200/201", "nexthop 192.0.2.1",
			"ipv4_labeled", `"prefix": "198.51.100.128/25"`,
			`"labels": [200, 201], "next_hop": "192.0.2.1"`,
		},
		{
			"evpn", "macadv 00:00:5e:00:53:01 192.0.2.10 etag 5 label 300 rd 64500:3", "rt 64500:4 encap vxlan nexthop 192.0.2.1",
			"l2vpn_evpn",
			`"evpn.route_type": 2, "evpn.rd": "64500:3", "evpn.ethernet_tag": 5, "evpn.mac": "00:00:5e:00:53:01", "evpn.ip": "192.0.2.10"`,
			`"evpn.vnis": [300], "ext_communities": ["rt:64500:4", "encap:vxlan"], "next_hop": "192.0.2.1"`,
		},
		{
			"ipv6-flowspec", "match destination 2001:db8:3::/48 protocol tcp destination-port ==80", "then discard",
			"ipv6_flowspec", `"flowspec.destination": "2001:db8:3::/48", "flowspec.protocol": "=6", "flowspec.destination_port": "=80"`,
			`"ext_communities": ["traffic_rate:0:0"], "next_hop": null`,
		},
	} {
		family := fmt.Sprintf(`"family": %q`, tt.family)
		lab.neighbour(fmt.Sprintf("global rib -a %s add %s %s", tt.goBGPFamily, tt.nlri, tt.attributes))
		for _, rib := range ribs {
			lab.expect(routeIn(rib, "announce", family), tt.key+", "+tt.rest+`, "warnings": null`)
		}
		lab.neighbour(fmt.Sprintf("global rib -a %s del %s", tt.goBGPFamily, tt.nlri))
		for _, rib := range ribs {
			lab.expect(routeIn(rib, "withdraw", family), tt.key+`, "labels": null, "warnings": null`)
		}
	}

	lab.vpn(100, ribs...)

	lab.finish(append(vpnPrefixes, "203.0.113.0/24", "2001:db8:1::/48", "198.51.100.16/28", "2001:db8:2::/48", "198.51.100.128/25")...)
}
