package audit_test

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/pcap"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/audit"
)

var (
	hello       = Frame(3, Initiation, TLV(1, []byte("an OS")), TLV(2, []byte("r1")))
	up          = Neighbor.Up(nil, nil)
	route       = Neighbor.Routes(Announce("18 cb0071"))
	faultyRoute = Neighbor.With(0x04).Routes(Announce("18 cb0071"))
	goodbye     = Frame(3, Termination, TLV(1, U16(0)))
	at          = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
)

func tryFile(file []byte) (reports []audit.Report, _ error) {
	open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(file)), nil }
	err := audit.File(open, nil, func(r audit.Report) { reports = append(reports, r) })
	return reports, err
}

func checkFile(t *testing.T, file []byte) []audit.Report {
	t.Helper()
	reports, err := tryFile(file)
	require.NoError(t, err)
	return reports
}

// summary has the rule, the first message and the count of each finding.
func summary(reports []audit.Report) string {
	var all []string
	for _, report := range reports {
		for _, f := range report.Findings {
			all = append(all, fmt.Sprintf("%s@%d×%d", f.Rule, f.Seq, f.Count))
		}
	}
	return strings.Join(all, " ")
}

func flowFrom(router string) *pcap.Flow {
	return &pcap.Flow{From: netip.MustParseAddrPort(router + ":40000"), To: netip.MustParseAddrPort("192.0.2.200:11019"), Seq: 1000}
}

func captureOf(packets ...pcap.Packet) []byte { return pcap.File(layers.LinkTypeRaw, packets) }

func TestAByteStream(t *testing.T) {
	t.Parallel()
	assert.Equal(t, "initiation_first@1×1", summary(checkFile(t, Join(up, route))))
	assert.Equal(t, "framing@3×1", summary(checkFile(t, Join(hello, up, []byte{9}, route))))
	assert.Equal(t, "framing@3×1", summary(checkFile(t, Join(hello, up, Hex("03 00000005 00")))))

	cutOff := checkFile(t, Join(hello, up, route[:60]))
	assert.Empty(t, summary(cutOff))
	assert.ErrorContains(t, cutOff[0].Hole, "cut off")
}

func TestTheFaultsOfACaptureAreNotTheSenders(t *testing.T) {
	t.Parallel()
	midStream := flowFrom("192.0.2.101")
	reports := checkFile(t, captureOf(midStream.Send(at, Join(route[30:], route, faultyRoute, goodbye))))
	assert.Equal(t, "reserved_flags@3×1", summary(reports), "as in the records, the skipped bytes are message 1")
	assert.ErrorContains(t, reports[0].Hole, "mid-session")

	gappy := flowFrom("192.0.2.101")
	start := []pcap.Packet{gappy.Send(at, nil), gappy.Send(at, Join(hello, up, route, Neighbor.Down([]byte{4})))}
	gappy.Send(at, up)
	reports = checkFile(t, captureOf(append(start, gappy.Send(at, Join(route, route, goodbye)))...))
	assert.Empty(t, summary(reports))
	assert.ErrorContains(t, reports[0].Hole, "gap")
}

func TestEachConnectionHasItsOwnDialectAndPeers(t *testing.T) {
	t.Parallel()
	first, second := flowFrom("192.0.2.101"), flowFrom("192.0.2.102")
	reports := checkFile(t, captureOf(
		first.Send(at, nil), second.Send(at, nil), first.Send(at, Join(hello, up)),
		second.Send(at, Neighbor.V4(Indexed(7, 0, Announce("18 cb0071")))), first.Send(at, Join(route, Hex("09 09 09 09 09 09"), route)),
	))
	require.Len(t, reports, 2)
	assert.Equal(t, "v3", reports[0].Dialect.Name())
	assert.Equal(t, "framing@4×1", summary(reports[:1]))
	assert.Equal(t, "draft-20", reports[1].Dialect.Name())
	assert.Equal(t, "initiation_first@1×1 peer_up_first@1×1", summary(reports[1:]))
	assert.Equal(t, "192.0.2.102", reports[1].Findings[0].Router.String())
}

func TestATerminationIsMissedOnlyIfTheRouterClosesFirst(t *testing.T) {
	t.Parallel()
	for reply, want := range map[string]string{"SYN": "termination_sent@1×1", "FIN": "", "none": ""} {
		router := flowFrom("192.0.2.101")
		station := &pcap.Flow{From: router.To, To: router.From}
		packets := []pcap.Packet{router.Send(at, nil)}
		if reply != "none" {
			packets = append(packets, station.Send(at, nil))
		}
		packets = append(packets, router.Send(at, hello))
		if reply == "FIN" {
			packets = append(packets, station.Close(at))
		}
		assert.Equal(t, want, summary(checkFile(t, captureOf(append(packets, router.Close(at))...))), reply)
	}
}

func TestARawArchive(t *testing.T) {
	t.Parallel()
	line := func(session string, seq int, event string, frames ...[]byte) string {
		return fmt.Sprintf(`{"frame":%q,"metadata":{"bmp_session":%q,"bmp_seq":"%d","bmp_event":%q,"bmp_router":"192.0.2.101"}}`+"\n",
			base64.StdEncoding.EncodeToString(Join(frames...)), session, seq, event)
	}
	reports := checkFile(t, []byte(
		line("a", 0, "session_start", hello)+line("b", 7, "", faultyRoute)+line("a", 2, "", route, route)+line("a", 3, "", route)+
			line("a", 4, "damage", []byte{9})+line("a", 5, "session_end")+line("c", 1, "", hello)+line("c", 3, "", route),
	))
	assert.Equal(t, "peer_up_first@2×2 framing@4×1 reserved_flags@7×1", summary(reports))
	require.Len(t, reports, 3)
	assert.ErrorContains(t, reports[2].Hole, "from message 1 to 3")
}

func TestFilesWithoutMessagesAreRefused(t *testing.T) {
	t.Parallel()
	for want, file := range map[string][]byte{
		"JSON records": []byte(`{"type":"route","prefix":"203.0.113.0/24"}` + "\n"),
		"is MRT":       Hex("6955b900 000d 0001 00000008 c0000201 0000 0000"),
		"empty":        nil,
	} {
		_, err := tryFile(file)
		assert.ErrorContains(t, err, want)
	}
}

func TestTheDialectsOfTheVectors(t *testing.T) {
	t.Parallel()
	for name, stream := range routetest.Vectors(t) {
		report := checkFile(t, stream)[0]
		if strings.HasPrefix(name, "v4-draft-") || strings.HasPrefix(name, "v4-frr-") {
			assert.Contains(t, name, report.Dialect.Name())
		}
	}
}

// tshark 4.0 shows the same for all but the undeclared path IDs, for which the routes that were published with the capture vouch.
func TestRealCaptures(t *testing.T) {
	t.Parallel()
	want := map[string]string{
		"frr8-6wind-peer-down-v3.pcap": "peer_up_first@8×90 loc_rib_as_width@200×1 as_width@201×1",
		"huawei-vrp-locrib-v3.pcap":    "loc_rib_capabilities@32×11",
		"huawei-vrp-type100-v3.pcap":   "loc_rib_capabilities@32×11 assigned_code@93×4",

		"huawei-vrp-trailing-tlv-v3.bmp": "update@14×200 loc_rib_capabilities@63×79 loc_rib_capabilities@63×79 stats_o_flag@334×76",
	}
	for _, pattern := range []string{"*.pcap", "*.bmp"} {
		paths, err := filepath.Glob(filepath.Join(testenv.Captures(t), pattern))
		require.NoError(t, err)
		require.NotEmpty(t, paths)
		for _, path := range paths {
			assert.Equal(t, want[filepath.Base(path)], summary(checkFile(t, testenv.ReadFile(t, path))), path)
		}
	}
}
