package explain

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// A wrong length shows only later, where the bytes stop making sense. This file finds it by experiment: it corrects a copy
// of the frame in each plausible way, and has the decoder read that.

const (
	// maxError is by how many bytes a length may be wrong. It covers the header of a TLV with its index.
	maxError = 8
	// maxSuspects is how many of the lengths before the first fault are tried. Misread bytes seldom pass for more than a few
	// fields, and an UPDATE seldom has more attributes.
	maxSuspects = 48
	// searchBudget is how many bytes may be decoded for one message. It is enough for an UPDATE of 4,096 bytes with any number
	// of suspects, and takes less than a second.
	searchBudget = 4 << 20
	// minTrialCost is what the shortest frame counts for, and each peer that it is about, since a trial has a cost of its own.
	minTrialCost = 512
)

// correction is a length with the value that it should have.
type correction struct {
	length
	right int
}

// cause is one mistake, which explains all that is wrong with a message.
type cause struct {
	corrections []correction
	// habit says what the sender does to every length of a kind. It is empty if only one is wrong.
	habit string
	// repaired is the reading of the frame without the mistake.
	repaired *reading
}

// habit is a way to get lengths wrong. excess returns by how much that makes one too long, or zero if it does not apply.
type habit struct {
	words  string
	excess func(length) int
}

var habits = []habit{
	{"counts the index", func(l length) int { return onlyIf(l.hasIndex, indexLen) }},
	{"counts the type and the length", func(l length) int { return onlyIf(l.hasIndex, typeAndLengthLen) }},
	{"counts the header", func(l length) int { return onlyIf(l.kind != ofBGPMessage, l.header) }},
	{"leaves out the header", func(l length) int { return onlyIf(l.kind == ofBGPMessage, -l.header) }},
	{"leaves out the enterprise number", func(l length) int { return onlyIf(l.hasPEN, -penLen) }},
}

func onlyIf(applies bool, n int) int {
	if applies {
		return n
	}
	return 0
}

// search looks for the causes of one frame's trouble.
type search struct {
	reader reader
	frame  []byte
	budget int
	// best has the causes of the least weight.
	best []cause
}

// findCause returns nil if no mistake explains the trouble of a reading, if several do equally well, or if there are too many to try.
func findCause(step *session.Step, r *reading) *cause {
	s := &search{reader: reader{step: step, isTrial: true}, frame: step.Bytes, budget: searchBudget}
	suspects := r.lengths
	// A misfit limits nothing, since it may come from a dialect that the fault has made the decoder mistake.
	if fault := r.first(roleFault); fault != nil {
		suspects = slices.DeleteFunc(slices.Clone(suspects), func(l length) bool { return l.offset > fault.offset })
	}
	s.tryMessageLength()
	for _, l := range suspects[max(len(suspects)-maxSuspects, 0):] {
		s.tryLength(l)
	}
	for _, kind := range []lengthKind{ofTLV, ofStatistic, ofAttribute, ofBGPMessage, ofParameter, ofCapability} {
		for _, h := range habits {
			s.tryHabit(r, kind, h)
		}
	}
	if s.budget < 0 || len(s.best) != 1 {
		return nil
	}
	return &s.best[0]
}

// tryMessageLength is for a frame that ends with the start of another Common Header.
func (s *search) tryMessageLength() {
	size := len(s.frame)
	l := length{name: "the message length", offset: 1, width: 4, value: size}
	for right := max(size-maxError, bmp.HeaderLen); right < size; right++ {
		// No message of less than 64 KiB has anything else in the first two bytes of its length.
		nextStart := []byte{s.frame[0], 0, 0}
		if bytes.HasPrefix(nextStart, s.frame[right:min(right+len(nextStart), size)]) {
			s.try(s.frame[:right], correction{l, right})
		}
	}
}

func (s *search) tryLength(l length) {
	for excess := -maxError; excess <= maxError; excess++ {
		if excess != 0 {
			s.try(s.frame, correction{l, l.value - excess})
		}
	}
	if l.kind == ofBGPMessage {
		s.try(s.frame, correction{l, l.value - l.header})
		s.try(s.frame, correction{l, l.value + l.header})
	}
}

func (s *search) try(frame []byte, c correction) {
	if _, r := s.correct(frame, c); r != nil {
		s.consider(cause{corrections: []correction{c}, repaired: r})
	}
}

// tryHabit corrects every length of a kind. Each can be found only once those before it are right.
func (s *search) tryHabit(r *reading, kind lengthKind, h habit) {
	frame := s.frame
	found := cause{habit: h.words}
	for after := 0; r != nil; {
		next := slices.IndexFunc(r.lengths, func(l length) bool { return l.offset > after && l.kind == kind && h.excess(l) != 0 })
		if next < 0 {
			break
		}
		l := r.lengths[next]
		c := correction{l, l.value - h.excess(l)}
		found.corrections = append(found.corrections, c)
		frame, r = s.correct(frame, c)
		after = l.offset
	}
	if r != nil && len(found.corrections) > 1 {
		found.repaired = r
		s.consider(found)
	}
}

// correct returns a corrected copy of a frame, and its reading. That is nil if the field cannot hold the value, or the budget is spent.
func (s *search) correct(frame []byte, c correction) ([]byte, *reading) {
	if s.budget < 0 || c.right < 0 || int64(c.right) >= 1<<(8*c.width) {
		return nil, nil
	}
	frame = slices.Clone(frame)
	digits := binary.BigEndian.AppendUint32(nil, uint32(c.right))
	copy(frame[c.offset:], digits[len(digits)-c.width:])
	r := s.reader.read(frame)
	s.budget -= max(len(frame)*r.events, minTrialCost*s.reader.step.Peers(), minTrialCost)
	return frame, r
}

func (s *search) consider(c cause) {
	switch {
	case !c.repaired.isSound():
	case len(s.best) == 0 || c.weight() < s.best[0].weight():
		s.best = []cause{c}
	case c.weight() == s.best[0].weight():
		s.best = append(s.best, c)
	}
}

// weight says whether the repaired message still has warnings, and anything unusual. To count those would favor a length that
// swallows some of them.
func (c *cause) weight() int {
	return onlyIf(c.repaired.isUnusual, 1) + onlyIf(len(c.repaired.warnings) > 0, 1)
}

func (c *cause) String() string {
	first := c.corrections[0]
	if c.habit != "" {
		return fmt.Sprintf("the length of each %s %s. With that put right in %d places, the message fits. The first is at offset %d, "+
			"and should be %d, not %d.", first.kind, c.habit, len(c.corrections), first.offset, first.right, first.value)
	}
	// The fault may have kept the decoder from telling the dialect, and so the name.
	if i := slices.IndexFunc(c.repaired.lengths, func(l length) bool { return l.offset == first.offset }); i >= 0 {
		first.name = c.repaired.lengths[i].name
	}
	excess := first.value - first.right
	direction := "high"
	if excess < 0 {
		direction = "low"
	}
	text := fmt.Sprintf("%s at offset %d is %d, which is %d too %s. With %d, the rest of the message fits.",
		first.name, first.offset, first.value, max(excess, -excess), direction, first.right)
	if i := slices.IndexFunc(habits, func(h habit) bool { return h.excess(first.length) == excess }); i >= 0 {
		text += " Perhaps it " + habits[i].words + "."
	}
	return text
}
