package collector

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// The queue between reader and decoder. It keeps the socket moving through a
// short stall, since some routers drop a collector that stops reading.
const (
	chunkSize   = 64 << 10
	queueChunks = 2
)

type chunk struct {
	at     time.Time // First, so that the garbage collector need not scan past it.
	n      int
	buffer [chunkSize]byte
}

var chunks = sync.Pool{New: func() any { return new(chunk) }}

// errTerminated ends a connection, as RFC 7854, section 4.5, asks.
var errTerminated = errors.New("the router closed the session with a Termination message")

// connection is one router's session.
type connection struct {
	collector *Collector
	conn      *net.TCPConn
	session   input.Session
	framer    bmp.Framer

	readQueue   chan *chunk
	queuedBytes atomic.Int64
	readErr     error // It is set before readQueue is closed.
}

// serve runs a connection that has a slot, until its last record is delivered.
func (c *Collector) serve(conn *net.TCPConn, dialed string, session input.Session) {
	defer func() { <-c.connectionSlots }()
	s := &socket{TCPConn: conn}
	defer context.AfterFunc(c.input.Draining(), func() { s.drain(c.input.GraceEnd()) })()
	defer context.AfterFunc(c.input.Closed(), func() { _ = conn.Close() })()

	stream, router, refused := c.handshake(s, dialed)
	if refused != nil {
		c.refuse(conn, *refused)
		session.Discard()
		return
	}
	cn := &connection{collector: c, conn: conn, session: session, readQueue: make(chan *chunk, queueChunks)}
	cn.framer.Limit = c.config.MaxMessageBytes
	defer c.track(cn)()
	go cn.read(stream)
	reason := cn.decode(router)

	_ = conn.Close()
	for range cn.readQueue { // This lets the reader finish.
	}
	cn.queuedBytes.Store(0)
	cn.session.Close(reason, time.Now())
}

// track lists a connection until the returned function is called.
func (c *Collector) track(cn *connection) (untrack func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.connections[cn] = struct{}{}
	return func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		delete(c.connections, cn)
	}
}

func (cn *connection) read(stream io.Reader) {
	defer close(cn.readQueue)
	for cn.readErr == nil {
		c := chunks.Get().(*chunk)
		c.n, cn.readErr = stream.Read(c.buffer[:])
		if c.n > 0 {
			c.at = time.Now()
			cn.queuedBytes.Add(int64(c.n))
			cn.readQueue <- c
		} else {
			chunks.Put(c)
		}
	}
}

// decode runs until the connection has to end, and returns why.
func (cn *connection) decode(router netip.Addr) (reason string) {
	defer func() {
		// Decoders check their bounds. If one has a bug all the same, it must
		// not cost the other routers their sessions.
		if p := recover(); p != nil {
			cn.collector.log.Errorf("Bug while decoding %s: %v\n%s", cn.session.Meter(), p, debug.Stack())
			reason = "internal error"
		}
	}()
	cn.session.Start(router, time.Now())

	// Only time spent waiting for the router counts against a started frame:
	// a stalled output is not its fault.
	patience := cn.collector.config.FrameTimeout
	for cn.collector.input.Closed().Err() == nil {
		cn.session.Flush()
		if len(cn.readQueue) == 0 {
			cn.session.Idle()
		}

		var timeout <-chan time.Time
		if len(cn.framer.Partial()) > 0 && len(cn.readQueue) == 0 {
			timeout = time.After(patience)
		}
		since := time.Now()
		select {
		case <-timeout:
			return cn.cutOff(fmt.Sprintf("a message took longer than frame_timeout (%v)", cn.collector.config.FrameTimeout))
		case c, open := <-cn.readQueue:
			if !open {
				return cn.cutOff(describeEnd(cn.readErr))
			}
			if timeout != nil {
				patience -= time.Since(since)
			}
			frames, err := cn.decodeChunk(c)
			if err != nil {
				return err.Error()
			}
			if frames > 0 {
				patience = cn.collector.config.FrameTimeout
			}
		}
	}
	return errShutdown.Error()
}

func (cn *connection) decodeChunk(c *chunk) (frames int, _ error) {
	defer chunks.Put(c)
	defer cn.queuedBytes.Add(-int64(c.n))
	cn.framer.Feed(c.buffer[:c.n])
	for cn.collector.input.Closed().Err() == nil {
		frame, err := cn.framer.Next()
		if err != nil {
			err = fmt.Errorf("%w%s", err, hint(cn.framer.Partial()[0]))
			cn.session.Damage(cn.framer.Partial(), err, c.at)
			return frames, fmt.Errorf("framing lost: %w", err)
		}
		if frame == nil {
			break
		}
		frames++
		cn.session.Frame(frame, c.at)
		if bmp.TypeOf(frame) == bmp.TypeTermination {
			return frames, errTerminated
		}
	}
	return frames, nil
}

// hint guesses at a mistake in the setup from a byte that is no BMP version.
func hint(first byte) string {
	switch first {
	case 0x16:
		return "; if the router speaks TLS, set tls"
	case 'P', '\r':
		return "; if this is a PROXY header, list its sender in proxy_protocol.trusted"
	case 0xff:
		return "; this may be BGP, not BMP"
	default:
		return ""
	}
}

// cutOff reports a frame that the end of the connection leaves unfinished.
func (cn *connection) cutOff(reason string) string {
	if err := cn.framer.CutOff(); err != nil {
		cn.session.Meter().CountCutOff()
		cn.session.Damage(cn.framer.Partial(), fmt.Errorf("%w: %s", err, reason), time.Now())
	}
	return reason
}

func describeEnd(err error) string {
	if errors.Is(err, io.EOF) {
		return "the router closed the connection"
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err.Error() // The record has the addresses already.
	}
	return err.Error()
}
