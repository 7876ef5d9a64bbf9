package conformance

import (
	"bytes"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// This file checks the format of Peer Up and Peer Down messages.

// The Peer Down reasons of RFC 7854, section 4.9, and of RFC 9069.
const (
	downLocalNotification  = 1
	downLocalEvent         = 2
	downRemoteNotification = 3
	downWithTLVs           = 6
)

// peerUp holds the fixed fields of a Peer Up.
type peerUp struct {
	addressAt, portsAt int
	address            [16]byte
	ports              uint32
	sent, received     wire.Cursor
}

func (m *message) checkPeerUp() {
	var up peerUp
	up.addressAt = m.body.Offset()
	copy(up.address[:], m.body.Bytes(len(up.address), "local address"))
	up.portsAt = m.body.Offset()
	up.ports = m.body.Uint32("pair of ports")
	up.sent = bgp.ReadMessage(&m.body, bgp.TypeOpen)
	up.received = bgp.ReadMessage(&m.body, bgp.TypeOpen)
	if m.body.Err() != nil {
		m.refuse(peerUpFormat, m.body.Err())
		return
	}
	for _, open := range []wire.Cursor{up.sent, up.received} {
		const fixedFieldsLen = 10
		if open.Len() < fixedFieldsLen {
			m.report(peerUpFormat, open.Offset(), "an OPEN has a body of %d bytes, and needs at least %d", open.Len(), fixedFieldsLen)
		}
	}
	tlvs, _ := m.checkTLVs()
	m.checkPeerInformation(tlvs)
	if m.isLocRIB() {
		m.checkLocRIBPeerUp(&up, tlvs.ofRFC(bmp.TLVTableName))
		return
	}
	m.checkAddress(peerUpFormat, up.address, up.addressAt)
	if up.ports != 0 && up.address == m.peer.RawAddress() && up.hasOneSpeaker() {
		m.report(ownPeerPorts, up.portsAt, "the peer %s is the router itself, but the ports are not zero", m.peer.Address)
	}
}

// hasOneSpeaker reports whether both OPENs have the same BGP ID. Two speakers on one host may share an address.
func (up *peerUp) hasOneSpeaker() bool {
	sent, _ := bgp.ParseOpen(up.sent)
	received, _ := bgp.ParseOpen(up.received)
	return sent != nil && received != nil && sent.BGPID == received.BGPID
}

func (m *message) checkPeerInformation(tlvs tlvList) {
	m.checkUTF8(informationText, tlvs.ofRFC(bmp.TLVString))
	m.checkUTF8(adminLabel, tlvs.ofRFC(bmp.TLVAdminLabel))
	m.checkTableNames(peerTableName, tlvs.ofRFC(bmp.TLVTableName))
}

func (m *message) checkLocRIBPeerUp(up *peerUp, names tlvList) {
	if up.address != [16]byte{} {
		m.report(locRIBPeerUp, up.addressAt, "a Loc-RIB has the local address %x", up.address)
	}
	if up.ports != 0 {
		m.report(locRIBPeerUp, up.portsAt, "the ports of a Loc-RIB are not zero")
	}
	if !bytes.Equal(up.sent.Peek(), up.received.Peek()) {
		m.report(locRIBPeerUp, up.received.Offset(), "the received OPEN of a Loc-RIB is not a copy of the sent one")
	}
	if open, err := bgp.ParseOpen(up.sent); open != nil && err == nil && !bgp.Unopposed(open).FourOctetAS {
		m.report(locRIBCapabilities, up.sent.Offset(), "the OPEN of a Loc-RIB lacks the capability for 4-byte AS numbers")
	}
	isGlobal := func(t tlv) bool { return string(t.Value) == "global" }
	isDefault := m.peer.Distinguisher == (bgp.RD{}) && !m.hasFlag(bmp.FlagFilteredLocRIB) // Filtered views need names that tell them apart.
	if isDefault && len(names) > 0 && !slices.ContainsFunc(names, isGlobal) {
		m.report(locRIBGlobalName, names[0].Offset, `the Loc-RIB with a distinguisher of zero is named %.64q, not "global"`, names[0].Value)
	}
}

func (m *message) checkPeerDown() {
	reasonAt := m.body.Offset()
	reason := m.body.Uint8("Peer Down reason")
	switch reason {
	case downLocalNotification, downRemoteNotification:
		if _, err := bgp.ParseNotification(bgp.ReadMessage(&m.body, bgp.TypeNotification)); err != nil {
			m.body.Fail(err)
		}
	case downLocalEvent:
		m.body.Uint16("FSM event")
	}
	if m.isLocRIB() && reason != downWithTLVs {
		m.report(locRIBPeerDown, reasonAt, "a Loc-RIB goes down with reason %d, not %d", reason, downWithTLVs)
	}
	switch {
	case m.body.Err() != nil:
		m.refuse(peerDownFormat, m.body.Err())
	case reason == 0 || reason > downWithTLVs:
		m.report(assignedCode, reasonAt, "none of the documents has Peer Down reason %d", reason)
	case m.format.Version() == 4 || reason == downWithTLVs:
		tlvs, _ := m.checkTLVs()
		m.checkPeerInformation(tlvs)
	case m.body.Len() > 0:
		m.report(peerDownFormat, m.body.Offset(), "%d bytes follow all that reason %d has in version 3", m.body.Len(), reason)
	}
}
