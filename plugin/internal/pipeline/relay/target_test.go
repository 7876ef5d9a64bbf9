package relay

import (
	"bufio"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func listen(t *testing.T) *net.TCPListener {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func TestThePROXYHeaderNamesTheRouter(t *testing.T) {
	listener := listen(t)
	target := Target{Address: listener.Addr().String(), ProxyProtocol: true}
	for router, addresses := range map[netip.Addr]string{
		netip.MustParseAddr("198.51.100.1"): "TCP4 198.51.100.1 127.0.0.1",
		netip.MustParseAddr("2001:db8::1"):  "TCP6 2001:db8::1 ::",
		{}:                                  "TCP4 127.0.0.1 127.0.0.1",
	} {
		ours, err := target.Dial(t.Context(), router)
		require.NoError(t, err)
		require.NoError(t, ours.Close())
		theirs, err := listener.Accept()
		require.NoError(t, err)
		line, err := bufio.NewReader(theirs).ReadString('\n')
		require.NoError(t, err)
		require.NoError(t, theirs.Close())
		from, to := theirs.RemoteAddr().(*net.TCPAddr), theirs.LocalAddr().(*net.TCPAddr)
		assert.Equal(t, fmt.Sprintf("PROXY %s %d %d\r\n", addresses, from.Port, to.Port), line)
	}
}

func TestAHandshakeThatHangsEndsWithItsContext(t *testing.T) {
	listener := listen(t)
	ctx, cancel := context.WithCancel(t.Context())
	failed := make(chan error)
	go func() {
		_, err := Target{Address: listener.Addr().String(), TLS: new(tls.Config)}.Dial(ctx, netip.Addr{})
		failed <- err
	}()
	theirs, err := listener.Accept()
	require.NoError(t, err)
	defer theirs.Close()
	_, err = theirs.Read(make([]byte, 1))
	require.NoError(t, err)
	cancel()
	assert.ErrorIs(t, <-failed, context.Canceled)
}
