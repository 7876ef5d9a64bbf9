package bmp

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// PeerType is the kind of routing instance that a peer belongs to.
type PeerType uint8

// PeerLocRIB marks the router's own Loc-RIB, reported as if it were a peer (RFC 9069).
const PeerLocRIB PeerType = 3

// PeerTypeNames is indexed by [PeerType].
var PeerTypeNames = [...]string{"global", "rd", "local", "loc_rib"}

func (t PeerType) String() string {
	if int(t) < len(PeerTypeNames) {
		return PeerTypeNames[t]
	}
	return "type_" + strconv.Itoa(int(t))
}

// These are the bits of the per-peer flags, each with the letter that the RFCs and drafts
// give it.
const (
	FlagIPv6       = 0x80 // V
	FlagPostPolicy = 0x40 // L
	FlagLegacyAS   = 0x20 // A
	FlagAdjRIBOut  = 0x10 // O
	// The X flag says that the flags in the Extended Flags TLV replace these.
	FlagExtended = 0x01

	FlagFilteredLocRIB = 0x80 // F, which takes V's place in a Loc-RIB header
	FlagFiltered       = 0x08 // F in any other header, and in the Extended Flags TLV
)

// RIB is the view of a peer's routes that a message reports.
type RIB uint8

// The views of RFC 7854, RFC 8671 and RFC 9069.
const (
	AdjRIBInPre RIB = iota
	AdjRIBInPost
	AdjRIBOutPre
	AdjRIBOutPost
	LocRIB
)

// RIBNames is indexed by [RIB].
var RIBNames = [...]string{"adj_rib_in_pre", "adj_rib_in_post", "adj_rib_out_pre", "adj_rib_out_post", "loc_rib"}

func (r RIB) String() string { return RIBNames[r] }

// IsReceived reports whether the view is an Adj-RIB-In.
func (r RIB) IsReceived() bool { return r == AdjRIBInPre || r == AdjRIBInPost }

// HasPathIDs reports whether routes in this view have path IDs, given the
// directions in which the router uses them.
func (r RIB) HasPathIDs(router bgp.AddPath) bool {
	switch r {
	case AdjRIBInPre, AdjRIBInPost:
		return router.Receive
	case AdjRIBOutPre, AdjRIBOutPost:
		return router.Send
	default:
		return router.Receive || router.Send
	}
}

// Timestamp is a time on the router's clock. Zero means that it has none.
type Timestamp struct{ Seconds, Micros uint32 }

const microsPerSecond = 1_000_000

// TimestampOf returns zero for a time that a timestamp cannot hold.
func TimestampOf(t time.Time) Timestamp {
	if seconds := t.Unix(); seconds < 0 || seconds > math.MaxUint32 {
		return Timestamp{}
	}
	return Timestamp{uint32(t.Unix()), uint32(t.Nanosecond() / 1000)}
}

// PeerKey identifies a peer within a session.
type PeerKey struct {
	Type          PeerType
	Distinguisher bgp.RD
	Address       netip.Addr
	// Neighbor tells apart the peers that have one link-local address on different links.
	// Only [Peer.Key] sets it.
	Neighbor uint32 `json:",omitzero"`
}

// Compare orders keys by their fields, from the first to the last.
func (k PeerKey) Compare(other PeerKey) int {
	return cmp.Or(
		cmp.Compare(k.Type, other.Type),
		bytes.Compare(k.Distinguisher[:], other.Distinguisher[:]),
		k.Address.Compare(other.Address),
		cmp.Compare(k.Neighbor, other.Neighbor),
	)
}

// IsLinkLocal reports whether peers on other links may have the same address.
func (k PeerKey) IsLinkLocal() bool {
	return k.Type != PeerLocRIB && k.Address.Is6() && !k.Address.Is4In6() && k.Address.IsLinkLocalUnicast()
}

// Peer is the BGP peer that a Per-Peer Header describes.
type Peer struct {
	PeerKey
	ASN   uint32
	BGPID netip.Addr
	Mask  netip.Addr // only in a wildcard
}

// Key returns what tells the peer from a router's others. A Loc-RIB has no address, and its BGP ID
// stands in that place (RFC 9069, section 6.1.1). A link-local peer is also told by its BGP ID or,
// for want of one, by its AS number.
func (p *Peer) Key() PeerKey {
	key := p.PeerKey
	switch {
	case p.Type == PeerLocRIB:
		key.Address = p.BGPID
	case !p.IsLinkLocal():
	case p.HasBGPID():
		id := p.BGPID.As4()
		key.Neighbor = binary.BigEndian.Uint32(id[:])
	default:
		key.Neighbor = p.ASN
	}
	return key
}

// HasBGPID reports false for 0.0.0.0 too, which senders write when they know none.
func (p *Peer) HasBGPID() bool { return p.BGPID.Is4() && !p.BGPID.IsUnspecified() }

// Namesakes returns what the peer shares with those from which only its BGP ID tells it.
// It reports false if its address is enough.
func (p *Peer) Namesakes() (_ Peer, ok bool) {
	if p.Type == PeerLocRIB {
		return Peer{PeerKey: PeerKey{Type: p.Type, Distinguisher: p.Distinguisher}}, true
	}
	return Peer{PeerKey: p.PeerKey, ASN: p.ASN}, p.IsLinkLocal()
}

// MayBeItsNamesake reports whether a header that names no peer that is up may stand for the only
// one of its namesakes. Some routers give a Loc-RIB one BGP ID in its Peer Up and another later.
func (p *Peer) MayBeItsNamesake() bool {
	return p.Type == PeerLocRIB || p.IsLinkLocal() && !p.HasBGPID()
}

// PeerHeader is the Per-Peer Header (RFC 7854, section 4.2).
type PeerHeader struct {
	Peer
	Time     Timestamp
	RIB      RIB
	Filtered bool // the view is reported only in part

	flags      uint8
	rawAddress [16]byte
}

// The header is read in two parts, because a Multi-Peer entry has its mask between them.
type (
	headerStart [1 + 1 + 8 + 16]byte // type, flags, distinguisher, address
	headerEnd   [4 + 4 + 4 + 4]byte  // AS, BGP ID, seconds, microseconds
)

// Read reads a Per-Peer Header.
func (h *PeerHeader) Read(c *wire.Cursor) {
	if b := c.Bytes(len(headerStart{})+len(headerEnd{}), "per-peer header"); b != nil {
		h.set((*headerStart)(b), (*headerEnd)(b[len(headerStart{}):]))
	}
}

func (h *PeerHeader) set(start *headerStart, end *headerEnd) {
	h.Type = PeerType(start[0])
	h.Distinguisher = bgp.RD(start[2:])
	h.rawAddress = [16]byte(start[10:])
	h.ASN = binary.BigEndian.Uint32(end[:])
	h.BGPID = netip.AddrFrom4([4]byte(end[4:]))
	h.Time = Timestamp{binary.BigEndian.Uint32(end[8:]), binary.BigEndian.Uint32(end[12:])}
	h.Address = netip.IPv4Unspecified()
	if h.Type == PeerLocRIB {
		h.setFlags(start[1], FlagFilteredLocRIB)
	} else {
		h.setFlags(start[1], FlagFiltered)
	}
}

// setFlags stores the flags and sets every field that depends on them. filtered is the bit
// that holds the F flag, which differs between headers.
func (h *PeerHeader) setFlags(flags, filtered uint8) {
	h.flags = flags
	h.RIB = AdjRIBInPre
	h.Filtered = flags&filtered != 0
	if flags&FlagAdjRIBOut != 0 {
		h.RIB = AdjRIBOutPre
	}
	if flags&FlagPostPolicy != 0 {
		h.RIB++ // Each post-policy view follows its pre-policy view.
	}
	if h.Type == PeerLocRIB {
		h.RIB = LocRIB
	}
	if h.rawAddress != [16]byte{} {
		h.Address = h.address(&h.rawAddress)
	}
}

// address reads a 16-byte address field. The V flag says whether it is IPv6. A Loc-RIB
// header has no V flag, so there it is IPv6 unless the first 12 bytes are zero.
func (h *PeerHeader) address(raw *[16]byte) netip.Addr {
	ipv6 := h.flags&FlagIPv6 != 0
	if h.Type == PeerLocRIB {
		ipv6 = [12]byte(raw[:]) != [12]byte{}
	}
	if ipv6 && *raw != [16]byte{} {
		return netip.AddrFrom16(*raw)
	}
	return netip.AddrFrom4([4]byte(raw[12:]))
}

// losesAddress reports whether the address field holds more than Address shows.
func (h *PeerHeader) losesAddress() bool {
	return h.Address.Is4() && [10]byte(h.rawAddress[:]) != [10]byte{}
}

// hasExtendedFlag reports whether the X flag is set.
func (h *PeerHeader) hasExtendedFlag() bool { return h.flags&FlagExtended != 0 }

// flagNames returns the flags that the record of a message without routes does not
// show otherwise. A Loc-RIB header has none of them.
func (h *PeerHeader) flagNames() []string {
	if h.Type == PeerLocRIB {
		return nil
	}
	var names []string
	for _, flag := range namedFlags {
		if h.flags&flag.bit != 0 {
			names = append(names, flag.name)
		}
	}
	return names
}

// flagsNamed reverses [PeerHeader.flagNames].
func flagsNamed(names []string) (flags uint8) {
	for _, flag := range namedFlags {
		if slices.Contains(names, flag.name) {
			flags |= flag.bit
		}
	}
	return flags
}

var namedFlags = [...]struct {
	bit  uint8
	name string
}{{FlagPostPolicy, "post_policy"}, {FlagLegacyAS, "legacy_as_path"}, {FlagAdjRIBOut, "adj_rib_out"}}
