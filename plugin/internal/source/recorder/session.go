package recorder

import (
	"crypto/rand"
	"encoding/json"
	"net/netip"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

// buffers lets sessions that are quiet hold no memory.
var buffers = sync.Pool{New: func() any { return new([]byte) }}

// recordedSession is an [input.Session] that writes entries. The writer gives each its time.
type recordedSession struct {
	recorder *Recorder
	id       journal.SessionID
	router   netip.Addr
	meter    *input.Meter
	// nextSeq is the number of the first message that is not yet in the journal.
	nextSeq uint64
	// frames is nil unless some have come since the last entry.
	frames *[]byte
	count  int
}

// AwaitStart returns at once, since a journal needs neither the table nor the RPKI.
func (r *Recorder) AwaitStart() {}

// NewSession implements [input.Receiver].
func (r *Recorder) NewSession() input.Session {
	s := &recordedSession{recorder: r}
	_, _ = rand.Read(s.id[:]) // It never fails.
	s.append(journal.Entry{Kind: journal.Accept}, 0)
	return s
}

// append writes an entry that stands for some messages.
func (s *recordedSession) append(e journal.Entry, messages int) {
	e.Session, e.Router, e.Seq = s.id, s.router, s.nextSeq
	s.nextSeq += uint64(messages)
	start := time.Now()
	s.recorder.writer.Append(&e)
	if s.meter != nil {
		s.meter.CountBlocked(time.Since(start))
	}
}

func (s *recordedSession) Discard() { s.append(journal.Entry{Kind: journal.End}, 0) }

func (s *recordedSession) Start(router netip.Addr, _ time.Time) {
	in := s.recorder.input
	s.router, s.meter = router, in.NewMeter(router, s.id.String())
	s.meter.Connect()
	parsing, _ := json.Marshal(in.Driver().Config.ForRouter(router).Parsing) // None of its types can fail.
	s.append(journal.Entry{Kind: journal.Start, Data: parsing}, 1)
}

func (s *recordedSession) Frame(frame []byte, _ time.Time) {
	if s.frames == nil {
		s.frames = buffers.Get().(*[]byte)
	}
	*s.frames = append(*s.frames, frame...)
	s.count++
}

func (s *recordedSession) Damage(data []byte, err error, _ time.Time) {
	s.Flush()
	s.append(journal.Entry{Kind: journal.Garbage, Text: err.Error(), Data: data}, 1)
}

func (s *recordedSession) Flush() {
	if s.frames == nil {
		return
	}
	s.append(journal.Entry{Kind: journal.Frames, Data: *s.frames}, s.count)
	s.meter.CountMessages(s.count)
	s.meter.Publish(0)
	*s.frames = (*s.frames)[:0]
	buffers.Put(s.frames)
	s.frames, s.count = nil, 0
}

func (s *recordedSession) Idle() {}

func (s *recordedSession) Close(reason string, _ time.Time) {
	defer s.meter.Close()
	s.Flush()
	s.append(journal.Entry{Kind: journal.End, Text: reason}, 1)
	s.meter.Disconnect(reason)
}

func (s *recordedSession) Meter() *input.Meter { return s.meter }
