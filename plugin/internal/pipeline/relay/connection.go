package relay

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"time"
)

// stallPatience is how long a connection whose session is over waits for the target to read on.
// TCP makes room in large steps, so a slow target may seem to stand still for a second or two.
const stallPatience = 5 * time.Second

var (
	errClosed  = errors.New("the target has closed the connection")
	errStalled = errors.New("the target has stopped reading")
)

// connection is one connection to the target. It is never closed in one direction alone, which
// some collectors take for an error.
type connection struct {
	conn net.Conn
	// alive ends, with a cause, when the connection has failed or is given up.
	alive context.Context
	abort context.CancelCauseFunc
	// keep withdraws the reset that follows the end of alive. It reports false if that is too late.
	keep    func() bool
	reading sync.WaitGroup

	mu          sync.Mutex
	isImpatient bool
}

func newConnection(ctx context.Context, conn net.Conn) *connection {
	c := &connection{conn: conn}
	c.alive, c.abort = context.WithCancelCause(ctx)
	c.keep = context.AfterFunc(c.alive, c.reset)
	c.reading.Go(func() { // A collector says nothing, so only a read shows that an idle one has gone.
		if _, err := io.Copy(io.Discard, conn); err != nil {
			c.abort(fmt.Errorf("%w: %w", errClosed, err))
		}
		c.abort(errClosed)
	})
	return c
}

// reset drops what the kernel has yet to send, which might otherwise reach the target after the next connection's dump.
func (c *connection) reset() {
	conn := c.conn
	if secure, ok := conn.(*tls.Conn); ok {
		conn = secure.NetConn()
	}
	if tcp, ok := conn.(*net.TCPConn); ok {
		_ = tcp.SetLinger(0) // It fails only if the connection is gone.
	}
	_ = conn.Close()
}

// becomeImpatient limits the time for each write from now on, and for the one that is under way.
func (c *connection) becomeImpatient() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.isImpatient {
		c.isImpatient = true
		_ = c.conn.SetWriteDeadline(time.Now().Add(stallPatience))
	}
}

func (c *connection) write(b []byte) error {
	c.mu.Lock()
	if c.isImpatient {
		_ = c.conn.SetWriteDeadline(time.Now().Add(stallPatience))
	}
	c.mu.Unlock()
	_, err := c.conn.Write(b)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, os.ErrDeadlineExceeded):
		c.abort(errStalled)
	default:
		c.abort(fmt.Errorf("%w: %w", errClosed, err))
	}
	return context.Cause(c.alive)
}

// close lets the kernel deliver the rest, unless the connection was given up.
func (c *connection) close() {
	if c.keep() {
		_ = c.conn.Close()
	}
	c.reading.Wait()
}
