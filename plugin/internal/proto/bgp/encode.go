package bgp

import (
	"encoding/binary"
	"errors"
	"math"
	"net/netip"
	"slices"
)

// This file writes what entry.go reads: an NLRI, and the values that [Attributes.AppendEntry] needs.

// AppendNLRI appends the route as an announcement has it on the wire, without its path ID.
func (r *Route) AppendNLRI(dst []byte) ([]byte, error) {
	if r.NLRI != nil {
		return append(dst, r.NLRI...), nil
	}
	var rd []byte
	if r.RD.Present {
		rd = r.RD.Value[:]
	}
	bits := 8*(len(r.Labels)+len(rd)) + int(r.bits)
	if !r.HasPrefix() || bits > math.MaxUint8 {
		return dst, errors.New("it has no prefix, or too many labels")
	}
	dst = append(dst, byte(bits))
	dst = append(dst, r.Labels...)
	dst = append(dst, rd...)
	dst = append(dst, r.address...)
	if r.hasHostBits() {
		dst[len(dst)-1] &= 0xff << (8 - r.bits%8)
	}
	return dst, nil
}

func (a *Attributes) firstOther(code uint8) (Attribute, bool) {
	for _, attr := range a.Other {
		if attr.Type == code {
			return attr, true
		}
	}
	return Attribute{}, false
}

// keepsWholeAIGP reports whether the attribute that the metric came from is among the others.
func (a *Attributes) keepsWholeAIGP() bool {
	attr, found := a.firstOther(attrAIGP)
	if !found {
		return false
	}
	var decoded Attributes
	decoded.decodeAIGP(attr)
	return decoded.AIGP == a.AIGP
}

// appendAIGP appends the TLV of RFC 7311, section 3, which has type 1 and 11 bytes in all.
func (a *Attributes) appendAIGP(dst []byte) []byte {
	dst = append(dst, 1, 0, 11)
	return binary.BigEndian.AppendUint64(dst, a.AIGP.Value)
}

// appendSegments divides a sequence that merging AS4_PATH has made too long for one segment.
func (p *ASPath) appendSegments(dst []byte, appendASN func([]byte, uint32) []byte, withConfederation bool) []byte {
	for kind, asns := range p.EachSegment {
		if !withConfederation && kind != segmentSequence && kind != segmentSet {
			continue
		}
		for part := range slices.Chunk(asns, math.MaxUint8) {
			dst = append(dst, byte(kind), byte(len(part)))
			for _, asn := range part {
				dst = appendASN(dst, asn)
			}
		}
	}
	return dst
}

func (f attributeForm) appendASN(dst []byte, asn uint32) []byte {
	if f.twoOctetAS {
		return appendTwoOctetASN(dst, asn)
	}
	return appendUint32(dst, asn)
}

func needsFourOctets(asn uint32) bool { return asn > math.MaxUint16 }

func appendTwoOctetASN(dst []byte, asn uint32) []byte {
	if needsFourOctets(asn) {
		asn = asTrans
	}
	return binary.BigEndian.AppendUint16(dst, uint16(asn))
}

// writeAS4 writes the AS numbers that two bytes could not hold (RFC 6793, section 4.2.2).
func (a *Attributes) writeAS4(w *attributeWriter) {
	if slices.ContainsFunc(a.ASPath.ASNs, needsFourOctets) {
		w.write(attrAS4Path, func(b []byte) []byte { return a.ASPath.appendSegments(b, appendUint32, false) })
	}
	if aggregator := a.Aggregator.Value; needsFourOctets(aggregator.ASN) {
		w.write(attrAS4Aggregator, func(b []byte) []byte { return AppendAddr(appendUint32(b, aggregator.ASN), aggregator.Address) })
	}
}

// fitsNextHopAttribute reports whether NEXT_HOP is the place for the section's next hop.
func (s *Section) fitsNextHopAttribute() bool {
	return s.NextHop.Is4() && s.Family.SAFI == SAFIUnicast
}

// appendNextHop appends the next hop after its length. In VPN families each address follows a zero RD.
func (s *Section) appendNextHop(dst []byte) []byte {
	var rd []byte
	if _, hasRD := s.Family.PrefixLayout(); hasRD || s.Family.SAFI == SAFILinkStateVPN {
		rd = make([]byte, len(RD{}))
	}
	start := len(dst)
	dst = append(dst, 0)
	for _, addr := range [...]netip.Addr{s.NextHop, s.LinkLocal} {
		if addr.IsValid() {
			dst = append(dst, rd...)
			dst = AppendAddr(dst, addr)
		}
	}
	dst[start] = byte(len(dst) - start - 1)
	return dst
}

// attributeWriter appends path attributes, each type at most once.
type attributeWriter struct {
	out     []byte
	written attributeSet
}

// write appends an attribute with the flags that its RFC gives it.
func (w *attributeWriter) write(code uint8, appendValue func([]byte) []byte) {
	w.writeWithFlags(code, requiredFlags[code], appendValue)
}

func (w *attributeWriter) writeWithFlags(code, flags uint8, appendValue func([]byte) []byte) {
	if !w.written.insert(code) {
		return
	}
	const flagsAt, lengthAt, valueAt = 0, 2, 3
	start := len(w.out)
	w.out = appendValue(append(w.out, flags, code, 0))
	length := len(w.out) - start - valueAt
	w.out[start+lengthAt] = byte(length)
	if length > math.MaxUint8 || flags&flagExtendedLength != 0 {
		w.out[start+flagsAt] |= flagExtendedLength
		w.out = slices.Insert(w.out, start+lengthAt, byte(length>>8))
	}
}

func (w *attributeWriter) writeNumber(code uint8, number Optional[uint32]) {
	if number.Present {
		w.write(code, func(b []byte) []byte { return appendUint32(b, number.Value) })
	}
}

func writeList[T any](w *attributeWriter, code uint8, items []T, appendItem func([]byte, T) []byte) {
	if len(items) == 0 {
		return
	}
	w.write(code, func(b []byte) []byte {
		for _, item := range items {
			b = appendItem(b, item)
		}
		return b
	})
}

func appendUint32[T ~uint32](dst []byte, n T) []byte {
	return binary.BigEndian.AppendUint32(dst, uint32(n))
}

func appendLargeCommunity(dst []byte, c LargeCommunity) []byte {
	for _, n := range c {
		dst = appendUint32(dst, n)
	}
	return dst
}

// AppendAddr appends the 4 or 16 bytes of an address.
func AppendAddr(dst []byte, addr netip.Addr) []byte {
	dst, _ = addr.WithZone("").AppendBinary(dst) // It never fails.
	return dst
}
