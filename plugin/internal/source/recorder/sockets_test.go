package recorder_test

import (
	"bytes"
	"context"
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
)

// sockets is a [recorder.Sockets] whose connections are channels.
type sockets struct {
	draining context.Context
	incoming chan *connection
	serving  sync.WaitGroup
	// unread counts the connections and the frames that have not been passed on.
	unread atomic.Int64
	// connections is only for the goroutine of the test.
	connections []*connection
}

// moreThanAnyTestSends keeps a router from ever waiting.
const moreThanAnyTestSends = 4096

func newSockets(draining context.Context) *sockets {
	return &sockets{draining: draining, incoming: make(chan *connection, moreThanAnyTestSends)}
}

func (*sockets) Open(context.Context) error { return nil }
func (*sockets) Close()                     {}
func (s *sockets) Start(in *input.Input)    { s.StartFor(in, in) }
func (s *sockets) Wait()                    { s.serving.Wait() }
func (s *sockets) Undecoded() int           { return int(s.unread.Load()) }

func (s *sockets) StartFor(_ *input.Input, receiver input.Receiver) {
	s.serving.Go(func() {
		for receiver.AwaitStart(); ; {
			select {
			case c := <-s.incoming:
				session := receiver.NewSession()
				s.serving.Go(func() { c.serve(session) })
			case <-s.draining.Done():
				return
			}
		}
	})
}

// dial also works while the collector is down. Nobody reads the connection then.
func (s *sockets) dial(from netip.Addr) *connection {
	c := &connection{sockets: s, from: from, frames: make(chan []byte, moreThanAnyTestSends)}
	s.connections = append(s.connections, c)
	s.unread.Add(1)
	s.incoming <- c
	return c
}

// connection is a [ribtest.Session].
type connection struct {
	sockets *sockets
	from    netip.Addr
	// frames stands for the buffers of both kernels. It has nil for the end.
	frames   chan []byte
	written  int
	isHungUp bool
}

func (c *connection) Unread() int { return len(c.frames) }

func (c *connection) Write(frame []byte) {
	c.written++
	c.put(frame)
}

func (c *connection) put(frame []byte) {
	c.sockets.unread.Add(1)
	c.frames <- frame
}

// HangUp may be called again.
func (c *connection) HangUp() {
	if !c.isHungUp {
		c.isHungUp = true
		c.put(nil)
	}
}

// open returns the connections that no router has closed.
func (s *sockets) open() []*connection {
	return slices.DeleteFunc(slices.Clone(s.connections), func(c *connection) bool { return c.isHungUp })
}

// garbage is what a test writes for bytes that are no frame.
var garbage = []byte("garbage")

func (c *connection) serve(session input.Session) {
	session.Start(c.from, time.Now())
	for frame := c.next(); frame != nil; frame = c.next() {
		if bytes.Equal(frame, garbage) {
			session.Damage(frame, errors.New("it is not BMP"), time.Now())
		} else {
			session.Frame(frame, time.Now())
		}
		if len(c.frames)%8 == 0 {
			session.Flush()
		}
		if len(c.frames) == 0 {
			session.Idle()
		}
	}
	session.Close("the test closed the session", time.Now())
	c.sockets.unread.Add(-1)
}

// next counts what came before as passed on. In a drain it returns what has arrived, and then nil.
func (c *connection) next() []byte {
	c.sockets.unread.Add(-1)
	select {
	case frame := <-c.frames:
		return frame
	case <-c.sockets.draining.Done():
	}
	if len(c.frames) > 0 {
		return <-c.frames
	}
	c.sockets.unread.Add(1)
	return nil
}
