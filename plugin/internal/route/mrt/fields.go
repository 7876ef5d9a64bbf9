package mrt

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// record is one record, divided into its fields. It is meant to be reused, and points into
// the bytes that it was parsed from. Which fields are set depends on its content.
type record struct {
	header
	layout
	bytes    []byte
	micros   uint32
	warnings wire.Warnings

	// These come from BGP4MP. TABLE_DUMP has a peer too.
	peer               bmp.Peer
	localAddress       netip.Addr
	oldState, newState uint16
	messageType        bgp.MessageType
	messageBody        wire.Cursor

	// These come from a table dump.
	viewName []byte
	peers    []bmp.Peer
	sequence uint32
	route    bgp.Route
	entries  []entry

	// refusesLongList is set before parsing. listLen is the number of peers or entries that were tried.
	refusesLongList bool
	listLen         int
}

// entry is one path in a table dump.
type entry struct {
	peerIndex  uint16
	originated uint32
	pathID     uint32
	attributes wire.Cursor
}

// errUndecoded is for a record of a kind whose fields we do not know.
var errUndecoded = errors.New("not decoded")

// parse divides a record into fields, and leaves attributes and BGP messages for later. The
// fields say how long the record is, apart from its header, and parse returns that length.
// b starts with a header and may end anywhere.
func (r *record) parse(b []byte) (length int, err error) {
	r.header = parseHeader(b)
	r.layout = r.header.layout()
	r.bytes = b
	r.micros = 0
	r.listLen = 0
	r.warnings = r.warnings[:0]
	r.entries = r.entries[:0]

	c := wire.NewCursor(b)
	c.Bytes(headerLen, "header")
	if r.kind == typeBGP {
		r.parseDeprecatedBGP(&c)
		return c.Offset(), c.Err()
	}
	if r.kind == typeBGP4MPET {
		r.parseMicros(&c)
	}
	switch r.content {
	case tableEntry:
		r.parseTableEntry(&c)
	case peerIndex:
		r.parsePeerIndex(&c)
	case ribEntries:
		r.parseRIB(&c)
	case stateChange:
		r.parseStateChange(&c)
	case message:
		r.parseMessage(&c)
	default:
		c.Fail(errUndecoded)
	}
	return c.Offset(), c.Err()
}

func (r *record) time() time.Time {
	return time.Unix(int64(r.seconds), int64(r.micros)*int64(time.Microsecond))
}

// parseMicros reads the rest of an Extended Timestamp Header (RFC 6396, section 3).
func (r *record) parseMicros(c *wire.Cursor) {
	const microsPerSecond = 1_000_000
	r.micros = c.Uint32("microseconds")
	if r.micros >= microsPerSecond {
		r.warnings.Addf("ignored the %d microseconds of a timestamp, which are a second or more", r.micros)
		r.micros = 0
	}
}

// parseTableEntry reads RFC 6396, section 4.2.
func (r *record) parseTableEntry(c *wire.Cursor) {
	addressLen, _ := r.family.PrefixLayout()
	c.Uint16("view number")
	r.sequence = uint32(c.Uint16("sequence number"))
	address := c.Bytes(addressLen, "prefix")
	bits := int(c.Uint8("prefix length"))
	if bits > 8*addressLen {
		c.Failf("%s prefix length %d is over %d", r.family, bits, 8*addressLen)
	}
	c.Uint8("status")
	originated := c.Uint32("originated time")
	r.peer = bmp.Peer{}
	r.peer.Address = readAddr(c, addressLen, "peer address")
	r.peer.ASN = readASN(c, r.fourOctetAS, "peer AS")
	attributes := c.Sub(int(c.Uint16("attribute length")), "attributes field")
	if c.Err() != nil {
		return
	}
	r.route = bgp.Route{}
	r.route.SetPrefix(address, bits)
	if whole, _ := netip.AddrFromSlice(address); whole != r.route.Prefix().Addr() {
		r.warnings.Addf("cleared bits beyond the length of an %s prefix", r.family)
	}
	r.entries = append(r.entries, entry{originated: originated, attributes: attributes})
}

// The bits of a peer's type in the PEER_INDEX_TABLE.
const (
	peerHasIPv6        = 0x01
	peerHasFourOctetAS = 0x02
)

// parsePeerIndex reads RFC 6396, section 4.3.1.
func (r *record) parsePeerIndex(c *wire.Cursor) {
	c.Uint32("collector BGP ID")
	r.viewName = c.Bytes(int(c.Uint16("view name length")), "view name")
	r.peers = r.peers[:0]
	for range r.readListLen(c, "peer count") {
		peerType := c.Uint8("peer type")
		addressLen := 4
		if peerType&peerHasIPv6 != 0 {
			addressLen = 16
		}
		var peer bmp.Peer
		peer.BGPID = readAddr(c, 4, "peer BGP ID")
		peer.Address = readAddr(c, addressLen, "peer address")
		peer.ASN = readASN(c, peerType&peerHasFourOctetAS != 0, "peer AS")
		if c.Err() != nil {
			return
		}
		r.peers = append(r.peers, peer)
	}
}

// parseRIB reads RFC 6396, sections 4.3.2 and 4.3.3, and RFC 8050, section 4.
func (r *record) parseRIB(c *wire.Cursor) {
	r.sequence = c.Uint32("sequence number")
	if !r.isGeneric() {
		r.parsePaths(c, false)
		return
	}
	r.family = bgp.Family{AFI: c.Uint16("AFI"), SAFI: c.Uint8("SAFI")}
	if c.Err() == nil && !r.family.Known() {
		c.Fail(fmt.Errorf("%w: the family is %s", errUndecoded, r.family))
		return
	}
	// RFC 8050 puts the path ID of RIB_GENERIC_ADDPATH in the NLRI. GoBGP and OpenBGPD put one
	// in each entry, as the other subtypes do.
	again := *c
	r.parsePaths(c, r.pathIDs)
	if r.pathIDs && !r.isFilledBy(c) {
		r.warnings = r.warnings[:0]
		r.entries = r.entries[:0]
		*c = again
		r.parsePaths(c, false)
	}
}

func (r *record) isFilledBy(c *wire.Cursor) bool { return c.Err() == nil && c.Offset() == r.size() }

// parsePaths reads an NLRI and its RIB Entries (RFC 6396, section 4.3.4).
func (r *record) parsePaths(c *wire.Cursor, pathIDInNLRI bool) {
	var path entry
	if pathIDInNLRI {
		path.pathID = c.Uint32("path ID")
	}
	var err error
	r.route, err = bgp.ReadNLRI(c, r.family, &r.warnings)
	if err != nil {
		c.Fail(err)
	}
	for range r.readListLen(c, "entry count") {
		path.peerIndex = c.Uint16("peer index")
		path.originated = c.Uint32("originated time")
		if r.pathIDs && !pathIDInNLRI {
			path.pathID = c.Uint32("path ID")
		}
		path.attributes = c.Sub(int(c.Uint16("attribute length")), "attributes field")
		if c.Err() != nil {
			return
		}
		r.entries = append(r.entries, path)
	}
}

// statesLen is the length of the two states of a state change.
const statesLen = 4

// parseStateChange reads RFC 6396, sections 4.4.1 and 4.4.4.
func (r *record) parseStateChange(c *wire.Cursor) {
	r.parseASNs(c)
	// Zebra leaves out the addresses of a session that has no connection.
	if r.size()-c.Offset() != statesLen {
		r.parseAddresses(c)
	}
	r.oldState = c.Uint16("old state")
	r.newState = c.Uint16("new state")
}

// parseMessage reads RFC 6396, sections 4.4.2 and 4.4.3.
func (r *record) parseMessage(c *wire.Cursor) {
	r.parseASNs(c)
	// Zebra leaves out the addresses in front of an OPEN.
	if !bgp.HasMarker(c.Peek()) {
		r.parseAddresses(c)
	}
	r.messageType = 0
	if b := c.Peek(); len(b) >= bgp.HeaderLen {
		r.messageType = bgp.MessageType(b[bgp.HeaderLen-1])
	}
	r.messageBody = bgp.ReadMessage(c, r.messageType)
}

func (r *record) parseASNs(c *wire.Cursor) {
	r.peer = bmp.Peer{ASN: readASN(c, r.fourOctetAS, "peer AS")}
	readASN(c, r.fourOctetAS, "local AS")
}

func (r *record) parseAddresses(c *wire.Cursor) {
	c.Uint16("interface index")
	afi := c.Uint16("address family")
	addressLen, _ := bgp.Family{AFI: afi, SAFI: bgp.SAFIUnicast}.PrefixLayout()
	if addressLen == 0 {
		c.Failf("the address family of the session is %d, not 1 or 2", afi)
	}
	r.peer.Address = readAddr(c, addressLen, "peer address")
	r.localAddress = readAddr(c, addressLen, "local address")
}

// readListLen reads the number of peers or entries.
func (r *record) readListLen(c *wire.Cursor, field string) int {
	n := int(c.Uint16(field))
	if n > shortListLen && r.refusesLongList {
		c.Failf("the %s is %d, and the limit is %d after so many false headers", field, n, shortListLen)
		return 0
	}
	r.listLen += n
	return n
}

func readAddr(c *wire.Cursor, length int, field string) netip.Addr {
	addr, _ := netip.AddrFromSlice(c.Bytes(length, field))
	return addr
}

func readASN(c *wire.Cursor, fourOctets bool, field string) uint32 {
	if fourOctets {
		return c.Uint32(field)
	}
	return uint32(c.Uint16(field))
}
