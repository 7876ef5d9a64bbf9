package tests

import (
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// peerFrom opens a BGP session to the lab's router from a loopback address, and returns a function that sends an UPDATE.
func (l *routerLab) peerFrom(address string) (send func(update []byte)) {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(address)}}
	conn, err := dialer.DialContext(l.t.Context(), "tcp", "127.0.0.1:"+l.bgpPort)
	require.NoError(l.t, err)
	l.t.Cleanup(func() { _ = conn.Close() })
	send = func(message []byte) {
		_, err := conn.Write(message)
		require.NoError(l.t, err)
	}
	const keepalive = 4
	send(Join(Open(Hex("01 04 00010001  41 04 0000fbf4")), BGP(keepalive)))
	return send
}

func TestHistoryTellsAnOutageOfFRRFromS3(t *testing.T) {
	t.Parallel()
	const prefix, nlri = "203.0.113.0/24", "18 cb0071"
	bucket := newHistoryBucket(t)
	lab := &tableLab{routerLab: &routerLab{t: t}}
	_, lab.bgpPort, _ = net.SplitHostPort(freeAddress(t))
	lab.collector = harness.Run(t, testenv.Path(t, "examples", "s3-parquet.yaml"), bucket.env(bucket.server)...)
	// FRR merges changes that follow each other closely, so each must have arrived before the next is made.
	awaitStored := func(condition string) time.Time {
		t.Helper()
		awaitSameLines(t, condition, func() (want, got []string) {
			if len(bucket.download()) > 0 {
				got = append(got, bucket.count("bool_or("+condition+")"))
			}
			return []string{"true"}, got
		})
		return time.Now()
	}

	run := lab.startFRR()
	awaitStored("type = 'initiation'")
	run("configure", "router bgp 64496", "neighbor 127.0.0.2 remote-as 64500", "neighbor 127.0.0.2 passive",
		"neighbor 127.0.0.2 disable-connected-check")
	primary, backup := lab.peerFrom("127.0.0.1"), lab.peerFrom("127.0.0.2")

	primary(Announce(nlri, Attribute(4, U32(10))))
	since := awaitStored("rib = 'adj_rib_in_post' AND med = 10")
	primary(Announce(nlri, Attribute(4, U32(20))))
	lastReachable := awaitStored("rib = 'adj_rib_in_post' AND med = 20")
	primary(Update(Hex(nlri), nil, nil))
	unreachable := awaitStored("rib = 'adj_rib_in_post' AND change = 'removed'")
	backup(Announce(nlri, Attribute(4, U32(30))))
	reachableAgain := awaitStored("rib = 'adj_rib_in_post' AND med = 30")
	lab.collector.Stop()

	story := bucket.ask("history", "--lookup", "203.0.113.9", "--rib", "adj_rib_in_post",
		"--since", since.UTC().Format(time.RFC3339Nano), "--until", reachableAgain.UTC().Format(time.RFC3339Nano))
	assert.Empty(t, story.Stderr.String())
	records := story.lines()
	Match(t, records,
		`{"prefix":"`+prefix+`","peer":{"address":"127.0.0.1"},"med":10,"change":null}`,
		`{"prefix":"`+prefix+`","peer":{"address":"127.0.0.1"},"med":20,"change":"changed","previous":{"med":10}}`,
		`{"prefix":"`+prefix+`","peer":{"address":"127.0.0.1"},"change":"removed","previous":{"med":20}}`,
		`{"type":"gap","router":{"name":"edge1"},"reason":"no_route"}`,
		`{"prefix":"`+prefix+`","peer":{"address":"127.0.0.2"},"med":30,"change":"added"}`)
	assert.WithinRange(t, gjson.Get(records[3], "from").Time(), lastReachable, unreachable)
	assert.WithinRange(t, gjson.Get(records[3], "until").Time(), unreachable, reachableAgain)
}
