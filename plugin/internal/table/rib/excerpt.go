package rib

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
	"sort"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// If the routes of a set take several frames, each of those can be a piece of the checkpoint's file, with a label that
// says which keys it spans. A question about one prefix then reads a few pieces of each set.

// pieceWriter is a writer whose content can later be read as [Pieces].
type pieceWriter interface {
	// BeginPiece makes what is written next a piece of its own. It keeps the label, which may be nil.
	BeginPiece(label []byte)
}

// Pieces is a file that has a checkpoint, and may have other content before it.
type Pieces interface {
	// Labels returns the label of each piece, in order. Some are empty.
	Labels() [][]byte
	Read(number int) ([]byte, error)
}

// routesLabel describes a frame of routes. It is stored as its fields in their order: the family as in
// MP_REACH_NLRI, a varint, and each key after its length.
type routesLabel struct {
	family bgp.Family
	// valuesBefore is the number of values in the earlier frames of the set.
	valuesBefore      uint64
	firstKey, lastKey []byte
}

func (l *routesLabel) encode() []byte {
	b := binary.BigEndian.AppendUint16(nil, l.family.AFI)
	b = append(b, l.family.SAFI)
	b = binary.AppendUvarint(b, l.valuesBefore)
	b = wire.AppendCounted(b, l.firstKey)
	return wire.AppendCounted(b, l.lastKey)
}

func decodeLabel(b []byte) (l routesLabel, _ error) {
	c := wire.NewCursor(b)
	l.family = bgp.Family{AFI: c.Uint16("AFI"), SAFI: c.Uint8("SAFI")}
	l.valuesBefore = c.Uvarint("values")
	l.firstKey = c.Counted("first key")
	l.lastKey = c.Counted("last key")
	return l, c.Err()
}

// splitKey returns the RD, if there is one, and the prefix of a route's key. The prefix is not valid in a family that has none.
func splitKey(family bgp.Family, key []byte) (rd []byte, prefix netip.Prefix) {
	if len(key) != event.KeyLen(family) || len(key) == 0 {
		return nil, netip.Prefix{}
	}
	addressLen, _ := family.PrefixLayout()
	bitsAt := len(key) - event.PathIDLen - 1
	address, _ := netip.AddrFromSlice(key[bitsAt-addressLen : bitsAt])
	return key[:bitsAt-addressLen], netip.PrefixFrom(address, int(key[bitsAt]))
}

// mayHold reports whether the frame can have a route that contains a prefix or, with inside, lies inside it.
func (l *routesLabel) mayHold(around netip.Prefix, inside bool) bool {
	firstRD, first := splitKey(l.family, l.firstKey)
	lastRD, last := splitKey(l.family, l.lastKey)
	switch {
	case first.Addr().BitLen() != around.Addr().BitLen():
		return false
	case !bytes.Equal(firstRD, lastRD):
		return true
	case inside:
		return last.Compare(around) >= 0 && (first.Compare(around) <= 0 || around.Contains(first.Addr()))
	}
	for bits := range around.Bits() + 1 {
		covering, _ := around.Addr().Prefix(bits) // The length is valid.
		if first.Compare(covering) <= 0 && last.Compare(covering) >= 0 {
			return true
		}
	}
	return false
}

// Excerpt returns the content of a file, less most of the routes that neither contain a prefix nor, with inside,
// lie inside it. The table that reads it must not keep such routes. With inner, all routes stay that may have prefixes inside them.
func Excerpt(pieces Pieces, around netip.Prefix, inside, inner bool) io.Reader {
	return &excerpt{pieces: pieces, around: around.Masked(), inside: inside, inner: inner}
}

type excerpt struct {
	pieces Pieces
	around netip.Prefix
	inside bool
	inner  bool

	// next is the number of the next piece, and unread what is left of the last.
	next   int
	unread []byte
	// frames has those of the present set so far.
	frames []*routesFrame
}

// routesFrame is a labelled piece.
type routesFrame struct {
	routesLabel
	piece int
	// These are nil until the piece has been read. values has those that first stand in this frame.
	body   []byte
	values [][]byte
}

func (x *excerpt) Read(p []byte) (n int, err error) {
	for len(x.unread) == 0 {
		if x.next == len(x.pieces.Labels()) {
			return 0, io.EOF
		}
		if x.unread, err = x.contentOf(x.next); err != nil {
			return 0, err
		}
		x.next++
	}
	n = copy(p, x.unread)
	x.unread = x.unread[n:]
	return n, nil
}

// contentOf returns what stands for a piece in the excerpt.
func (x *excerpt) contentOf(piece int) ([]byte, error) {
	stored := x.pieces.Labels()[piece]
	if len(stored) == 0 {
		x.frames = nil
		return x.pieces.Read(piece)
	}
	label, err := decodeLabel(stored)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", errMalformed, err)
	}
	frame := &routesFrame{routesLabel: label, piece: piece}
	x.frames = append(x.frames, frame)
	if x.inner && label.family.HasInnerPrefixes() {
		return x.pieces.Read(piece)
	}
	if !label.mayHold(x.around, x.inside) {
		return nil, nil
	}
	if err := x.load(frame); err != nil {
		return nil, err
	}
	return x.shorten(frame)
}

// shorten returns a frame with only the routes that overlap the prefix. Each has its values in full.
func (x *excerpt) shorten(frame *routesFrame) ([]byte, error) {
	var body []byte
	for c := wire.NewCursor(frame.body); c.Len() > 0; {
		route := readSavedRoute(&c)
		if _, prefix := splitKey(frame.family, route.key); !prefix.Overlaps(x.around) {
			continue
		}
		body = append(body, route.head...)
		for _, saved := range route.values {
			value, err := x.valueOf(saved)
			if err != nil {
				return nil, err
			}
			body = appendNewValue(body, value)
		}
	}
	return append(frameHead(frameRoutes, body), body...), nil
}

// valueOf finds the bytes of a value, which may stand in any earlier frame of the set.
func (x *excerpt) valueOf(saved savedValue) ([]byte, error) {
	if saved.number == 0 {
		return saved.bytes, nil
	}
	after := sort.Search(len(x.frames), func(i int) bool { return x.frames[i].valuesBefore >= saved.number })
	if after == 0 {
		return nil, errMalformed
	}
	frame := x.frames[after-1]
	if err := x.load(frame); err != nil {
		return nil, err
	}
	if index := saved.number - frame.valuesBefore - 1; index < uint64(len(frame.values)) {
		return frame.values[index], nil
	}
	return nil, errMalformed
}

// load reads and checks a frame, unless that has been done.
func (x *excerpt) load(frame *routesFrame) error {
	if frame.body != nil {
		return nil
	}
	content, err := x.pieces.Read(frame.piece)
	if err != nil {
		return err
	}
	c := wire.NewCursor(content)
	c.Bytes(frameHeadLen, "head")
	frame.body = c.Peek()
	for c.Len() > 0 {
		for _, value := range readSavedRoute(&c).values {
			if value.number == 0 {
				frame.values = append(frame.values, value.bytes)
			}
		}
	}
	if c.Err() != nil {
		return fmt.Errorf("%w: %w", errMalformed, c.Err())
	}
	return nil
}
