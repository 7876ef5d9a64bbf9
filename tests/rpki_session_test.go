package tests

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// restartWithNewID may need several attempts, because StayRTR makes its session ID from the clock's seconds.
func (s *stayRTR) restartWithNewID() {
	id := func() string { return sessionIDInLog.FindString(s.Stderr.AwaitText("sessionID:")) }
	for old := id(); id() == old; s.start() {
		s.Signal(syscall.SIGKILL)
		s.Wait()
	}
}

var sessionIDInLog = regexp.MustCompile(`sessionID:\d+`)

func readBytes(t *testing.T, conn net.Conn, length int) []byte {
	require.NoError(t, conn.SetReadDeadline(time.Now().Add(testenv.Patience)))
	b := make([]byte, length)
	_, err := io.ReadFull(conn, b)
	require.NoError(t, err)
	return b
}

// The test plays a proxy that keeps the collector's connection while the cache restarts. That is how a session meets another ID.
func TestStayRTRRestartsBehindAProxy(t *testing.T) {
	cache, proxy, web, folder := newStayRTR(t), listenOnLoopback(t), freeAddress(t), t.TempDir()
	cache.publish("10.0.0.0/8 8 64999")
	cache.start()
	settings := []string{"routing_table.enabled=true", fmt.Sprintf("rpki.rtr=[%q]", proxy.Addr())}
	collector := startCollector(t, append(httpFlags(web), journalFlags(folder, settings...)...)...)
	pass := func(to, from net.Conn, length int) {
		_, err := to.Write(readBytes(t, from, length))
		require.NoError(t, err)
	}
	// These lengths are those of RFC 8210, section 5. In version 1 an answer has a Cache Response, one IPv4 Prefix and End of Data.
	const queryLen, notifyLen, answerLen = 8, 12, 8 + 20 + 24
	resetQuery := Hex("01 02 0000 00000008")
	passFirstAnswer := func() net.Conn {
		client, err := proxy.Accept()
		require.NoError(t, err)
		t.Cleanup(func() { _ = client.Close() })
		readBytes(t, client, queryLen)
		pass(client, dialCollector(t, cache.address, resetQuery), answerLen)
		return client
	}
	client := passFirstAnswer()
	dialCollector(t, collector.Address(), Neighbor.Routes(Announce("08 0a")))
	Match(t, awaitRoutes(collector, 0, 1), `{"rpki_status":"invalid"}`)
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK, `bmp_table_rpki_invalid_routes\S* 1\n`)

	cache.restartWithNewID()
	server := dialCollector(t, cache.address, resetQuery)
	readBytes(t, server, answerLen)
	cache.publish("10.0.0.0/8 8 64501")
	pass(client, server, notifyLen)
	assert.Equal(t, Hex("01 0a 0000"), readBytes(t, client, 4), "an Error Report for corrupt data")
	Match(t, awaitRoutes(collector, 1, 1), `{"change":"changed","cause":"rpki","rpki_status":null}`)
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK, `bmp_table_rpki_invalid_routes\S* 0\n`, `bmp_rpki_roas\S* 0\n`)

	passFirstAnswer()
	Match(t, awaitRoutes(collector, 2, 1), `{"change":"changed","cause":"rpki","rpki_status":"valid"}`)
}
