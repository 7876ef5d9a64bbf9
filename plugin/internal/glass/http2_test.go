package glass

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"net"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// overHTTP2 gives a test a function that asks an endpoint, always on the same connection.
func overHTTP2(t *testing.T, test func(t *testing.T, r *rig, get func(endpoint string) reply)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		certificate, _ := testenv.SelfSigned(t)
		r := newRig(t, Config{Address: DefaultAddress, TLS: &tls.Config{Certificates: []tls.Certificate{certificate}}})
		r.feed(tablegen.Table{Routes: 300}.Bytes())
		listener := r.listenOnPipes()
		defer r.Close()

		trusted := x509.NewCertPool()
		trusted.AddCert(certificate.Leaf)
		client := &http.Client{Transport: &http.Transport{
			DialContext:       func(context.Context, string, string) (net.Conn, error) { return listener.dial(), nil },
			TLSClientConfig:   &tls.Config{RootCAs: trusted},
			ForceAttemptHTTP2: true,
			HTTP2:             &http.HTTP2Config{MaxReceiveBufferPerStream: 1 << 10},
		}}
		test(t, r, func(endpoint string) reply {
			response, err := client.Get("https://127.0.0.1" + apiPrefix + endpoint)
			require.NoError(t, err)
			t.Cleanup(func() { _ = response.Body.Close() })
			require.Equal(t, 2, response.ProtoMajor)
			return reply{response.StatusCode, response.Header, response.Body}
		})
	})
}

func TestHTTP2KeepsQuietStreamsAndSlowReadings(t *testing.T) {
	overHTTP2(t, func(t *testing.T, r *rig, get func(string) reply) {
		r.addPast().beforeEachReading(func(context.Context) error {
			time.Sleep(maxPastTime - time.Second)
			return nil
		})
		events := get("events?types=route")
		time.AfterFunc(10*time.Minute, func() { r.feed(aRoute) })
		var slow []byte
		go func() { slow, _ = io.ReadAll(get("routes?at=2h&format=csv").body) }()
		assert.Contains(t, nextRecord(t, bufio.NewScanner(events.body)), "203.0.113.0/24")
		synctest.Wait()
		assert.Contains(t, string(slow), "10.0.3.0/24")
	})
}

func TestHTTP2BreaksOffDownloadsThatAreNotRead(t *testing.T) {
	overHTTP2(t, func(t *testing.T, _ *rig, get func(string) reply) {
		var stalled reply
		for range maxDownloads {
			stalled = get("routes?format=jsonl")
		}
		assert.Equal(t, http.StatusServiceUnavailable, get("routes?format=jsonl").status)
		assert.Equal(t, http.StatusOK, get("routes").status)

		time.Sleep(writeTimeout + time.Second)
		_, err := io.ReadAll(stalled.body)
		assert.ErrorContains(t, err, "stream error")
		_, err = io.ReadAll(get("routes?format=jsonl").body)
		assert.NoError(t, err)
	})
}

func TestADownloadThatFailsCannotPassForTheWhole(t *testing.T) {
	overHTTP2(t, func(t *testing.T, r *rig, get func(string) reply) {
		failing := &endpoint{serve: func(_ *Server, r *request) error {
			r.isStreamed = true
			return r.readListing().download("routes", gapNote{}, func(out *bufio.Writer) error {
				_, _ = out.Write(make([]byte, 2*writeBytes))
				return errors.New("the rest is lost")
			})
		}}
		r.http.Handler = http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) { _ = r.serve(failing, w, request) })
		_, err := io.ReadAll(get("failing").body)
		assert.ErrorContains(t, err, "stream error")
	})
}
