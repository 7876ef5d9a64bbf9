package plugin

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// The router is in AS 10. AS 30 is a customer of AS 20 alone, and AS 20 of AS 10 alone.
const smallExport = `{
	"roas": [
		{"prefix": "10.0.0.0/8", "maxLength": 8, "asn": 10},
		{"prefix": "30.0.0.0/8", "maxLength": 16, "asn": 30},
		{"prefix": "40.0.0.0/8", "maxLength": 32, "asn": 0},
		{"prefix": "2001:db8::/32", "maxLength": 32, "asn": 64501}
	],
	"aspas": [{"customer_asid": 30, "providers": [20]}, {"customer_asid": 20, "providers": [10]}, {"customer_asid": 50, "providers": [0]}]
}`

const (
	inTen, inThirty, inForty, uncovered = "08 0a", "10 1e01", "08 28", "08 63"

	// These are the values of the BGP Role capability (RFC 9234, section 4.1).
	isProvider, isRouteServer, isRouteServerClient, isCustomer, isPeer = "090100", "090101", "090102", "090103", "090104"
)

// announcement takes segments parted by "|". One that starts with "set" or "confed" is of that type.
func announcement(nlri, path string) []byte {
	var value []byte
	for segment := range strings.SplitSeq(path, "|") {
		kind, asns := byte(2), []byte(nil)
		for word := range strings.FieldsSeq(segment) {
			if asn, err := strconv.Atoi(word); err == nil {
				asns = append(asns, U32(uint32(asn))...)
			} else {
				kind = map[string]byte{"set": 1, "confed": 3}[word]
			}
		}
		if len(asns) > 0 {
			value = Join(value, []byte{kind, byte(len(asns) / 4)}, asns)
		}
	}
	return Update(nil, Join(Hex("40 01 01 00  40 03 04 c0000201"), Attribute(2, value)), Hex(nlri))
}

func peerIn(asn uint32) Peer { return Peer{Address: "192.0.2.1", ASN: asn} }

// up returns a Peer Up in which each side may give itself a role.
func up(peer Peer, routersRole, peersRole string) []byte {
	return peer.Up(Join(Hex("4104"), U32(10), Hex(routersRole)), Join(Hex("4104"), U32(peer.ASN), Hex(peersRole)))
}

// verdicts returns the three keys of each route, with a dash for one that is absent.
func verdicts(records []string) (all []string) {
	for _, record := range records {
		if typeOf(record) != "route" {
			continue
		}
		words := []string{"-", "-", "-"}
		for i, value := range gjson.GetMany(record, "rpki_status", "rpki_reason", "aspa_status") {
			if value.Exists() {
				words[i] = value.Str
			}
		}
		all = append(all, strings.Join(words, " "))
	}
	return all
}

func TestVerdicts(t *testing.T) {
	const (
		postPolicy, adjRIBOut = 0x40, 0x10
		leak                  = "50 30" // Only a provider may send this.
	)
	from := func(peer Peer, nlri, path string) []byte {
		return Join(up(peer, "", ""), peer.Routes(announcement(nlri, path)))
	}
	leakWithRoles := func(routers, peers string) []byte {
		return Join(up(peerIn(50), routers, peers), peerIn(50).Routes(announcement(inThirty, leak)))
	}
	locRIB := Peer{Type: 3, ASN: 10}
	cases := []struct {
		name   string
		frames []byte
		want   string
	}{
		{"all is well", from(peerIn(20), inThirty, "20 30"), "valid - valid"},
		{"prepends", from(peerIn(20), inThirty, "20 20 30 30 30"), "valid - valid"},
		{"FRR's own AS in front", from(peerIn(20).With(postPolicy), inThirty, "10 20 30"), "valid - valid"},
		{"too long", from(peerIn(20), "11 1e0100", "20 30"), "invalid length valid"},
		{"another origin", from(peerIn(20), inThirty, "20"), "invalid asn valid"},
		{"no ROA", from(peerIn(20), uncovered, "20 60 70"), "not_found - unknown"},
		{"a ROA for AS 0", from(peerIn(20), inForty, "20 0"), "invalid asn valid"},
		{"ends in a set", from(peerIn(20), inThirty, "20|set 30"), "invalid asn invalid"},
		{"ends in a set, no ROA", from(peerIn(20), uncovered, "20|set 30"), "not_found - invalid"},
		{"a set inside", from(peerIn(20), inThirty, "20|set 60|30"), "valid - invalid"},
		{"IPv6", peerIn(10).Routes(Reach("0002 01", "20010db8000000000000000000000001", "20 20010db8")), "valid - -"},
		{"multicast", peerIn(20).Routes(Reach("0001 02", "c0000201", inThirty)), "- - -"},
		{"a withdrawal", peerIn(20).Routes(Update(Hex(inThirty), nil, nil)), "- - -"},

		{"iBGP", from(peerIn(10), inThirty, leak), "valid - -"},
		{"iBGP, empty path", from(peerIn(10), inTen, ""), "valid - -"},
		{"eBGP, empty path", from(peerIn(20), inTen, ""), "- - invalid"},
		{"from a member of the confederation", from(peerIn(65001), inThirty, "confed 65001|50 30"), "valid - -"},
		{"ends in the confederation", from(peerIn(65001), inTen, "confed 65001"), "valid - -"},
		{"Adj-RIB-Out", from(peerIn(20).With(adjRIBOut|postPolicy), inThirty, "10 50 30"), "valid - -"},
		{"Adj-RIB-Out, empty path", from(peerIn(20).With(adjRIBOut), inTen, ""), "valid - -"},
		{"Loc-RIB", locRIB.Routes(announcement(inThirty, leak)), "valid - -"},
		{"Loc-RIB, empty path", locRIB.Routes(announcement(inTen, "")), "valid - -"},

		{"no role", leakWithRoles("", ""), "valid - valid"},
		{"we are the customer", leakWithRoles(isCustomer, ""), "valid - valid"},
		{"we are the provider", leakWithRoles(isProvider, ""), "valid - invalid"},
		{"we are the route server", leakWithRoles(isRouteServer, isRouteServerClient), "valid - invalid"},
		{"it is the provider", leakWithRoles("", isProvider), "valid - valid"},
		{"it is the customer", leakWithRoles("", isCustomer), "valid - invalid"},
		{"peers", leakWithRoles(isPeer, isPeer), "valid - invalid"},
		{"a listed customer", from(peerIn(51), inThirty, "51 30"), "valid - invalid"},
		{"the Peer Up counts first", Join(up(peerIn(51), isCustomer, ""), peerIn(51).Routes(announcement(inThirty, "51 30"))),
			"valid - valid"},

		{"a listed route server", from(peerIn(52), inThirty, "20 30"), "valid - valid"},
		{"a leak through it", from(peerIn(52), inThirty, leak), "valid - invalid"},
		{"a route server by its role", Join(up(peerIn(53), isRouteServerClient, ""), peerIn(53).Routes(announcement(inThirty, "20 30"))),
			"valid - valid"},
		{"perhaps a route server", from(peerIn(53), inThirty, "20 30"), "valid - unknown"},
		{"a customer leaves itself out", from(peerIn(51), inThirty, "20 30"), "valid - invalid"},

		{"no Peer Up", peerIn(51).Routes(announcement(inThirty, "51 30")), "valid - invalid"},
		{"no Peer Up, FRR's own AS in front", peerIn(51).Routes(announcement(inThirty, "10 51 20 30")), "valid - -"},
	}
	settings := fmt.Sprintf("rpki: {file: %q, customers: [AS51], route_servers: [52]}", testenv.WriteFile(t, "rpki.json", smallExport))
	var paths []string
	for i, c := range cases {
		paths = append(paths, testenv.WriteFile(t, "a.bmp", string(Join(Hello(strconv.Itoa(i)), c.frames))))
	}
	for name, yaml := range map[string]string{
		"scanner":    scanYAML("ordered: true, "+settings, paths...),
		"structured": scanYAML("ordered: true, payload: structured, "+settings, paths...),
		"table":      scanYAML("routing_table: {enabled: true}, "+settings, paths...),
		"processor":  scanYAML("ordered: true, format: raw", paths...) + "\npipeline: {processors: [bmp: {" + settings + "}]}",
	} {
		messages, _ := runPipeline(t, yaml)
		byCase := map[string][]string{}
		for _, record := range bodies(t, messages) {
			router := gjson.Get(record, "router.name").Str
			byCase[router] = append(byCase[router], record)
		}
		for i, c := range cases {
			assert.Equal(t, []string{c.want}, verdicts(byCase[strconv.Itoa(i)]), "%s: %s", name, c.name)
		}
	}
}

func TestHeldRoutesGetVerdictsWhenTheDataComesLate(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	path := filepath.Join(t.TempDir(), "rpki.json")
	publish := func(export string) {
		require.NoError(t, os.WriteFile(path+".new", []byte(export), 0o600))
		require.NoError(t, os.Rename(path+".new", path))
	}
	r := newRig(t, fmt.Sprintf("routing_table: {enabled: true}\nrpki: {file: %q, startup_wait: 1ms}", path))
	expect := func(want string) {
		t.Helper()
		b := r.untilRoute()
		assert.Equal(t, want, b.last("change")+" "+b.last("cause")+": "+strings.Join(verdicts(b.records), ", "))
		b.ack(nil)
	}
	r.dial("127.0.0.1", up(peerIn(20), isProvider, ""), peerIn(20).Routes(announcement(inThirty, "20 30")))
	expect("added : - - -")
	assert.Contains(t, r.log.String(), "no RPKI data after startup_wait")
	publish(smallExport)
	expect("changed rpki: valid - valid")
	publish(strings.Replace(smallExport, `"providers": [20]`, `"providers": [21]`, 1))
	expect("changed rpki: valid - invalid")
	publish(`{"roas": []}`)
	expect("changed rpki: not_found - -")
}

func TestRoutersWaitForTheData(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	path := filepath.Join(t.TempDir(), "rpki.json")
	r := newRig(t, fmt.Sprintf("rpki: {file: %q, startup_wait: 1h}", path))
	r.send("127.0.0.1", peerIn(20).Routes(announcement(inThirty, "20 30")))
	r.log.AwaitText("Cannot get RPKI data")
	require.NoError(t, os.WriteFile(path, []byte(smallExport), 0o600))
	assert.Equal(t, []string{"valid - valid"}, verdicts(r.untilEnded(1)["127.0.0.1"]))
}
