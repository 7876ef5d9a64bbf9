package mrt

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// ErrUnwritable is for a route that a dump has no form for. Writing can go on after it.
var ErrUnwritable = errors.New("MRT cannot hold the route")

// DumpWriter writes routes as TABLE_DUMP_V2 (RFC 6396, section 4.3, and RFC 8050). It is not
// safe for concurrent use.
type DumpWriter struct {
	out      *bufio.Writer // It keeps the first error, and takes nothing after it.
	seconds  uint32
	indexOf  map[bmp.PeerKey]uint16
	sequence uint32

	// pending has the records of the present destination. It takes more than one if only some
	// paths have IDs, or if their NLRI differ in labels.
	destination destination
	pending     []pendingRecord

	// These are storage for the route that is being written.
	nlri, entry []byte
}

// destination is what the routes that may share a record have in common.
type destination struct {
	family bgp.Family
	rd     bgp.RD
	prefix netip.Prefix
	nlri   string // It is set only in a family that has no prefixes.
}

// pendingRecord is a RIB record that may get more entries.
type pendingRecord struct {
	subtype uint16
	nlri    []byte // In RIB_GENERIC it starts with the family.
	count   uint16
	entries []byte
}

// NewDumpWriter starts a dump that was taken at a time. Every route must be from one of the
// peers, which a dump tells apart by [NameOf]. A peer may be listed more than once. After an
// error nothing has been written.
func NewDumpWriter(w io.Writer, at time.Time, peers []bmp.Peer) (*DumpWriter, error) {
	d := &DumpWriter{out: bufio.NewWriterSize(w, 64<<10), seconds: secondsOf(at), indexOf: map[bmp.PeerKey]uint16{}}
	var distinct []bmp.Peer
	for _, peer := range peers {
		index, listed := d.indexOf[NameOf(&peer)]
		switch {
		case listed && distinct[index].PeerKey != peer.PeerKey:
			return nil, fmt.Errorf("an MRT dump cannot tell apart two peers that have the address %s", peer.Address)
		case listed:
		case len(distinct) == math.MaxUint16:
			return nil, errors.New("an MRT dump cannot hold more than 65,535 peers")
		default:
			d.indexOf[NameOf(&peer)] = uint16(len(distinct))
			distinct = append(distinct, peer)
		}
	}
	_ = d.writeRecord(subtypePeerIndex, peerIndexOf(distinct)) // Write and Close report a failure.
	return d, nil
}

// NameOf returns as much of a peer's key as a dump holds.
func NameOf(peer *bmp.Peer) bmp.PeerKey {
	return bmp.PeerKey{Address: peer.Address, Neighbor: peer.Key().Neighbor}
}

// secondsOf returns the nearest time that MRT can hold.
func secondsOf(t time.Time) uint32 { return uint32(min(max(t.Unix(), 0), math.MaxUint32)) }

// peerIndexOf returns the body of a PEER_INDEX_TABLE with no collector BGP ID and no view name.
func peerIndexOf(peers []bmp.Peer) []byte {
	b := make([]byte, 4+2)
	b = binary.BigEndian.AppendUint16(b, uint16(len(peers)))
	for _, peer := range peers {
		peerType := byte(peerHasFourOctetAS)
		if peer.Address.Is6() {
			peerType |= peerHasIPv6
		}
		b = append(b, peerType)
		b = bgp.AppendAddr(b, cmp.Or(peer.BGPID, netip.IPv4Unspecified()))
		b = bgp.AppendAddr(b, cmp.Or(peer.Address, netip.IPv4Unspecified()))
		b = binary.BigEndian.AppendUint32(b, peer.ASN)
	}
	return b
}

// Write adds an announcement, whose originated time is the event's ChangedAt. Adjacent routes
// of one prefix share a record. It keeps nothing that the route points to.
func (d *DumpWriter) Write(route event.Route) error {
	subtype, generic := subtypeOf(route)
	if err := d.encode(route, generic); err != nil {
		return fmt.Errorf("%w: %s: %w", ErrUnwritable, route.Family, err)
	}
	var err error
	if next := destinationOf(route); next != d.destination {
		d.destination = next
		err = d.writePending()
	}
	record := d.pendingRecordFor(subtype)
	record.count++
	record.entries = append(record.entries, d.entry...)
	return err
}

// Close writes what is pending. It does not close the underlying writer.
func (d *DumpWriter) Close() error {
	if err := d.writePending(); err != nil {
		return err
	}
	return d.out.Flush()
}

func subtypeOf(route event.Route) (subtype uint16, generic bool) {
	wanted := layout{content: ribEntries, family: route.Family, pathIDs: route.PathIDs}
	if !slices.Contains(tableDumpV2Layouts[:], wanted) {
		wanted.family = bgp.Family{}
	}
	return uint16(slices.Index(tableDumpV2Layouts[:], wanted)), wanted.isGeneric()
}

func destinationOf(route event.Route) destination {
	return destination{route.Family, route.NLRI.RD.Value, route.NLRI.Prefix(), string(route.NLRI.NLRI)}
}

// encode sets nlri and entry, or says why the route has no such form.
func (d *DumpWriter) encode(route event.Route, generic bool) error {
	index, listed := d.indexOf[NameOf(&route.Event.Peer.Peer)]
	switch {
	case route.Withdraw:
		return errors.New("it is a withdrawal")
	case route.Opaque:
		return errors.New("its NLRI cannot be told apart")
	case !listed:
		return fmt.Errorf("its peer %s is not among those of the dump", route.Event.Peer.Address)
	}
	if err := d.encodeNLRI(route, generic); err != nil {
		return err
	}
	b := binary.BigEndian.AppendUint16(d.entry[:0], index)
	b = binary.BigEndian.AppendUint32(b, secondsOf(route.Event.ChangedAt))
	if route.PathIDs && !generic {
		b = binary.BigEndian.AppendUint32(b, route.NLRI.PathID)
	}
	lengthAt := len(b)
	b = append(b, 0, 0)
	d.entry = route.Attributes().AppendEntry(b, route.Section.Section)
	length := len(d.entry) - len(b)
	if length > math.MaxUint16 {
		return fmt.Errorf("its attributes take %d bytes", length)
	}
	binary.BigEndian.PutUint16(d.entry[lengthAt:], uint16(length))
	return nil
}

func (d *DumpWriter) encodeNLRI(route event.Route, generic bool) (err error) {
	b := d.nlri[:0]
	if generic {
		b = binary.BigEndian.AppendUint16(b, route.Family.AFI)
		b = append(b, route.Family.SAFI)
	}
	if generic && route.PathIDs {
		b = binary.BigEndian.AppendUint32(b, route.NLRI.PathID)
	}
	d.nlri, err = route.NLRI.AppendNLRI(b)
	return err
}

// ribFieldsLen is the length of the sequence number and the entry count of a RIB record.
const ribFieldsLen = 4 + 2

// pendingRecordFor returns a record with the encoded NLRI that has room for the encoded entry.
func (d *DumpWriter) pendingRecordFor(subtype uint16) *pendingRecord {
	for i := range d.pending {
		r := &d.pending[i]
		hasRoom := r.count < math.MaxUint16 && ribFieldsLen+len(r.nlri)+len(r.entries)+len(d.entry) <= maxBodyLen
		if hasRoom && r.subtype == subtype && bytes.Equal(r.nlri, d.nlri) {
			return r
		}
	}
	// The storage of earlier records is used again.
	d.pending = slices.Grow(d.pending, 1)[:len(d.pending)+1]
	r := &d.pending[len(d.pending)-1]
	*r = pendingRecord{subtype: subtype, nlri: append(r.nlri[:0], d.nlri...), entries: r.entries[:0]}
	return r
}

func (d *DumpWriter) writePending() (err error) {
	for _, r := range d.pending {
		var sequence [4]byte
		var count [2]byte
		binary.BigEndian.PutUint32(sequence[:], d.sequence)
		binary.BigEndian.PutUint16(count[:], r.count)
		err = d.writeRecord(r.subtype, sequence[:], r.nlri, count[:], r.entries)
		d.sequence++
	}
	d.pending = d.pending[:0]
	return err
}

func (d *DumpWriter) writeRecord(subtype uint16, fields ...[]byte) error {
	h := header{seconds: d.seconds, kind: typeTableDumpV2, subtype: subtype}
	for _, field := range fields {
		h.length += uint32(len(field))
	}
	_, err := d.out.Write(h.appendTo(d.out.AvailableBuffer()))
	for _, field := range fields {
		_, err = d.out.Write(field)
	}
	return err
}
