package mrt_test

import (
	"bytes"
	"fmt"
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/mrt"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
)

func TestADumpIsOneSession(t *testing.T) {
	file := Join(newYear.peerIndex(""), newYear.rib(2, 0, "18 c63364", entry(0, Basics), entry(1, Basics)))
	records, err := readAll(newReader(t, decode.NewConfig()), bytes.NewReader(file))
	require.NoError(t, err)
	Match(t, records,
		`{"type":"session_start","seq":0,"received_at":"2026-01-01T00:00:00.000000Z"}`,
		`{"type":"route","seq":2,"part":1,"received_at":"2026-01-01T00:00:00.000000Z","timestamp":"2025-12-31T23:00:00.000000Z",
			"router":null,"bmp_version":null,"peer":{"address":"192.0.2.1","asn":64500,"bgp_id":"10.0.0.1"},"rib":"adj_rib_in_pre",
			"action":"announce","prefix":"198.51.100.0/24","as_path":[64500,64501],"next_hop":"192.0.2.1","warnings":null}`,
		`{"seq":2,"part":2,"peer":{"address":"2001:db8::2","asn":4200000000,"bgp_id":"10.0.0.2"}}`,
		`{"type":"session_end","seq":3,"reason":"end of file"}`)
}

const (
	ipv6NLRI = "20 20010db8"
	// vpnNLRI is 198.51.100.0/24 with the label 16 and the RD 64500:1.
	vpnNLRI = "70 000101 0000fbf400000001 c63364"
)

// kinds has a record of each kind. Each follows a PEER_INDEX_TABLE, and gives at most one of ours.
var kinds = []struct {
	name   string
	record []byte
	want   string
}{
	{"TABLE_DUMP of IPv4", newYear.tableEntry(1, 0, "c6336400 18", "c0000201 fbf4", basics2),
		`{"prefix":"198.51.100.0/24","peer":{"address":"192.0.2.1","asn":64500,"bgp_id":null},"as_path":[64500,64501],
			"timestamp":"~23:00:00","warnings":null}`},
	{"TABLE_DUMP of IPv6", newYear.tableEntry(2, 0, "20010db8000000000000000000000000 20", "20010db8000000000000000000000002 fbf4",
		Attribute(14, Hex("0002 01 10 20010db8000000000000000000000002 00"+ipv6NLRI))),
		`{"prefix":"2001:db8::/32","peer":{"address":"2001:db8::2"},"next_hop":"2001:db8::2","warnings":null}`},
	{"TABLE_DUMP with 4-byte AS numbers", newYear.tableEntry(3, 0, "c6336400 18", "c0000201 fa56ea00", Basics),
		`{"peer":{"asn":4200000000},"as_path":[64500,64501],"warnings":null}`},
	{"TABLE_DUMP with AS4_PATH",
		newYear.tableEntry(1, 0, "c6336400 18", "c0000201 fbf4", Attribute(2, Hex("0202 fbf4 5ba0")), Attribute(17, Hex("0201 fa56ea00"))),
		`{"as_path":[64500,4200000000],"warnings":null}`},
	{"TABLE_DUMP with host bits", newYear.tableEntry(1, 0, "c6336401 18", "c0000201 fbf4", basics2),
		`{"prefix":"198.51.100.0/24","warnings":["~cleared bits"]}`},

	{"RIB_IPV4_MULTICAST", newYear.rib(3, 0, "18 c63364", entry(0, Basics)),
		`{"family":"ipv4_multicast","next_hop":"192.0.2.1","path_id":null}`},
	{"RIB_IPV6_UNICAST", newYear.rib(4, 0, ipv6NLRI, entry(1, originAndPath, shortReach)),
		`{"family":"ipv6_unicast","prefix":"2001:db8::/32","next_hop":"2001:db8::2"}`},
	{"RIB_IPV6_MULTICAST", newYear.rib(5, 0, ipv6NLRI, entry(1, originAndPath, shortReach)), `{"family":"ipv6_multicast"}`},
	{"RIB_GENERIC", newYear.rib(6, 0, "0001 80"+vpnNLRI, entry(0, originAndPath, Attribute(14, Hex("0c 0000000000000000 c0000201")))),
		`{"family":"ipv4_vpn","prefix":"198.51.100.0/24","rd":"64500:1","labels":[16],"next_hop":"192.0.2.1","warnings":null}`},
	{"RIB_GENERIC of EVPN",
		newYear.rib(6, 0, "0019 46 0311 0000fbf400000001 00000000 20 c0000201", entry(0, originAndPath, Attribute(14, Hex("04 c0000201")))),
		`{"family":"l2vpn_evpn","evpn":"*","next_hop":"192.0.2.1","warnings":null}`},
	{"RIB_GENERIC of an unknown family", newYear.rib(6, 0, "0039 01 abcdef", entry(0, Basics)),
		`{"type":"unknown","warnings":["~afi57_safi1"]}`},
	{"GEO_PEER_TABLE", newYear.record(13, 7, Hex("c00002fe 00000000 00000000 0000")), ""},
	{"RIB_IPV4_UNICAST_ADDPATH", newYear.rib(8, 0, "18 c63364", entryWithID(0, 7, Basics)), `{"family":"ipv4_unicast","path_id":7}`},
	{"RIB_IPV4_MULTICAST_ADDPATH", newYear.rib(9, 0, "18 c63364", entryWithID(0, 7, Basics)), `{"family":"ipv4_multicast","path_id":7}`},
	{"RIB_IPV6_UNICAST_ADDPATH", newYear.rib(10, 0, ipv6NLRI, entryWithID(1, 0, originAndPath, shortReach)),
		`{"family":"ipv6_unicast","path_id":0}`},
	{"RIB_IPV6_MULTICAST_ADDPATH", newYear.rib(11, 0, ipv6NLRI, entryWithID(1, 7, shortReach)), `{"family":"ipv6_multicast","path_id":7}`},
	{"RIB_GENERIC_ADDPATH", newYear.rib(12, 0, "0001 80 00000007"+vpnNLRI, entry(0, Basics)),
		`{"rd":"64500:1","path_id":7,"warnings":null}`},
	{"RIB_GENERIC_ADDPATH with IDs in the entries", newYear.rib(12, 0, "0001 80"+vpnNLRI, entryWithID(0, 8, Basics)),
		`{"rd":"64500:1","path_id":8,"warnings":null}`},
	{"a whole MP_REACH_NLRI", newYear.rib(4, 0, ipv6NLRI,
		entry(1, Attribute(14, Hex("0002 01 20 20010db8000000000000000000000002 fe800000000000000000000000000001 00"+ipv6NLRI)))),
		`{"next_hop":"2001:db8::2","next_hop_link_local":"fe80::1","warnings":null}`},
	{"a malformed MP_REACH_NLRI", newYear.rib(4, 0, ipv6NLRI, entry(1, Attribute(14, Hex("10 2001")))),
		`{"next_hop":null,"warnings":["~malformed"]}`},
	{"an IPv6 next hop for IPv4", newYear.rib(2, 0, "18 cb0071", entry(1, originAndPath, shortReach)),
		`{"prefix":"203.0.113.0/24","next_hop":"2001:db8::2"}`},
	{"an entry without attributes", newYear.rib(2, 0, "00", entry(0)), `{"prefix":"0.0.0.0/0","warnings":null}`},
	{"a record without entries", newYear.rib(2, 0, "00"), ""},

	{"BGP4MP_MESSAGE", newYear.record(16, 1, session2, Update(nil, basics2, Hex("18 c63364"))),
		`{"rib":"adj_rib_in_pre","peer":{"asn":64500,"bgp_id":"10.0.0.1"},"as_path":[64500,64501],"timestamp":null,"warnings":null}`},
	{"AS4_PATH on a 2-byte session", newYear.record(16, 1, session2,
		Update(nil, Hex("400101 00 400206 0202 fbf4 5ba0 400304 c0000201 c01106 0201 fa56ea00"), Hex("18 c63364"))),
		`{"as_path":[64500,4200000000],"warnings":null}`},
	{"AS4_PATH on a 4-byte session", newYear.message(Announce("18 c63364", Attribute(17, Hex("0201 fa56ea00")))),
		`{"as_path":[64500,64501],"warnings":["~ignored attribute 17"]}`},
	{"BGP4MP_MESSAGE_LOCAL", newYear.record(16, 6, session2, Update(nil, basics2, Hex("18 c63364"))),
		`{"rib":"adj_rib_out_post","warnings":null}`},
	{"BGP4MP_MESSAGE_AS4_LOCAL", newYear.record(16, 7, session4, Announce("18 c63364")), `{"rib":"adj_rib_out_post","warnings":null}`},
	{"BGP4MP_MESSAGE_ADDPATH", newYear.record(16, 8, session2, Update(nil, basics2, Hex("00000007 18 c63364"))),
		`{"rib":"adj_rib_in_pre","path_id":7,"warnings":null}`},
	{"BGP4MP_MESSAGE_AS4_ADDPATH", newYear.record(16, 9, session4, Announce("00000007 18 c63364")),
		`{"rib":"adj_rib_in_pre","path_id":7,"warnings":null}`},
	{"BGP4MP_MESSAGE_LOCAL_ADDPATH", newYear.record(16, 10, session2, Update(nil, basics2, Hex("00000007 18 c63364"))),
		`{"rib":"adj_rib_out_post","path_id":7,"warnings":null}`},
	{"BGP4MP_MESSAGE_AS4_LOCAL_ADDPATH", newYear.record(16, 11, session4, Announce("00000007 18 c63364")),
		`{"rib":"adj_rib_out_post","path_id":7,"warnings":null}`},
	{"undeclared path IDs", newYear.message(Announce("00000007 18 c63364")),
		`{"prefix":"198.51.100.0/24","path_id":7,"warnings":["~with path IDs"]}`},
	{"declared path IDs that are missing", newYear.record(16, 9, session4, Announce("18 c63364")),
		`{"path_id":null,"warnings":["~without path IDs"]}`},
	{"BGP4MP_ET", newYear.record(17, 4, U32(250000), session4, Announce("18 c63364")),
		`{"received_at":"2026-01-01T00:00:00.250000Z","warnings":null}`},
	{"BGP4MP_ET with too many microseconds", newYear.record(17, 4, U32(1e6), session4, Announce("18 c63364")),
		`{"received_at":"~00:00:00.000000","warnings":["~microseconds"]}`},
	{"an IPv6 session", newYear.record(16, 4,
		Hex("fa56ea00 0000fbf0 0000 0002 20010db8000000000000000000000002 20010db80000000000000000000000fe"),
		Unreach("000201", ipv6NLRI)),
		`{"peer":{"address":"2001:db8::2"},"action":"withdraw","prefix":"2001:db8::/32"}`},
	{"End-of-RIB", newYear.message(Unreach("000201", "")), `{"type":"end_of_rib","family":"ipv6_unicast"}`},
	{"OPEN", newYear.message(Open(nil)), ""},
	{"OPEN without addresses", newYear.record(16, 1, Hex("fbf4 fbf0"), Open(nil)), ""},
	{"NOTIFICATION", newYear.message(BGP(3, Hex("0602"))), ""},
	{"KEEPALIVE", newYear.message(BGP(4)), ""},
	{"ROUTE-REFRESH", newYear.message(BGP(5, Hex("00010001"))), ""},

	{"into Established", newYear.record(16, 0, session2, U16(5), U16(6)),
		`{"type":"peer_up","peer":{"asn":64500},"local_address":"192.0.2.254"}`},
	{"out of Established", newYear.stateChange(6, 1), `{"type":"peer_down","reason":"~to Idle"}`},
	{"into Quagga's Clearing", newYear.stateChange(6, 7), `{"type":"peer_down","reason":"~to Clearing"}`},
	{"into Quagga's Deleted", newYear.stateChange(7, 8), ""},
	{"between other states", newYear.stateChange(3, 2), ""},
	{"a state change without addresses", newYear.record(16, 0, Hex("fbf4 fbf0"), U16(1), U16(2)), ""},

	{"BGP_UPDATE", newYear.bareMessage(1, Update(nil, basics2, Hex("18 c63364"))),
		`{"rib":"adj_rib_in_pre","peer":{"address":"192.0.2.1","asn":64500},"prefix":"198.51.100.0/24","as_path":[64500,64501],
			"warnings":null}`},
	{"BGP_UPDATE that withdraws", newYear.bareMessage(1, Update(Hex("18 c63364"), nil, nil)),
		`{"action":"withdraw","prefix":"198.51.100.0/24"}`},
	{"BGP_STATE_CHANGE into Established", newYear.record(5, 3, Hex("fbf4 c0000201 0005 0006")),
		`{"type":"peer_up","peer":{"asn":64500},"local_address":null}`},
	{"BGP_STATE_CHANGE out of Established", newYear.record(5, 3, Hex("fbf4 c0000201 0006 0001")),
		`{"type":"peer_down","peer":{"address":"192.0.2.1"}}`},
	{"BGP_OPEN", newYear.bareMessage(5, Open(nil)), ""},
	{"BGP_NOTIFY", newYear.bareMessage(6, BGP(3, Hex("0602 abcd"))), ""},
	{"BGP_KEEPALIVE", newYear.bareMessage(7, BGP(4)), ""},
	{"BGP_SYNC", newYear.record(5, 4, U16(0), []byte("rib.dump\x00")),
		`{"type":"unknown","warnings":["MRT type 5, subtype 4 is not decoded"]}`},
	{"OSPFv2", newYear.record(11, 0, Hex("c0000201 c00002fe 0201")),
		`{"type":"unknown","warnings":["MRT type 11, subtype 0 is not decoded"],"raw":"*"}`},
}

func everyKind() []byte {
	file := newYear.peerIndex("")
	for _, kind := range kinds {
		file = append(file, kind.record...)
	}
	return file
}

func TestEachKindOfRecord(t *testing.T) {
	for _, kind := range kinds {
		t.Run(kind.name, func(t *testing.T) {
			records := news(t, newYear.peerIndex(""), kind.record)
			if kind.want == "" {
				Match(t, records)
			} else {
				Match(t, records, kind.want)
			}
		})
	}
}

func TestStructuredRecordsEqualJSON(t *testing.T) {
	want := news(t, everyKind())
	config := decode.NewConfig()
	config.Default.Structured = true
	var got []map[string]any
	emit := func(item render.Item) bool {
		got = append(got, item.Value)
		return true
	}
	require.NoError(t, newReader(t, config).Read(bytes.NewReader(everyKind()), emit, func() bool { return true }))
	require.Len(t, got, 1+len(want)+1)
	for i := range want {
		delete(got[1+i], "session")
		assert.Equal(t, valuesWithout(want[i], "session"), got[1+i])
	}
}

func TestWhatAPeerHasShownLastsForItsSession(t *testing.T) {
	// These bytes are both a default route with a large ID, and 2.2.2.0/28.
	ambiguous := newYear.message(Announce("1c020202 00"))
	Match(t, news(t, newYear.message(Open(nil)), newYear.message(Announce("00000007 18 c63364")), newYear.stateChange(6, 1), ambiguous),
		`{"path_id":7,"peer":{"bgp_id":"192.0.2.1"}}`,
		`{"type":"peer_down"}`,
		`{"prefix":"2.2.2.0/28","path_id":null,"peer":{"bgp_id":null}}`)

	config := decode.NewConfig()
	config.Default.Parsing.AddPath = session.AddPathAlways
	Match(t, feed(t, newReader(t, config), ambiguous), `{"prefix":"0.0.0.0/0","path_id":469893634}`)
}

func TestTimesThatLookLikeMagicNumbers(t *testing.T) {
	for _, at := range []clock{
		0, 0x425a6839, 0x4d3cb2a1, 0x34cdb2a1, 0x5b2a4d18, 0x1f8b0800, 0x28b52ffd, 0x504b0304, 0x4f424d50, 0x7b227479,
	} {
		want := fmt.Sprintf(`{"prefix":"198.51.100.0/24","received_at":"~%s"}`, time.Unix(int64(at), 0).UTC().Format("2006-01-02T15:04:05"))
		Match(t, news(t, at.dump("18 c63364")), want)
		Match(t, news(t, gzipped(at.message(Announce("18 c63364")))), want)
	}
}

func TestWhatNeedsBMPRefusesMRT(t *testing.T) {
	file := newYear.dump("18 c63364")
	config := decode.NewConfig()
	config.Default.Raw = true
	records, err := readAll(newReader(t, config), bytes.NewReader(file))
	assert.Empty(t, records)
	assert.ErrorContains(t, err, "the file is MRT, which has no BMP messages for format: raw")

	for _, err := range capture.Read(bytes.NewReader(file), decode.DefaultMaxMessageBytes) {
		assert.ErrorContains(t, err, "MRT (RFC 6396), which has no BMP messages to replay")
	}
}

func TestARecordIsShownAsSoonAsItIsWhole(t *testing.T) {
	in, out := io.Pipe()
	go func() { _, _ = out.Write(newYear.message(Announce("18 c63364"))) }()
	emit := func(item render.Item) bool { return !bytes.Contains(item.Body, []byte("198.51.100.0/24")) }
	require.NoError(t, newReader(t, decode.NewConfig()).Read(in, emit, func() bool { return true }))
}

// readEvents reads a file and drops its events.
func readEvents(file []byte) {
	mrt.Read(bytes.NewReader(file), mrt.Host{
		Next:    event.HandlerFunc(func(*event.Event) {}),
		Advance: func(time.Time) bool { return true },
		Stopped: func() bool { return false },
		Peers:   new(mrt.Peers),
		Parsing: decode.NewConfig().Default.Parsing,
	})
}

func generated(tb testing.TB, write func(io.Writer, ...tablegen.Table) error, peers, routes int) []byte {
	tables := make([]tablegen.Table, peers)
	for i := range tables {
		tables[i] = tablegen.Table{Routes: routes, Peer: uint8(i), Packed: true}
	}
	var file bytes.Buffer
	require.NoError(tb, write(&file, tables...))
	return file.Bytes()
}

func TestReadingAllocatesNothingForARoute(t *testing.T) {
	for _, write := range []func(io.Writer, ...tablegen.Table) error{tablegen.WriteMRTDump, tablegen.WriteMRTUpdates} {
		file := generated(t, write, 4, 10_000)
		assert.Less(t, testing.AllocsPerRun(1, func() { readEvents(file) }), 200.0)
	}
}

func BenchmarkDump(b *testing.B) {
	const peers, routes = 20, 10_000
	file := generated(b, tablegen.WriteMRTDump, peers, routes)
	run := func(name string, read func()) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				read()
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*peers*routes), "ns/route")
		})
	}
	run("events", func() { readEvents(file) })
	run("JSON", func() {
		reader := newReader(b, decode.NewConfig())
		require.NoError(b, reader.Read(bytes.NewReader(file), func(render.Item) bool { return true }, func() bool { return true }))
	})
}
