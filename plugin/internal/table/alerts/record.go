package alerts

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/netip"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// record is the part of a record that alerts depend on.
type record struct {
	Type       string    `json:"type"`
	Part       int       `json:"part"`
	ReceivedAt time.Time `json:"received_at"`
	Router     routerKey `json:"router"`
	Peer       struct {
		Type          string `json:"type"`
		Address       string `json:"address"`
		Distinguisher string `json:"distinguisher"`
		ASN           uint32 `json:"asn"`
		BGPID         string `json:"bgp_id"`
	} `json:"peer"`
	RIB    string       `json:"rib"`
	Family string       `json:"family"`
	Prefix netip.Prefix `json:"prefix"`
	attributes
	IsFromExternalPeer bool   `json:"external_peer"`
	RPKIStatus         string `json:"rpki_status"`
	RPKIReason         string `json:"rpki_reason"`
	RouteID            string `json:"route_id"`
	Change             string `json:"change"`
	Cause              string `json:"cause"`
	// RestartTime is in seconds.
	RestartTime int `json:"restart_time"`
	Count       int `json:"count"`

	// whole is the record as it came.
	whole json.RawMessage
}

// routerKey identifies a router as the routing table does.
type routerKey struct {
	Address string `json:"address"`
	Name    string `json:"name"`
}

func (k routerKey) compare(other routerKey) int {
	return cmp.Or(cmp.Compare(k.Address, other.Address), cmp.Compare(k.Name, other.Name))
}

func (k routerKey) String() string {
	switch {
	case k.Name != "":
		return wire.Text(k.Name).Printable()
	case k.Address != "":
		return k.Address
	default:
		return "a router"
	}
}

// parseRecords reads a message, which has one record or a line for each. With an error it returns
// the records before the fault.
func parseRecords(message []byte) ([]*record, error) {
	var records []*record
	decoder := json.NewDecoder(bytes.NewReader(message))
	for {
		r := new(record)
		err := decoder.Decode(&r.whole)
		if errors.Is(err, io.EOF) {
			return records, nil
		}
		if err != nil {
			return records, err
		}
		if err := json.Unmarshal(r.whole, r); err != nil {
			return records, err
		}
		if r.Type == "" {
			return records, errors.New("it has no type")
		}
		records = append(records, r)
	}
}

// isOfGlobalPeer reports whether the record is about the router's global instance. VRFs have address spaces of their own.
func (r *record) isOfGlobalPeer() bool {
	return r.Peer.Type == "global" || r.Peer.Type == "loc_rib" && r.Peer.Distinguisher == ""
}

// isGlobalUnicast reports whether the record is about unicast routes that the global instance has received or selected.
func (r *record) isGlobalUnicast() bool {
	isUnicast := r.Family == "ipv4_unicast" || r.Family == "ipv6_unicast"
	isSent := strings.HasPrefix(r.RIB, "adj_rib_out")
	return isUnicast && r.isOfGlobalPeer() && !isSent
}

// peerKey tells a router's global peers apart. Neighbours on different links may share a link-local address.
func (r *record) peerKey() string {
	if r.Peer.Type == "loc_rib" {
		return r.Peer.Type
	}
	if address, _ := netip.ParseAddr(r.Peer.Address); address.IsLinkLocalUnicast() {
		return r.Peer.Address + " (" + r.Peer.BGPID + ")"
	}
	return r.Peer.Address
}

// showsRouterInTable reports whether the table has the record's router, and has heard from it since any reset.
func (r *record) showsRouterInTable() bool {
	switch r.Type {
	case "peer_up", "peer_down", "end_of_rib", "stats", "snapshot_start":
		return true
	case "route":
		return r.Cause != "expired" && r.Cause != "rpki"
	default:
		return false
	}
}

// isAtConnection tells the table_reset of a router that has just connected from one that a table makes up
// by itself. The former follows another record of the same message.
func (r *record) isAtConnection() bool { return r.Part != 1 }
