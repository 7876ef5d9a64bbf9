package rib

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Users keep saved tables, so every later release must read this format. A new JSON key
// needs nothing more. Any other change needs a new format number.
//
// A file is the magic text, the format number in two bytes, frames, and a CRC-32C of all
// that in four bytes. A frame is a byte for its kind, its length in four bytes, and its body.
// Numbers of fixed width are big-endian.
//
// A checkpoint is the same without the header and the checksum. Its frames have the key "state",
// and further frames follow the last router. checkpointformat.go has both, and excerpt.go the labels of its pieces.
const (
	magic       = "connect-bmp routing table\n"
	fileFormat  = 1
	checksumLen = 4
)

var checksumTable = crc32.MakeTable(crc32.Castagnoli)

// The kinds of frame. The header comes first. Each of the others belongs to the last frame
// of the kind above it. All bodies are JSON, except that of frameRoutes.
const (
	frameHeader = 'H'
	frameRouter = 'R'
	framePeer   = 'P'
	frameView   = 'V'
	frameFamily = 'F'
	// frameRoutes has for each route its key after its length, the time of its last change
	// in Unix seconds, its RPKI verdict, and its own and its shared bytes. Those two are each a 0 and the bytes
	// after their length, or else the number that the same bytes had among the family's
	// values, from 1. All these numbers are varints, except that the verdict is a byte.
	frameRoutes = 'r'
)

// isWithin reports whether a frame of one kind is, or belongs to, a frame of another.
func isWithin(kind, outer byte) bool {
	nesting := []byte{frameRouter, framePeer, frameView, frameFamily, frameRoutes}
	return slices.Index(nesting, kind) >= slices.Index(nesting, outer)
}

const frameHeadLen = 5

func frameHead(kind byte, body []byte) []byte {
	return binary.BigEndian.AppendUint32([]byte{kind}, uint32(len(body)))
}

// savedRoute is a route of a [frameRoutes].
type savedRoute struct {
	key       []byte
	changedAt uint64
	flags     byte
	// head is the stored form of those three.
	head []byte
	// values has the own bytes, and then the shared ones.
	values [2]savedValue
}

// savedValue has the number of an earlier value, or else bytes.
type savedValue struct {
	number uint64
	bytes  []byte
}

func readSavedRoute(c *wire.Cursor) (r savedRoute) {
	all := c.Peek()
	r.key = c.Counted("key")
	r.changedAt = c.Uvarint("time")
	r.flags = c.Uint8("verdict")
	r.head = all[:len(all)-c.Len()]
	for i := range r.values {
		value := &r.values[i]
		if value.number = c.Uvarint("value's number"); value.number == 0 {
			value.bytes = c.Counted("value")
		}
	}
	return r
}

func appendNewValue(dst, value []byte) []byte { return wire.AppendCounted(append(dst, 0), value) }

// savedStale is set in the verdict's byte of a stale route, and only in a checkpoint.
const savedStale = 0x80

type savedHeader struct {
	// InUse is true while a process holds the table. The file then lists only the routers.
	InUse bool `json:"in_use"`
	// Fingerprint stands for the settings that decided which routes the consumer got.
	Fingerprint string `json:"fingerprint"`
}

type savedRouter struct {
	Address     netip.Addr `json:"address"`
	Name        wire.Text  `json:"name"`
	Description wire.Text  `json:"description"`
	Since       time.Time  `json:"since"`
	EndReason   wire.Text  `json:"end_reason"`
	savedPlace
	// NextSnapshot is only in a saved table. A checkpoint has it in State.
	NextSnapshot time.Time    `json:"next_snapshot,omitzero"`
	State        *routerState `json:"state,omitempty"`
}

func (s *savedRouter) key() event.Router { return event.Router{Address: s.Address, Name: s.Name} }

type savedPlace struct {
	Session string    `json:"session"`
	Seq     uint64    `json:"seq"`
	Part    int       `json:"part"`
	At      time.Time `json:"at"`
}

func (p *place) saved() savedPlace { return savedPlace{p.Session.ID, p.Seq, p.Part, p.At} }

func (s *savedPlace) of(router event.Router) place {
	return place{event.Identity{ID: s.Session, Router: router}, s.Seq, s.Part, s.At}
}

type savedPeer struct {
	Key bmp.PeerKey `json:"key"`
	PeerFacts
	State *peerState `json:"state,omitempty"`
}

type savedView struct {
	viewFacts
	State *viewState `json:"state,omitempty"`
}

type savedFamily struct {
	Family bgp.Family `json:"family"`
	State  *setState  `json:"state,omitempty"`
}

func appendPreamble(dst []byte) []byte {
	return binary.BigEndian.AppendUint16(append(dst, magic...), fileFormat)
}

// preambleLen is the length of the magic text and the format number.
const preambleLen = len(magic) + 2

func readPreamble(r io.Reader) error {
	b, err := io.ReadAll(io.LimitReader(r, int64(preambleLen)))
	if err != nil {
		return err
	}
	if len(b) < preambleLen || string(b[:len(magic)]) != magic {
		return errNotATable
	}
	if format := binary.BigEndian.Uint16(b[len(magic):]); format != fileFormat {
		return fmt.Errorf("its format is %d, and this release reads %d", format, fileFormat)
	}
	return nil
}
