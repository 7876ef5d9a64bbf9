package tablegen

// BGP message types, RFC 4271 section 4.1.
const (
	bgpOpen   = 1
	bgpUpdate = 2
)

// Path attribute flags and types.
const (
	optional       = 0x80
	transitive     = 0x40
	extendedLength = 0x10

	attrOrigin           = 1
	attrASPath           = 2
	attrNextHop          = 3
	attrMED              = 4
	attrCommunities      = 8
	attrMPReach          = 14
	attrMPUnreach        = 15
	attrLargeCommunities = 32
)

const marker = "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff\xff"

func appendOpen(b []byte, asn uint16, id [4]byte) []byte {
	b = append(append(b, marker...), 0, 49, bgpOpen, 4)
	b = append(be.AppendUint16(be.AppendUint16(b, asn), 90), id[:]...)
	b = append(b, 20, 2, 18, // one parameter, of three capabilities
		1, 4, 0, 1, 0, 1, // IPv4 unicast
		1, 4, 0, 2, 0, 1, // IPv6 unicast
		65, 4) // four-octet AS number
	return be.AppendUint32(b, uint32(asn))
}

func appendWithdrawal(b []byte, u *update) []byte {
	start := len(b)
	b = append(append(b, marker...), 0, 0, bgpUpdate, 0, 0)
	if u.ipv6 {
		b = append(b, 0, 0)
		attributes := len(b)
		b = append(b, optional|extendedLength, attrMPUnreach, 0, 0)
		value := len(b)
		b = appendPrefixes(append(b, 0, 2, 1), u.routes)
		be.PutUint16(b[value-2:], uint16(len(b)-value))
		be.PutUint16(b[attributes-2:], uint16(len(b)-attributes))
	} else {
		withdrawn := len(b)
		b = appendPrefixes(b, u.routes)
		be.PutUint16(b[withdrawn-2:], uint16(len(b)-withdrawn))
		b = append(b, 0, 0)
	}
	be.PutUint16(b[start+len(marker):], uint16(len(b)-start))
	return b
}

func appendUpdate(b []byte, u *update) []byte {
	if u.withdraws {
		return appendWithdrawal(b, u)
	}
	start := len(b)
	b = append(append(b, marker...), 0, 0, bgpUpdate, 0, 0, 0, 0)
	attributes := len(b)
	switch {
	case len(u.routes) > 0:
		b = appendAttributes(b, u)
	case u.ipv6:
		b = append(b, optional, attrMPUnreach, 3, 0, 2, 1)
	}
	be.PutUint16(b[attributes-2:], uint16(len(b)-attributes))
	if !u.ipv6 {
		b = appendPrefixes(b, u.routes)
	}
	be.PutUint16(b[start+len(marker):], uint16(len(b)-start))
	return b
}

func appendAttributes(b []byte, u *update) []byte {
	const igp, asSequence = 0, 2
	b = append(b, transitive, attrOrigin, 1, igp)
	b = append(b, transitive, attrASPath, byte(2+4*len(u.path)), asSequence, byte(len(u.path)))
	b = appendUint32s(b, u.path)
	if !u.ipv6 {
		nextHop := u.peer.ipv4()
		b = append(append(b, transitive, attrNextHop, 4), nextHop[:]...)
	}
	if u.med != 0 {
		b = be.AppendUint32(append(b, optional, attrMED, 4), u.med)
	}
	if len(u.communities) > 0 {
		b = append(b, optional|transitive, attrCommunities, byte(4*len(u.communities)))
		b = appendUint32s(b, u.communities)
	}
	if u.ipv6 {
		b = append(b, optional|extendedLength, attrMPReach, 0, 0)
		value := len(b)
		nextHop := u.peer.ipv6()
		b = append(append(b, 0, 2, 1, 16), nextHop[:]...)
		b = appendPrefixes(append(b, 0), u.routes)
		be.PutUint16(b[value-2:], uint16(len(b)-value))
	}
	if len(u.large) > 0 {
		b = append(b, optional|transitive, attrLargeCommunities, byte(12*len(u.large)))
		for _, c := range u.large {
			b = appendUint32s(b, c[:])
		}
	}
	return b
}

func appendUint32s(b []byte, values []uint32) []byte {
	for _, v := range values {
		b = be.AppendUint32(b, v)
	}
	return b
}

func appendPrefixes(b []byte, routes []route) []byte {
	for _, r := range routes {
		bits := r.prefix.Bits()
		b = append(append(b, byte(bits)), r.prefix.Addr().AsSlice()[:(bits+7)/8]...)
	}
	return b
}
