package alerts

import (
	"bytes"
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
	ReceivedAt time.Time `json:"received_at"`
	Router     routerKey `json:"router"`
	Peer       struct {
		Type          string `json:"type"`
		Address       string `json:"address"`
		Distinguisher string `json:"distinguisher"`
	} `json:"peer"`
	RIB      string       `json:"rib"`
	Family   string       `json:"family"`
	Prefix   netip.Prefix `json:"prefix"`
	ASPath   []uint32     `json:"as_path"`
	Segments []struct {
		Type string `json:"type"`
	} `json:"as_path_segments"`
	// OriginASN is zero if the path has no origin.
	OriginASN  uint32 `json:"origin_asn"`
	RPKIStatus string `json:"rpki_status"`
	RPKIReason string `json:"rpki_reason"`
	RouteID    string `json:"route_id"`
	Change     string `json:"change"`
	Cause      string `json:"cause"`

	// whole is the record as it came.
	whole json.RawMessage
}

// routerKey identifies a router as the routing table does.
type routerKey struct {
	Address string `json:"address"`
	Name    string `json:"name"`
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

// isGlobalUnicast reports whether the record is of a unicast route that the router's global
// instance has received or selected. VPNs and VRFs have address spaces of their own.
func (r *record) isGlobalUnicast() bool {
	isRoute := r.Type == "route" || r.Type == "snapshot_route"
	isUnicast := r.Family == "ipv4_unicast" || r.Family == "ipv6_unicast"
	isGlobal := r.Peer.Type == "global" || r.Peer.Type == "loc_rib" && r.Peer.Distinguisher == ""
	isSent := strings.HasPrefix(r.RIB, "adj_rib_out")
	return isRoute && isUnicast && isGlobal && !isSent
}

// isInternal reports whether the route started in the router's own AS or confederation.
func (r *record) isInternal() bool {
	if len(r.Segments) == 0 {
		return len(r.ASPath) == 0
	}
	for _, segment := range r.Segments {
		if !strings.HasPrefix(segment.Type, "confed_") {
			return false
		}
	}
	return true
}
