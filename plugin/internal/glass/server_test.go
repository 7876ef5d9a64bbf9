package glass

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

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

// onFakeClock serves a table that is too long for the server's buffers.
func onFakeClock(t *testing.T, test func(*testing.T, *rig, pipeListener)) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{Address: DefaultAddress})
		r.feed(tablegen.Table{Routes: 300}.Bytes())
		listener := pipeListener{make(chan net.Conn, 2*maxConnections), make(chan struct{})}
		r.Start(listener)
		defer r.Close()
		test(t, r, listener)
	})
}

func TestClientsThatDoNotReadFillTheirSlotsOnlyForAWhile(t *testing.T) {
	for endpoint, limit := range map[string]int{"routes": maxQueries, "routes?format=csv": maxDownloads, "events": maxTails} {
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

func TestDownloadsDoNotKeepOutALookup(t *testing.T) {
	onFakeClock(t, func(t *testing.T, _ *rig, l pipeListener) {
		for range maxDownloads {
			l.request("routes?format=jsonl", "")
		}
		assert.Contains(t, l.statusLine(t, "routes?format=jsonl&lookup=192.0.2.1"), "200")
	})
}

func TestIdleConnectionsAreLimitedAndClosed(t *testing.T) {
	onFakeClock(t, func(t *testing.T, _ *rig, l pipeListener) {
		began := time.Now()
		for range maxConnections {
			l.dial()
		}
		assert.Contains(t, l.statusLine(t, "status"), "200")
		assert.Equal(t, requestTimeout, time.Since(began))
	})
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
