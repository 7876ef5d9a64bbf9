package plugin

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// requireOnly requires that the next session to end is the only one, with one route.
func (r *rig) requireOnly(router string) {
	r.t.Helper()
	got := r.untilEnded(1)
	require.Len(r.t, got, 1)
	Match(r.t, got[router], `{"type":"session_start"}`, `{"type":"route"}`, `{"type":"session_end"}`)
}

func TestAllow(t *testing.T) {
	r := newRig(t, `allow: ["192.0.2.0/24, 127.0.0.2"]`)
	requireHungUp(t, r.dial("127.0.0.1", aRoute))
	r.log.AwaitText("127.0.0.1 is not in allow")
	r.send("127.0.0.2", aRoute)
	r.requireOnly("127.0.0.2")
}

func TestMaxConnections(t *testing.T) {
	r := newRig(t, "max_connections: 1")
	first := r.dial("127.0.0.1", aRoute)
	requireHungUp(t, r.dial("127.0.0.2"))
	r.log.AwaitText("max_connections is 1")
	require.NoError(t, first.Close())
	r.requireOnly("127.0.0.1")
}

func TestProxyProtocol(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	r := newRig(t, "proxy_protocol: {trusted: [127.0.0.1]}\nallow: [192.0.2.0/24, '2001:db8::/32', 127.0.0.2]\nhandshake_timeout: 2s")
	v1 := func(source string) []byte { return []byte("PROXY TCP4 " + source + " 192.0.2.254 40000 11019\r\n") }

	r.send("127.0.0.1", v1("192.0.2.7"), aRoute)
	r.requireOnly("192.0.2.7")
	r.send("127.0.0.1",
		Hex("0d0a0d0a000d0a515549540a 21 21 0024 20010db8000000000000000000000007 20010db80000000000000000000000fe 9c40 2b0b"), aRoute)
	r.requireOnly("2001:db8::7")

	for cause, sent := range map[string][]byte{"198.51.100.7 is not in allow": v1("198.51.100.7"), "PROXY header: ": aRoute,
		"handshake_timeout": nil} {
		requireHungUp(t, r.dial("127.0.0.1", sent))
		r.log.AwaitText(cause)
	}

	r.send("127.0.0.2", v1("192.0.2.7"), aRoute)
	Match(t, r.untilEnded(1)["127.0.0.2"], `{"type":"session_start"}`, `{"error":"~proxy_protocol.trusted"}`, `{"type":"session_end"}`)
}

func TestAProxysHealthChecksAreNoRoutersAndNoRefusals(t *testing.T) {
	r := newRig(t, "proxy_protocol: {trusted: [127.0.0.1]}\nallow: [192.0.2.0/24]")
	for _, check := range [][]byte{nil, []byte("PROXY UNKNOWN\r\n"), Hex("0d0a0d0a000d0a515549540a 20 00 0000")} {
		conn := r.dial("127.0.0.1", check)
		require.NoError(t, conn.CloseWrite())
		requireHungUp(t, conn)
	}
	assert.NotContains(t, r.log.String(), "Refused")

	requireHungUp(t, r.dial("127.0.0.1", []byte("PROXY UNKNOWN\r\n"), aRoute))
	r.log.AwaitText("names no router")
	r.send("127.0.0.1", []byte("PROXY TCP4 192.0.2.7 192.0.2.254 40000 11019\r\n"), aRoute)
	r.requireOnly("192.0.2.7")
}

func TestATerminationClosesTheConnection(t *testing.T) {
	r := newRig(t, "")
	requireHungUp(t, r.dial("127.0.0.1", Frame(3, Termination, TLV(1, U16(0)))))
	Match(t, r.untilEnded(1)["127.0.0.1"], `{"type":"session_start"}`, `{"type":"termination"}`,
		`{"type":"session_end","reason":"~Termination"}`)
}

func TestTLS(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	ours, ourFile := testenv.SelfSigned(t)
	routers, routerFile := testenv.SelfSigned(t)
	strangers, _ := testenv.SelfSigned(t)
	serverOnly := fmt.Sprintf("tls:\n  cert_file: %s\n  key_file: %[1]s", ourFile)
	mutual := serverOnly + "\n  client_ca_file: " + routerFile

	roots := x509.NewCertPool()
	roots.AddCert(ours.Leaf)
	send := func(r *rig, from string, certificates ...tls.Certificate) {
		conn := tls.Client(r.dial(from), &tls.Config{RootCAs: roots, ServerName: "127.0.0.1", Certificates: certificates})
		_, _ = conn.Write(aRoute)
		_ = conn.Close()
	}

	t.Run("without client certificates", func(t *testing.T) {
		r := newRig(t, serverOnly+"\nhandshake_timeout: 2s")
		requireHungUp(t, r.dial("127.0.0.2", aRoute))
		r.log.AwaitText("TLS handshake: ")
		send(r, "127.0.0.1")
		r.requireOnly("127.0.0.1")
		requireHungUp(t, r.dial("127.0.0.2"))
		r.log.AwaitText("handshake_timeout")
	})
	t.Run("with them", func(t *testing.T) {
		r := newRig(t, mutual)
		send(r, "127.0.0.2")
		r.log.AwaitText("from 127.0.0.2")
		send(r, "127.0.0.3", strangers)
		r.log.AwaitText("from 127.0.0.3")
		send(r, "127.0.0.1", routers)
		r.requireOnly("127.0.0.1")
	})
	t.Run("towards a router that listens", func(t *testing.T) {
		router, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{
			Certificates: []tls.Certificate{routers}, ClientCAs: roots, ClientAuth: tls.RequireAndVerifyClientCert,
		})
		require.NoError(t, err)
		defer router.Close()
		r := newRig(t, mutual+"\nconnect: ["+router.Addr().String()+"]")
		conn, err := router.Accept()
		require.NoError(t, err)
		_, err = conn.Write(aRoute)
		assert.NoError(t, err)
		assert.NoError(t, conn.Close())
		r.requireOnly("127.0.0.1")
	})
}
