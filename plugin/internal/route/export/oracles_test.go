package export_test

import (
	"bytes"
	"fmt"
	"net/netip"
	"os/exec"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"
	gobgp "github.com/osrg/gobgp/v4/pkg/packet/bgp"
	gobmp "github.com/osrg/gobgp/v4/pkg/packet/bmp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/pcap"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
)

// In this file, other programs read what we write.

// fromValues returns what GoBGP makes of a message that was made from values.
func fromValues[Body gobmp.BMPBody](t *testing.T, kind bmp.MessageType, d *bmp.Details) (gobmp.BMPPeerHeader, Body) {
	t.Helper()
	encoder, err := bmp.NewEncoder("v3", func(what bmp.Omission) { t.Errorf("omitted %s", what) })
	require.NoError(t, err)
	header := bmp.PeerHeader{RIB: bmp.AdjRIBOutPost, Time: bmp.Timestamp{Seconds: 1767225600, Micros: 250000}}
	header.Address = netip.MustParseAddr("2001:db8::2")
	header.ASN = 4200000000
	header.BGPID = netip.MustParseAddr("192.0.2.2")
	var o bmp.Outgoing
	o.SetDetails(kind, &header, d, new(bmp.Annotations))
	message, err := gobmp.ParseBMPMessage(encoder.Append(nil, &o))
	require.NoError(t, err)
	require.IsType(t, *new(Body), message.Body)
	body, _ := message.Body.(Body)
	return message.PeerHeader, body
}

func TestGoBGPReadsAPeerUpMadeFromValues(t *testing.T) {
	sent := bgp.NewOpen(4200000001, netip.MustParseAddr("192.0.2.1"), []bgp.Family{bgp.IPv4Unicast}, true)
	sent.HoldTime = 90
	sent.Capabilities = bgp.WithAddPath(sent.Capabilities, bgp.AddPath{Family: bgp.IPv4Unicast, Send: true})
	header, up := fromValues[*gobmp.BMPPeerUpNotification](t, bmp.TypePeerUp, &bmp.Details{
		LocalAddress: netip.MustParseAddr("2001:db8::1"), LocalPort: new(uint16(179)), RemotePort: new(uint16(40000)),
		SentOpen: sent, ReceivedOpen: &bgp.Open{Version: 4, ASN: 64500, BGPID: netip.MustParseAddr("192.0.2.2")},
	})
	assert.Equal(t, "2001:db8::2 4200000000 192.0.2.2 d0 1767225600.25",
		fmt.Sprintf("%s %d %s %x %.2f", header.PeerAddress, header.PeerAS, header.PeerBGPID, header.Flags, header.Timestamp))
	assert.Equal(t, "2001:db8::1 179 40000", fmt.Sprint(up.LocalAddress, up.LocalPort, up.RemotePort))

	want, err := gobgp.NewBGPOpenMessage(gobgp.AS_TRANS, 90, sent.BGPID, []gobgp.OptionParameterInterface{
		gobgp.NewOptionParameterCapability([]gobgp.ParameterCapabilityInterface{
			gobgp.NewCapMultiProtocol(gobgp.RF_IPv4_UC),
			gobgp.NewCapFourOctetASNumber(4200000001),
			gobgp.NewCapAddPath([]*gobgp.CapAddPathTuple{gobgp.NewCapAddPathTuple(gobgp.RF_IPv4_UC, gobgp.BGP_ADD_PATH_SEND)}),
		}),
	})
	require.NoError(t, err)
	assert.Equal(t, serialized(t, want), serialized(t, up.SentOpenMsg))
	assert.Equal(t, BGP(1, Hex("04 fbf4 0000 c0000202 00")), serialized(t, up.ReceivedOpenMsg))
}

func serialized(t *testing.T, message *gobgp.BGPMessage) []byte {
	t.Helper()
	b, err := message.Serialize()
	require.NoError(t, err)
	return b
}

// GoBGP cannot read the long form, so these bytes follow RFC 9072, section 2.
func TestAnOpenHasLongLengthsOnlyIfItNeedsThem(t *testing.T) {
	for length, lengths := range map[int]string{251: "ff 02 fd", 252: "ff ff 0101 02 00fe"} {
		value := make([]byte, length)
		open := bgp.Open{Version: 4, ASN: 64500, Capabilities: []bgp.Capability{{Code: 200, Value: value}}}
		assert.Equal(t, BGP(1, Hex("04 fbf4 0000 00000000"+lengths), capability(200, value)), open.AppendMessage(nil))
	}
}

func TestGoBGPReadsTheOtherMessagesMadeFromValues(t *testing.T) {
	_, hello := fromValues[*gobmp.BMPInitiation](t, bmp.TypeInitiation, &bmp.Details{SysDescr: "a router", SysName: "edge1"})
	assert.EqualExportedValues(t, []gobmp.BMPInfoTLVInterface{
		&gobmp.BMPInfoTLVString{BMPInfoTLV: gobmp.BMPInfoTLV{Type: gobmp.BMP_INIT_TLV_TYPE_SYS_DESCR, Length: 8}, Value: "a router"},
		&gobmp.BMPInfoTLVString{BMPInfoTLV: gobmp.BMPInfoTLV{Type: gobmp.BMP_INIT_TLV_TYPE_SYS_NAME, Length: 5}, Value: "edge1"},
	}, hello.Info)

	_, bye := fromValues[*gobmp.BMPTermination](t, bmp.TypeTermination, &bmp.Details{ReasonCode: new(uint16(2))})
	assert.EqualExportedValues(t, []gobmp.BMPTermTLVInterface{
		&gobmp.BMPTermTLV16{BMPTermTLV: gobmp.BMPTermTLV{Type: gobmp.BMP_TERM_TLV_TYPE_REASON, Length: 2}, Value: 2},
	}, bye.Info)

	shutdown := new(bgp.Notification)
	shutdown.Code = 6
	shutdown.Subcode = 2
	shutdown.Message = "bye"
	_, down := fromValues[*gobmp.BMPPeerDownNotification](t, bmp.TypePeerDown, &bmp.Details{
		ReasonCode: new(uint16(3)), Notification: shutdown,
	})
	assert.EqualValues(t, gobmp.BMP_PEER_DOWN_REASON_REMOTE_BGP_NOTIFICATION, down.Reason)
	assert.Equal(t, &gobgp.BGPNotification{ErrorCode: 6, ErrorSubcode: 2, Data: []byte("\x03bye")}, down.BGPNotification.Body)

	_, report := fromValues[*gobmp.BMPStatisticsReport](t, bmp.TypeStatsReport, &bmp.Details{Stats: []bmp.Stat{
		{Type: 0, Value: new(uint64(5))},
		{Type: 7, Value: new(uint64(6))},
		{Type: 9, Family: &bgp.Family{AFI: 2, SAFI: 1}, Value: new(uint64(7))},
	}})
	assert.Equal(t, []gobmp.BMPStatsTLVInterface{
		gobmp.NewBMPStatsTLV32(0, 5), gobmp.NewBMPStatsTLV64(7, 6), gobmp.NewBMPStatsTLVPerAfiSafi64(9, 2, 1, 7),
	}, report.Stats)

	_, mirror := fromValues[*gobmp.BMPRouteMirroring](t, bmp.TypeRouteMirroring, &bmp.Details{
		MessagesLost: true, Mirrored: []bmp.Mirrored{{Data: wire.Hex(BGP(4))}},
	})
	require.Len(t, mirror.Info, 2)
	assert.Equal(t, &gobmp.BMPRouteMirrTLV16{BMPRouteMirrTLV: gobmp.BMPRouteMirrTLV{Type: 1, Length: 2}, Value: 1}, mirror.Info[0])
	assert.IsType(t, &gobmp.BMPRouteMirrTLVBGPMsg{}, mirror.Info[1])
}

// GoBGP must find in each rebuilt UPDATE what it finds in the original.
func TestGoBGPReadsARebuiltRouteOfEachFamily(t *testing.T) {
	const vpnNextHop = "0000000000000000 c0000201"
	attributes := Join(Attribute(1, []byte{0}), Attribute(2, Hex("02 02 0000fbf4 fa56ea01")), Attribute(4, U32(7)),
		Attribute(5, U32(200)), Attribute(8, Hex("fbf40001")), Attribute(16, Hex("0002fbf400000001")), Attribute(32, make([]byte, 12)))
	updates := [][]byte{Update(nil, Join(attributes, Attribute(3, Hex("c0000201"))), Hex("18 0a0001")), Update(Hex("18 0a0001"), nil, nil)}
	for _, route := range []struct{ family, nextHop, announced, withdrawn string }{
		{"0001 01", global6, "18 0a0001", ""},
		{"0001 02", "c0000201", "18 0a0001", "18 0a0001"},
		{"0002 01", global6 + "fe800000000000000000000000000001", "20 20010db8", "20 20010db8"},
		{"0001 04", "c0000201", "48 000100 000111 0a0001", "30 800000 0a0001"},
		{"0002 04", global6, "38 000111 20010db8", "38 800000 20010db8"},
		{"0001 80", vpnNextHop, "70 000111" + rd64500 + "0a0001", "70 800000" + rd64500 + "0a0001"},
		{"0002 80", "0000000000000000" + global6, "78 000111" + rd64500 + "20010db8", "78 800000" + rd64500 + "20010db8"},
		{"0019 46", "c0000201", "03 11" + rd64500 + "00000001 20 c0000201", "03 11" + rd64500 + "00000001 20 c0000201"},
		{"0001 84", "c0000201", "60 0000fbf4 0002fbf400000001", "60 0000fbf4 0002fbf400000001"},
		{"0001 85", "", "08 01 18 c00002 03 81 06", "08 01 18 c00002 03 81 06"},
	} {
		nextHop := Hex(route.nextHop)
		reach := Join(Hex(route.family), []byte{byte(len(nextHop))}, nextHop, []byte{0}, Hex(route.announced))
		updates = append(updates, Update(nil, Join(attributes, Attribute(14, reach)), nil))
		if route.withdrawn != "" {
			updates = append(updates, Unreach(route.family, route.withdrawn))
		}
	}
	for _, update := range updates {
		var rebuilt []byte
		play(Neighbor.Routes(update), event.HandlerFunc(func(e *event.Event) {
			if e.Type == event.Routes {
				for section := range e.Sections {
					var err error
					rebuilt, err = e.Update.AppendRoute(rebuilt, section.Section, section.Routes[0], true)
					require.NoError(t, err)
				}
			}
		}))
		assert.ElementsMatch(t, readByGoBGP(t, update), readByGoBGP(t, rebuilt))
	}
}

// readByGoBGP returns the parts of an UPDATE as text.
func readByGoBGP(t *testing.T, message []byte) []string {
	t.Helper()
	parsed, err := gobgp.ParseBGPMessage(message)
	require.NoError(t, err, "%x", message)
	update, _ := parsed.Body.(*gobgp.BGPUpdate)
	parts := []string{fmt.Sprint("withdrawn ", update.WithdrawnRoutes), fmt.Sprint("announced ", update.NLRI)}
	for _, attribute := range update.PathAttributes {
		text, err := attribute.MarshalJSON()
		require.NoError(t, err)
		parts = append(parts, string(text))
	}
	return parts
}

func TestTsharkReadsOurVersion3(t *testing.T) {
	t.Parallel()
	program := testenv.Program(t, "tshark")
	sources := []string{"v4-draft-16-groups", "v4-draft-21-groups", "v4-draft-20-sequence-time-flags", "v4-draft-20-stats",
		"v4-draft-20-tlvs-in-other-messages", "v4-draft-00-trailing-tlvs", "v4-frr-prototype", "v4-peer-down-tlvs", "multi-peer-wildcards"}
	var packets []pcap.Packet
	var wantPrefixes, wantIDs []string
	for i, name := range sources {
		flow := pcap.Flow{From: netip.AddrPortFrom(routetest.Router, uint16(40000+i)), To: netip.MustParseAddrPort("192.0.2.9:11019")}
		for _, frame := range framesOf(translateRehearsed(t, vector(t, name), "v3").stream) {
			require.EqualValues(t, 3, frame[0])
			packets = append(packets, flow.Send(routetest.Time, frame))
		}
		labelled := testenv.ReadFile(t, testenv.Path(t, "plugin", "testdata", "vectors", name+".jsonl"))
		for line := range strings.Lines(string(labelled)) {
			route := gjson.Parse(line)
			if route.Get("prefix").Exists() && route.Get("peer.mask").Str == "" {
				wantPrefixes = append(wantPrefixes, route.Get("prefix").Str)
				wantIDs = append(wantIDs, strings.Fields(route.Get("path_id").String())...)
			}
		}
	}
	cmd := exec.CommandContext(t.Context(), program, "-r", "-", "-d", "tcp.port==11019,bmp", "-T", "fields",
		"-e", "bgp.nlri_prefix", "-e", "bgp.prefix_length", "-e", "bgp.nlri_path_id", "-e", "_ws.malformed", "-e", "bmp.version")
	cmd.Stdin = bytes.NewReader(pcap.File(layers.LinkTypeRaw, packets))
	out, err := cmd.Output()
	require.NoError(t, err)

	var prefixes, ids []string
	for line := range strings.Lines(string(out)) {
		fields := strings.Split(strings.ReplaceAll(line, ",", " "), "\t")
		for i, address := range strings.Fields(fields[0]) {
			prefixes = append(prefixes, address+"/"+strings.Fields(fields[1])[i])
		}
		ids = append(ids, strings.Fields(fields[2])...)
		assert.Equal(t, []string{"", "3\n"}, fields[3:], "each packet is version 3, and not malformed")
	}
	assert.Equal(t, wantPrefixes, prefixes)
	assert.Equal(t, wantIDs, ids)
	assert.NotEmpty(t, ids)
}
