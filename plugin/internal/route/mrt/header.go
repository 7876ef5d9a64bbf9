// Package mrt reads and writes the MRT format of RFC 6396 and RFC 8050, in which route
// collectors publish their tables and updates.
//
// [Read] turns a file into the events that a BMP session would give. A framer finds the records
// and divides them into fields, and a decoder makes their events. [DumpWriter] writes a table.
package mrt

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

const (
	headerLen = 12
	// maxBodyLen limits a record, and so the memory that reading needs. It has room for a prefix
	// with 65,535 paths of 250 bytes each.
	maxBodyLen = 16 << 20
)

// The types that are decoded (RFC 6396, section 4 and appendix B.2.1).
const (
	typeBGP         = 5
	typeTableDump   = 12
	typeTableDumpV2 = 13
	typeBGP4MP      = 16
	typeBGP4MPET    = 17
)

// definedTypes also has those of BGP4PLUS, OSPF and IS-IS.
var definedTypes = []uint16{typeBGP, 9, 10, 11, typeTableDump, typeTableDumpV2, typeBGP4MP, typeBGP4MPET, 32, 33, 48, 49}

// maxSubtype leaves room for a few more subtypes than any type has.
const maxSubtype = 16

// header is the Common Header (RFC 6396, section 2).
type header struct {
	seconds       uint32
	kind, subtype uint16
	length        uint32 // It does not count the header.
}

func parseHeader(b []byte) header {
	return header{
		seconds: binary.BigEndian.Uint32(b),
		kind:    binary.BigEndian.Uint16(b[4:]),
		subtype: binary.BigEndian.Uint16(b[6:]),
		length:  binary.BigEndian.Uint32(b[8:]),
	}
}

func (h header) appendTo(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint32(dst, h.seconds)
	dst = binary.BigEndian.AppendUint16(dst, h.kind)
	dst = binary.BigEndian.AppendUint16(dst, h.subtype)
	return binary.BigEndian.AppendUint32(dst, h.length)
}

// size returns the length of the whole record. The header must be plausible.
func (h header) size() int { return headerLen + int(h.length) }

func (h header) String() string { return fmt.Sprintf("MRT type %d, subtype %d", h.kind, h.subtype) }

func (h header) hasDefinedType() bool {
	return h.subtype <= maxSubtype && slices.Contains(definedTypes, h.kind)
}

// plausible reports whether a record that we can read or skip may have this header.
func (h header) plausible() bool { return h.hasDefinedType() && h.length <= maxBodyLen }

// content is what a record holds.
type content uint8

const (
	undecoded   content = iota
	tableEntry          // One route of a TABLE_DUMP.
	peerIndex           // The peers of a TABLE_DUMP_V2.
	locations           // Where those peers are (RFC 6397), for which our records have no key.
	ribEntries          // All paths of one NLRI in a TABLE_DUMP_V2.
	stateChange         // A step of a BGP session's state machine.
	message             // A BGP message.
)

// layout is what a type and a subtype say about a record.
type layout struct {
	content     content
	family      bgp.Family // It is zero in RIB_GENERIC, which names its own.
	fourOctetAS bool
	pathIDs     bool
	local       bool // The collector sent the message.
	// bareMessage is the type of a BGP message that is stored without its header.
	bareMessage bgp.MessageType
}

var (
	ipv4Multicast = bgp.Family{AFI: bgp.AFIIPv4, SAFI: bgp.SAFIMulticast}
	ipv6Unicast   = bgp.Family{AFI: bgp.AFIIPv6, SAFI: bgp.SAFIUnicast}
	ipv6Multicast = bgp.Family{AFI: bgp.AFIIPv6, SAFI: bgp.SAFIMulticast}
)

// tableDumpLayouts is indexed by subtype (RFC 6396, section 4.2). No RFC has the last two,
// which bgpdump reads.
var tableDumpLayouts = [maxSubtype + 1]layout{
	1: {content: tableEntry, family: bgp.IPv4Unicast},
	2: {content: tableEntry, family: ipv6Unicast},
	3: {content: tableEntry, family: bgp.IPv4Unicast, fourOctetAS: true},
	4: {content: tableEntry, family: ipv6Unicast, fourOctetAS: true},
}

const subtypePeerIndex = 1

// tableDumpV2Layouts is indexed by subtype (RFC 6396, section 4.3, and RFC 8050, section 5.2).
var tableDumpV2Layouts = [maxSubtype + 1]layout{
	subtypePeerIndex: {content: peerIndex},

	2:  {content: ribEntries, family: bgp.IPv4Unicast},
	3:  {content: ribEntries, family: ipv4Multicast},
	4:  {content: ribEntries, family: ipv6Unicast},
	5:  {content: ribEntries, family: ipv6Multicast},
	6:  {content: ribEntries},
	7:  {content: locations},
	8:  {content: ribEntries, pathIDs: true, family: bgp.IPv4Unicast},
	9:  {content: ribEntries, pathIDs: true, family: ipv4Multicast},
	10: {content: ribEntries, pathIDs: true, family: ipv6Unicast},
	11: {content: ribEntries, pathIDs: true, family: ipv6Multicast},
	12: {content: ribEntries, pathIDs: true},
}

// bgp4mpLayouts is indexed by subtype (RFC 6396, section 4.4, and RFC 8050, section 5.1).
var bgp4mpLayouts = [maxSubtype + 1]layout{
	0:  {content: stateChange},
	1:  {content: message},
	4:  {content: message, fourOctetAS: true},
	5:  {content: stateChange, fourOctetAS: true},
	6:  {content: message, local: true},
	7:  {content: message, local: true, fourOctetAS: true},
	8:  {content: message, pathIDs: true},
	9:  {content: message, pathIDs: true, fourOctetAS: true},
	10: {content: message, pathIDs: true, local: true},
	11: {content: message, pathIDs: true, local: true, fourOctetAS: true},
}

func (h header) layout() layout {
	switch {
	case h.subtype > maxSubtype:
		return layout{}
	case h.kind == typeBGP:
		return deprecatedBGPLayouts[h.subtype]
	case h.kind == typeTableDump:
		return tableDumpLayouts[h.subtype]
	case h.kind == typeTableDumpV2:
		return tableDumpV2Layouts[h.subtype]
	case h.kind == typeBGP4MP, h.kind == typeBGP4MPET:
		return bgp4mpLayouts[h.subtype]
	default:
		return layout{}
	}
}

func (l layout) isGeneric() bool { return l.family == bgp.Family{} }

// rules returns how to read attributes whose AS numbers have the given width. MRT stores those
// of a message as the session carried them, and those of TABLE_DUMP_V2 already merged.
func rules(fourOctetAS bool) bgp.Rules {
	if fourOctetAS {
		return bgp.Rules{FourOctetAS: true, Session: bgp.SessionASWidth4}
	}
	return bgp.Rules{Session: bgp.SessionASWidth2}
}
