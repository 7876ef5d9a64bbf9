package files

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/coverage"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
)

// connection is one BMP session in a file.
type connection struct {
	*decode.Decoder
	chain    *decode.Chain
	coverage *coverage.Session

	// These are set only in a capture.
	start     capture.Event
	hasFrames bool
}

func (r *Reader) newConnection(router netip.Addr) *connection {
	watcher := r.newCoverage()
	chain := r.newChain(watcher)
	return &connection{Decoder: decode.NewDecoder(chain, router), chain: chain, coverage: watcher}
}

// follow takes one step of a capture.
func (r *Reader) follow(step capture.Event, connections map[int]*connection) {
	at := step.Time
	if at.IsZero() {
		at = r.timeOfReading()
	}
	c, isOpen := connections[step.Conn]
	switch {
	case !r.advance(at):
	case step.Kind == capture.Start:
		c = r.newConnection(step.Router)
		c.start = step
		connections[step.Conn] = c
		c.Start(at)
	case !isOpen: // It started after Until, and the capture's clock has jumped back since.
	case step.Kind == capture.Frame:
		if !c.hasFrames {
			c.hasFrames = true
			r.placeInStream(c, step.Data)
		}
		c.Frame(step.Data, at)
	case step.Kind == capture.Damage:
		c.Damage(step.Data, step.Err, at)
	case step.Kind == capture.End:
		if r.driver.Table != nil && step.Router.IsValid() && step.Reason == capture.EndOfFile {
			r.openStreams.add(step.Router, openStream{c.Session().Router.Name, step.TCPSeq})
		}
		c.End(step.Reason, at)
		c.chain.Close()
		delete(connections, step.Conn)
	}
}

// openStreams has, by router, the TCP connections that outlasted their packet captures.
type openStreams map[netip.Addr][]openStream

type openStream struct {
	name wire.Text
	// next is the TCP sequence number of the first message that the capture did not have whole.
	next uint32
}

// maxOpenStreams bounds the memory for one router, whose connections may never be heard of again.
const maxOpenStreams = 16

func (o openStreams) add(router netip.Addr, stream openStream) {
	streams := o[router]
	o[router] = append(streams[max(len(streams)-maxOpenStreams+1, 0):], stream)
}

// take finds the connection that a capture goes on with, and says how many of its bytes lie between the captures.
func (o openStreams) take(start capture.Event) (name wire.Text, missing int, found bool) {
	for i, stream := range slices.Backward(o[start.Router]) {
		if distance, isNear := start.BytesAfter(stream.next); isNear {
			o[start.Router] = slices.Delete(o[start.Router], i, i+1)
			return stream.name, max(distance, 0), true
		}
	}
	return "", 0, false
}

// placeInStream works out, from its first frame, where in its TCP connection a packet capture begins. Only
// an Initiation has the router's name, so the rest of a connection takes that from the capture before.
func (r *Reader) placeInStream(c *connection, frame []byte) {
	if r.driver.Table == nil || !c.start.Router.IsValid() || bmp.TypeOf(frame) == bmp.TypeInitiation {
		return
	}
	if c.start.FromSYN {
		c.coverage.SeeStart()
		return
	}
	name, missing, found := r.openStreams.take(c.start)
	if !found {
		c.coverage.MissStart()
		return
	}
	c.Session().Router.Name = name
	if missing > 0 {
		c.coverage.Lose(fmt.Sprintf("%d bytes of its connection lie between two captures", missing))
	}
}
