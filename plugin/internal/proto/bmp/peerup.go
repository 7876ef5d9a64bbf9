package bmp

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// decodePeerUp decodes RFC 7854, section 4.10. The news that a peer is up matters more
// than the details of its session, so a fault after the ports is only a warning.
func (m *Message) decodePeerUp(c wire.Cursor, detector *Detector) error {
	d := m.Details
	local := c.Bytes(16, "local address")
	d.LocalPort = new(c.Uint16("local port"))
	d.RemotePort = new(c.Uint16("remote port"))
	if c.Err() != nil {
		return c.Err()
	}
	d.LocalAddress = m.Peer.address((*[16]byte)(local))
	var sentWhole, receivedWhole bool
	d.SentOpen, sentWhole = m.readOpen(&c, "sent")
	d.ReceivedOpen, receivedWhole = m.readOpen(&c, "received")
	// Only whole OPENs are compared. A capability that seems to be missing from a broken one
	// may be in the part that could not be read.
	switch {
	case sentWhole && m.Peer.Type == PeerLocRIB:
		d.Negotiated = bgp.Unopposed(d.SentOpen)
	case sentWhole && receivedWhole:
		d.Negotiated = bgp.Negotiate(d.SentOpen, d.ReceivedOpen)
	}
	m.decodeTrailer(c, detector, m.useInformation)
	return nil
}

func (m *Message) readOpen(c *wire.Cursor, which string) (open *bgp.Open, whole bool) {
	open, err := bgp.ParseOpen(bgp.ReadMessage(c, bgp.TypeOpen))
	if err != nil {
		m.Warnings.Addf("could not read all of the %s OPEN: %v", which, err)
	}
	if open == nil {
		return nil, false
	}
	for _, capability := range open.Capabilities {
		if !capability.HasValidLength() {
			m.Warnings.Addf("capability %d (%s) in the %s OPEN has the wrong length: %d bytes",
				capability.Code, capability.Name, which, len(capability.Value))
		}
	}
	return open, err == nil
}

// FamiliesOfPeerUp returns the families that a Peer Up speaks of. It leaves out
// those that we cannot decode, which also bounds every list that a peer has.
func (d *Details) FamiliesOfPeerUp(peer PeerType) []bgp.Family {
	n := d.Negotiated
	if n == nil {
		return nil
	}
	named := n.Families
	if peer == PeerLocRIB { // Its OPEN implies no family that it does not name.
		named = d.SentOpen.Families
	}
	named = slices.Concat(named, n.MultipleLabels)
	for _, addPath := range n.AddPath {
		named = append(named, addPath.Family)
	}
	var families []bgp.Family
	for _, family := range named {
		if family.Known() && !slices.Contains(families, family) {
			families = append(families, family)
		}
	}
	return families
}
