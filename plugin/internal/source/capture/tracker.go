package capture

import (
	"cmp"
	"container/list"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
)

const (
	// maxFlows bounds the open BMP flows. The same bound applies separately to all other flows.
	maxFlows = 16384
	// maxHeld bounds the bytes that all flows hold, beyond room for one frame.
	maxHeld = 64 << 20
	// lookahead is how many packets after a flow's first may hold an earlier one.
	lookahead = 64
)

// flowTracker sorts the packets of a capture into flows, and bounds what they keep.
type flowTracker struct {
	out      *sink
	maxFrame int
	batch    []segment

	flows      map[flowKey]*flow
	open       list.List          // These are the BMP flows that have not ended, least recently active first.
	other      list.List          // These are all the other flows, in the same order.
	waiting    map[*flow]struct{} // These flows have a timeout running.
	held       int                // All flows together keep this many bytes.
	now        time.Time          // This is the latest packet time.
	lastExpiry time.Time          // The waiting flows were last checked at this time.

	// These record what was seen, to describe a capture with no BMP.
	packets, created, connections int
	snapLen                       int
	linkErr                       error
}

func newFlowTracker(out *sink, maxFrame int) *flowTracker {
	return &flowTracker{out: out, maxFrame: maxFrame, flows: map[flowKey]*flow{}, waiting: map[*flow]struct{}{}}
}

// add takes the next packets of the capture.
func (t *flowTracker) add(packets []packet) {
	t.batch = t.batch[:0]
	for _, p := range packets {
		if s, ok := t.dissect(p); ok {
			t.batch = append(t.batch, s)
		}
	}
	for i := 0; i < len(t.batch) && !t.out.stopped; i++ {
		s := &t.batch[i]
		if s.opens() && t.flows[s.key] == nil {
			moveEarliestFirst(t.batch[i:min(i+lookahead, len(t.batch))])
		}
		t.route(&t.batch[i])
	}
}

// addCutOff takes the packet that the file ends in, if there is one. The bytes
// that it lacks are reported as the end of the file, and not as a gap.
func (t *flowTracker) addCutOff(p packet) {
	if p.data == nil {
		return
	}
	if s, ok := t.dissect(p); ok {
		s.missing = 0
		s.flags &^= flagFIN
		t.route(&s)
	}
}

func (t *flowTracker) dissect(p packet) (segment, bool) {
	t.packets++
	strip := linkLayers[p.link]
	if strip == nil {
		if t.linkErr == nil {
			t.linkErr = errLinkType(p.link)
		}
		return segment{}, false
	}
	if len(p.data) < p.length {
		t.snapLen = max(t.snapLen, len(p.data))
	}
	return segmentOf(p, strip(p.data))
}

// moveEarliestFirst looks for an earlier segment of the flow that segments[0] is about
// to start, and swaps it to the front. In a capture without the SYN, nothing else
// would show that the first segments were reordered.
func moveEarliestFirst(segments []segment) {
	first := 0
	for range segments {
		f := &segments[first]
		i := slices.IndexFunc(segments, func(s segment) bool { return s.key == f.key && s.precedes(f) })
		if i < 0 {
			break
		}
		first = i
	}
	segments[0], segments[first] = segments[first], segments[0]
}

// route gives s to its flow, and what it acknowledges to the opposite one.
func (t *flowTracker) route(s *segment) {
	if s.time.After(t.now) {
		t.now = s.time
	}
	opposite := t.flows[flowKey{s.key.dst, s.key.src}]
	if opposite != nil && !opposite.ended {
		opposite.noteReply(s, t.now)
		t.update(opposite)
	}

	f := t.flows[s.key]
	if f != nil {
		if syn, ok := f.replacedBy(s); ok {
			t.drop(f, endReplaced)
			f = nil
			if syn != nil {
				f = t.create(syn, opposite)
				f.add(syn, t.now)
			}
		}
	}
	if f == nil && s.opens() {
		f = t.create(s, opposite)
	}
	if f != nil {
		f.add(s, t.now)
		t.update(f)
		f.list.MoveToBack(f.element)
	}
	t.expire()
	t.enforceLimits()
}

func (t *flowTracker) create(s *segment, opposite *flow) *flow {
	f := newFlow(s, t.out, t.maxFrame)
	f.id, f.list, f.element = t.created, &t.other, t.other.PushBack(f)
	t.flows[s.key] = f
	t.created++
	if opposite == nil || s.has(flagSYN) && !s.has(flagACK) {
		t.connections++
	}
	return f
}

// update brings the byte count and the lists up to date with a flow that has changed.
func (t *flowTracker) update(f *flow) {
	held := f.heldBytes()
	t.held += held - f.countedBytes
	f.countedBytes = held

	wantedList := &t.other
	if f.stream.started && !f.ended {
		wantedList = &t.open
	}
	if f.list != wantedList {
		f.list.Remove(f.element)
		f.list, f.element = wantedList, wantedList.PushBack(f)
	}
	if f.waits() {
		t.waiting[f] = struct{}{}
	} else {
		delete(t.waiting, f)
	}
}

// drop ends a flow and forgets it.
func (t *flowTracker) drop(f *flow, reason string) {
	f.end(reason, nil)
	t.update(f)
	f.list.Remove(f.element)
	delete(t.flows, f.key)
}

func byAge(a, b *flow) int { return cmp.Compare(a.id, b.id) }

// expire lets the waiting flows give up, once per second of capture time.
func (t *flowTracker) expire() {
	if t.now.Sub(t.lastExpiry) < time.Second {
		return
	}
	t.lastExpiry = t.now
	for _, f := range slices.SortedFunc(maps.Keys(t.waiting), byAge) {
		f.expire(t.now)
		t.update(f)
	}
}

// enforceLimits enforces the limits on flows and bytes. Other traffic is dropped
// first, so that it never displaces a BMP flow.
func (t *flowTracker) enforceLimits() {
	for _, l := range [...]*list.List{&t.other, &t.open} {
		for l.Len() > maxFlows {
			t.drop(l.Front().Value.(*flow), endEvicted)
		}
	}
	if t.held-maxHeld <= t.maxFrame {
		return
	}
	// Free a good share at once, so that the sorting is rare.
	for _, l := range [...]*list.List{&t.other, &t.open} {
		var flows []*flow
		for e := l.Front(); e != nil; e = e.Next() {
			flows = append(flows, e.Value.(*flow))
		}
		slices.SortStableFunc(flows, func(a, b *flow) int { return cmp.Compare(b.countedBytes, a.countedBytes) })
		for _, f := range flows {
			switch {
			case f.countedBytes == 0 || t.held-maxHeld*3/4 <= t.maxFrame:
			case f.queued > 0:
				f.flush()
				t.update(f)
			default:
				t.drop(f, endMemory)
			}
		}
	}
}

// close ends every flow, oldest first. Damage to the file is reported on each
// open connection, or on one of its own if none is open.
func (t *flowTracker) close(damage error) {
	reported := false
	for _, f := range slices.SortedFunc(maps.Values(t.flows), byAge) {
		wasOpen := !f.ended
		f.end(EndOfFile, damage)
		reported = reported || wasOpen && f.stream.started
	}
	if damage != nil && !reported && t.out.conns > 0 {
		s := stream{out: t.out, time: t.now}
		s.start()
		s.end(EndOfFile, damage)
	}
}

// noBMP describes a capture in which no flow showed BMP.
func (t *flowTracker) noBMP() error {
	text := fmt.Sprintf("not BMP: the file is a packet capture with no BMP in it (packets: %d, TCP connections: %d)",
		t.packets, t.connections)
	if t.snapLen > 0 {
		text += fmt.Sprintf(", and packets are cut to a snap length of %d bytes", t.snapLen)
	}
	return withCause(errors.New(text), t.linkErr)
}
