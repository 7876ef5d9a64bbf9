package session_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"

	gobgp "github.com/osrg/gobgp/v4/pkg/packet/bgp"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

func TestAnySplitGivesTheSameRecords(t *testing.T) {
	streams := vectors(t)
	names := slices.Sorted(maps.Keys(streams))
	rapid.Check(t, func(r *rapid.T) {
		var stream []byte
		for _, name := range rapid.SliceOfN(rapid.SampledFrom(names), 1, 3).Draw(r, "vectors") {
			stream = append(stream, streams[name]...)
		}
		stream = append(stream, rapid.SliceOfN(rapid.Byte(), 0, 8).Draw(r, "junk")...)
		var chunks [][]byte
		for rest := stream; len(rest) > 0; {
			n := min(len(rest), rapid.IntRange(0, 200).Draw(r, "chunk")+1)
			chunks, rest = append(chunks, rest[:n]), rest[n:]
		}
		require.Equal(r, bodies(t, decodeChunks(stream)), bodies(t, decodeChunks(chunks...)))
	})
}

func drawPrefix(r *rapid.T, size int) netip.Prefix {
	addr, _ := netip.AddrFromSlice(rapid.SliceOfN(rapid.Byte(), size, size).Draw(r, "address"))
	return netip.PrefixFrom(addr, rapid.IntRange(0, 8*size).Draw(r, "bits")).Masked()
}

func drawPrefixes(r *rapid.T, size int) []netip.Prefix {
	prefix := rapid.Custom(func(r *rapid.T) netip.Prefix { return drawPrefix(r, size) })
	return rapid.SliceOfNDistinct(prefix, 1, 6, rapid.ID).Draw(r, "prefixes")
}

// numberings is the table of the drafts, written out again.
var numberings = map[string]struct{ update, group, table, stateless, marking int }{
	"draft-21": {4, 1, 2, 3, 5}, "draft-20": {7, 4, 5, 6, 8}, "draft-19": {4, 2, 3, 1, 5},
	"draft-17": {1, 2, 3, 4, 5}, "draft-16": {2, 0, 3, 1, 4}, "frr-prototype": {4, 5, 3, 7, 9},
}

func TestEveryDialectGivesTheSameRecords(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		var (
			nlri, members []byte
			wanted        []string
			table         = rapid.StringMatching(`[a-zA-Z0-9é_-]{1,12}`).Draw(r, "table")
			status        = rapid.Uint32Range(1, 0x3ff).Draw(r, "status") // Higher bits differ between dialects.
			order         = rapid.Permutation([]int{0, 1, 2, 3, 4}).Draw(r, "order")
		)
		for i, prefix := range drawPrefixes(r, 4) {
			id, code := rapid.Uint32().Draw(r, "path ID"), "null"
			if i == 0 || rapid.Bool().Draw(r, "in the group") {
				members, code = Join(members, U16(i+1)), fmt.Sprint(status)
			}
			nlri = Join(nlri, U32(id), []byte{byte(prefix.Bits())}, prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8])
			const record = `{"prefix":%q,"path_id":%d,"table":%q,"path_status_code":%s,"tlvs":null,"warnings":null}`
			wanted = append(wanted, fmt.Sprintf(record, prefix, id, table, code))
		}
		update := Update(nil, Basics, nlri)

		var first []string
		for _, name := range slices.Sorted(maps.Keys(numberings)) {
			n, stateless, group := numberings[name], Hex("45 04 0001 01 03"), members
			groupIndex := 0x8001
			if name == "frr-prototype" {
				stateless, group, groupIndex = []byte{1}, Join(U16(0x8001), members), 0
			}
			tlvs := [][]byte{
				Indexed(n.update, 0, update), Indexed(n.group, groupIndex, group), Indexed(n.table, 0, []byte(table)),
				Indexed(n.stateless, 0, stateless), Indexed(n.marking, 0x8001, U32(status)),
			}
			items := decodeChunks(Neighbor.V4(tlvs[order[0]], tlvs[order[1]], tlvs[order[2]], tlvs[order[3]], tlvs[order[4]]))
			require.Equal(r, name, metadataOf(items[1])["bmp_dialect"])
			if first == nil {
				first = news(t, items)
				Match(t, first, wanted...)
			}
			require.Equal(r, first, news(t, items), name)
		}

		// draft-00 has neither groups nor names.
		require.Equal(r,
			news(t, decodeChunks(Neighbor.V4(Indexed(7, 0, update), Indexed(6, 0, Hex("45 04 0001 01 01"))))),
			news(t, decodeChunks(Neighbor.V4(update, TLV(2, []byte{1})))))
	})
}

// GoBGP writes an UPDATE and reads it back. We must find what it finds.
func TestUpdatesAgreeWithGoBGP(t *testing.T) {
	families := []gobgp.Family{
		gobgp.RF_IPv4_UC, gobgp.RF_IPv6_UC, gobgp.RF_IPv4_MC, gobgp.RF_IPv4_MPLS, gobgp.RF_IPv6_MPLS, gobgp.RF_IPv4_VPN, gobgp.RF_IPv6_VPN,
	}
	rapid.Check(t, func(r *rapid.T) {
		family, addPath := rapid.SampledFrom(families).Draw(r, "family"), rapid.Bool().Draw(r, "ADD-PATH")
		options, capabilities, first := &gobgp.MarshallingOption{}, []byte(nil), []byte(nil)
		if addPath {
			options.AddPath = map[gobgp.Family]gobgp.BGPAddPathMode{family: gobgp.BGP_ADD_PATH_BOTH}
			capabilities = Join(Hex("45 04"), U16(int(family.Afi())), []byte{family.Safi(), 3})
			// The peer shows once that it keeps its word, as any real one soon does.
			first = serialize(r, gobgp.NewBGPUpdateMessage(nil, []gobgp.PathAttributeInterface{
				must(gobgp.NewPathAttributeMpUnreachNLRI(family,
					[]gobgp.PathNLRI{{NLRI: drawNLRI(r, family, drawPrefixes(r, addressSize(family))[0]), ID: 1}})),
			}, nil), options)
			first = Neighbor.Routes(first)
		}
		capabilities = Join(capabilities, Hex("08 04"), U16(int(family.Afi())), []byte{family.Safi(), 2}) // Multiple Labels
		update := serialize(r, drawUpdate(r, family), options)
		parsed, err := gobgp.ParseBGPMessage(update, options)
		require.NoError(r, err)

		records := news(t, decodeChunks(Neighbor.Up(capabilities, capabilities), first, Neighbor.Routes(update)))
		Match(t, records[min(len(first), 1):], recordsOf(parsed.Body.(*gobgp.BGPUpdate), addPath)...)
	})
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func serialize(r *rapid.T, m *gobgp.BGPMessage, options *gobgp.MarshallingOption) []byte {
	b, err := m.Serialize(options)
	require.NoError(r, err)
	return b
}

func addressSize(family gobgp.Family) int {
	if family.Afi() == gobgp.AFI_IP {
		return 4
	}
	return 16
}

func drawNLRI(r *rapid.T, family gobgp.Family, prefix netip.Prefix) gobgp.NLRI {
	labels := *gobgp.NewMPLSLabelStack(rapid.SliceOfN(rapid.Uint32Range(16, 0x7ffff), 1, 2).Draw(r, "labels")...)
	switch family.Safi() {
	case gobgp.SAFI_MPLS_LABEL:
		return must(gobgp.NewLabeledIPAddrPrefix(prefix, labels))
	case gobgp.SAFI_MPLS_VPN:
		rd := gobgp.NewRouteDistinguisherTwoOctetAS(rapid.Uint16().Draw(r, "RD"), rapid.Uint32().Draw(r, "RD"))
		return must(gobgp.NewLabeledVPNIPAddrPrefix(prefix, labels, rd))
	default:
		return must(gobgp.NewIPAddrPrefix(prefix))
	}
}

func drawUpdate(r *rapid.T, family gobgp.Family) *gobgp.BGPMessage {
	var routes []gobgp.PathNLRI
	for _, prefix := range drawPrefixes(r, addressSize(family)) {
		routes = append(routes, gobgp.PathNLRI{NLRI: drawNLRI(r, family, prefix), ID: rapid.Uint32().Draw(r, "path ID")})
	}
	numbers := rapid.SliceOfN(rapid.Uint32(), 3, 70)
	large := numbers.Draw(r, "large community")
	nextHop := netip.MustParseAddr(map[int]string{4: "192.0.2.9", 16: "2001:db8::9"}[addressSize(family)])
	return gobgp.NewBGPUpdateMessage(nil, []gobgp.PathAttributeInterface{
		gobgp.NewPathAttributeOrigin(rapid.Uint8Range(0, 2).Draw(r, "origin")),
		gobgp.NewPathAttributeAsPath([]gobgp.AsPathParamInterface{
			gobgp.NewAs4PathParam(gobgp.BGP_ASPATH_ATTR_TYPE_SEQ, numbers.Draw(r, "path")),
		}),
		gobgp.NewPathAttributeMultiExitDisc(rapid.Uint32().Draw(r, "MED")),
		gobgp.NewPathAttributeCommunities(numbers.Draw(r, "communities")),
		gobgp.NewPathAttributeLargeCommunities([]*gobgp.LargeCommunity{gobgp.NewLargeCommunity(large[0], large[1], large[2])}),
		must(gobgp.NewPathAttributeMpReachNLRI(family, routes, nextHop)),
	}, nil)
}

func recordsOf(update *gobgp.BGPUpdate, addPath bool) (records []string) {
	shared := map[string]any{"path_id": nil, "rd": nil, "labels": nil}
	var routes []gobgp.PathNLRI
	for _, attribute := range update.PathAttributes {
		switch a := attribute.(type) {
		case *gobgp.PathAttributeOrigin:
			shared["origin"] = []string{"igp", "egp", "incomplete"}[a.Value]
		case *gobgp.PathAttributeAsPath:
			shared["as_path"] = a.Value[0].GetAS()
		case *gobgp.PathAttributeMultiExitDisc:
			shared["med"] = a.Value
		case *gobgp.PathAttributeCommunities:
			var communities []string
			for _, c := range a.Value {
				communities = append(communities, fmt.Sprintf("%d:%d", c>>16, c&0xffff))
			}
			shared["communities"] = communities
		case *gobgp.PathAttributeLargeCommunities:
			shared["large_communities"] = []string{a.Values[0].String()}
		case *gobgp.PathAttributeMpReachNLRI:
			shared["next_hop"], routes = a.Nexthop, a.Value
		}
	}
	for _, route := range routes {
		record := maps.Clone(shared)
		switch n := route.NLRI.(type) {
		case *gobgp.IPAddrPrefix:
			record["prefix"] = n.Prefix
		case *gobgp.LabeledIPAddrPrefix:
			record["prefix"], record["labels"] = n.Prefix, n.Labels.Labels
		case *gobgp.LabeledVPNIPAddrPrefix:
			record["prefix"], record["labels"], record["rd"] = n.Prefix, n.Labels.Labels, n.RD.String()
		}
		if addPath {
			record["path_id"] = route.ID
		}
		records = append(records, string(must(json.Marshal(record))))
	}
	return records
}
