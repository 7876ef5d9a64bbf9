package bmp

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// These Peer Down reasons are followed by data (RFC 7854, section 4.9).
const (
	downLocalNotification  = 1
	downLocalEvent         = 2
	downRemoteNotification = 3
)

// These Peer Down reasons have no data of their own.
const (
	downRemoteSilent = 4
	downUnmonitored  = 5
	downLocalTLVs    = 6 // RFC 9069
)

// restartEvents are the FSM events of a session that ends in a graceful restart. With 16 and 17 the peer has opened a new
// connection, and with 18 the old one has failed (RFC 4724, section 5). A router that names no event sends 0, as FRR does.
var restartEvents = []uint16{0, 16, 17, 18}

var peerDownReasons = map[uint16]wire.Text{
	downLocalNotification:  "the router closed the session with a notification",
	downLocalEvent:         "the router closed the session without a notification",
	downRemoteNotification: "the peer closed the session with a notification",
	downRemoteSilent:       "the peer closed the session without a notification",
	downUnmonitored:        "the peer is no longer monitored",
	downLocalTLVs:          "the router closed the session",
}

// decodePeerDown decodes RFC 7854, section 4.9. Routers leave out the data that
// a reason calls for, so only the reason is required.
func (m *Message) decodePeerDown(c wire.Cursor, detector *Detector) error {
	d := m.Details
	reason := c.Uint8("Peer Down reason")
	if c.Err() != nil {
		return c.Err()
	}
	d.setReason(uint16(reason), peerDownReasons)

	var err error
	switch reason {
	case downLocalNotification, downRemoteNotification:
		if bgp.HasMarker(c.Peek()) {
			d.Notification, err = bgp.ParseNotification(bgp.ReadMessage(&c, bgp.TypeNotification))
		} else {
			err = wire.Errorf(c.Offset(), "no NOTIFICATION")
		}
	case downLocalEvent:
		event := c.Uint16("FSM event")
		err = c.Err()
		if err == nil {
			d.FSMEvent = &event
		}
	}
	if err != nil {
		m.Warnings.Addf("Peer Down reason %d lacks its data: %v", reason, err)
	}
	m.decodeTrailer(c, detector, m.useInformation)
	return nil
}

// AllowsGracefulRestart reports whether a Peer Down may be the loss of the TCP connection alone, after
// which a router keeps the routes of a peer that has graceful restart (RFC 4724, section 4.2).
func (d *Details) AllowsGracefulRestart() bool {
	if d.ReasonCode == nil {
		return false
	}
	switch *d.ReasonCode {
	case downRemoteSilent:
		return true
	case downLocalEvent:
		return d.FSMEvent == nil || slices.Contains(restartEvents, *d.FSMEvent)
	default:
		return false
	}
}
