package tablegen

import "encoding/binary"

var be = binary.BigEndian

// BMP message types, RFC 7854 section 4.1.
const (
	typeRouteMonitoring = 0
	typePeerDown        = 2
	typePeerUp          = 3
	typeInitiation      = 4
)

// The TLV types of [Draft20].
const (
	tlvGroup       = 4
	tlvBGPMessage  = 7
	tlvPathMarking = 8
)

// markings are the Path Marking values that a route can have.
var markings = [...]struct {
	best  bool
	value []byte
}{
	{true, []byte{0, 0, 0, 0x0a}},        // best and primary
	{false, []byte{0, 0, 0, 0x04, 0, 3}}, // not selected, lost on local preference
}

// begin appends a common header to an empty b. The length is left to [finish].
func (d Dialect) begin(b []byte, messageType byte) []byte {
	if d == V3 {
		return append(b, 3, 0, 0, 0, 0, messageType)
	}
	return append(b, 4, 0, 0, 0, 0, messageType)
}

func finish(b []byte) []byte {
	be.PutUint32(b[1:], uint32(len(b)))
	return b
}

func (d Dialect) initiation(name string) []byte {
	b := d.begin(nil, typeInitiation)
	for i, text := range []string{"generated table", name} { // sysDescr, sysName
		b = append(be.AppendUint16(be.AppendUint16(b, uint16(1+i)), uint16(len(text))), text...)
	}
	return finish(b)
}

func (d Dialect) peerUp(p peer) []byte {
	b := appendPeerHeader(d.begin(nil, typePeerUp), p)
	b = append(append(b, make([]byte, 12)...), routerAddress[:]...)
	b = be.AppendUint16(be.AppendUint16(b, 179), 50000)
	b = appendOpen(b, routerASN, routerAddress)
	return finish(appendOpen(b, uint16(p.asn()), p.ipv4()))
}

func (d Dialect) peerDown(p peer) []byte {
	const remoteClosedWithoutNotification = 4 // RFC 7854 section 4.9
	b := appendPeerHeader(d.begin(nil, typePeerDown), p)
	return finish(append(b, remoteClosedWithoutNotification))
}

func appendPeerHeader(b []byte, p peer) []byte {
	const seconds, microseconds = 1_767_225_600, 250_000
	address := p.ipv4()
	b = append(b, make([]byte, 1+1+8+12)...) // type, flags, distinguisher, address padding
	b = be.AppendUint32(append(b, address[:]...), p.asn())
	return be.AppendUint32(be.AppendUint32(append(b, address[:]...), seconds), microseconds)
}

func (d Dialect) appendRouteMonitoring(b []byte, u *update) []byte {
	b = appendPeerHeader(d.begin(b, typeRouteMonitoring), u.peer)
	if d == V3 {
		return finish(appendUpdate(b, u))
	}

	var indexes [len(markings)]uint16
	for i, marking := range markings {
		var room [128]byte
		members := room[:0]
		for n, r := range u.routes {
			if r.best == marking.best {
				members = be.AppendUint16(members, uint16(n+1))
			}
		}
		switch {
		case len(members) == 2:
			indexes[i] = be.Uint16(members)
		case len(members) > 2:
			indexes[i] = 0x8001 + uint16(i)
			b = appendIndexedTLV(b, tlvGroup, indexes[i], members)
		}
	}
	var room [1024]byte
	b = appendIndexedTLV(b, tlvBGPMessage, 0, appendUpdate(room[:0], u))
	for i, index := range indexes {
		if index != 0 {
			b = appendIndexedTLV(b, tlvPathMarking, index, markings[i].value)
		}
	}
	return finish(b)
}

func appendIndexedTLV(b []byte, code, index uint16, value []byte) []byte {
	b = be.AppendUint16(be.AppendUint16(b, code), uint16(len(value)))
	return append(be.AppendUint16(b, index), value...)
}
