package capture

import (
	"hash/crc32"
	"time"
)

// A copy of a connection's opening is a retransmission if it comes this soon.
const (
	repeatSegments = 16
	repeatTime     = 30 * time.Second
)

// opening remembers how a connection began. Regenerated captures, which a tool
// has built from payloads, start every connection at the same sequence number.
// So a second SYN with that number may be a duplicate or a reconnect, and only
// the data after it tells which.
type opening struct {
	first    segment  // This is the first segment, without its bytes.
	sum      uint32   // This is a checksum of the data that followed it.
	segments int      // This counts the segments with data so far.
	again    *segment // A second SYN waits here until data shows what it is.
}

// note counts a segment, and remembers it if it is the one after the first.
func (o *opening) note(s *segment) {
	o.segments++
	if o.sum == 0 && o.first.precedes(s) {
		o.sum = crc32.ChecksumIEEE(s.data)
	}
}

// repeatedBy reports whether s, which follows a second SYN, is a retransmission.
func (o *opening) repeatedBy(s *segment) bool {
	return o.segments <= repeatSegments && s.time.Sub(o.first.time).Abs() <= repeatTime && crc32.ChecksumIEEE(s.data) == o.sum
}

// replacedBy reports whether s belongs to a new connection between the same
// ports, and returns that connection's SYN if it came before s.
func (f *flow) replacedBy(s *segment) (syn *segment, ok bool) {
	if s.has(flagSYN) {
		if s.seq != f.first || f.ended || f.reset {
			return nil, true
		}
		if distance(s.end(), f.next) > 0 {
			f.opening.again = s.clone()
		}
		return nil, false
	}
	if s.size() == 0 {
		return nil, false
	}
	syn = f.opening.again
	f.opening.again = nil
	if syn != nil && syn.precedes(s) && !f.opening.repeatedBy(s) {
		return syn, true
	}
	return nil, !near(f.next, s.seq) || f.ended && distance(f.next, s.end()) > 1
}
