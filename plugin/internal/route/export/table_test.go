package export_test

import (
	"bytes"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// collector keeps the routing table of one connection.
type collector struct {
	table   *rib.Table
	decoder *decode.Decoder
}

// newCollector shows each event to watcher, which may be nil, before the table has it.
func newCollector(watcher event.Handler) *collector {
	settings := decode.NewConfig()
	settings.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: math.MaxInt64}
	driver := decode.NewDriver(settings, decode.Host{Warn: func(string, ...any) {}})
	chain := driver.NewChain()
	chain.Watcher = watcher
	c := &collector{driver.Table, decode.NewDecoder(chain, routetest.Router)}
	c.decoder.Start(routetest.Time)
	return c
}

func (c *collector) read(frames ...[]byte) *collector {
	for _, frame := range frames {
		c.decoder.Frame(frame, routetest.Time)
	}
	return c
}

// dump writes the routes and End-of-RIBs of one peer or, given nil, of all.
func (c *collector) dump(to *target, only *bmp.PeerKey) {
	for reader := range c.table.Readers(rib.Selection{}) {
		if only != nil && reader.PeerKey != *only {
			continue
		}
		e := new(event.Event)
		cursor := reader.Open([]rib.Range{{}}, 1)
		for cursor.Next() {
			to.WriteRoute(cursor.Route(e))
		}
		if e.Update.RouteCount() > 0 {
			to.WriteEndOfRIB(reader.PeerKey, e.Peer.RIB, reader.Family)
		}
	}
}

// routes returns the table's records, less the keys that are about the connection and some others.
func (c *collector) routes(ignored string) (routes []string) {
	keys := strings.Fields("session seq part received_at changed_at bmp_version peer warnings " + ignored)
	for _, held := range ribtest.Held(c.table) {
		var route strings.Builder
		// The BGP ID is that of the peer's last message. Where it tells peers apart, it is part of route_id.
		route.WriteString(ribtest.Values(held, "peer.address", "peer.asn", "peer.distinguisher"))
		for key, value := range record.Members(held) {
			if !slices.Contains(keys, key) {
				fmt.Fprintf(&route, " %s:%s", key, value)
			}
		}
		routes = append(routes, route.String())
	}
	slices.Sort(routes)
	return routes
}

// relay passes frames on to a target that comes after some of them, and returns what both then have.
func relay(t *testing.T, frames [][]byte, dialect string, missed int) (from *collector, to *target) {
	t.Helper()
	to = newTarget(t, dialect, func(peer bmp.PeerKey) { from.dump(to, &peer) })
	from = newCollector(to)
	to.Mute()
	from.read(frames[:missed]...)
	require.Empty(t, to.stream)
	to.Restart()
	from.dump(to, nil)
	from.read(frames[missed:]...)
	return from, to
}

// requireSameTable relays frames to targets that come at the start, in the middle and at the end.
func requireSameTable(t *testing.T, frames [][]byte, dialects ...string) {
	t.Helper()
	for _, dialect := range dialects {
		ignored := "path_status_code" // Its names are compared.
		if dialect != "draft-21" {
			ignored += " table path_status path_status_reason path_status_reason_code timestamps tlvs"
		}
		for _, missed := range []int{0, len(frames) / 2, len(frames)} {
			from, to := relay(t, frames, dialect, missed)
			if to.omitted["path_status_bits"] > 0 {
				ignored += " path_status"
			}
			got := newCollector(nil).read(framesOf(to.stream)...)
			require.Equal(t, from.routes(ignored), got.routes(ignored), "%s, after %d messages", dialect, missed)
			require.Zero(t, to.omitted["route"]+to.omitted["attributes"])
		}
	}
}

func TestALateTargetGetsTheTableOfARandomSession(t *testing.T) {
	t.Parallel()
	eachRandomSession(t, 16, func(t *testing.T, r *router, _ uint64) {
		frames := framesOf(r.stream)
		requireSameTable(t, frames, append(export.Dialects(), export.AsSent)...)
		_, to := relay(t, frames, "draft-21", len(frames)/2)
		require.NotContains(t, strings.Join(recordsOf(to.stream), "\n"), " follows ", "a sequence number went back")
	})
}

func TestALateTargetGetsTheTableOfEachVector(t *testing.T) {
	t.Parallel()
	for path, stream := range routetest.Vectors(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			requireSameTable(t, framesOf(stream), "v3", "draft-00", "draft-21", export.AsSent)
		})
	}
}

func TestALateTargetGetsTheTableOfEachCapture(t *testing.T) {
	t.Parallel()
	for name, frames := range capturedSessions(t) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			requireSameTable(t, frames, append(export.Dialects(), export.AsSent)...)
			require.Equal(t, Join(frames...), translate(t, Join(frames...), export.AsSent).stream)
		})
	}
}

// capturedSessions returns the frames of each connection in the captures of real routers.
func capturedSessions(t *testing.T) map[string][][]byte {
	t.Helper()
	paths, err := filepath.Glob(filepath.Join(testenv.Captures(t), "*p")) // These are *.bmp and *.pcap.
	require.NoError(t, err)
	sessions := map[string][][]byte{}
	for _, path := range paths {
		for e, err := range capture.Read(bytes.NewReader(testenv.ReadFile(t, path)), decode.DefaultMaxMessageBytes) {
			require.NoError(t, err)
			if name := fmt.Sprint(filepath.Base(path), " ", e.Conn); e.Kind == capture.Frame {
				sessions[name] = append(sessions[name], bytes.Clone(e.Data))
			}
		}
	}
	require.NotEmpty(t, sessions)
	return sessions
}

func TestAPeerGoesDownAndIsResentWhenItsPathIDsComeLate(t *testing.T) {
	withID := Neighbor.V4(Indexed(1, 0, Hex("45 04 0002 01 01")), Indexed(4, 0, Reach("0002 01", global6, "00000007 20 20010db8")))
	frames := [][]byte{Hello("edge1"), Neighbor.Up(nil, nil), Neighbor.V4(Indexed(4, 0, Announce("08 0a"))), withID}
	const (
		ipv4 = `{"prefix":"10.0.0.0/8","path_id":null,"warnings":null}`
		ipv6 = `{"prefix":"2001:db8::/32","path_id":7,"warnings":null}`
		up   = `{"type":"peer_up"}`
	)
	_, to := relay(t, frames, "v3", 0)
	Match(t, recordsOf(to.stream)[1:], up, ipv4, `{"type":"peer_down","reason_code":5}`, up, ipv4, `{"type":"end_of_rib"}`, ipv6)
	require.Equal(t, export.Additions{Amended: 1}, to.Additions())

	to = translate(t, Join(frames...), "v3")
	Match(t, recordsOf(to.stream)[1:], up, ipv4, up, ipv6)
	require.Equal(t, export.Additions{Amended: 1, Repeated: 1}, to.Additions())

	to = translateRehearsed(t, Join(frames...), "v3")
	Match(t, recordsOf(to.stream)[1:], up, ipv4, ipv6)
	require.Equal(t, export.Additions{Amended: 1}, to.Additions())
}

func TestNoEndOfRIBIsWrittenForAPeerThatIsDown(t *testing.T) {
	to := translate(t, Join(Hello("edge1"), Neighbor.Up(nil, nil), Neighbor.Down([]byte{4})), "v3")
	before := len(to.stream)
	play(Neighbor.Down([]byte{4}), event.HandlerFunc(func(e *event.Event) {
		to.WriteEndOfRIB(e.PeerKey, bmp.AdjRIBInPre, bgp.IPv4Unicast)
	}))
	require.Len(t, to.stream, before)
}
