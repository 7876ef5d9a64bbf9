package bgp

import (
	"encoding/binary"
	"errors"
	"math"
)

// This file writes whole UPDATE messages.

// appendMessage appends a header, and then the body that a function appends. The length field is of no use past 65,535 bytes.
func appendMessage(dst []byte, kind MessageType, appendBody func([]byte) []byte) []byte {
	start := len(dst)
	dst = append(dst, marker...)
	dst = appendBody(append(dst, 0, 0, byte(kind)))
	binary.BigEndian.PutUint16(dst[start+lengthAt:], uint16(len(dst)-start))
	return dst
}

// appendCounted appends what a function appends, behind a length of two bytes.
func appendCounted(dst []byte, appendValue func([]byte) []byte) []byte {
	start := len(dst)
	dst = appendValue(append(dst, 0, 0))
	binary.BigEndian.PutUint16(dst[start:], uint16(len(dst)-start-2))
	return dst
}

func (f Family) appendTo(dst []byte) []byte {
	return append(binary.BigEndian.AppendUint16(dst, f.AFI), f.SAFI)
}

// WasParsed reports whether u comes from a message, as opposed to a table or a stored record.
func (u *Update) WasParsed() bool { return u.body != nil }

// DeclaresFourOctetAS returns the width of AS number that the parsed message was declared to have.
func (u *Update) DeclaresFourOctetAS() bool { return u.fourOctetAS }

// NeedsTwoOctetSession reports whether OPENs that agree on 4-byte AS numbers would change the parsed message's meaning, or put it
// in doubt. That is so if it has the attributes of RFC 6793, or a path of 2-byte numbers that also reads as one of 4-byte numbers.
func (u *Update) NeedsTwoOctetSession() bool {
	a := &u.Attributes
	isInDoubt := len(a.ASPath.ASNs) > 0 && a.ASPath.width == 2 && !a.ASPath.provesWidth
	return isInDoubt || a.HasAS4Attribute()
}

// AppendParsed appends the message that u was parsed from.
func (u *Update) AppendParsed(dst []byte) []byte {
	return appendMessage(dst, TypeUpdate, func(b []byte) []byte { return append(b, u.body...) })
}

// AppendEndOfRIB appends the End-of-RIB marker of a family (RFC 4724, section 2).
func AppendEndOfRIB(dst []byte, family Family) []byte { return appendWithdrawal(dst, family, nil) }

var errUpdateTooLong = errors.New("its attributes do not fit in an UPDATE")

// AppendRoute appends an UPDATE that has one route of one of u's sections.
func (u *Update) AppendRoute(dst []byte, s *Section, route Route, fourOctetAS bool) ([]byte, error) {
	var storage [64]byte
	nlri := storage[:0]
	if s.PathIDs {
		nlri = appendUint32(nlri, route.PathID)
	}
	if s.Withdraw && s.Family.HasLabels() {
		route.Labels = Labels{withdrawnLabel >> 16, 0, 0}
	}
	nlri, err := route.AppendNLRI(nlri)
	if err != nil {
		return dst, err
	}
	if s.Withdraw {
		return appendWithdrawal(dst, s.Family, nlri), nil
	}
	message := u.Attributes.appendAnnouncement(dst, s, nlri, attributeForm{twoOctetAS: !fourOctetAS})
	if len(message)-len(dst) > math.MaxUint16 {
		return dst, errUpdateTooLong
	}
	return message, nil
}

func appendWithdrawal(dst []byte, family Family, nlri []byte) []byte {
	return appendMessage(dst, TypeUpdate, func(b []byte) []byte {
		if family == IPv4Unicast {
			b = appendCounted(b, func(b []byte) []byte { return append(b, nlri...) })
			return append(b, 0, 0)
		}
		return appendCounted(append(b, 0, 0), func(b []byte) []byte {
			w := attributeWriter{out: b}
			w.write(attrMPUnreach, func(b []byte) []byte { return append(family.appendTo(b), nlri...) })
			return w.out
		})
	})
}

func (a *Attributes) appendAnnouncement(dst []byte, s *Section, nlri []byte, f attributeForm) []byte {
	return appendMessage(dst, TypeUpdate, func(b []byte) []byte {
		b = append(b, 0, 0) // Nothing is withdrawn.
		if s.Family == IPv4Unicast && !s.NextHop.Is6() {
			f.nextHop = s.NextHop
			b = appendCounted(b, func(b []byte) []byte { return a.appendAll(b, f) })
			return append(b, nlri...)
		}
		f.appendReach = func(b []byte) []byte {
			b = s.appendNextHop(s.Family.appendTo(b))
			return append(append(b, 0), nlri...) // A reserved byte comes first.
		}
		return appendCounted(b, func(b []byte) []byte { return a.appendAll(b, f) })
	})
}
