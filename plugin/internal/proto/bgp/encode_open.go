package bgp

import (
	"cmp"
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
)

// This file makes and writes OPEN and NOTIFICATION messages, and the capabilities that say how to read an UPDATE.

// NewOpen returns the OPEN of a speaker that has some families. It offers 4-byte AS numbers if it is asked to, or has one itself.
func NewOpen(asn uint32, bgpID netip.Addr, families []Family, fourOctetAS bool) *Open {
	const version = 4
	o := &Open{Version: version, ASN: asn, BGPID: bgpID}
	for _, family := range families {
		o.Offer(family)
	}
	if fourOctetAS || needsFourOctets(asn) {
		o.add(Capability{Code: capFourOctetAS, Value: appendUint32(nil, asn)})
	}
	return o
}

// Offer adds the multiprotocol capability of a family, unless the OPEN has it.
func (o *Open) Offer(family Family) {
	if !slices.Contains(o.Families, family) {
		o.add(MultiprotocolCapability(family))
	}
}

// MultiprotocolCapability returns the capability that offers a family (RFC 4760, section 8).
func MultiprotocolCapability(family Family) Capability {
	value := binary.BigEndian.AppendUint16(nil, family.AFI)
	return Capability{Code: capMultiprotocol, Value: append(value, 0, family.SAFI)}
}

// WithAddPath returns capabilities whose ADD-PATH has an entry, in place of any other for its family.
// An entry without a direction only removes that.
func WithAddPath(capabilities []Capability, entry AddPath) []Capability {
	var directions uint8
	if entry.Receive {
		directions |= addPathReceive
	}
	if entry.Send {
		directions |= addPathSend
	}
	return withFamilyEntry(capabilities, CapAddPath, entry.Family, directions)
}

// WithLabelStacks returns capabilities that allow a family any number of labels, or only one (RFC 8277, section 2.1).
func WithLabelStacks(capabilities []Capability, family Family, allowed bool) []Capability {
	var count uint8
	if allowed {
		count = math.MaxUint8 // It stands for no limit.
	}
	return withFamilyEntry(capabilities, CapMultipleLabels, family, count)
}

// withFamilyEntry changes a capability that is a list of families, each with a value of one byte. A value of zero leaves the family out.
func withFamilyEntry(capabilities []Capability, code uint8, family Family, value uint8) []Capability {
	const entryLen = 4
	var (
		changed []Capability
		entries []byte
	)
	name := family.appendTo(nil)
	for _, capability := range capabilities {
		if capability.Code != code {
			changed = append(changed, capability)
			continue
		}
		for entry := range slices.Chunk(capability.Value, entryLen) {
			if len(entry) == entryLen && !slices.Equal(entry[:len(name)], name) {
				entries = append(entries, entry...)
			}
		}
	}
	if value != 0 {
		entries = append(append(entries, name...), value)
	}
	for part := range slices.Chunk(entries, math.MaxUint8/entryLen*entryLen) {
		changed = append(changed, Capability{Code: code, Value: part})
	}
	return changed
}

// AppendTo appends the capability's code, length and value.
func (c Capability) AppendTo(dst []byte) []byte {
	return append(append(dst, c.Code, byte(len(c.Value))), c.Value...)
}

// AppendMessage appends the OPEN, with its capabilities as its one optional parameter.
func (o *Open) AppendMessage(dst []byte) []byte {
	var capabilities []byte
	for _, capability := range o.Capabilities {
		capabilities = capability.AppendTo(capabilities)
	}
	return appendMessage(dst, TypeOpen, func(b []byte) []byte {
		b = append(b, o.Version)
		b = appendTwoOctetASN(b, o.ASN)
		b = binary.BigEndian.AppendUint16(b, o.HoldTime)
		b = AppendAddr(b, cmp.Or(o.BGPID, netip.IPv4Unspecified()))
		return appendParameters(b, capabilities)
	})
}

func appendParameters(dst, capabilities []byte) []byte {
	const parameterHeaderLen = 2
	switch n := len(capabilities); {
	case n == 0:
		return append(dst, 0)
	case parameterHeaderLen+n <= math.MaxUint8:
		dst = append(dst, byte(parameterHeaderLen+n), parameterCapabilities, byte(n))
		return append(dst, capabilities...)
	default: // RFC 9072
		return appendCounted(append(dst, math.MaxUint8, parameterExtendedLength), func(b []byte) []byte {
			return appendCounted(append(b, parameterCapabilities), func(b []byte) []byte { return append(b, capabilities...) })
		})
	}
}

// AppendMessage appends the NOTIFICATION.
func (n *Notification) AppendMessage(dst []byte) []byte {
	return appendMessage(dst, TypeNotification, func(b []byte) []byte {
		b = append(b, n.Code, n.Subcode)
		if len(n.Data) > 0 || n.Message == "" {
			return append(b, n.Data...)
		}
		text := n.Message[:min(len(n.Message), math.MaxUint8)]
		return append(append(b, byte(len(text))), text...)
	})
}
