package longtail

import (
	"cmp"
	"encoding/json"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// Stored is the rare part of a route that was read from a record, as two JSON objects. The
// record does not have the bytes that the router sent, so the JSON takes their place.
type Stored struct {
	// Route has the keys of [NLRI]. Attributes has those of [Attributes], and srv6_sid.
	// Either may be empty.
	Route, Attributes []byte
}

// DecodeStored is [Update.Decode] for an UPDATE of one route that comes from a record.
func (u *Update) DecodeStored(update *bgp.Update, stored Stored) error {
	u.Stored = bgp.Some(stored)
	u.Attributes = nil
	u.Undecoded = append(u.Undecoded[:0], update.Attributes.Other...)
	u.routes = u.routes[:0]
	if len(stored.Route)+len(stored.Attributes) == 0 {
		return nil
	}
	var (
		route                   Route
		errAttributes, errRoute error
	)
	if len(stored.Attributes) > 0 {
		u.Attributes = new(Attributes)
		errAttributes = json.Unmarshal(stored.Attributes, &struct {
			*Attributes
			SRv6SID *netip.Addr `json:"srv6_sid"`
		}{u.Attributes, &route.SRv6SID})
	}
	if len(stored.Route) > 0 {
		errRoute = json.Unmarshal(stored.Route, &route.NLRI)
	}
	u.routes = append(u.routes, route)
	return cmp.Or(errAttributes, errRoute)
}
