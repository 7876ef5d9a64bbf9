package collector

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"
)

// refusal names the setting that turned a connection away.
type refusal struct {
	setting string
	err     error
}

func (c *Collector) refuse(conn net.Conn, r refusal) {
	if !errors.Is(r.err, errHealthCheck) {
		c.refused.Incr(1, r.setting)
		c.logRefusal.Printf("Refused a connection from %s: %v", conn.RemoteAddr(), r.err)
	}
	_ = conn.Close()
}

// admit decides on an accepted connection before a byte of it is read.
func (c *Collector) admit(conn *net.TCPConn) bool {
	source := addressOf(conn.RemoteAddr())
	if !c.config.TrustedProxies.contains(source) {
		if r := c.checkAllowed(source); r != nil {
			c.refuse(conn, *r)
			return false
		}
	}
	return c.takeSlot(conn)
}

func (c *Collector) checkAllowed(router netip.Addr) *refusal {
	if len(c.config.Allow) == 0 || c.config.Allow.contains(router) {
		return nil
	}
	return &refusal{"allow", fmt.Errorf("%s is not in allow", router)}
}

func (c *Collector) takeSlot(conn *net.TCPConn) bool {
	select {
	case c.connectionSlots <- struct{}{}:
		return true
	default:
		c.refuse(conn, refusal{"max_connections", fmt.Errorf("max_connections is %d", c.config.MaxConnections)})
		return false
	}
}

// handshake gets through whatever precedes BMP, and returns the stream and its
// router. dialed is the address that we dialed, if we did.
func (c *Collector) handshake(s *socket, dialed string) (io.Reader, netip.Addr, *refusal) {
	var conn net.Conn = s
	router := addressOf(s.RemoteAddr())
	_ = s.SetDeadline(time.Now().Add(c.config.HandshakeTimeout))
	defer func() { _ = s.SetDeadline(time.Time{}) }()

	if dialed == "" && c.config.TrustedProxies.contains(router) {
		buffered := bufio.NewReader(s)
		source, err := readProxyHeader(buffered)
		if errors.Is(err, errHealthCheck) {
			return nil, router, &refusal{err: err}
		}
		if err != nil {
			return nil, router, c.failedHandshake("proxy_protocol", "PROXY header", s, err)
		}
		router = source
		if r := c.checkAllowed(router); r != nil {
			return nil, router, r
		}
		conn = bufferedConn{s, buffered}
	}

	if c.config.TLS == nil {
		return conn, router, nil
	}
	secure := tls.Server(conn, c.config.TLS)
	if dialed != "" {
		config := c.config.TLS.Clone()
		config.ServerName, _, _ = net.SplitHostPort(dialed)
		secure = tls.Client(conn, config)
	}
	if err := secure.Handshake(); err != nil {
		return nil, router, c.failedHandshake("tls", "TLS handshake", s, err)
	}
	return secure, router, nil
}

func (c *Collector) failedHandshake(setting, what string, s *socket, err error) *refusal {
	if s.timedOut {
		return &refusal{"handshake_timeout", fmt.Errorf("no %s within handshake_timeout (%v)", what, c.config.HandshakeTimeout)}
	}
	return &refusal{setting, fmt.Errorf("%s: %w", what, err)}
}

// bufferedConn reads on from the buffer that a PROXY header was read through.
type bufferedConn struct {
	net.Conn
	buffer *bufio.Reader
}

func (c bufferedConn) Read(p []byte) (int, error) { return c.buffer.Read(p) }
