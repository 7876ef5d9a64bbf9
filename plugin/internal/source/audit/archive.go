package audit

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
)

var errRecords = errors.New("not BMP: the file has JSON records, which do not keep the messages of a sender")

// archiveReader turns the lines of a raw archive into the steps that a capture would give.
type archiveReader struct {
	take func(step)
	// sessions is indexed by ID. It keeps those that have ended, since an output may write a line twice.
	sessions map[string]*archivedSession
}

type archivedSession struct {
	conn     int
	nextSeq  uint64
	hasEnded bool
}

func readArchive(in *bufio.Reader, take func(step)) error {
	r := archiveReader{take, map[string]*archivedSession{}}
	for object := range archive.Objects(in) {
		frame, isFrame, err := archive.ReadFrame(object.JSON)
		switch {
		case object.Err != nil || err != nil: // The numbers of the messages will show what is missing.
		case isFrame:
			r.read(frame.Bytes, frame.Metadata)
		case len(r.sessions) == 0:
			return errRecords
		}
	}
	if len(r.sessions) == 0 {
		return errRecords
	}
	for _, s := range slices.SortedFunc(maps.Values(r.sessions), func(a, b *archivedSession) int { return cmp.Compare(a.conn, b.conn) }) {
		r.end(s)
	}
	return nil
}

func (r *archiveReader) read(body []byte, metadata decode.Metadata) {
	seq, err := strconv.ParseUint(metadata(render.KeySeq), 10, 63)
	if err != nil {
		return
	}
	s := r.sessions[metadata(render.KeySession)]
	if s == nil {
		s = &archivedSession{conn: len(r.sessions), nextSeq: max(seq, 1)}
		r.sessions[metadata(render.KeySession)] = s
		router, _ := metadata.Router() // The address only names the sender.
		r.take(step{Event: capture.Event{Kind: capture.Start, Conn: s.conn, Router: router}, isOpening: seq <= 1})
	}
	switch {
	case metadata.EndsSession():
		r.end(s)
	case metadata.IsDamage():
		r.pass(s, seq, capture.Event{Kind: capture.Damage, Data: body, Err: errors.New(metadata(render.KeyReason))})
	default: // An archive step may have joined several frames, also to the start of the session.
		for seq = max(seq, 1); ; seq++ {
			n, err := decode.WholeFrame(body, len(body))
			if err != nil {
				return
			}
			r.pass(s, seq, capture.Event{Kind: capture.Frame, Data: body[:n]})
			body = body[n:]
		}
	}
}

// pass drops a message that comes again or too late, and marks a hole before one that comes early.
func (r *archiveReader) pass(s *archivedSession, seq uint64, e capture.Event) {
	if s.hasEnded || seq < s.nextSeq {
		return
	}
	if seq > s.nextSeq {
		hole := fmt.Errorf("the archive goes from message %d to %d", s.nextSeq-1, seq)
		r.take(step{Event: capture.Event{Kind: capture.Damage, Conn: s.conn, Err: hole}, seq: s.nextSeq})
	}
	e.Conn = s.conn
	r.take(step{Event: e, seq: seq})
	s.nextSeq = seq + 1
}

func (r *archiveReader) end(s *archivedSession) {
	if !s.hasEnded {
		s.hasEnded = true
		r.take(step{Event: capture.Event{Kind: capture.End, Conn: s.conn}})
	}
}
