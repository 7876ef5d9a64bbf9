package glass

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

// pipeListener gives connections without a network or buffers, on which a fake clock can run.
type pipeListener struct {
	waiting chan net.Conn
	closed  chan struct{}
}

func (l pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.waiting:
		return conn, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l pipeListener) Close() error {
	close(l.closed)
	return nil
}

func (pipeListener) Addr() net.Addr { return new(net.TCPAddr) }

func (l pipeListener) dial() net.Conn {
	client, server := net.Pipe()
	l.waiting <- server
	return client
}

func (l pipeListener) request(endpoint, headers string) net.Conn {
	conn := l.dial()
	fmt.Fprintf(conn, "GET %s%s HTTP/1.1\r\nHost: localhost\r\n%s\r\n", apiPrefix, endpoint, headers)
	synctest.Wait()
	return conn
}

func (l pipeListener) statusLine(t *testing.T, endpoint string) string {
	conn := l.request(endpoint, "")
	defer conn.Close()
	line, err := bufio.NewReader(conn).ReadString('\n')
	require.NoError(t, err)
	return line
}

func (r *rig) listenOnPipes() pipeListener {
	listener := pipeListener{make(chan net.Conn, 2*maxConnections), make(chan struct{})}
	r.Start(listener)
	return listener
}

// onFakeClock serves a table that is too long for the server's buffers.
func onFakeClock(t *testing.T, test func(*testing.T, *rig, pipeListener)) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{Address: DefaultAddress})
		r.feed(tablegen.Table{Routes: 300}.Bytes())
		listener := r.listenOnPipes()
		defer r.Close()
		test(t, r, listener)
	})
}

func TestClientsThatDoNotReadFillTheirSlotsOnlyForAWhile(t *testing.T) {
	for endpoint, limit := range map[string]int{"routes?format=csv": maxDownloads, "events": maxEventStreams} {
		onFakeClock(t, func(t *testing.T, r *rig, l pipeListener) {
			for range limit {
				l.request(endpoint, "")
			}
			assert.Contains(t, l.statusLine(t, endpoint), "503", endpoint)
			assert.Contains(t, l.statusLine(t, "status"), "200")
			r.feed(aRoute)

			time.Sleep(maxQueryTime + writeTimeout + time.Second)
			assert.Contains(t, l.statusLine(t, endpoint), "200", endpoint)
		})
	}
}

func TestClientsThatDoNotReadKeepNoQueryWaiting(t *testing.T) {
	t.Parallel()
	for _, endpoint := range []string{
		"routers", "peers", "routes", "churn", "routes?lookup=203.0.113.1&format=jsonl", "diff?routers=edge1&against=edge2",
		"peers?at=2h", "routes?at=2h", "routes?at=2h&format=mrt", "diff?from=2h&format=csv", "history?lookup=10.0.1.1&format=jsonl",
	} {
		onFakeClock(t, func(t *testing.T, r *rig, l pipeListener) {
			r.feed(bmptest.Hello("edge2"), aRoute)
			r.addPast()
			began := time.Now()
			for range maxQueries {
				l.request(endpoint, "")
			}
			assert.Empty(t, r.queries, endpoint)
			assert.Contains(t, l.statusLine(t, endpoint), "200", endpoint)
			assert.Zero(t, time.Since(began), endpoint)
		})
	}
}

func TestALongDownloadOfThePastGivesUpTheTurn(t *testing.T) {
	t.Parallel()
	onFakeClock(t, func(t *testing.T, r *rig, l pipeListener) {
		const routes, download = 20_000, "routes?at=2h&format=jsonl"
		large := newRig(t, Config{})
		large.feed(tablegen.Table{Routes: routes, Packed: true}.Bytes())
		r.addPast().earlier = large.subject.Table
		stalled := l.request(download, "")
		assert.Contains(t, l.statusLine(t, "routes?at=3h"), "200")
		assert.Contains(t, l.statusLine(t, download), "503")

		response, err := http.ReadResponse(bufio.NewReader(stalled), nil)
		require.NoError(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		require.NoError(t, err)
		assert.Equal(t, routes, bytes.Count(body, []byte("\n")))
	})
}

func TestUnsentAnswersAreBounded(t *testing.T) {
	t.Parallel()
	onFakeClock(t, func(t *testing.T, r *rig, l pipeListener) {
		page := make([]byte, maxPageBytes-1, maxPageBytes)
		large := &endpoint{serve: func(_ *Server, r *request) error {
			r.body = page
			return nil
		}}
		r.http.Handler = http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) { _ = r.serve(large, w, request) })
		var clients []net.Conn
		for range maxUnsentBytes/maxPageBytes + 2 {
			clients = append(clients, l.request("large", ""))
			time.Sleep(time.Millisecond)
		}
		for i, client := range clients {
			_, err := client.Read(make([]byte, 1))
			assert.Equal(t, i < 2, err != nil, "client %d", i)
		}
	})
}

func TestDownloadsDoNotKeepOutALookup(t *testing.T) {
	onFakeClock(t, func(t *testing.T, _ *rig, l pipeListener) {
		for range maxDownloads {
			l.request("routes?format=jsonl", "")
		}
		assert.Contains(t, l.statusLine(t, "routes?format=jsonl&lookup=192.0.2.1"), "200")
	})
}

func TestQuietConnectionsGiveWayToNewOnes(t *testing.T) {
	t.Parallel()
	for name, connect := range map[string]func(pipeListener){
		"silent":      func(l pipeListener) { l.dial() },
		"not reading": func(l pipeListener) { l.request("status", "") },
		"kept alive":  func(l pipeListener) { _, _ = l.request("status", "").Read(make([]byte, writeBytes)) },
	} {
		onFakeClock(t, func(t *testing.T, r *rig, l pipeListener) {
			events := bufio.NewScanner(l.request("events?types=route", ""))
			time.Sleep(time.Millisecond)
			began := time.Now()
			for range maxConnections - 1 {
				connect(l)
			}
			assert.Contains(t, l.statusLine(t, "status"), "200", name)
			assert.Equal(t, leastQuiet, time.Since(began), name)
			r.feed(aRoute)
			assert.Contains(t, nextRecord(t, events), "203.0.113.0/24", name)
		})
	}
}

func TestABodyThatNeverComesDoesNotHoldAConnection(t *testing.T) {
	onFakeClock(t, func(t *testing.T, _ *rig, l pipeListener) {
		conn := l.request("status", "Content-Length: 1\r\n")
		require.NoError(t, conn.SetReadDeadline(time.Now().Add(time.Hour)))
		_, err := io.ReadAll(conn)
		assert.NoError(t, err)
	})
}

func TestAQuietStreamOutlastsEveryTimeout(t *testing.T) {
	onFakeClock(t, func(t *testing.T, r *rig, l pipeListener) {
		response, err := http.ReadResponse(bufio.NewReader(l.request("events?types=route", "")), nil)
		require.NoError(t, err)
		defer response.Body.Close()
		defer r.Close() // Closing the body reads it to its end.
		time.AfterFunc(time.Hour, func() { r.feed(aRoute) })
		assert.Contains(t, nextRecord(t, bufio.NewScanner(response.Body)), "203.0.113.0/24")
	})
}
