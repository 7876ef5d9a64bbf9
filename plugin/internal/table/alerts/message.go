package alerts

import (
	"encoding/json"
	"fmt"
	"net/netip"
)

// status says whether a message starts an alert or ends it.
type status string

const (
	firing  status = "firing"
	cleared status = "cleared"
)

// message is what the user is sent. docs/ask/alerts.md describes its keys.
type message struct {
	Text        string          `json:"text"`
	ID          fact            `json:"id"`
	Status      status          `json:"status"`
	Kind        kind            `json:"kind"`
	Prefix      netip.Prefix    `json:"prefix"`
	OriginASN   uint32          `json:"origin_asn,omitempty"`
	UpstreamASN uint32          `json:"upstream_asn,omitempty"`
	Count       int             `json:"count,omitempty"`
	IsRepeat    bool            `json:"repeat,omitempty"`
	Time        string          `json:"time"`
	Route       json.RawMessage `json:"route,omitempty"`
}

// timeLayout is that of a record's times.
const timeLayout = "2006-01-02T15:04:05.000000Z"

// newMessage says that a fault has begun, or has ended.
func newMessage(f fact, isFault bool, listed entry, why cause) message {
	m := message{Status: cleared, Time: why.at.UTC().Format(timeLayout), Route: why.record}
	m.setSubject(f)
	switch {
	case isFault:
		m.Status = firing
		m.Text = firingText(f, listed, why.route)
	case why.remark != "":
		m.Text = fmt.Sprintf("Cleared: %s, since %s.", f, why.remark)
	default:
		m.Text = clearedText(f, listed)
	}
	return m
}

func (m *message) setSubject(f fact) {
	m.ID, m.Kind, m.Prefix = f, f.kind, f.prefix
	if f.kind == unexpectedUpstream {
		m.UpstreamASN = f.asn
	} else {
		m.OriginASN = f.asn
	}
}

// forGroup returns the message of a group, given the latest about one of its faults and how many it has now.
func (m message) forGroup(group fact, count int) message {
	space := group.prefix.String()
	if group.prefix.Bits() == 0 {
		space = "the listed prefixes"
	}
	if m.Status == firing {
		m.Text = fmt.Sprintf("Many alerts: this one stands for %d more of the kind %s inside %s. The latest: %s",
			count, group.kind, space, m.Text)
	} else {
		m.Text = fmt.Sprintf("Cleared: all the further alerts of the kind %s inside %s are over.", group.kind, space)
	}
	m.setSubject(group)
	m.Count = count
	return m
}

func (m message) repeated() message {
	m.Text = "Still open: " + m.Text
	m.IsRepeat = true
	return m
}

func firingText(f fact, listed entry, s sighting) string {
	var text string
	switch f.kind {
	case foreignOrigin:
		text = fmt.Sprintf("Foreign origin: %s is announced by %s, but %s may be announced by %s.",
			f.prefix, originText(f.asn), listed.prefix, listed.originsText())
		if s.RPKIStatus == "valid" {
			text += " A ROA allows this origin, so the file of prefixes may be out of date."
		}
	case moreSpecific:
		text = fmt.Sprintf("Unexpected more-specific: %s, inside %s, is announced by %s.", f.prefix, listed.prefix, originText(s.Origin))
	case unexpectedUpstream:
		text = fmt.Sprintf("Unexpected upstream: %s is announced by %s through AS%d, but should come through %s.",
			f.prefix, originText(s.Origin), f.asn, listed.upstreamsText(s.Origin))
	case rpkiInvalid:
		reason := "no ROA names its origin"
		if s.RPKIReason == "length" {
			reason = "it is longer than its ROA allows"
		}
		return fmt.Sprintf("RPKI-invalid: %s is announced, and %s. %s", f.prefix, reason, sightingText(s))
	case vanished:
		last := "The last was on %s."
		if s.HasMalformedPath || s.IsDiscarded {
			last = "The last, on %s, has become malformed."
		}
		return fmt.Sprintf("Vanished: %s has no route from %s any more. "+last, f.prefix, listed.originsText(), s.Router)
	}
	if s.RPKIStatus == "invalid" {
		text += " It is RPKI-invalid."
	}
	return text + " " + sightingText(s)
}

func clearedText(f fact, listed entry) string {
	switch f.kind {
	case foreignOrigin:
		return fmt.Sprintf("Cleared: %s is no longer announced by %s.", f.prefix, originText(f.asn))
	case moreSpecific:
		return fmt.Sprintf("Cleared: the more-specific %s is no longer announced by %s.", f.prefix, listed.originsText())
	case unexpectedUpstream:
		return fmt.Sprintf("Cleared: %s no longer comes through AS%d.", f.prefix, f.asn)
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
func sightingText(s sighting) string {
	source := "from " + s.Peer
	if s.RIB == "loc_rib" {
		source = "in its Loc-RIB"
	}
	path := "an empty path"
	if s.Path != "" {
		path = "the path " + s.Path
	}
	return fmt.Sprintf("First seen on %s, %s, with %s.", s.Router, source, path)
}
