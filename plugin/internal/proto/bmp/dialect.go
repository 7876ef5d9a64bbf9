package bmp

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// Meaning is what a TLV says, whichever number a draft gave it.
type Meaning uint8

// The meanings. The last three are booleans that early drafts have in place of Stateless Parsing.
const (
	MeaningUnknown Meaning = iota
	MeaningBGPMessage
	MeaningGroup
	MeaningTableName
	MeaningStatelessParsing
	MeaningSequence
	MeaningExtendedFlags
	MeaningTimestamp
	MeaningPathMarking
	MeaningAS4
	MeaningAddPath
	MeaningMultipleLabels
)

// meaningNames are the keys of the tlv_codes setting.
var meaningNames = [...]string{
	MeaningBGPMessage:       "bgp_message",
	MeaningGroup:            "group",
	MeaningTableName:        "table_name",
	MeaningStatelessParsing: "stateless_parsing",
	MeaningSequence:         "sequence",
	MeaningExtendedFlags:    "extended_flags",
	MeaningTimestamp:        "timestamp",
	MeaningPathMarking:      "path_marking",
	MeaningAS4:              "as4",
	MeaningAddPath:          "add_path",
	MeaningMultipleLabels:   "multiple_labels",
}

func (m Meaning) String() string { return meaningNames[m] }

// codes maps TLV numbers to meanings.
type codes []Meaning

func (c codes) meaning(code uint16) Meaning {
	if int(code) < len(c) {
		return c[code]
	}
	return MeaningUnknown
}

// dialect is one numbering of the TLVs of version 4, together with the few other ways in
// which the drafts differ.
type dialect struct {
	name  string
	codes codes

	// bareUpdate says that the UPDATE is not in a TLV, and that the TLVs after it have no
	// index.
	bareUpdate bool
	// noEnterpriseBit says that the top bit of a type is part of the number.
	noEnterpriseBit bool
	// wrapsStats says that a Stats Report is made of TLVs.
	wrapsStats bool
	// shortCapability says that a Stateless Parsing TLV may lack the capability's length.
	shortCapability bool
	// markingByShape says that a TLV of number 5 is Path Marking if it has that shape.
	markingByShape bool
	// earlyPathStatus says that the bits of Path Marking have the meanings of 2024.
	earlyPathStatus bool
	// firstTimeKind is the number that a Timestamp TLV gives to the first of TimestampKinds.
	firstTimeKind uint8
	// optionalMicros says that a Timestamp TLV may end with its seconds. We read that in every dialect.
	optionalMicros bool
	// needsTime says that the timestamp of a Per-Peer Header must not be zero. We read zero in every dialect.
	needsTime bool
	// groupIDInValue says that senders put a group's ID in front of its members. We read both forms in every dialect.
	groupIDInValue bool
}

// dialects holds every code point of version 4, in the order that we prefer
// when the evidence is even.
var dialects = []dialect{
	{
		name: "draft-19",
		codes: codes{
			1: MeaningStatelessParsing, 2: MeaningGroup, 3: MeaningTableName, 4: MeaningBGPMessage, 5: MeaningPathMarking,
		},
		needsTime: true,
	},
	{
		name: "draft-21",
		codes: codes{
			1: MeaningGroup, 2: MeaningTableName, 3: MeaningStatelessParsing, 4: MeaningBGPMessage,
			5: MeaningSequence, 6: MeaningExtendedFlags, 7: MeaningTimestamp,
		},
		wrapsStats: true, markingByShape: true, firstTimeKind: 1, optionalMicros: true, needsTime: true,
	},
	{
		name: "draft-20",
		codes: codes{
			1: MeaningSequence, 2: MeaningExtendedFlags, 3: MeaningTimestamp, 4: MeaningGroup,
			5: MeaningTableName, 6: MeaningStatelessParsing, 7: MeaningBGPMessage, 8: MeaningPathMarking,
		},
		wrapsStats: true, markingByShape: true,
	},
	{
		name: "draft-17",
		codes: codes{
			1: MeaningBGPMessage, 2: MeaningGroup, 3: MeaningTableName, 4: MeaningStatelessParsing, 5: MeaningPathMarking,
		},
		needsTime: true,
	},
	{
		name: "draft-16",
		codes: codes{
			0: MeaningGroup, 1: MeaningStatelessParsing, 2: MeaningBGPMessage, 3: MeaningTableName, 4: MeaningPathMarking,
		},
		noEnterpriseBit: true, shortCapability: true, earlyPathStatus: true,
	},
	{
		name: "frr-prototype",
		codes: codes{
			3: MeaningTableName, 4: MeaningBGPMessage, 5: MeaningGroup, 6: MeaningAS4,
			7: MeaningAddPath, 8: MeaningMultipleLabels, 9: MeaningPathMarking,
		},
		earlyPathStatus: true, groupIDInValue: true,
	},
	{
		name:       "draft-00",
		codes:      codes{1: MeaningAS4, 2: MeaningAddPath, 3: MeaningMultipleLabels},
		bareUpdate: true, noEnterpriseBit: true,
	},
}

// markingCode is the number that Path Marking's own draft asked for.
const markingCode = 5

var (
	version3       = dialect{bareUpdate: true, noEnterpriseBit: true}
	unknownDialect = dialect{name: "unknown"}
)

func (d *dialect) version() uint8 {
	if d == &version3 {
		return 3
	}
	return 4
}

// DialectNames returns the names of the dialects, sorted.
func DialectNames() []string {
	var names []string
	for _, d := range dialects {
		names = append(names, d.name)
	}
	slices.Sort(names)
	return names
}

// TLVNames returns the names of the TLVs whose numbers can be overridden.
func TLVNames() []string { return slices.Clone(meaningNames[MeaningUnknown+1:]) }

// Numbering is the dialects that a session may speak. The zero value is all of
// them, as published.
type Numbering struct {
	allowed []dialect
	forced  bool
}

// NewNumbering allows the named dialect, or all of them if name is empty. overrides maps
// the names of TLVs to new numbers, which replace the published ones.
func NewNumbering(name string, overrides map[string]int) (Numbering, error) {
	n := Numbering{allowed: slices.Clone(dialects), forced: name != ""}
	if n.forced {
		n.allowed = slices.DeleteFunc(n.allowed, func(d dialect) bool { return d.name != name })
		if len(n.allowed) == 0 {
			return n, fmt.Errorf("unknown dialect %q; use auto, %s", name, strings.Join(DialectNames(), ", "))
		}
	}
	taken := map[int]string{}
	for _, tlv := range slices.Sorted(maps.Keys(overrides)) {
		code := overrides[tlv]
		index := slices.Index(meaningNames[:], tlv)
		switch {
		case index <= int(MeaningUnknown):
			return n, fmt.Errorf("unknown TLV %q; use %s", tlv, strings.Join(TLVNames(), ", "))
		case code < 0 || code >= EnterpriseBit:
			return n, fmt.Errorf("TLV number %d for %s is not between 0 and %d", code, tlv, EnterpriseBit-1)
		case taken[code] != "":
			return n, fmt.Errorf("TLV number %d is given to both %s and %s", code, taken[code], tlv)
		}
		taken[code] = tlv
		for i := range n.allowed {
			// When no dialect is set, the new numbers are taken to describe a new draft. A new draft
			// will have a BGP Message TLV, so the dialect without one is left alone.
			if d := &n.allowed[i]; n.forced || !d.bareUpdate {
				d.renumber(Meaning(index), code)
			}
		}
	}
	return n, nil
}

func (n Numbering) dialects() []dialect {
	if n.allowed == nil {
		return dialects
	}
	return n.allowed
}

func (d *dialect) renumber(m Meaning, code int) {
	renumbered := make(codes, max(len(d.codes), code+1))
	copy(renumbered, d.codes)
	if old := slices.Index(renumbered, m); old >= 0 {
		renumbered[old] = MeaningUnknown
	}
	renumbered[code] = m
	d.codes = renumbered
	if m == MeaningPathMarking {
		d.markingByShape = false
	}
}

// meaningOf returns what t means in a Route Monitoring message.
func (d *dialect) meaningOf(t *TLV) Meaning {
	if d.markingByShape && t.Type == markingCode && looksLikeMarking(t.Value) {
		return MeaningPathMarking
	}
	return d.codes.meaning(t.Type)
}

// meaningIn returns what t means in a message of any type.
func (d *dialect) meaningIn(kind MessageType, t *TLV) Meaning {
	if kind == TypeRouteMonitoring {
		return d.meaningOf(t)
	}
	// Elsewhere only three TLVs exist (draft-20, section 5.6).
	m := d.codes.meaning(t.Type)
	if m != MeaningSequence && m != MeaningExtendedFlags && m != MeaningTimestamp {
		return MeaningUnknown
	}
	if usedByRFC(kind, t.Type) && !t.canOnlyBe(m) {
		return MeaningUnknown
	}
	return m
}

// usedByRFC reports whether a message type has its own TLV of this number. Those of
// Initiation and Peer Up are as RFC 9736 has parted them.
func usedByRFC(kind MessageType, code uint16) bool {
	switch kind {
	case TypeInitiation:
		return code == TLVString || code == TLVSysDescr || code == TLVSysName
	case TypePeerUp, TypePeerDown:
		return code == TLVString || code == TLVTableName || code == TLVAdminLabel
	case TypeTermination:
		return code == TLVString || code == TLVReason
	case TypeRouteMirroring:
		return code == TLVMirroredMessage || code == TLVMirrorInformation
	default:
		return false
	}
}
