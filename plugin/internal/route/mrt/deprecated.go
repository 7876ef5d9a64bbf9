package mrt

import (
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// The type BGP (RFC 6396, appendix B.2.1) came before BGP4MP, and says the same things of IPv4
// sessions with 2-byte AS numbers. This file divides its records into the same fields.

// deprecatedBGPLayouts is indexed by subtype. It lacks BGP_NULL, BGP_PREF_UPDATE and BGP_SYNC,
// which say nothing or were never specified.
var deprecatedBGPLayouts = [maxSubtype + 1]layout{
	1: {content: message, bareMessage: bgp.TypeUpdate},
	3: {content: stateChange},
	5: {content: message, bareMessage: bgp.TypeOpen},
	6: {content: message, bareMessage: bgp.TypeNotification},
	7: {content: message, bareMessage: bgp.TypeKeepalive},
}

// maxBareMessageLen is what RFC 4271 leaves for a message after its header.
const maxBareMessageLen = 4096 - bgp.HeaderLen

func (r *record) parseDeprecatedBGP(c *wire.Cursor) {
	if r.content == undecoded {
		c.Fail(errUndecoded)
		return
	}
	r.peer = bmp.Peer{ASN: readASN(c, false, "peer AS")}
	r.peer.Address = readAddr(c, 4, "peer address")
	if r.content == stateChange {
		r.localAddress = netip.IPv4Unspecified()
		r.oldState = c.Uint16("old state")
		r.newState = c.Uint16("new state")
		return
	}
	readASN(c, false, "local AS")
	r.localAddress = readAddr(c, 4, "local address")
	r.messageType = r.bareMessage

	body := *c
	body = body.Sub(min(body.Len(), maxBareMessageLen), "BGP message")
	skipBareMessage(&body, r.messageType)
	if body.Err() != nil {
		c.Fail(body.Err())
	}
	r.messageBody = c.Sub(body.Offset()-c.Offset(), "BGP message")
	if c.Len() == 0 && c.Offset() < r.size() {
		c.Failf("the BGP message is cut short")
	}
}

// skipBareMessage finds the end of a BGP message that has no header, and so no length, by its fields.
func skipBareMessage(c *wire.Cursor, kind bgp.MessageType) {
	switch kind {
	case bgp.TypeUpdate:
		c.Bytes(int(c.Uint16("withdrawn routes length")), "withdrawn routes")
		c.Bytes(int(c.Uint16("path attributes length")), "path attributes")
		// The first byte of any record since 1988 is too large for the length of a prefix.
		for c.Len() > 0 && c.Peek()[0] <= 32 {
			bits := int(c.Uint8("prefix length"))
			c.Bytes((bits+7)/8, "prefix")
		}
	case bgp.TypeOpen:
		c.Bytes(9, "OPEN")
		c.Bytes(int(c.Uint8("OPEN parameters length")), "OPEN parameters")
	case bgp.TypeNotification:
		c.Bytes(2, "NOTIFICATION code and subcode")
		c.Rest()
	default:
	}
}
