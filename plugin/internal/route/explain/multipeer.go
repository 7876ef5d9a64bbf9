package explain

import (
	"strconv"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// These are the sizes of an entry's header with its mask, and of the inner type and length.
const (
	entryHeaderLen = peerHeaderLen + addressLen
	innerHeaderLen = 3
)

// entryBody is the walk of one entry's message, which is its own information followed by the common information.
type entryBody struct {
	findings
	// start is the offset that the walk gave to the first byte.
	start int
}

// multiPeer walks what follows the Common Header of a Multi-Peer message. multi is nil if the decoder could not find the
// entries. The common information is shown as the first entry's message has it.
func (w *walker) multiPeer(c *wire.Cursor, multi *bmp.MultiPeer, bodies []entryBody) {
	var size int
	w.under(c, "Multi-Peer Header", func() {
		w.field(c, 1, "inner type", messageType)
		size = w.length(c, "inner length", length{name: "the inner length", width: 2})
	})
	end := c.Offset() + size
	var firstSize int
	for i := 0; c.Err() == nil && c.Offset() < end-innerHeaderLen; i++ {
		w.under(c, "peer entry "+strconv.Itoa(i+1), func() {
			if multi == nil {
				w.field(c, entryHeaderLen, "peer header", nil)
			} else {
				w.peerHeader(c, &multi.Entries[i].PeerHeader, true)
			}
			size := w.length(c, "information length", length{name: "the information length of entry " + strconv.Itoa(i+1), width: 2})
			if i == 0 {
				firstSize = size
			}
			if i < len(bodies) {
				w.adopt(c, size, &bodies[i], 0)
			} else {
				w.field(c, size, "not read", nil)
			}
		})
	}
	if c.Offset() != end {
		// The draft leaves open whether the inner length counts itself. To take that as unusual lets one value be the likely one.
		w.isUnusual = true
	}
	if len(bodies) == 0 {
		w.abandon(c)
	} else if c.Len() > 0 {
		w.under(c, "common information", func() { w.adopt(c, c.Len(), &bodies[0], firstSize) })
	}
	for i := range bodies {
		w.isUnusual = w.isUnusual || bodies[i].isUnusual
	}
}

// adopt takes over what the walk of a body has found in size of its bytes, after skip others. Those are the next bytes of c.
func (w *walker) adopt(c *wire.Cursor, size int, body *entryBody, skip int) {
	from := body.start + skip
	to := from + size
	shift := c.Offset() - from
	c.Bytes(size, "information")
	for _, l := range body.lines {
		end := l.offset + len(l.bytes)
		switch {
		case len(l.bytes) > 0 && l.offset < to && end > from:
			l.bytes = l.bytes[max(from-l.offset, 0) : min(end, to)-l.offset]
			if l.offset < from {
				l.offset = from
				l.text = "the rest of " + l.text
			}
		case len(l.bytes) > 0 || l.offset < from || l.offset > to:
			continue
		case l.role == roleMisfit && l.offset == from:
			continue // It is about the bytes before.
		case l.role != roleMisfit && l.offset == to && (l.role == roleField || c.Len() > 0):
			continue // It is about the bytes that follow.
		}
		l.offset += shift
		l.depth += w.depth
		w.lines = append(w.lines, l)
	}
	for _, l := range body.lengths {
		if from <= l.offset && l.offset+l.width <= to {
			l.offset += shift
			w.lengths = append(w.lengths, l)
		}
	}
}
