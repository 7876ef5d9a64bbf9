package relay

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/pires/go-proxyproto"
)

// keepAlive finds a target that has vanished from an idle connection within a minute.
var keepAlive = net.KeepAliveConfig{Enable: true, Idle: 15 * time.Second, Interval: 15 * time.Second, Count: 3}

// Target is the collector that gets the frames.
type Target struct {
	Address string
	// ProxyProtocol has each connection begin with a PROXY header that names the router.
	ProxyProtocol bool
	// TLS is nil unless it is on.
	TLS *tls.Config
}

// Dial is for [Config.Dial].
func (t Target) Dial(ctx context.Context, router netip.Addr) (net.Conn, error) {
	dialer := net.Dialer{KeepAliveConfig: keepAlive}
	conn, err := dialer.DialContext(ctx, "tcp", t.Address)
	if err != nil {
		return nil, err
	}
	ready, err := t.shakeHands(ctx, conn, router)
	if err != nil {
		_ = conn.Close()
		return nil, err
	}
	return ready, nil
}

func (t Target) shakeHands(ctx context.Context, conn net.Conn, router netip.Addr) (net.Conn, error) {
	if t.ProxyProtocol {
		if _, err := proxyHeader(conn, router).WriteTo(conn); err != nil {
			return nil, fmt.Errorf("the PROXY header for %s: %w", t.Address, err)
		}
	}
	if t.TLS == nil {
		return conn, nil
	}
	host, _, _ := net.SplitHostPort(t.Address) // It has been dialed.
	config := t.TLS.Clone()
	config.ServerName = cmp.Or(config.ServerName, host)
	secure := tls.Client(conn, config)
	if err := secure.HandshakeContext(ctx); err != nil {
		return nil, fmt.Errorf("the TLS handshake with %s: %w", t.Address, err)
	}
	return secure, nil
}

// proxyHeader returns a header of version 1, since pmacct does not support IPv6 in version 2. The
// port is our own, which tells the sessions of one router apart. So is the address if the router has none.
func proxyHeader(conn net.Conn, router netip.Addr) *proxyproto.Header {
	local := conn.LocalAddr().(*net.TCPAddr)
	source := *local
	if router.IsValid() {
		source.IP = router.AsSlice()
	}
	destination := *conn.RemoteAddr().(*net.TCPAddr)
	// A header has two addresses of one family.
	switch isIPv4 := source.IP.To4() != nil; {
	case isIPv4 == (destination.IP.To4() != nil):
	case isIPv4:
		destination.IP = net.IPv4zero
	default:
		destination.IP = net.IPv6unspecified
	}
	return proxyproto.HeaderProxyFromAddrs(1, &source, &destination)
}
