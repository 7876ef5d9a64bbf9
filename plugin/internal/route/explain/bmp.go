package explain

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// addressLen is the size of an address field in BMP, whichever version of IP it holds.
const addressLen = 16

func address(b []byte) string {
	addr, _ := netip.AddrFromSlice(b)
	return addr.String()
}

func distinguisher(b []byte) string { return bgp.RD(b).String() }

// commonHeader walks RFC 7854, section 4.1.
func (w *walker) commonHeader(c *wire.Cursor) {
	w.under(c, "Common Header", func() {
		w.field(c, 1, "version", decimal)
		w.field(c, 4, "message length", decimal)
		w.field(c, 1, "message type", messageType)
	})
}

func messageType(b []byte) string { return named(bmp.MessageType(b[0]).Title())(b) }

// message walks what follows the Common Header, in any but a Multi-Peer message.
func (w *walker) message(c *wire.Cursor, kind bmp.MessageType) {
	if kind.HasPeer() && w.has(c, peerHeaderLen, "per-peer header") {
		w.under(c, "Per-Peer Header", func() { w.peerHeader(c, &w.event.Peer, false) })
	}
	if c.Err() == nil {
		w.body(c, kind)
	}
}

// peerHeaderLen is the size of the Per-Peer Header (RFC 7854, section 4.2).
const peerHeaderLen = 42

// peerHeader walks the header that h was decoded from. That of a Multi-Peer entry has a mask.
func (w *walker) peerHeader(c *wire.Cursor, h *bmp.PeerHeader, hasMask bool) {
	w.field(c, 1, "peer type", named(h.Type.String()))
	w.field(c, 1, "flags", func(b []byte) string { return bmp.DescribePeerFlags(h.Type, b[0]) + "; read as " + h.RIB.String() })
	w.field(c, len(bgp.RD{}), "distinguisher", distinguisher)
	w.field(c, addressLen, "address", func([]byte) string { return h.Address.String() })
	if hasMask {
		w.field(c, addressLen, "mask", func([]byte) string {
			if h.Mask.IsValid() {
				return h.Mask.String() + " (a wildcard)"
			}
			return "one peer"
		})
	}
	w.field(c, 4, "AS", decimal)
	w.field(c, 4, "BGP ID", address)
	w.field(c, 4, "seconds", func(b []byte) string { return bmp.DescribeSeconds(uint32(number(b))) })
	w.field(c, 4, "microseconds", decimal)
}

// body walks what follows the headers.
func (w *walker) body(c *wire.Cursor, kind bmp.MessageType) {
	switch kind {
	case bmp.TypeRouteMonitoring:
		w.monitoring(c)
	case bmp.TypeStatsReport:
		w.statsReport(c)
	case bmp.TypePeerDown:
		w.peerDown(c)
	case bmp.TypePeerUp:
		w.peerUp(c)
	case bmp.TypeInitiation, bmp.TypeTermination, bmp.TypeRouteMirroring:
	default:
		w.rest(c, "not read, since the type is unknown", nil)
	}
	w.tlvs(c, plainTLVs)
}

func (w *walker) monitoring(c *wire.Cursor) {
	e := w.event
	fault, isPlaced := errors.AsType[*wire.Error](e.Err)
	switch {
	case isPlaced && fault.Offset == c.Offset() && len(e.TLVs()) == 0 && e.UpdateBody.Err() == nil:
		w.fail(c, fault) // The decoder has refused the body as a whole.
	case e.Version == 3 || bgp.HasMarker(c.Peek()):
		w.bgpMessage(c, bgp.TypeUpdate, "BGP UPDATE", w.update)
	default:
		w.tlvs(c, indexedTLVs)
	}
}

// statsReport walks RFC 7854, section 4.8, or the TLVs that stand in its place from draft-20 on.
func (w *walker) statsReport(c *wire.Cursor) {
	ahead := *c
	if w.event.Version == 4 && ahead.Uint16("TLV type") != 0 {
		w.tlvs(c, statsTLVs)
	} else {
		w.statistics(c)
	}
}

func (w *walker) statistics(c *wire.Cursor) {
	count := w.length(c, "statistics count", length{name: "the count of statistics", width: 4})
	for i := 0; i < count && c.Err() == nil; i++ {
		if c.Len() == 0 {
			w.fail(c, fmt.Errorf("only %d of the %d statistics are there", i, count))
		}
		w.tlv(c, statisticTLVs)
	}
}

// peerDown walks RFC 7854, section 4.9.
func (w *walker) peerDown(c *wire.Cursor) {
	ahead := *c
	reason, hasNotification, hasEvent := bmp.DescribePeerDown(ahead.Uint8("reason"))
	w.field(c, 1, "reason", named(string(reason)))
	switch {
	case hasNotification && bgp.HasMarker(c.Peek()):
		w.bgpMessage(c, bgp.TypeNotification, "BGP NOTIFICATION", w.notification)
	case hasEvent:
		w.field(c, 2, "FSM event", decimal)
	}
}

// peerUp walks RFC 7854, section 4.10.
func (w *walker) peerUp(c *wire.Cursor) {
	w.field(c, addressLen, "local address", w.event.Peer.DescribeAddress)
	w.field(c, 2, "local port", decimal)
	w.field(c, 2, "remote port", decimal)
	w.bgpMessage(c, bgp.TypeOpen, "sent OPEN", w.open)
	w.bgpMessage(c, bgp.TypeOpen, "received OPEN", w.open)
}
