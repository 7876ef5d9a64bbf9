package alerts

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
)

// status says whether a message starts an alert or ends it.
type status string

const (
	firing  status = "firing"
	cleared status = "cleared"
)

// alert is one message to the user. docs/ask/alerts.md describes its keys.
type alert struct {
	Text      string          `json:"text"`
	ID        string          `json:"id"`
	Status    status          `json:"status"`
	Kind      kind            `json:"kind"`
	Prefix    netip.Prefix    `json:"prefix"`
	OriginASN uint32          `json:"origin_asn,omitempty"`
	Time      string          `json:"time"`
	Route     json.RawMessage `json:"route,omitempty"`
}

// timeLayout is that of a record's times.
const timeLayout = "2006-01-02T15:04:05.000000Z"

// newAlert describes a change. Its cause may have no more than a time and a router.
func newAlert(f fact, s status, listed entry, cause *record) alert {
	text := clearedText(f, listed)
	if s == firing {
		text = firingText(f, listed, cause)
	}
	return alert{
		Text:      text,
		ID:        f.id(),
		Status:    s,
		Kind:      f.kind,
		Prefix:    f.prefix,
		OriginASN: f.origin,
		Time:      cause.ReceivedAt.UTC().Format(timeLayout),
		Route:     cause.whole,
	}
}

func firingText(f fact, listed entry, r *record) string {
	var text string
	switch f.kind {
	case foreignOrigin:
		text = fmt.Sprintf("Foreign origin: %s is announced by %s, but %s may be announced by %s.",
			f.prefix, originText(f.origin), listed.prefix, listed.originsText())
	case moreSpecific:
		text = fmt.Sprintf("Unexpected more-specific: %s, inside %s, is announced by %s.", f.prefix, listed.prefix, originText(r.OriginASN))
	case rpkiInvalid:
		reason := "no ROA names its origin"
		if r.RPKIReason == "length" {
			reason = "it is longer than its ROA allows"
		}
		return fmt.Sprintf("RPKI-invalid: %s is announced, and %s. %s", f.prefix, reason, sightingText(r))
	case vanished:
		return fmt.Sprintf("Vanished: %s has no route from %s any more. The last was on %s.", f.prefix, listed.originsText(), r.Router)
	}
	if r.RPKIStatus == "invalid" {
		text += " It is RPKI-invalid."
	}
	return text + " " + sightingText(r)
}

func clearedText(f fact, listed entry) string {
	switch f.kind {
	case foreignOrigin:
		return fmt.Sprintf("Cleared: %s is no longer announced by %s.",
			f.prefix, originText(f.origin))
	case moreSpecific:
		return fmt.Sprintf("Cleared: the more-specific %s is no longer announced by %s.", f.prefix, listed.originsText())
	case rpkiInvalid:
		return fmt.Sprintf("Cleared: %s no longer has an RPKI-invalid route from %s.", f.prefix, listed.originsText())
	default:
		return fmt.Sprintf("Cleared: %s is announced by %s again.", f.prefix, listed.originsText())
	}
}

func originText(origin uint32) string {
	if origin == 0 {
		return "an unknown AS"
	}
	return fmt.Sprintf("AS%d", origin)
}

// sightingText says where a route was seen.
func sightingText(r *record) string {
	source := "from " + r.Peer.Address
	if r.RIB == "loc_rib" {
		source = "in its Loc-RIB"
	}
	path := "an empty path"
	if len(r.ASPath) > 0 {
		path = "the path " + strings.Trim(fmt.Sprint(r.ASPath), "[]")
	}
	return fmt.Sprintf("First seen on %s, %s, with %s.", r.Router, source, path)
}
