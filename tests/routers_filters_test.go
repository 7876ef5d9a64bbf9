package tests

import (
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"net/url"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// pathSegment returns a segment of an AS_PATH (RFC 4271, RFC 5065).
func pathSegment(kind byte, asns ...uint32) []byte {
	segment := []byte{kind, byte(len(asns))}
	for _, asn := range asns {
		segment = append(segment, U32(asn)...)
	}
	return segment
}

func comparedPaths() [][]byte {
	const set, sequence, confedSequence, confedSet = 1, 2, 3, 4
	return [][]byte{
		nil,
		pathSegment(sequence, 701),
		pathSegment(sequence, 64500, 701),
		pathSegment(sequence, 64500, 7018, 1701),
		pathSegment(sequence, 64500, 701, 64501),
		pathSegment(sequence, 64500, 64500, 64500, 3356, 4200000000),
		pathSegment(sequence, 65536, 3356, 64501, 64501),
		Join(pathSegment(sequence, 64500), pathSegment(sequence, 3356, 65546)),
		Join(pathSegment(sequence, 64500), pathSegment(set, 701)),
		Join(pathSegment(sequence, 64500), pathSegment(set, 64502, 701, 64502, 3356)),
		Join(pathSegment(set, 64502), pathSegment(set, 64501), pathSegment(sequence, 701)),
		pathSegment(confedSequence, 65001),
		Join(pathSegment(confedSequence, 65001, 65002), pathSegment(sequence, 64500, 701)),
		Join(pathSegment(confedSequence, 65001), pathSegment(confedSequence, 65002), pathSegment(sequence, 64500)),
		Join(pathSegment(confedSet, 65002, 65001), pathSegment(sequence, 3356, 64501)),
	}
}

var comparedPrefixes = strings.Fields(`
	0.0.0.0/0 8.0.0.0/6 10.0.0.0/8 10.0.0.0/9 10.128.0.0/9 10.0.0.0/15 10.0.0.0/16 10.1.0.0/16 10.1.0.0/17 10.1.16.0/20 10.2.0.0/20
	10.1.16.0/21 10.1.1.0/24 10.2.1.0/24 10.1.1.128/25 10.2.1.1/32 11.0.0.0/16 192.0.2.0/24 192.0.2.0/25 198.51.100.0/24
	::/0 2001:db8::/31 2001:db8::/32 2001:db8::/33 2001:db8:100::/40 2001:db8:1::/48 2001:db8:2::/48 2001:db8:100::/48
	2001:db8:1:100::/56 2001:db8:1:1::/64 2001:db8:2:1::/64 2001:db8:2:1::/65 2001:db8::1/128 3fff::/20 3fff:1::/48`)

// comparedUpdates announces each of comparedPrefixes. The paths take turns, so each family has them all.
func comparedUpdates() (updates [][]byte) {
	paths := comparedPaths()
	for i, text := range comparedPrefixes {
		prefix := netip.MustParsePrefix(text)
		nlri := append([]byte{byte(prefix.Bits())}, prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8]...)
		attributes := Join(Attribute(1, Hex("00")), Attribute(2, paths[i%len(paths)]), Attribute(5, U32(100)))
		if prefix.Addr().Is4() {
			updates = append(updates, Update(nil, Join(attributes, Attribute(3, Hex("c0000201"))), nlri))
			continue
		}
		reach := Join(Hex("0002 01 10 20010db8ffff00000000000000000001 00"), nlri)
		updates = append(updates, Update(nil, Join(attributes, Attribute(14, reach)), nil))
	}
	return updates
}

// A filterLab has the same routes in FRR and in a looking glass. The test itself is FRR's neighbour, and an
// internal one, since only that may send the empty path and the segments of a confederation.
type filterLab struct {
	t          *testing.T
	vtysh, dir string
	glass      string
}

func newFilterLab(t *testing.T, lists string) *filterLab {
	bgpd := testenv.Program(t, "bgpd")
	lab := &filterLab{t: t, vtysh: testenv.Program(t, "vtysh")}
	config := testenv.WriteFile(t, "bgpd.conf", lists+`
router bgp 64500
 bgp router-id 192.0.2.254
 neighbor 127.0.0.1 remote-as internal
 neighbor 127.0.0.1 passive
 neighbor 127.0.0.1 allowas-in 10
 address-family ipv6 unicast
  neighbor 127.0.0.1 activate
  neighbor 127.0.0.1 allowas-in 10
`)
	lab.dir = filepath.Dir(config)
	free, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	require.NoError(t, free.Close())
	harness.Start(t, exec.Command(bgpd, "--no_zebra", "--skip_runas", "--config_file", config,
		"--pid_file", filepath.Join(lab.dir, "pid"), "--socket", filepath.Join(lab.dir, "zebra"), "--vty_socket", lab.dir,
		"--vty_port", "0", "--listenon", "127.0.0.1", "--bgp_port", fmt.Sprint(free.Addr().(*net.TCPAddr).Port)))

	updates := comparedUpdates()
	lab.announce(free.Addr().String(), updates)
	capture := Hello("edge1")
	for _, update := range updates {
		capture = append(capture, Neighbor.Routes(update)...)
	}
	_, lab.glass = startServe(t, nil, testenv.WriteFile(t, "routes.bmp", string(capture)))
	return lab
}

// announce returns once FRR shows every route.
func (l *filterLab) announce(address string, updates [][]byte) {
	const keepalive, pollInterval = 4, 20 * time.Millisecond
	// The capabilities are IPv4, IPv6 and 4-byte AS numbers.
	open := Open(Hex("01 04 0001 00 01  01 04 0002 00 01  41 04 0000fbf4"))
	var conn net.Conn
	// FRR hangs up on a neighbour until it has read its config.
	require.Eventually(l.t, func() bool {
		var err error
		if conn, err = net.Dial("tcp", address); err != nil {
			return false
		}
		_, _ = conn.Write(open)
		header := make([]byte, 19)
		if _, err = io.ReadFull(conn, header); err == nil && header[18] == open[18] {
			return true
		}
		_ = conn.Close()
		return false
	}, testenv.Patience, pollInterval)
	l.t.Cleanup(func() { _ = conn.Close() })
	_, err := conn.Write(Join(BGP(keepalive), Join(updates...)))
	require.NoError(l.t, err)
	require.EventuallyWithT(l.t, func(t *assert.CollectT) {
		assert.ElementsMatch(t, comparedPrefixes, l.shown("", "ipv4", "ipv6"))
	}, testenv.Patience, pollInterval)
}

// shown returns the prefixes that FRR shows with a filter.
func (l *filterLab) shown(filter string, families ...string) (prefixes []string) {
	args := []string{"--vty_socket", l.dir, "--config_dir", l.dir, "-d", "bgpd"}
	for _, family := range families {
		args = append(args, "-c", fmt.Sprintf("show bgp %s unicast %s json", family, filter))
	}
	out, _ := exec.Command(l.vtysh, args...).Output()
	gjson.ForEachLine(string(out), func(table gjson.Result) bool {
		prefixes = slices.AppendSeq(prefixes, maps.Keys(table.Get("routes").Map()))
		return true
	})
	return prefixes
}

// compareValue asks the API for the routes that a value of a filter key keeps.
func (l *filterLab) compareValue(shown []string, key, value string) {
	l.t.Helper()
	query := url.Values{key: {value}, "format": {"jsonl"}}
	l.compare(shown, value, strings.Split(strings.TrimSpace(askGlass(l.t, l.glass+"api/v1/routes?"+query.Encode())), "\n"))
}

// compareList asks the routes command for the routes that a file keeps.
func (l *filterLab) compareList(shown []string, flag, list string) {
	l.t.Helper()
	file := "@" + testenv.WriteFile(l.t, "list.txt", list)
	l.compare(shown, list, connectBMP(l.t, "routes", "--server", l.glass, "--output", "json", flag, file))
}

// compare requires that the records have just what FRR has shown, which must be some routes and not all.
func (l *filterLab) compare(shown []string, what string, records []string) {
	l.t.Helper()
	assert.NotEmpty(l.t, shown, what)
	assert.Less(l.t, len(shown), len(comparedPrefixes), what)
	var kept []string
	for _, record := range records {
		kept = append(kept, gjson.Get(record, "prefix").Str)
	}
	assert.ElementsMatch(l.t, shown, kept, what)
}

func TestPathExpressionsAgreeWithFRR(t *testing.T) {
	t.Parallel()
	// Only a list can have an expression with a space in FRR.
	const list = `bgp as-path access-list L seq 5 permit ^64500 3356 65546$
bgp as-path access-list L seq 10 permit ^\(65001\) \(65002\) 64500$
bgp as-path access-list L seq 15 permit ^\{64502\}  \{64501\} 701$
`
	lab := newFilterLab(t, list)
	lab.compareList(lab.shown("filter-list L", "ipv4", "ipv6"), "--as-path", list)
	for _, expression := range []string{
		`^$`, `701`, `_701_`, `_701$`, `^701_`, `_(701|3356)_[0-9]+$`, `^64500(_[0-9]+){1,2}$`, `^[0-9]+_[0-9]+$`, `^(64500_){3}`,
		`_4200000000$|^65536_`, `_65546_`, `\{701,3356,64502\}$`, `_701_$`, `__701`, `_65001_`, `_65002_`, `^\[65001,65002\]_`, `[](]`,
		`^[^({[]*$`, `^(_64500)+?_701`, `^.{3,9}$`, `^(|64500_)701$`,
	} {
		lab.compareValue(lab.shown("regexp "+expression, "ipv4", "ipv6"), "as_paths", expression)
	}
}

func TestPrefixRangesAgreeWithFRR(t *testing.T) {
	t.Parallel()
	// Each of our values is paired with the entry that means the same on the router.
	ranges := [][2]string{
		{"10.0.0.0/8", "10.0.0.0/8 le 32"},
		{"10.0.0.0/8^+", "10.0.0.0/8 le 32"},
		{"10.0.0.0/8^-", "10.0.0.0/8 ge 9"},
		{"10.0.0.0/8^8", "10.0.0.0/8"},
		{"10.0.0.0/8^24", "10.0.0.0/8 ge 24 le 24"},
		{"10.0.0.0/8^16-20", "10.0.0.0/8 ge 16 le 20"},
		{"10.0.0.0/8 ge 16 le 20", "10.0.0.0/8 ge 16 le 20"},
		{"0.0.0.0/0 le 24", "0.0.0.0/0 le 24"},
		{"0.0.0.0/0 ge 25", "0.0.0.0/0 ge 25"},
		{"2001:db8::/32^48-64", "2001:db8::/32 ge 48 le 64"},
		{"2001:db8::/32 ge 65", "2001:db8::/32 ge 65"},
	}
	lists := map[string]string{
		"ORDERED": `ip prefix-list ORDERED seq 30 permit 10.0.0.0/8 le 24
ip prefix-list ORDERED seq 20 deny 10.1.0.0/16 ge 17
ip prefix-list ORDERED seq 10 permit 10.1.16.0/20
ip prefix-list ORDERED seq 40 deny 10.2.0.0/16 le 32
ip prefix-list ORDERED permit 0.0.0.0/0 ge 25
ipv6 prefix-list ORDERED seq 5 deny 2001:db8:1::/48 le 56
ipv6 prefix-list ORDERED seq 10 permit 2001:db8::/32 le 64
`,
		"BOGONS": `ip prefix-list BOGONS deny 0.0.0.0/0
ip prefix-list BOGONS deny 10.0.0.0/9 le 32
ip prefix-list BOGONS deny 192.0.2.0/24
ip prefix-list BOGONS permit any
ipv6 prefix-list BOGONS deny ::/0 ge 49
ipv6 prefix-list BOGONS deny 3fff::/20 le 128
ipv6 prefix-list BOGONS permit any
`,
	}
	config := strings.Join(slices.Collect(maps.Values(lists)), "")
	// wordsFor returns what FRR calls the family of a prefix in its config, and in its commands.
	wordsFor := func(prefix string) (configured, shown string) {
		if strings.Contains(prefix, ":") {
			return "ipv6", "ipv6"
		}
		return "ip", "ipv4"
	}
	for i, pair := range ranges {
		family, _ := wordsFor(pair[1])
		config += fmt.Sprintf("%s prefix-list R%d permit %s\n", family, i, pair[1])
	}
	lab := newFilterLab(t, config)
	for i, pair := range ranges {
		_, family := wordsFor(pair[1])
		lab.compareValue(lab.shown(fmt.Sprint("prefix-list R", i), family), "prefixes", pair[0])
	}
	for name, list := range lists {
		lab.compareList(lab.shown("prefix-list "+name, "ipv4", "ipv6"), "--prefix", list)
	}
}
