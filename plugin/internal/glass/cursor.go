package glass

import (
	"encoding/base64"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"
	"time"
)

var errCursor = errors.New("it is not the value of next in an answer to this request")

// A cursor has a checksum, so that one which is mistyped is refused and does not skip routes.
func encodeCursor(cursor []byte) string {
	return base64.RawURLEncoding.EncodeToString(binary.BigEndian.AppendUint32(cursor, ^crc32.ChecksumIEEE(cursor)))
}

func decodeCursor(text string) ([]byte, error) {
	b, err := base64.RawURLEncoding.DecodeString(text)
	cursor := b[:max(len(b)-crc32.Size, 0)]
	if text != "" && (err != nil || encodeCursor(slices.Clone(cursor)) != text) {
		return nil, errCursor
	}
	return cursor, nil
}

// A cursor starts with the request's times, each behind timeMark, so that one like 2h does not move from page to page.
// No position starts with that byte.
const (
	timeMark = 0xff
	timeLen  = 1 + 8
)

// times returns those that the request has.
func (r *request) times() []*time.Time {
	q := r.query
	return slices.DeleteFunc([]*time.Time{&q.At, &q.Since, &q.Until}, (*time.Time).IsZero)
}

func (r *request) appendTimes(dst []byte) []byte {
	for _, at := range r.times() {
		dst = binary.BigEndian.AppendUint64(append(dst, timeMark), uint64(at.UnixMicro()))
	}
	return dst
}

// cursorTo returns the value of next for a position.
func (r *request) cursorTo(position []byte) string {
	return r.readingMark + encodeCursor(append(r.appendTimes(nil), position...))
}

// position returns where the request's cursor says to go on, or nothing. It sets the query's times to those of the first page.
func (r *request) position() []byte {
	cursor := read(r, "cursor", nil, decodeCursor)
	if len(cursor) == 0 {
		return nil
	}
	for _, at := range r.times() {
		if len(cursor) < timeLen || cursor[0] != timeMark {
			r.check("cursor", errCursor)
			return nil
		}
		*at = time.UnixMicro(int64(binary.BigEndian.Uint64(cursor[1:])))
		cursor = cursor[timeLen:]
	}
	if len(cursor) > 0 && cursor[0] == timeMark {
		r.check("cursor", errCursor)
	}
	return cursor
}
