package bmp

import (
	"net/netip"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Details holds the fields of the messages that carry no routes. Each type of
// message fills in its own.
type Details struct {
	PeerFlags []string `json:"peer_flags,omitempty" doc:"stats, peer_up, peer_down, route_mirror: which of post_policy, legacy_as_path and adj_rib_out the per-peer header has set"` //nolint:lll // A tag cannot be wrapped.

	SysName     wire.Text   `json:"sys_name,omitempty" doc:"initiation: the router's name"`
	SysDescr    wire.Text   `json:"sys_descr,omitempty" doc:"initiation: the router's description"`
	Messages    []wire.Text `json:"messages,omitempty" doc:"initiation, termination, peer_up, peer_down: free-form strings"`
	AdminLabels []wire.Text `json:"admin_labels,omitempty" doc:"peer_up: administrative labels (RFC 8671)"`

	LocalAddress netip.Addr      `json:"local_address,omitzero" doc:"peer_up: the router's end of the BGP session"`
	LocalPort    *uint16         `json:"local_port,omitempty" doc:"peer_up: the router's TCP port in the BGP session"`
	RemotePort   *uint16         `json:"remote_port,omitempty" doc:"peer_up: the peer's TCP port in the BGP session"`
	SentOpen     *bgp.Open       `json:"sent_open,omitempty" doc:"peer_up: the OPEN that the router sent, unless it is empty"`
	ReceivedOpen *bgp.Open       `json:"received_open,omitempty" doc:"peer_up: the peer's OPEN, unless it is empty"`
	Negotiated   *bgp.Negotiated `json:"negotiated,omitempty" doc:"peer_up: what the two OPENs agree on"`

	ReasonCode   *uint16           `json:"reason_code,omitempty" doc:"peer_down, termination: the number that reason puts into words (RFC 7854)"` //nolint:lll // A tag cannot be wrapped.
	Reason       wire.Text         `json:"reason,omitempty" doc:"peer_down, termination, session_end: why, in words"`
	Notification *bgp.Notification `json:"notification,omitempty" doc:"peer_down: the NOTIFICATION that closed the BGP session"`
	FSMEvent     *uint16           `json:"fsm_event,omitempty" doc:"peer_down: the event number of RFC 4271, section 8.1"`

	Stats []Stat `json:"stats,omitempty" doc:"stats: the statistics, in wire order"`

	Mirrored     []Mirrored `json:"mirrored,omitempty" doc:"route_mirror: BGP messages as the router received them"`
	ErroredPDU   bool       `json:"errored_pdu,omitempty" doc:"route_mirror: the router found the mirrored message faulty"`
	MessagesLost bool       `json:"messages_lost,omitempty" doc:"route_mirror: the router dropped messages that it should have mirrored"`
}

// Description returns what a Peer Up calls its peer: the first of its free-form strings, which is where routers put
// the description from their config. It is cut as a name is.
func (d *Details) Description() wire.Text {
	if len(d.Messages) == 0 {
		return ""
	}
	return readName([]byte(strings.Trim(string(d.Messages[0]), " \t\r\n\x00")))
}
