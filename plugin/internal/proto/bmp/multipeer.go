package bmp

import (
	"net"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// MultiPeer is a message with the Multi-Peer Header: one message for many peers
// (draft-liu-grow-bmp-multiple-peer-header).
type MultiPeer struct {
	// Type is the type of the message that each peer gets.
	Type    MessageType
	Entries []PeerEntry

	common wire.Cursor
}

// PeerEntry names one peer or, if its Mask is set, is a wildcard.
type PeerEntry struct {
	PeerHeader

	information wire.Cursor
}

// ParseMultiPeer decodes what follows the Common Header.
func ParseMultiPeer(c wire.Cursor) (*MultiPeer, error) {
	// The inner type takes one byte and the inner length two.
	const innerHeaderLen = 3
	start := c.Offset()
	kind := MessageType(c.Uint8("inner type"))
	length := int(c.Uint16("inner length"))
	if c.Err() != nil {
		return nil, c.Err()
	}
	if !kind.HasPeer() {
		return nil, wire.Errorf(start, "inner type %d is not a message about a peer", kind)
	}
	// The draft leaves open whether the length counts the type and itself. An
	// entry is longer than the difference, so at most one reading comes out even.
	for _, n := range []int{length, length - innerHeaderLen} {
		common := c
		if entries := readEntries(common.Sub(n, "peer entries")); entries != nil {
			return &MultiPeer{kind, entries, common}, nil
		}
	}
	return nil, wire.Errorf(start, "inner length %d does not span whole peer entries", length)
}

func readEntries(c wire.Cursor) (entries []PeerEntry) {
	for c.Len() > 0 {
		var e PeerEntry
		start := c.Bytes(len(headerStart{}), "peer header")
		mask := c.Bytes(16, "peer mask")
		end := c.Bytes(len(headerEnd{}), "peer header")
		length := int(c.Uint16("information length"))
		e.information = c.Sub(length, "peer information")
		if c.Err() != nil {
			return nil
		}
		e.set((*headerStart)(start), (*headerEnd)(end))
		e.setMask([16]byte(mask))
		entries = append(entries, e)
	}
	return entries
}

// setMask takes both forms that the draft uses: a bit mask, and a prefix length
// in the last byte. A full mask is no wildcard, and leaves Mask unset.
func (e *PeerEntry) setMask(raw [16]byte) {
	if e.rawAddress == [16]byte{} && raw != [16]byte{} && e.flags&FlagIPv6 != 0 && e.Type != PeerLocRIB {
		e.Address = netip.IPv6Unspecified()
	}
	size := e.Address.BitLen()
	mask := net.IPMask(raw[16-size/8:])
	if [15]byte(raw[:]) == [15]byte{} {
		mask = net.CIDRMask(min(int(raw[15]), size), size)
	}
	if ones, _ := mask.Size(); ones != size {
		e.Mask, _ = netip.AddrFromSlice(mask)
	}
}

// Range returns the lowest and the highest address that a wildcard can cover. Unless
// its mask has gaps, it covers all between them.
func (e *PeerEntry) Range() (lowest, highest netip.Addr) {
	if e.coversBothVersions() {
		return netip.IPv4Unspecified(), netip.MustParseAddr("ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff")
	}
	low, high := e.Address.AsSlice(), e.Address.AsSlice()
	for i, bits := range e.Mask.AsSlice() {
		low[i] &= bits
		high[i] |= ^bits
	}
	lowest, _ = netip.AddrFromSlice(low)
	highest, _ = netip.AddrFromSlice(high)
	return lowest, highest
}

func (e *PeerEntry) coversBothVersions() bool {
	return e.Address.IsUnspecified() && e.Mask.IsUnspecified()
}

// Matches reports whether a wildcard covers a peer.
func (e *PeerEntry) Matches(peer PeerKey) bool {
	switch {
	case e.Type != peer.Type || e.Distinguisher != peer.Distinguisher:
		return false
	case e.coversBothVersions():
		return true
	case e.Address.Is4() != peer.Address.Is4():
		return false
	}
	want := e.Address.As16()
	have := peer.Address.As16()
	mask := e.Mask.As16()
	for i := range mask {
		if (want[i]^have[i])&mask[i] != 0 {
			return false
		}
	}
	return true
}

// For returns a wildcard's header as it applies to one peer that it matches.
func (e *PeerEntry) For(peer Peer) PeerHeader {
	h := e.PeerHeader
	h.Peer = peer
	h.rawAddress = [16]byte{}
	h.flags &^= FlagIPv6
	if peer.Address.Is6() {
		h.flags |= FlagIPv6
	}
	return h
}

// Body returns an entry's message: its own information, then the common part.
// When there is some of both they are copied, and offsets count from the start
// of the copy.
func (p *MultiPeer) Body(e *PeerEntry) wire.Cursor {
	switch {
	case e.information.Len() == 0:
		return p.common
	case p.common.Len() == 0:
		return e.information
	default:
		return wire.NewCursor(slices.Concat(e.information.Peek(), p.common.Peek()))
	}
}
