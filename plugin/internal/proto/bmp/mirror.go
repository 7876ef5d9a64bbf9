package bmp

import (
	"encoding/binary"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// RFC 7854, section 4.7, assigns these types of Route Mirroring TLV, and these codes of
// its Information TLV.
const (
	TLVMirroredMessage   = 0
	TLVMirrorInformation = 1

	mirrorErroredPDU   = 0
	mirrorMessagesLost = 1
)

// Mirrored is a BGP message as the router received it. It may be faulty, which
// is often why it is mirrored, so we do not turn it into routes.
type Mirrored struct {
	Type string   `json:"type,omitempty" doc:"open, update, notification, keepalive or route_refresh"`
	Data wire.Hex `json:"data" doc:"The whole message"`
}

// decodeMirroring decodes RFC 7854, section 4.7.
func (m *Message) decodeMirroring(c wire.Cursor, detector *Detector) error {
	m.decodeTrailer(c, detector, m.useMirroring)
	return nil
}

func (m *Message) useMirroring(t *TLV) bool {
	information := func(code uint16) bool {
		return t.Type == TLVMirrorInformation && len(t.Value) == 2 && binary.BigEndian.Uint16(t.Value) == code
	}
	d := m.Details
	switch {
	case t.Type == TLVMirroredMessage:
		mirrored := Mirrored{Data: t.Value}
		if kind, ok := bgp.TypeOf(t.Value); ok {
			mirrored.Type = kind.String()
		}
		d.Mirrored = append(d.Mirrored, mirrored)
	case information(mirrorErroredPDU):
		d.ErroredPDU = true
	case information(mirrorMessagesLost):
		d.MessagesLost = true
		m.Warnings.Addf("the router reports mirrored messages lost")
	case t.Type == TLVMirrorInformation && len(t.Value) != 2:
		m.Warnings.Addf("the Information TLV has the wrong length: %d bytes", len(t.Value))
		return false
	default:
		return false
	}
	return true
}
