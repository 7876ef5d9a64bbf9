package tablegen

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
	"github.com/osrg/gobgp/v4/pkg/packet/bmp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type record struct {
	Prefix      string   `json:"prefix"`
	OriginASN   uint32   `json:"origin_asn"`
	ASPath      []uint32 `json:"as_path"`
	Communities []string `json:"communities,omitempty"`
	Large       []string `json:"large_communities,omitempty"`
}

// decodeWithGoBGP returns a JSON line for each route that GoBGP finds in a table.
func decodeWithGoBGP(t *testing.T, table Table) (lines []string) {
	t.Helper()
	var others []string
	for frame := range table.Messages() {
		m, err := bmp.ParseBMPMessage(frame)
		require.NoError(t, err)
		require.Len(t, frame, int(m.Header.Length))
		monitoring, ok := m.Body.(*bmp.BMPRouteMonitoring)
		if !ok {
			others = append(others, fmt.Sprintf("%T", m.Body))
			continue
		}
		u := monitoring.BGPUpdate.Body.(*bgp.BGPUpdate)
		if end, family := u.IsEndOfRib(); end {
			others = append(others, family.String())
		}
		var r record
		prefixes := u.NLRI
		for _, attribute := range u.PathAttributes {
			switch a := attribute.(type) {
			case *bgp.PathAttributeAsPath:
				r.ASPath = a.Value[0].GetAS()
				r.OriginASN = r.ASPath[len(r.ASPath)-1]
			case *bgp.PathAttributeCommunities:
				for _, c := range a.Value {
					r.Communities = append(r.Communities, fmt.Sprintf("%d:%d", c>>16, c&0xffff))
				}
			case *bgp.PathAttributeLargeCommunities:
				for _, c := range a.Values {
					r.Large = append(r.Large, c.String())
				}
			case *bgp.PathAttributeMpReachNLRI:
				prefixes = a.Value
			}
		}
		for _, p := range prefixes {
			r.Prefix = p.NLRI.String()
			line, err := json.Marshal(r)
			require.NoError(t, err)
			lines = append(lines, string(line))
		}
	}
	require.Equal(t, []string{"*bmp.BMPInitiation", "*bmp.BMPPeerUpNotification", "ipv4-unicast", "ipv6-unicast"}, others)
	return lines
}

func reader(lines []string) *strings.Reader { return strings.NewReader(strings.Join(lines, "\n")) }

func TestGoBGPReadsTheRoutesThatCheckExpects(t *testing.T) {
	for _, table := range []Table{{Routes: 5000}, {Routes: 5099, Seed: 1, Packed: true}} {
		lines := decodeWithGoBGP(t, table)
		require.Len(t, lines, table.Routes)
		slices.Reverse(lines)
		require.NoError(t, Check(reader(lines), table))

		rare := slices.DeleteFunc(lines, func(line string) bool { return !strings.Contains(line, `"`+RareCommunity+`"`) })
		require.Len(t, rare, 50)
		require.NoError(t, CheckRare(reader(rare), table))
	}
}

func TestCheckNoticesDamage(t *testing.T) {
	table := Table{Routes: 100, Packed: true}
	lines := decodeWithGoBGP(t, table)
	for _, tt := range []struct{ name, firstLine, want string }{
		{"lost", "{}", "got 99 routes, want 100"},
		{"repeated", lines[0] + "\n" + lines[0], "got 101 routes, want 100"},
		{"one lost and one repeated", lines[1], "not the ones"},
		{"wrong path", strings.Replace(lines[0], "[64500,", "[64501,", 1), "not the ones"},
		{"cut off", lines[0][:30], "line 1 is not JSON"},
		{"warning", `{"warnings":["odd"]}`, "unexpected warnings"},
		{"withdrawal", `{"action":"withdraw"}`, "not an announcement"},
	} {
		assert.ErrorContains(t, Check(reader(append([]string{tt.firstLine}, lines[1:]...)), table), tt.want, tt.name)
	}
}

func TestBothShapesHoldTheSameRoutes(t *testing.T) {
	single := decodeWithGoBGP(t, Table{Routes: 5000})
	packed := decodeWithGoBGP(t, Table{Routes: 5000, Packed: true})
	assert.NotEqual(t, single, packed)
	slices.Sort(single)
	slices.Sort(packed)
	assert.Equal(t, single, packed)
}

func TestAboutOneRouteInAHundredHasARarePath(t *testing.T) {
	const routes = 200_000
	rare := 0
	for u := range (Table{Routes: routes, Packed: true}).updates() {
		if slices.ContainsFunc(u.path[:len(u.path)-1], isRareTransit) {
			rare += len(u.routes)
		}
	}
	assert.InEpsilon(t, routes/100, rare, 0.2)
}

func TestTablesOfEverySmallSizeHaveTheirRareRoutes(t *testing.T) {
	for routes := range 1000 {
		table := Table{Routes: routes, Seed: uint64(routes), Packed: true}
		var all, rare int
		for u := range table.updates() {
			all += len(u.routes)
			if u.rare {
				rare += len(u.routes)
			}
		}
		require.Equal(t, routes, all)
		require.Equal(t, routes/100, rare)
	}
}

func TestASecondPeerComesAndGoes(t *testing.T) {
	table := Table{Routes: 10, Peer: 2, OmitInitiation: true}
	requirePeer := func(frame []byte) bmp.BMPBody {
		m, err := bmp.ParseBMPMessage(frame)
		require.NoError(t, err)
		require.Equal(t, "192.0.2.3", m.PeerHeader.PeerAddress.String())
		require.EqualValues(t, 64502, m.PeerHeader.PeerAS)
		return m.Body
	}
	for frame := range table.Messages() {
		requirePeer(frame)
	}
	assert.IsType(t, &bmp.BMPPeerDownNotification{}, requirePeer(table.PeerDown()))
}

func TestRouterName(t *testing.T) {
	assert.Contains(t, string(Table{}.Bytes()), "\x00\x02\x00\x05edge1")
	assert.Contains(t, string(Table{Router: "core"}.Bytes()), "\x00\x02\x00\x04core")
}

func TestPrefixesGrowLongerWhenALengthRunsOut(t *testing.T) {
	space := addressSpace{lengths: distribution{8}, firstOctet: 1, octets: 223}
	r := rand.New(rand.NewPCG(1, 1))
	seen := map[netip.Prefix]bool{}
	for range 2000 {
		seen[space.next(r).expand(false).Masked()] = true
	}
	assert.Len(t, seen, 2000)
}

func TestSeedDecidesTheBytes(t *testing.T) {
	table := Table{Routes: 2000, Seed: 7, Packed: true, Dialect: Draft20}
	var sent bytes.Buffer
	require.NoError(t, table.Send(&sent))
	assert.Equal(t, table.Bytes(), sent.Bytes())
	table.Seed++
	assert.NotEqual(t, table.Bytes(), sent.Bytes())
}

// The layout is that of draft-ietf-grow-bmp-tlv-20, sections 4.3 and 5.2.1.
func TestVersion4TLVs(t *testing.T) {
	p := netip.MustParsePrefix("203.0.113.0/24")
	u := &update{attributes: attributes{path: []uint32{64500}}, routes: []route{{p, true}, {p, false}, {p, true}}}
	pdu := V3.appendRouteMonitoring(nil, u)[48:]
	assert.Equal(t, slices.Concat(
		[]byte{0, 4, 0, 4, 0x80, 1, 0, 1, 0, 3},
		[]byte{0, 7, 0, byte(len(pdu)), 0, 0}, pdu,
		[]byte{0, 8, 0, 4, 0x80, 1, 0, 0, 0, 0x0a},
		[]byte{0, 8, 0, 6, 0, 2, 0, 0, 0, 0x04, 0, 3},
	), Draft20.appendRouteMonitoring(nil, u)[48:])
}
