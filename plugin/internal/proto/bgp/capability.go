package bgp

import (
	"encoding/binary"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Capability is one capability of an OPEN (RFC 5492).
type Capability struct {
	Code  uint8    `json:"code" doc:"The number in IANA's Capability Codes registry"`
	Name  string   `json:"name,omitempty" doc:"Such as multiprotocol or add_path; absent if we do not know the code"`
	Value wire.Hex `json:"value,omitempty" doc:"The capability's bytes, without its code and length"`
}

// These are the capabilities that change how we decode, or whose values we decode. IANA's
// Capability Codes registry assigns the numbers.
const (
	capMultiprotocol   = 1
	capExtendedMessage = 6
	CapMultipleLabels  = 8
	capGracefulRestart = 64
	capFourOctetAS     = 65
	CapAddPath         = 69
	capFQDN            = 73
)

var capabilityNames = map[uint8]string{
	capMultiprotocol:   "multiprotocol",
	2:                  "route_refresh",
	3:                  "outbound_route_filtering",
	5:                  "extended_next_hop",
	capExtendedMessage: "extended_message",
	7:                  "bgpsec",
	CapMultipleLabels:  "multiple_labels",
	9:                  "role",
	capGracefulRestart: "graceful_restart",
	capFourOctetAS:     "four_octet_as",
	67:                 "dynamic_capability",
	68:                 "multisession",
	CapAddPath:         "add_path",
	70:                 "enhanced_route_refresh",
	71:                 "long_lived_graceful_restart",
	capFQDN:            "fqdn",
	75:                 "software_version",
	76:                 "paths_limit",
	128:                "prestandard_route_refresh",
}

// ReadCapability reads a capability's code, length and value.
func ReadCapability(c *wire.Cursor) Capability {
	code := c.Uint8("capability code")
	length := int(c.Uint8("capability length"))
	return Capability{code, capabilityNames[code], c.Bytes(length, "capability")}
}

// AddPath says in which directions a speaker uses path IDs for a family (RFC 7911).
type AddPath struct {
	Family  Family `json:"family" doc:"The family that the two directions apply to"`
	Receive bool   `json:"receive" doc:"The speaker accepts path IDs; in negotiated, the router receives them"`
	Send    bool   `json:"send" doc:"The speaker offers to send path IDs; in negotiated, the router sends them"`
}

// These are the bits of the Send/Receive field.
const (
	addPathReceive = 1
	addPathSend    = 2
)

// AppendAddPaths appends the entries in the value of an ADD-PATH capability.
func AppendAddPaths(dst []AddPath, value []byte) []AddPath {
	for ; len(value) >= 4; value = value[4:] {
		family := Family{binary.BigEndian.Uint16(value), value[2]}
		directions := value[3]
		dst = append(dst, AddPath{Family: family, Receive: directions&addPathReceive != 0, Send: directions&addPathSend != 0})
	}
	return dst
}

// FindAddPath returns the directions that the entries give for a family. If no entry names
// the family, both directions are false.
func FindAddPath(entries []AddPath, family Family) AddPath {
	found := AddPath{Family: family}
	for _, entry := range entries {
		if entry.Family == family {
			found.Receive = found.Receive || entry.Receive
			found.Send = found.Send || entry.Send
		}
	}
	return found
}

// LabelStackFamilies returns the families for which the value of a Multiple Labels
// capability allows more than one label (RFC 8277, section 2.1).
func LabelStackFamilies(value []byte) []Family {
	if len(value)%4 != 0 {
		return nil
	}
	var families []Family
	named := map[Family]bool{}
	for entry := range slices.Chunk(value, 4) {
		family := Family{binary.BigEndian.Uint16(entry), entry[2]}
		count := entry[3]
		if count > 1 && !named[family] {
			named[family] = true
			families = append(families, family)
		}
	}
	return families
}

// HasValidLength reports false for a capability that changes how we decode and
// whose value cannot be what its RFC describes.
func (c Capability) HasValidLength() bool {
	switch c.Code {
	case capMultiprotocol, capFourOctetAS:
		return len(c.Value) == 4
	case CapAddPath, CapMultipleLabels:
		return len(c.Value)%4 == 0
	default:
		return true
	}
}
