package mrt

import (
	"errors"
	"fmt"
	"io"
	"time"
)

// MRT has no marker between records and no checksum. What it does have is two accounts of each
// record's length: that of the header, and the sum of the fields. A record in which they agree is
// called sound here. Other bytes hardly ever look like one, so reading can resume at the next.

// maxExcerptLen limits the bytes that are kept of a damaged stretch, which may be of any length.
const maxExcerptLen = 4096

// framer finds the records of a file.
type framer struct {
	in window

	// record is what next found. It is valid until the next call.
	record record
	// fault is nil if the record is sound. Otherwise only the record's header and bytes count.
	fault error
	// offset is where the record starts in the file.
	offset int64
	// cutOff is true once the file has ended where it should not.
	cutOff bool
	// onlyLengthIsWrong is true for a faulty PEER_INDEX_TABLE whose fields end where the next
	// record starts. Its peers still count, since the whole dump would be lost without them.
	onlyLengthIsWrong bool

	candidate record
	excerpt   []byte
	// Records that end at a header are likely to be true. They have an allowance of their own, so
	// that the others cannot use it up.
	likelyEffort, otherEffort effort
}

// next moves to the next record or stretch of damage. It reports false at the end of the file.
func (f *framer) next() bool {
	f.offset = f.in.offset
	f.onlyLengthIsWrong = false
	head := f.in.peek(headerLen)
	if len(head) < headerLen {
		return f.endInHeader(head)
	}
	f.fault = f.parseAt(0, &f.record)
	if f.fault == nil {
		f.fault = f.checkEnd()
	}
	if f.fault == nil {
		f.in.skip(f.record.size())
	} else {
		f.skipFault()
	}
	return true
}

// endInHeader reports whether there is a fault to tell of at the end of the file.
func (f *framer) endInHeader(head []byte) bool {
	if f.cutOff || len(head) == 0 && errors.Is(f.in.err, io.EOF) {
		return false
	}
	f.record.header = header{}
	f.record.layout = layout{}
	f.record.bytes = head
	f.fault = nil
	if len(head) > 0 {
		f.fault = fmt.Errorf("the header is cut off (%d of %d bytes)", len(head), headerLen)
	}
	f.in.skip(len(head))
	f.noteCutOff()
	return true
}

// noteCutOff adds to the fault why the file ended, if that was no plain end.
func (f *framer) noteCutOff() {
	f.cutOff = true
	switch {
	case errors.Is(f.in.err, io.EOF):
	case f.fault == nil:
		f.fault = f.in.err
	default:
		f.fault = fmt.Errorf("%w: %w", f.fault, f.in.err)
	}
}

// parseAt parses the record that starts so many bytes ahead, where there must be a whole
// header. It returns nil if the record is sound.
func (f *framer) parseAt(ahead int, r *record) error {
	h := parseHeader(f.in.buffered()[ahead:])
	r.header = h
	r.layout = h.layout()
	switch {
	case !h.hasDefinedType():
		return fmt.Errorf("%s is not defined", h)
	case h.length > maxBodyLen:
		return fmt.Errorf("the length %d is over the limit of %d MiB", h.length, maxBodyLen>>20)
	}
	b := f.in.peek(ahead + h.size())[ahead:]
	spent := &f.otherEffort
	if f.seemsToEndAt(ahead + h.size()) {
		spent = &f.likelyEffort
	}
	length, err := f.parseWithin(spent, r, b)
	switch {
	case err == nil && length != h.size():
		return fmt.Errorf("the length is %d, but the fields take %d bytes", h.length, length-headerLen)
	case len(b) < h.size():
		return fmt.Errorf("the record is cut off (%d of %d bytes)", len(b), h.size())
	default:
		return err
	}
}

// seemsToEndAt reports whether a header, or the end of what has arrived, is so many bytes ahead.
func (f *framer) seemsToEndAt(ahead int) bool {
	b := f.in.buffered()
	return len(b) >= ahead && (len(b) < ahead+headerLen || parseHeader(b[ahead:]).plausible())
}

// parseWithin is [record.parse] within an allowance.
func (f *framer) parseWithin(spent *effort, r *record, b []byte) (length int, err error) {
	r.refusesLongList = !spent.allowsLongList(f.in.offset)
	length, err = r.parse(b)
	spent.add(r.listLen)
	return length, err
}

// checkEnd finds out whether a sound record has lost bytes, and so runs into the next. It does
// not wait for a record that has yet to begin, since the file may be a live pipe.
func (f *framer) checkEnd() error {
	size := f.record.size()
	if len(f.in.buffered()) == size {
		return nil
	}
	// Looking ahead may move the bytes. The record keeps its own only if it is parsed again.
	start := &f.in.buffered()[0]
	if !f.hasPlausibleHeaderAt(size) {
		for ahead := 1; ahead < size; ahead++ {
			if f.hasSoundRecordAt(ahead) {
				return fmt.Errorf("the record is cut off (%d of %d bytes)", ahead, size)
			}
		}
	}
	if start == &f.in.buffered()[0] {
		return nil
	}
	_, err := f.record.parse(f.in.peek(size))
	return err
}

func (f *framer) hasPlausibleHeaderAt(ahead int) bool {
	b := f.in.peek(ahead + headerLen)
	return len(b) == ahead+headerLen && parseHeader(b[ahead:]).plausible()
}

func (f *framer) hasSoundRecordAt(ahead int) bool {
	if !f.hasPlausibleHeaderAt(ahead) {
		return false
	}
	end := ahead + parseHeader(f.in.buffered()[ahead:]).size()
	return len(f.in.peek(end)) == end && f.parseAt(ahead, &f.candidate) == nil
}

// skipFault moves past a record that is not sound, and settles what was wrong with it.
func (f *framer) skipFault() {
	r := &f.record
	f.excerpt = append(f.excerpt[:0], f.in.peek(maxExcerptLenOf(r.header))...)
	fieldsLen := f.reparsePeerIndex()
	declaredLen := headerLen + int64(r.length)
	found := f.seekRecord(f.offset + declaredLen)
	skipped := f.in.offset - f.offset
	r.bytes = f.excerpt[:min(int64(len(f.excerpt)), skipped)]
	f.onlyLengthIsWrong = skipped == int64(fieldsLen)

	switch {
	case skipped == declaredLen:
	case errors.Is(f.fault, errUndecoded):
		f.fault = fmt.Errorf("no record starts where this one of %s should end", r.header)
		fallthrough
	default:
		f.fault = fmt.Errorf("%w; skipped %d bytes", f.fault, skipped)
		if !found {
			f.noteCutOff()
		}
	}
}

func maxExcerptLenOf(h header) int { return int(min(headerLen+int64(h.length), maxExcerptLen)) }

// reparsePeerIndex reads a PEER_INDEX_TABLE without regard to the length in its header. It
// returns the length by the fields, or 0 if they are faulty or the record is of another kind.
func (f *framer) reparsePeerIndex() int {
	// This is the length of a table with the longest name, and 65,535 peers of the longest kind.
	const longest = headerLen + 8 + 65535 + 65535*25
	r := &f.record
	if r.content != peerIndex {
		return 0
	}
	length, err := f.parseWithin(&f.otherEffort, r, f.in.peek(longest))
	if err != nil {
		return 0
	}
	r.viewName = append([]byte(nil), r.viewName...) // The window is about to move on.
	return length
}

// seekRecord moves on to the next sound record. At the offset where the last header says that its
// record ends, a plausible header is enough. It reports false if it reaches the end of the file.
func (f *framer) seekRecord(declaredEnd int64) bool {
	for {
		f.in.skip(1)
		rest := f.in.peek(headerLen)
		switch {
		case len(rest) < headerLen && f.in.offset <= declaredEnd && declaredEnd <= f.in.offset+int64(len(rest)):
			f.in.skip(int(declaredEnd - f.in.offset))
			return true
		case len(rest) < headerLen:
			f.in.skip(len(rest))
			return false
		case f.in.offset == declaredEnd && f.hasPlausibleHeaderAt(0), f.hasSoundRecordAt(0):
			return true
		}
	}
}

// timeNearFault returns the time in the header after a fault or, if there is none, in the faulty one.
func (f *framer) timeNearFault() time.Time {
	h := f.record.header
	if next := f.in.buffered(); len(next) >= headerLen {
		h = parseHeader(next)
	}
	return time.Unix(int64(h.seconds), 0)
}
