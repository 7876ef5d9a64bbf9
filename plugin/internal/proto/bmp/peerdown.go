package bmp

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// These Peer Down reasons are followed by data (RFC 7854, section 4.9).
const (
	downLocalNotification  = 1
	downLocalEvent         = 2
	downRemoteNotification = 3
)

var peerDownReasons = map[uint16]wire.Text{
	downLocalNotification:  "the router closed the session with a notification",
	downLocalEvent:         "the router closed the session without a notification",
	downRemoteNotification: "the peer closed the session with a notification",
	4:                      "the peer closed the session without a notification",
	5:                      "the peer is no longer monitored",
	6:                      "the router closed the session", // RFC 9069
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
