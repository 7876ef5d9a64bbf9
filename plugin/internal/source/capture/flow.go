package capture

import (
	"cmp"
	"container/list"
	"errors"
	"fmt"
	"slices"
	"time"
)

const (
	// maxSeqJump is how far a sequence number may stray and still be of the same connection.
	maxSeqJump = 64 << 20

	// A flow holds this much behind a hole before it calls the hole a gap.
	maxQueuedBytes    = 16 << 20
	maxQueuedSegments = 16384
	// segmentOverhead is roughly what a queued segment takes beyond its data.
	segmentOverhead = 192

	// retransmitTimeout is how long a hole waits to be filled: TCP's longest retransmission timeout.
	retransmitTimeout = 2 * time.Minute
	// stragglerTimeout is how long stragglers have after a reset, or after the receiver has acknowledged a hole.
	stragglerTimeout = 2 * time.Second
)

// distance returns how far sequence number b is after a.
func distance(a, b uint32) int { return int(int32(b - a)) }

// near reports whether two sequence numbers can belong to the same connection.
func near(a, b uint32) bool { return b-a+maxSeqJump < 2*maxSeqJump }

// flow puts one direction of a TCP connection in order.
//
// gopacket's reassembly package is not used, because it loses bytes without a
// report when a SYN's payload takes no sequence number, when a router reconnects
// between the same ports, and when the first segments of a capture are reordered.
// TestReassemblyLosesBytes shows each of these.
type flow struct {
	key     flowKey
	stream  stream
	opening opening

	first  uint32         // The stream starts at this sequence number.
	next   uint32         // The stream needs this sequence number next.
	sent   uint32         // The sender is known to have got this far.
	acked  uint32         // The receiver has acknowledged this far.
	queue  []earlySegment // These wait behind a hole, in sequence order.
	queued int            // The queue takes this many bytes of memory.

	synData      bool // The stream so far is the payload of a SYN.
	reportedLate bool // Data from before first has been reported.
	fragmented   bool
	closed       bool // The stream has reached a FIN.
	reset        bool
	lastHeard    time.Time
	ended        bool

	// The flowTracker keeps these.
	id           int // Flows are numbered in the order of their creation.
	countedBytes int // This is the flow's share of the tracker's byte count.
	list         *list.List
	element      *list.Element
}

// earlySegment is a segment that arrived before the bytes that precede it.
type earlySegment struct {
	segment
	since time.Time
}

func newFlow(s *segment, out *sink, maxFrame int) *flow {
	return &flow{
		key: s.key, first: s.seq, next: s.seq, sent: s.seq, acked: s.seq,
		opening: opening{first: segment{seq: s.seq, flags: s.flags, missing: s.size(), time: s.time}},
		synData: s.has(flagSYN) && s.size() > 0,
		stream: stream{
			out: out, limit: maxFrame, router: s.key.src.Addr(),
			fromSYN: s.has(flagSYN), first: s.seq, unknownType: typeHuaweiTrace,
		},
	}
}

// heldBytes returns the bytes that the flow keeps.
func (f *flow) heldBytes() int {
	n := f.queued + cap(f.stream.buf)
	if f.opening.again != nil {
		n += len(f.opening.again.data)
	}
	return n
}

// noteReply takes the acknowledgement or reset in a segment of the opposite direction.
func (f *flow) noteReply(s *segment, now time.Time) {
	if s.has(flagACK) && !s.has(flagSYN) && near(f.next, s.ack) && distance(f.acked, s.ack) > 0 {
		f.acked = s.ack
	}
	if s.has(flagRST) {
		f.reset, f.lastHeard = true, now
	}
	f.stream.hasReplies = true
	f.stream.wasAskedToClose = f.stream.wasAskedToClose || s.has(flagFIN)
}

// add takes a segment of this direction.
func (f *flow) add(s *segment, now time.Time) {
	if f.ended || !near(f.next, s.seq) {
		return
	}
	f.lastHeard = now
	f.reset = f.reset || s.has(flagRST)
	f.fragmented = f.fragmented || s.fragment
	if distance(f.sent, s.seq) > 0 {
		f.sent = s.seq
	}
	if s.size() == 0 && !s.has(flagFIN) {
		return
	}
	f.opening.note(s)
	if distance(f.next, s.seq) > 0 {
		f.enqueue(s, now)
	} else {
		f.stream.time = s.time
		f.deliver(s)
		f.drain()
	}
	for f.queued > maxQueuedBytes || len(f.queue) > maxQueuedSegments {
		f.skipHole()
	}
	f.endIfClosed()
}

func (f *flow) enqueue(s *segment, now time.Time) {
	i, found := slices.BinarySearchFunc(f.queue, s, func(e earlySegment, s *segment) int {
		return cmp.Or(distance(s.seq, e.seq), len(s.data)-len(e.data), int(s.flags&flagFIN)-int(e.flags&flagFIN))
	})
	if !found {
		f.queue = slices.Insert(f.queue, i, earlySegment{*s.clone(), now})
		f.queued += len(s.data) + segmentOverhead
	}
}

// deliver passes on what is new in a segment that starts at or before next.
func (f *flow) deliver(s *segment) {
	if f.synData && !s.has(flagSYN) {
		// In regenerated captures a SYN with payload takes no sequence number.
		f.synData = false
		if s.seq == f.next-1 {
			f.next--
		}
	}
	beforeStart := distance(s.seq, f.first)
	if beforeStart > 0 && !f.reportedLate && !f.stream.fromSYN && f.stream.offset < maxSeqJump && s.size() > 1 {
		f.reportedLate = true
		f.stream.damage(nil, fmt.Errorf("%d bytes from before offset 0 of the stream came too late to be used", min(beforeStart, s.size())))
	}
	if data := bytesFrom(s.data, distance(s.seq, f.next)); len(data) > 0 {
		f.next += uint32(len(data))
		f.stream.write(data)
	}
	if s.missing > 0 {
		cause := errors.New("a packet is shorter than its IP header says")
		if s.snapLen > 0 {
			cause = fmt.Errorf("a packet was cut to the snap length of %d bytes", s.snapLen)
		}
		f.skipTo(s.end(), cause)
	}
	f.closed = f.closed || s.has(flagFIN) && distance(s.end(), f.next) <= 1
	if distance(f.acked, f.next) > maxSeqJump { // Sequence numbers wrap, so acked must not fall far behind.
		f.acked = f.next
	}
}

// drain delivers the queued segments whose turn has come.
func (f *flow) drain() {
	for len(f.queue) > 0 && distance(f.next, f.queue[0].seq) <= 0 {
		s := f.queue[0].segment
		f.queue[0] = earlySegment{}
		f.queue = f.queue[1:]
		f.queued -= len(s.data) + segmentOverhead
		if s.time.After(f.stream.time) {
			f.stream.time = s.time
		}
		f.deliver(&s)
	}
	if len(f.queue) == 0 {
		f.queue = nil
	}
}

// skipTo gives up on the bytes before seq.
func (f *flow) skipTo(seq uint32, cause error) {
	n := distance(f.next, seq)
	if n <= 0 {
		return
	}
	if cause == nil && f.fragmented {
		cause = errors.New("the connection has IP fragments, which are not reassembled")
	}
	f.next, f.synData = seq, false
	f.stream.gap(n, cause)
}

// skipHole gives up on the first hole.
func (f *flow) skipHole() {
	f.stream.time = f.queue[0].time
	f.skipTo(f.queue[0].seq, nil)
	f.drain()
}

// flush gives up on every hole.
func (f *flow) flush() {
	for len(f.queue) > 0 {
		f.skipHole()
	}
}

// waits reports whether time alone can move the flow on.
func (f *flow) waits() bool { return !f.ended && (len(f.queue) > 0 || f.reset) }

// expire gives up on what has been awaited for too long.
func (f *flow) expire(now time.Time) {
	for len(f.queue) > 0 {
		limit := retransmitTimeout
		if distance(f.queue[0].seq, f.acked) >= 0 { // The receiver has the bytes, so they will not be sent again.
			limit = stragglerTimeout
		}
		if now.Sub(f.queue[0].since) <= limit {
			break
		}
		f.skipHole()
	}
	f.endIfClosed()
	if f.reset && now.Sub(f.lastHeard) > stragglerTimeout {
		f.end(endReset, nil)
	}
}

func (f *flow) endIfClosed() {
	if f.closed {
		f.end(endClosed, nil)
	}
}

// end delivers what is left and ends the stream. A FIN or a reset takes the
// place of the given reason.
func (f *flow) end(reason string, damage error) {
	if f.ended {
		return
	}
	f.flush()
	// A FIN that was not captured takes one number, which is no gap.
	for _, seq := range [...]uint32{f.sent, f.acked} {
		if !f.closed && damage == nil && near(f.next, seq) && distance(f.next, seq) > 1 {
			f.skipTo(seq, nil)
		}
	}
	switch {
	case f.closed:
		reason = endClosed
	case f.reset:
		reason, f.stream.time = endReset, f.lastHeard
	}
	f.ended, f.opening.again = true, nil
	f.stream.end(reason, damage)
}
