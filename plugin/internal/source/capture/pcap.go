package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"
)

// maxRecord bounds one packet's record. It is four times libpcap's largest snap length.
const maxRecord = 1 << 20

// packet is one captured packet. Its data points into the read buffer.
type packet struct {
	data   []byte
	length int // This is the length on the wire, which may be more than was captured.
	link   linkType
	time   time.Time
}

// format parses one kind of capture file.
//
// gopacket's pcapgo is not used, because it loses messages that are in the file:
// those in the packet that a file ends in, those after the point where two pcap
// files were joined, and all in the modified pcap format. It also takes a corrupt
// pcapng length for a packet. The TestPcapgo tests show each of these.
type format interface {
	// record parses the record that starts b and returns its size. If b is too
	// short, the size is more than len(b) and says how much is needed to go on.
	// The packet has no data unless the record holds a packet. If the record is
	// incomplete, the packet has the part that is there.
	record(b []byte) (p packet, size int, err error)
}

// formatOf returns the format of a file that starts with head, or nil.
func formatOf(head []byte) format {
	if len(head) < 4 {
		return nil
	}
	if binary.BigEndian.Uint32(head) == blockSection {
		return &pcapng{order: binary.BigEndian}
	}
	if f, ok := pcapOf(head); ok {
		return &f
	}
	return nil
}

// readPackets reassembles the BMP connections of a packet capture.
func readPackets(r io.Reader, f format, out *sink, maxFrame int) error {
	t := newFlowTracker(out, maxFrame)
	damage := feedPackets(t, bufio.NewReaderSize(r, maxRecord), f)
	t.close(damage)
	if out.conns == 0 {
		return withCause(t.noBMP(), damage)
	}
	return nil
}

// feedPackets gives t every packet, and returns what kept it from a clean end of file.
func feedPackets(t *flowTracker, in *bufio.Reader, f format) error {
	var packets []packet
	for offset := int64(0); !t.out.stopped; {
		buffered, _ := in.Peek(in.Buffered())
		rest := buffered
		// Take every whole record that is buffered, without waiting for more.
		packets = packets[:0]
		p, size, err := f.record(rest)
		for err == nil && size <= len(rest) {
			if p.data != nil {
				packets = append(packets, p)
			}
			rest = rest[size:]
			p, size, err = f.record(rest)
		}
		t.add(packets)
		used, _ := in.Discard(len(buffered) - len(rest))
		offset += int64(used)
		if err != nil {
			return fmt.Errorf("%w at offset %d of the file", err, offset)
		}

		// Wait for the rest of the next record.
		if size > maxRecord {
			// Only a pcapng block that holds no packet can be this large.
			used, err = in.Discard(size)
			offset += int64(used)
		} else {
			rest, err = in.Peek(size)
			if err != nil {
				last, _, _ := f.record(rest)
				t.addCutOff(last)
			}
		}
		switch {
		case errors.Is(err, io.EOF) && len(rest) == 0:
			return nil
		case errors.Is(err, io.EOF):
			return fmt.Errorf("the capture is cut off in a record at offset %d of the file", offset)
		case err != nil:
			return err
		}
	}
	return nil
}

// pcap is the classic format (draft-ietf-opsawg-pcap).
type pcap struct {
	order     binary.ByteOrder
	tick      time.Duration // This is the unit of a timestamp's fraction.
	headerLen int           // This is the size of each packet record's header.
	link      linkType
	started   bool
}

const pcapFileHeaderLen = 24

// pcapOf returns the variant that the first four bytes of b name.
func pcapOf(b []byte) (pcap, bool) {
	for _, order := range [...]binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		switch order.Uint32(b) {
		case 0xa1b2c3d4:
			return pcap{order: order, tick: time.Microsecond, headerLen: 16}, true
		case 0xa1b23c4d:
			return pcap{order: order, tick: time.Nanosecond, headerLen: 16}, true
		case 0xa1b2cd34: // This is Kuznetzov's modified format.
			return pcap{order: order, tick: time.Microsecond, headerLen: 24}, true
		}
	}
	return pcap{}, false
}

func (f *pcap) record(b []byte) (packet, int, error) {
	if len(b) < f.headerLen {
		return packet{}, f.headerLen, nil
	}
	// A file header comes first, and again where files were joined with cat.
	// There the version, 2.4, tells it from a timestamp that looks like the magic.
	next, hasMagic := pcapOf(b)
	hasVersion := hasMagic && next.order.Uint16(b[4:]) == 2 && next.order.Uint16(b[6:]) == 4
	if hasMagic && (!f.started || hasVersion) {
		if len(b) < pcapFileHeaderLen {
			return packet{}, pcapFileHeaderLen, nil
		}
		*f = next
		f.started = true
		f.link = linkType(f.order.Uint32(b[20:]))
		if linkLayers[f.link] == nil {
			return packet{}, 0, errLinkType(f.link)
		}
		return packet{}, pcapFileHeaderLen, nil
	}
	captured := f.order.Uint32(b[8:])
	if captured > uint32(maxRecord-f.headerLen) {
		return packet{}, 0, fmt.Errorf("the capture is corrupt: a packet of %d bytes", captured)
	}
	size := f.headerLen + int(captured)
	return packet{
		data:   b[f.headerLen:min(size, len(b))],
		length: int(min(f.order.Uint32(b[12:]), maxRecord)),
		link:   f.link,
		time:   time.Unix(int64(f.order.Uint32(b)), int64(f.order.Uint32(b[4:]))*int64(f.tick)).UTC(),
	}, size, nil
}
