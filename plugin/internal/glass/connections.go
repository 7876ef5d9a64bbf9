package glass

import (
	"context"
	"crypto/tls"
	"net"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
)

const (
	// leastQuiet is how long a connection is left alone before it must give way to a new one.
	leastQuiet = time.Second
	// roomCheckPeriod is how soon a new connection notices that there is room.
	roomCheckPeriod = 10 * time.Millisecond
)

// limitedListener bounds the connections, and the memory of the answers that they have yet to take. At either limit
// it closes the one that has been quiet for longest, so that clients which do nothing keep nobody out.
type limitedListener struct {
	net.Listener
	closed    context.Context
	markClose context.CancelFunc

	mu          sync.Mutex
	connections map[*connection]struct{}
	unsentBytes int
}

// connection is one of a [limitedListener], whose mutex guards its counts. A nil connection counts nothing.
type connection struct {
	net.Conn
	listener *limitedListener

	// quietSince is when it last took data, or else when it was accepted.
	quietSince time.Time
	// running counts the requests that are being worked on or streamed. Those have limits of their own.
	running     int
	unsentBytes int
}

func newLimitedListener(inner net.Listener) *limitedListener {
	l := &limitedListener{Listener: inner, connections: map[*connection]struct{}{}}
	l.closed, l.markClose = context.WithCancel(context.Background())
	return l
}

func (l *limitedListener) Close() error {
	l.markClose()
	return l.Listener.Close()
}

func (l *limitedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	c := &connection{Conn: conn, listener: l}
	for !l.add(c) {
		if !sleep.For(l.closed, roomCheckPeriod) {
			_ = conn.Close()
			return nil, net.ErrClosed
		}
	}
	return c, nil
}

// add reports false if there is no room yet.
func (l *limitedListener) add(c *connection) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.connections) == maxConnections {
		idle := l.quietest(func(c *connection) bool { return c.running == 0 })
		if idle == nil || time.Since(idle.quietSince) < leastQuiet {
			return false
		}
		_ = l.drop(idle)
	}
	c.quietSince = time.Now()
	l.connections[c] = struct{}{}
	return true
}

// quietest needs the mutex. It returns nil if no connection is a candidate.
func (l *limitedListener) quietest(isCandidate func(*connection) bool) (found *connection) {
	for c := range l.connections {
		if isCandidate(c) && (found == nil || c.quietSince.Before(found.quietSince)) {
			found = c
		}
	}
	return found
}

// drop needs the mutex.
func (l *limitedListener) drop(c *connection) error {
	delete(l.connections, c)
	l.unsentBytes -= c.unsentBytes
	c.unsentBytes = 0
	return c.Conn.Close()
}

func (c *connection) Close() error {
	c.listener.mu.Lock()
	defer c.listener.mu.Unlock()
	return c.listener.drop(c)
}

func (c *connection) Write(b []byte) (int, error) {
	n, err := c.Conn.Write(b)
	c.update(func() { c.quietSince = time.Now() })
	return n, err
}

// update changes the counts of a connection that is still open.
func (c *connection) update(change func()) {
	if c == nil {
		return
	}
	c.listener.mu.Lock()
	defer c.listener.mu.Unlock()
	if _, isOpen := c.listener.connections[c]; isOpen {
		change()
	}
}

// keepOpen protects the connection from new ones until release is called.
func (c *connection) keepOpen() (release func()) {
	c.update(func() { c.running++ })
	return func() {
		c.update(func() {
			c.running--
			c.quietSince = time.Now()
		})
	}
}

// holdUnsent counts the memory of an answer until release is called. A lone answer may be of any size.
func (c *connection) holdUnsent(bytes int) (release func()) {
	add := func(bytes int) {
		c.unsentBytes += bytes
		c.listener.unsentBytes += bytes
	}
	c.update(func() {
		add(bytes)
		for l := c.listener; l.unsentBytes > max(maxUnsentBytes, bytes); {
			_ = l.drop(l.quietest(func(c *connection) bool { return c.unsentBytes > 0 }))
		}
	})
	return func() { c.update(func() { add(-bytes) }) }
}

type connectionKey struct{}

// withConnection is the ConnContext of a server that listens on a [limitedListener].
func withConnection(ctx context.Context, conn net.Conn) context.Context {
	if encrypted, ok := conn.(*tls.Conn); ok {
		conn = encrypted.NetConn()
	}
	return context.WithValue(ctx, connectionKey{}, conn)
}

func connectionOf(ctx context.Context) *connection {
	c, _ := ctx.Value(connectionKey{}).(*connection)
	return c
}
