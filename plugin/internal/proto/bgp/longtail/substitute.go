package longtail

import (
	"cmp"
	"encoding/json"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Substitute takes the place of the bytes of a route's rare parts, where all we have of those is their decoded form.
type Substitute struct {
	// Route is a JSON object with the keys of [NLRI]. Attributes has those of [Attributes], and srv6_sid.
	// Either may be empty.
	Route, Attributes []byte
}

// IsEmpty reports whether the route needs no substitute, as none from a router does.
func (s *Substitute) IsEmpty() bool { return len(s.Route)+len(s.Attributes) == 0 }

// Restore is [Update.Decode] for an UPDATE of one route that was decoded before, perhaps from the substitute that u has.
func (u *Update) Restore(update *bgp.Update, warn *wire.Warnings) {
	if u.Substitute.IsEmpty() {
		u.Decode(update, warn)
	} else {
		_ = u.DecodeSubstitute(update, u.Substitute) // It did not fail the first time.
	}
}

// DecodeSubstitute is [Update.Decode] for an UPDATE of one route whose rare parts are in a substitute.
func (u *Update) DecodeSubstitute(update *bgp.Update, s Substitute) error {
	update.Attributes.ForgetSource()
	u.Substitute = s
	u.Attributes = nil
	u.Undecoded = append(u.Undecoded[:0], update.Attributes.Other...)
	u.routes = u.routes[:0]
	if s.IsEmpty() {
		return nil
	}
	var (
		route                   Route
		errAttributes, errRoute error
	)
	if len(s.Attributes) > 0 {
		u.Attributes = new(Attributes)
		errAttributes = json.Unmarshal(s.Attributes, &struct {
			*Attributes
			SRv6SID *netip.Addr `json:"srv6_sid"`
		}{u.Attributes, &route.SRv6SID})
	}
	if len(s.Route) > 0 {
		errRoute = json.Unmarshal(s.Route, &route.NLRI)
	}
	u.routes = append(u.routes, route)
	return cmp.Or(errAttributes, errRoute)
}
