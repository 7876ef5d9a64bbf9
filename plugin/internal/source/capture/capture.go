// Package capture reads BMP frames from a file or pipe: a byte stream, pcap or
// pcapng, plain or compressed, told apart by content.
package capture

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"iter"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// Kind says what an [Event] reports.
type Kind uint8

// Each connection gives Start, then any number of Frame and Damage, then End.
const (
	Start Kind = iota
	Frame
	Damage
	End
)

// Event is one thing that happened on one connection.
type Event struct {
	Kind   Kind
	Conn   int        // The connections of a file are numbered from 0. A byte stream is one connection.
	Router netip.Addr // This is the source address. It is zero for a byte stream.
	Time   time.Time  // This is the time of the packet that completed the event. It is zero for a byte stream.
	Data   []byte     // A Frame has the frame here, and a Damage any partial or refused frame. It is valid until the next event.
	Err    error      // A Damage says here what was wrong, and at which offset of the stream.
	Reason string     // An End says here why the connection ended.

	// FromSYN is true if a packet capture has the opening of the connection.
	FromSYN bool
	// ClosedByRouter is true for the End of a connection in which the capture shows that the router was the first to send a FIN.
	ClosedByRouter bool
	// TCPSeq is the sequence number at which a Start has its first frame, and an End would have had its next.
	TCPSeq uint32
}

// BytesAfter returns how far the event is past a TCP sequence number, and whether that is near
// enough to be of the same connection.
func (e *Event) BytesAfter(seq uint32) (bytes int, isNear bool) {
	return distance(seq, e.TCPSeq), near(seq, e.TCPSeq)
}

// EndOfFile is the reason for the End of a connection that outlasts the capture.
const EndOfFile = "end of file"

// FramingLost is the reason for the End of a stream in which no further message can be found.
const FramingLost = "framing lost"

// The other reasons for an End.
const (
	endClosed   = "connection closed"
	endReset    = "connection reset"
	endReplaced = "replaced by a new connection"
	endEvicted  = "too many connections at once"
	endMemory   = "too much unfinished data at once"
)

// IsLimit reports whether the reason for an End is that we stopped following a connection which went on.
func IsLimit(reason string) bool { return reason == endEvicted || reason == endMemory }

const (
	readSize = 64 << 10
	// maxLayers is how many layers of compression are undone. Without a limit, a
	// file that unpacks to itself would be read forever.
	maxLayers = 2
)

// OtherFormat reads a file that is no capture, once any compression is undone. It reports false,
// having only peeked, if the file is not of its format.
type OtherFormat func(in *bufio.Reader) (recognised bool, err error)

// Read returns the events of the capture in r, with frames of up to maxFrame
// bytes. An error ends the sequence: r failed, or holds no BMP. A file that
// holds BMP and is cut off or corrupt later on gives a Damage instead.
//
// Read calls r.Read from the iterating goroutine, and only when it has yielded
// all that it can, so r may be a live pipe.
func Read(r io.Reader, maxFrame int, others ...OtherFormat) iter.Seq2[Event, error] {
	return func(yield func(Event, error) bool) {
		in, out := &stickyReader{r: r}, &sink{yield: yield, others: others}
		err := read(in, out, maxFrame, maxLayers)
		if in.err != nil && !errors.Is(in.err, io.EOF) {
			err = fmt.Errorf("reading the capture: %w", in.err)
		}
		if err != nil && !out.stopped {
			yield(Event{}, err)
		}
	}
}

// read picks the reader for the format of src. No BMP file is shorter than a
// Common Header, so waiting for that much delays nothing.
func read(src *stickyReader, out *sink, maxFrame, layers int) error {
	in := bufio.NewReaderSize(src, readSize)
	head, err := in.Peek(bmp.HeaderLen)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if startsWithMRTHeader(in) {
		return readOther(in, out, maxFrame)
	}
	head, _ = in.Peek(len(head)) // Looking further ahead may have moved the bytes.
	c := compressionOf(head)
	if c != nil && layers > 0 {
		plain, err := c.open(in)
		if err != nil {
			return c.explain(err)
		}
		defer func() { _ = plain.Close() }() // Closing only frees memory.
		return read(&stickyReader{r: plain, explain: c.explain}, out, maxFrame, layers-1)
	}
	if f := formatOf(head); f != nil {
		return readPackets(in, f, out, maxFrame)
	}
	if n, _ := bmp.FrameLen(head, maxFrame); n > 0 {
		readStream(in, out, maxFrame)
		return nil
	}
	return readOther(in, out, maxFrame)
}

// readOther reads a file that is no capture, or says what it seems to be.
func readOther(in *bufio.Reader, out *sink, maxFrame int) error {
	for _, format := range out.others {
		if recognised, err := format(in); recognised {
			return err
		}
	}
	return notBMP(in, maxFrame)
}

// readStream reads a file that is the bytes of one connection.
func readStream(in *bufio.Reader, out *sink, maxFrame int) {
	framer := bmp.Framer{Limit: maxFrame}
	end := func(damage error, reason string) {
		if damage != nil {
			out.emit(Event{Kind: Damage, Data: framer.Partial(), Err: damage})
		}
		out.emit(Event{Kind: End, Reason: reason})
	}
	out.emit(Event{Kind: Start})
	for !out.stopped {
		frame, err := framer.Next()
		if err != nil {
			end(err, FramingLost)
			return
		}
		if frame != nil {
			out.emit(Event{Kind: Frame, Data: frame})
			continue
		}
		_, err = in.Peek(1)
		if errors.Is(err, io.EOF) {
			end(framer.CutOff(), EndOfFile)
			return
		}
		if err != nil {
			end(withCause(framer.CutOff(), err), EndOfFile)
			return
		}
		chunk, _ := in.Peek(in.Buffered())
		_, _ = in.Discard(len(chunk)) // The chunk stays valid until the next Peek.
		framer.Feed(chunk)
	}
}

// withCause joins an effect and its cause, of which either may be nil.
func withCause(effect, cause error) error {
	switch {
	case effect == nil:
		return cause
	case cause == nil:
		return effect
	}
	return fmt.Errorf("%w: %w", effect, cause)
}

// stickyReader repeats its reader's first error, which bufio reports only once.
type stickyReader struct {
	r       io.Reader
	explain func(error) error // If set, it rewords errors other than io.EOF.
	err     error
}

func (s *stickyReader) Read(p []byte) (n int, err error) {
	if s.err != nil {
		return 0, s.err
	}
	n, s.err = s.r.Read(p)
	if s.err != nil && s.explain != nil && !errors.Is(s.err, io.EOF) {
		s.err = s.explain(s.err)
	}
	return n, s.err
}

// sink passes events to the caller until the caller stops.
type sink struct {
	yield   func(Event, error) bool
	others  []OtherFormat
	stopped bool
	conns   int // This counts the connections that have started.
}

func (s *sink) emit(e Event) {
	s.stopped = s.stopped || !s.yield(e, nil)
}
