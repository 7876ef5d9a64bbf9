package bgp

import "slices"

// Negotiated is what two OPENs agree on, as the monitored router sees it.
type Negotiated struct {
	HoldTime        uint16    `json:"hold_time" doc:"The lower of the two hold times, in seconds"`
	FourOctetAS     bool      `json:"four_octet_as" doc:"Both sides support 4-byte AS numbers (RFC 6793)"`
	ExtendedMessage bool      `json:"extended_message" doc:"Both sides accept BGP messages of more than 4096 bytes (RFC 8654)"`
	Families        []Family  `json:"families,omitempty" doc:"Those that both sides offer; an OPEN that names none offers ipv4_unicast"`
	AddPath         []AddPath `json:"add_path,omitempty" doc:"The directions in which the router uses path IDs"`
	MultipleLabels  []Family  `json:"multiple_labels,omitempty" doc:"The families in which a route may have more than one label (RFC 8277)"`
}

// Negotiate compares the OPEN that the router sent with the one it received.
func Negotiate(sent, received *Open) *Negotiated {
	n := &Negotiated{
		HoldTime:        min(sent.HoldTime, received.HoldTime),
		FourOctetAS:     sent.has(capFourOctetAS) && received.has(capFourOctetAS),
		ExtendedMessage: sent.has(capExtendedMessage) && received.has(capExtendedMessage),
	}
	theirs := received.offeredFamilies()
	for _, family := range sent.offeredFamilies() {
		if slices.Contains(theirs, family) && !slices.Contains(n.Families, family) {
			n.Families = append(n.Families, family)
		}
	}
	for _, ours := range sent.AddPath {
		peer := FindAddPath(received.AddPath, ours.Family)
		both := AddPath{Family: ours.Family, Receive: ours.Receive && peer.Send, Send: ours.Send && peer.Receive}
		if both.Receive || both.Send {
			n.AddPath = append(n.AddPath, both)
		}
	}
	theirs = received.labelStackFamilies()
	for _, family := range sent.labelStackFamilies() {
		if slices.Contains(theirs, family) {
			n.MultipleLabels = append(n.MultipleLabels, family)
		}
	}
	return n
}

// Unopposed returns what holds for a Loc-RIB. A Loc-RIB has no peer, so the router makes
// up a single OPEN to describe it (RFC 9069). If that OPEN names a family for ADD-PATH,
// the family has path IDs, whichever direction it gives.
func Unopposed(open *Open) *Negotiated {
	n := Negotiate(open, open)
	n.AddPath = nil
	for _, entry := range open.AddPath {
		n.AddPath = append(n.AddPath, AddPath{entry.Family, true, true})
	}
	return n
}

// offeredFamilies returns the families that the speaker can exchange. Without a
// multiprotocol capability that is IPv4 unicast.
func (o *Open) offeredFamilies() []Family {
	if len(o.Families) == 0 {
		return []Family{IPv4Unicast}
	}
	return o.Families
}

// labelStackFamilies heeds only the first Multiple Labels capability, as RFC 8277 asks.
func (o *Open) labelStackFamilies() []Family {
	for _, capability := range o.Capabilities {
		if capability.Code == CapMultipleLabels {
			return LabelStackFamilies(capability.Value)
		}
	}
	return nil
}

func (o *Open) has(code uint8) bool {
	return slices.ContainsFunc(o.Capabilities, func(c Capability) bool { return c.Code == code })
}
