package rib

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"io"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// saver writes the frames of a table. Nothing may be changing that.
type saver struct {
	*frameWriter
	// senders is nil unless the frames are those of a checkpoint.
	senders *senderNumbers
	// pieces is nil unless the frames go to a file that has such.
	pieces pieceWriter

	body []byte
	// valueNumbers has the number of each value of the present set that has been written, by its [ref.index].
	valueNumbers []uint32
	valueCount   uint32
}

func (s *saver) isCheckpoint() bool { return s.senders != nil }

func (s *saver) saveRouters(t *Table) {
	for _, r := range t.sortedRouters() {
		s.saveRouter(r)
	}
}

func (s *saver) saveRouter(r *router) {
	r.data.RLock()
	defer r.data.RUnlock()
	saved := savedRouter{
		Address: r.key.Address, Name: r.key.Name, Description: r.description, Since: r.since, EndReason: r.endReason,
		savedPlace: r.place.saved(), State: s.routerState(r),
	}
	if !s.isCheckpoint() {
		saved.NextSnapshot = r.snapshotPlan()
	}
	s.json(frameRouter, saved)
	for p := range r.peers.each {
		s.json(framePeer, savedPeer{p.key, p.PeerFacts, s.peerState(p)})
		for v := range p.eachView {
			s.json(frameView, savedView{v.viewFacts, s.viewState(v)})
			for _, set := range v.sets {
				s.json(frameFamily, savedFamily{set.family, s.setState(set)})
				s.saveRoutes(set)
			}
		}
	}
}

// routesFrameLen is the length at which a frame of routes ends.
const routesFrameLen = 128 << 10

func (s *saver) saveRoutes(set *routeSet) {
	s.valueNumbers = append(s.valueNumbers[:0], make([]uint32, set.values.indexLimit())...)
	s.valueCount = 0
	body := s.body[:0]
	label := routesLabel{family: set.family}
	for slot := range set.slots.from(nil) {
		if len(body) >= routesFrameLen {
			s.beginPiece(label.encode())
			s.frame(frameRoutes, body)
			body = body[:0]
			label.valuesBefore = uint64(s.valueCount)
		}
		label.lastKey = slot[:set.slots.keyLen]
		if len(body) == 0 {
			label.firstKey = label.lastKey
		}
		body = s.appendRoute(body, set, slot)
	}
	if hasSeveralFrames := label.valuesBefore > 0; hasSeveralFrames {
		s.beginPiece(label.encode())
		defer s.beginPiece(nil)
	}
	s.frame(frameRoutes, body)
	s.body = body
}

func (s *saver) beginPiece(label []byte) {
	if s.pieces != nil {
		_ = s.out.Flush() // The buffered writer keeps its error for the last flush.
		s.pieces.BeginPiece(label)
	}
}

func (s *saver) appendRoute(dst []byte, set *routeSet, slot []byte) []byte {
	key, f := slot[:set.slots.keyLen], fields(slot[set.slots.keyLen:])
	var own []byte
	if set.hashedKeys {
		route := set.routeIn(slot)
		key, own = route.Key, route.Own
	}
	flags := byte(f.verdict())
	if f.isStale() && s.isCheckpoint() {
		flags |= savedStale
	}
	dst = wire.AppendCounted(dst, key)
	dst = binary.AppendUvarint(dst, uint64(f.changedAt().Unix()))
	dst = append(dst, flags)
	if set.hashedKeys {
		dst = s.appendNewValue(dst, own) // The pool has it only together with the key.
	} else {
		dst = s.appendValue(dst, &set.values, f.own())
	}
	return s.appendValue(dst, &set.values, f.shared())
}

func (s *saver) appendValue(dst []byte, values *pool, r ref) []byte {
	number := &s.valueNumbers[r.index()]
	if *number > 0 {
		return binary.AppendUvarint(dst, uint64(*number))
	}
	dst = s.appendNewValue(dst, values.value(r))
	*number = s.valueCount
	return dst
}

func (s *saver) appendNewValue(dst, value []byte) []byte {
	s.valueCount++
	return appendNewValue(dst, value)
}

// frameWriter keeps the first error, so that its callers need not check each write.
type frameWriter struct {
	out *bufio.Writer
	err error
}

// newFrameWriter begins with the preamble.
func newFrameWriter(out io.Writer) *frameWriter {
	w := &frameWriter{out: bufio.NewWriterSize(out, 256<<10)}
	_, _ = w.out.Write(appendPreamble(nil))
	return w
}

func (w *frameWriter) flush() error { return errors.Join(w.err, w.out.Flush()) }

func (w *frameWriter) frame(kind byte, body []byte) {
	// The buffered writer keeps its own errors until it is flushed.
	_, _ = w.out.Write(frameHead(kind, body))
	_, _ = w.out.Write(body)
}

func (w *frameWriter) json(kind byte, value any) {
	body, err := json.Marshal(value)
	w.err = errors.Join(w.err, err)
	w.frame(kind, body)
}

// writeTable writes the content of a saved table's file, which ends in a checksum.
func (f *File) writeTable(file io.Writer) error {
	checksum := crc32.New(checksumTable)
	s := saver{frameWriter: newFrameWriter(io.MultiWriter(file, checksum))}
	s.json(frameHeader, savedHeader{Fingerprint: f.fingerprintToSave()})
	s.saveRouters(f.table)
	if err := s.flush(); err != nil {
		return err
	}
	_, err := file.Write(checksum.Sum(nil))
	return err
}
