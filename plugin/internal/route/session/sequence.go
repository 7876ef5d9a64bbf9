package session

import "github.com/connect-bmp/connect-bmp/plugin/internal/route/event"

// sequenceTracker finds gaps in the Sequence TLVs of version 4. It is part of a
// [Snapshot], so its JSON names are a stored format.
type sequenceTracker struct {
	Number uint64 `json:"number"` // the last one
	Seq    uint64 `json:"seq"`    // of the message that had it; 0 if none has
}

// check warns if e's number does not follow the last, and reports whether
// messages are missing. Messages in between may have had numbers that we cannot
// read, so each of them is allowed to have used one.
func (t *sequenceTracker) check(e *event.Event) (gap bool) {
	number, last := e.Annotations.Sequence, *t
	if !number.Present || e.Seq == last.Seq {
		return false
	}
	*t = sequenceTracker{number.Value, e.Seq}
	step, between := number.Value-last.Number, e.Seq-last.Seq
	switch {
	case last.Seq == 0:
	case number.Value <= last.Number:
		e.Warnings.Addf("sequence number %d follows %d", number.Value, last.Number)
	case step > between:
		e.Warnings.Addf("gap in sequence numbers from %d to %d: at least %d messages lost", last.Number, number.Value, step-between)
		return true
	}
	return false
}
