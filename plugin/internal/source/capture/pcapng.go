package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"time"
)

// Block types and interface options of draft-ietf-opsawg-pcapng.
const (
	blockSection   = 0x0a0d0d0a
	blockInterface = 1
	blockObsolete  = 2
	blockSimple    = 3
	blockEnhanced  = 6

	optionResolution = 9
	optionOffset     = 14
)

const (
	byteOrderMagic = 0x1a2b3c4d
	minBlock       = 12 // An empty block has a type, a length and the length again.
	maxBlock       = 1 << 30
	maxInterfaces  = 1 << 16
	year10000      = 253402300800
)

// fixedLen is the size of the fixed fields of each block that matters here.
var fixedLen = map[uint32]int{blockSection: 16, blockInterface: 8, blockObsolete: 20, blockSimple: 4, blockEnhanced: 20}

// pcapng is the block-based format (draft-ietf-opsawg-pcapng).
type pcapng struct {
	order      binary.ByteOrder
	interfaces []captureInterface // These belong to the current section.
}

// captureInterface is what an Interface Description Block says.
type captureInterface struct {
	link      linkType
	snapLen   uint32
	perSecond uint64 // A second has this many timestamp units.
	offset    int64  // These seconds are added to each timestamp.
}

func (f *pcapng) record(b []byte) (packet, int, error) {
	p, size, err := f.block(b)
	if err != nil {
		return packet{}, 0, fmt.Errorf("the capture is corrupt: %w", err)
	}
	return p, size, nil
}

func (f *pcapng) block(b []byte) (p packet, size int, err error) {
	if len(b) < minBlock {
		return p, minBlock, nil
	}
	kind := f.order.Uint32(b)
	if kind == blockSection {
		f.order = binary.LittleEndian
		if f.order.Uint32(b[8:]) != byteOrderMagic {
			f.order = binary.BigEndian
		}
		if f.order.Uint32(b[8:]) != byteOrderMagic {
			return p, 0, errors.New("a section with no byte-order magic")
		}
		f.interfaces = f.interfaces[:0]
	}
	length := f.order.Uint32(b[4:])
	fixed, wanted := fixedLen[kind]
	if length%4 != 0 || length < uint32(minBlock+fixed) || length > maxBlock || wanted && length > maxRecord {
		return p, 0, fmt.Errorf("a block of %d bytes", length)
	}
	size = int(length)
	whole := size <= len(b)
	if whole && f.order.Uint32(b[size-4:]) != length {
		return p, 0, errors.New("a block whose two lengths differ")
	}
	body := b[8:min(size-4, len(b))]
	switch {
	case len(body) < fixed:
	case kind == blockInterface && whole:
		err = f.addInterface(body)
	case kind == blockEnhanced, kind == blockObsolete, kind == blockSimple:
		p, err = f.packet(kind, body, size-minBlock-fixed)
	}
	return p, size, err
}

func (f *pcapng) addInterface(body []byte) error {
	if len(f.interfaces) == maxInterfaces {
		return fmt.Errorf("more than %d interfaces", maxInterfaces)
	}
	in := captureInterface{link: linkType(f.order.Uint16(body)), snapLen: f.order.Uint32(body[4:]), perSecond: 1e6}
	for options := body[8:]; len(options) >= 4; {
		code, n := f.order.Uint16(options), int(f.order.Uint16(options[2:]))
		options = options[4:]
		if n > len(options) {
			break
		}
		switch {
		case code == optionResolution && n == 1:
			in.perSecond = unitsPerSecond(options[0])
		case code == optionOffset && n == 8:
			in.offset = int64(f.order.Uint64(options))
		}
		options = options[(n+3)&^3:]
	}
	f.interfaces = append(f.interfaces, in)
	return nil
}

// unitsPerSecond decodes if_tsresol: a power of 10, or of 2 with the top bit set.
func unitsPerSecond(resolution byte) uint64 {
	if resolution&0x80 != 0 {
		return 1 << min(resolution&0x7f, 63)
	}
	units := uint64(1)
	for range min(resolution, 19) {
		units *= 10
	}
	return units
}

// packet parses the body of a packet block whose data can take up to room bytes.
func (f *pcapng) packet(kind uint32, body []byte, room int) (packet, error) {
	var id uint32
	switch kind {
	case blockEnhanced:
		id = f.order.Uint32(body)
	case blockObsolete:
		id = uint32(f.order.Uint16(body))
	}
	if id >= uint32(len(f.interfaces)) {
		return packet{}, fmt.Errorf("a packet from interface %d, which is not described", id)
	}
	in, fixed := f.interfaces[id], fixedLen[kind]
	length := min(f.order.Uint32(body[fixed-4:]), maxRecord)
	p := packet{link: in.link, length: int(length)}
	captured := min(length, uint32(room))
	if kind != blockSimple {
		captured = f.order.Uint32(body[12:])
		p.time = in.time(uint64(f.order.Uint32(body[4:]))<<32 | uint64(f.order.Uint32(body[8:])))
	} else if in.snapLen != 0 {
		captured = min(captured, in.snapLen)
	}
	if captured > uint32(room) {
		return packet{}, fmt.Errorf("a packet of %d bytes in a block with room for %d", captured, room)
	}
	p.data = body[fixed:min(fixed+int(captured), len(body))]
	return p, nil
}

// time converts a timestamp. It returns the zero time for one that RFC 3339 cannot express.
func (in captureInterface) time(units uint64) time.Time {
	seconds := int64(units/in.perSecond) + in.offset
	if seconds < 0 || seconds >= year10000 {
		return time.Time{}
	}
	hi, lo := bits.Mul64(units%in.perSecond, uint64(time.Second))
	nanos, _ := bits.Div64(hi, lo, in.perSecond)
	return time.Unix(seconds, int64(nanos)).UTC()
}
