package render

import (
	"slices"
	"strconv"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Users store raw frames with this metadata, so every later release must read it.
const (
	KeySeq        = "bmp_seq"
	KeyReceivedAt = "bmp_received_at"
	KeyState      = "bmp_state"
	KeyEvent      = "bmp_event"
	KeyReason     = "bmp_reason"

	timeLayout = "2006-01-02T15:04:05.000000Z"
)

// RawMetadata is what a raw frame needs, beside its [Metadata], to be decoded
// anywhere and out of order.
type RawMetadata struct {
	Seq        string
	ReceivedAt string
	State      string // the state of the session, as JSON
	Event      string // set if the body is not a frame
	Reason     string // for the end of the session, or for damage

	// joined is the number of frames in the body behind the first.
	joined int
}

// Each calls set for every key, with an empty value if the key does not apply.
func (m *RawMetadata) Each(set func(key, value string)) {
	set(KeySeq, m.Seq)
	set(KeyReceivedAt, m.ReceivedAt)
	set(KeyState, m.State)
	set(KeyEvent, m.Event)
	set(KeyReason, m.Reason)
}

// frameTime saves the work of formatting, since all frames of one read from a socket have the same time.
type frameTime struct {
	at   time.Time
	text string
}

func (t *frameTime) format(at time.Time) string {
	if t.text == "" || !at.Equal(t.at) {
		t.at = at
		t.text = at.UTC().Format(timeLayout)
	}
	return t.text
}

func (w *Writer) keepFrame(e *event.Event) {
	switch {
	case w.frame == nil:
		w.keepFirstFrame(e)
	case e.Seq != w.frameSeq:
		w.joinedFrames = append(w.joinedFrames, e.Frame...)
		w.frame.Raw.joined++
	}
	w.frameSeq = e.Seq
}

func (w *Writer) keepFirstFrame(e *event.Event) {
	f := factsOf(e)
	if e.Type == event.Routes {
		f.table = e.TableOf(&e.Annotations, e.Update.Sections[0].Family)
	}
	if e.Version != 0 && bmp.TypeOf(e.Frame) == bmp.TypeMultiPeer {
		f = facts{identity: f.identity, collector: f.collector, kind: f.kind, version: f.version, dialect: f.dialect, hour: f.hour}
	}
	w.frame = &Item{
		Body:     w.bodies.keep(append(w.bodies.next(), e.Frame...)),
		Metadata: w.metadata.intern(&f),
		Raw:      &RawMetadata{Seq: strconv.FormatUint(e.Seq, 10), ReceivedAt: w.frameTime.format(e.ReceivedAt)},
	}
}

// BeginFrame begins a message in the raw format. If the events of several frames follow, the message has
// those frames one after the other, and the metadata of the first.
func (w *Writer) BeginFrame() {
	w.frame = nil
	w.joinedFrames = w.joinedFrames[:0]
}

// HasFrame reports whether the frame with a number has passed the filter, and is the last of the message so far.
func (w *Writer) HasFrame(seq uint64) bool { return w.frame != nil && w.frameSeq == seq }

// EmitFrame ends a message in the raw format. It emits the frame if any of its records passed the filter.
func (w *Writer) EmitFrame(state, event, reason string) {
	if item := w.frame; item != nil {
		if len(w.joinedFrames) > 0 {
			item.Body = slices.Concat(item.Body, w.joinedFrames)
		}
		item.Raw.State = state
		item.Raw.Event = event
		item.Raw.Reason = reason
		w.emit(*item)
	}
}
