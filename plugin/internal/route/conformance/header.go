package conformance

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// viewFlags are the flags that RFC 7854 and RFC 8671 give to a peer that is no Loc-RIB.
const viewFlags = bmp.FlagIPv6 | bmp.FlagPostPolicy | bmp.FlagLegacyAS | bmp.FlagAdjRIBOut

func (m *message) checkPeerHeader() {
	switch {
	case m.isLocRIB():
		m.checkLocRIBHeader()
	case m.peer.Type < bmp.PeerLocRIB:
		m.checkNeighborHeader()
	case !isExperimentalByte(uint8(m.peer.Type)):
		m.report(assignedCode, m.peerAt, "none of the documents has peer type %d", uint8(m.peer.Type))
	}
	if m.peer.Time == (bmp.Timestamp{}) && m.format.has(peerTimestamp) {
		m.report(peerTimestamp, m.peerAt+m.maskLen+secondsAt, "the timestamp of the Per-Peer Header is zero")
	}
	m.checkMicros(m.peer.Time.Micros, m.peerAt+m.maskLen+microsAt)
}

func (m *message) checkMicros(micros uint32, offset int) {
	const microsPerSecond = 1_000_000
	if micros >= microsPerSecond {
		m.report(microseconds, offset, "a timestamp has %d microseconds", micros)
	}
}

func (m *message) checkNeighborHeader() {
	known := uint8(viewFlags)
	if m.format.has(xFlag) { // These drafts count F among the flags of any peer.
		known |= bmp.FlagExtended | bmp.FlagFiltered
	}
	if reserved := m.peer.RawFlags() &^ known; reserved != 0 {
		m.report(reservedFlags, m.peerAt+flagsAt, "the peer flags have the reserved bits %#02x", reserved)
	}
	switch {
	case !m.hasFlag(bmp.FlagAdjRIBOut):
	case m.kind == bmp.TypeStatsReport:
		m.report(statsOFlag, m.peerAt+flagsAt, "a Stats Report has the O flag")
	case m.kind == bmp.TypePeerUp || m.kind == bmp.TypePeerDown:
		m.report(peerStateOFlag, m.peerAt+flagsAt, "a Peer Up or Peer Down has the O flag")
	}
	const globalInstance bmp.PeerType = 0
	if m.peer.Type == globalInstance && m.peer.Distinguisher != (bgp.RD{}) {
		m.report(globalDistinguisher, m.peerAt+distinguisherAt, "a global peer has the distinguisher %x", m.peer.Distinguisher[:])
	}
	m.checkAddress(peerAddress, m.peer.RawAddress(), m.peerAt+addressAt)
}

// checkAddress compares an address field with the V flag. Zero and the IPv6 loopback address fit either way.
func (m *message) checkAddress(rule *Rule, field [16]byte, offset int) {
	const paddingLen = 12
	isPadded := [paddingLen]byte(field[:]) == [paddingLen]byte{}
	switch {
	case !m.hasFlag(bmp.FlagIPv6) && !isPadded:
		m.report(rule, offset, "the V flag is clear, but the address %x does not start with 12 zero bytes", field)
	case m.hasFlag(bmp.FlagIPv6) && isPadded && field[paddingLen] != 0:
		m.report(rule, offset, "the V flag is set, but the address %x is one of IPv4", field)
	}
}

func (m *message) checkLocRIBHeader() {
	known := uint8(bmp.FlagFilteredLocRIB)
	if m.format.has(xFlag) {
		known |= bmp.FlagExtended
	}
	if reserved := m.peer.RawFlags() &^ known; reserved != 0 {
		m.report(locRIBFlags, m.peerAt+flagsAt, "the flags of a Loc-RIB have the reserved bits %#02x", reserved)
	}
	if m.peer.RawAddress() != [16]byte{} {
		m.report(locRIBHeader, m.peerAt+addressAt, "a Loc-RIB has the peer address %s", m.peer.Address)
	}
	isWildcard := m.peer.Mask.IsValid() // That has no identity of its own.
	if !isWildcard && (m.peer.ASN == 0 || !m.peer.HasBGPID()) {
		m.report(locRIBHeader, m.peerAt+m.maskLen+asnAt, "a Loc-RIB has AS %d and BGP ID %s", m.peer.ASN, m.peer.BGPID)
	}
	if m.kind == bmp.TypeRouteMirroring {
		m.report(locRIBMirroring, m.peerAt, "a Route Mirroring message is about a Loc-RIB")
	}
}
