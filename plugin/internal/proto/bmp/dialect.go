package bmp

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// meaning is what a TLV says, whichever number a draft gave it.
type meaning uint8

const (
	unknown meaning = iota
	bgpMessage
	group
	tableName
	statelessParsing
	sequence
	extendedFlags
	timestamp
	pathMarking
	as4Boolean
	addPathBoolean
	labelsBoolean
)

// meaningNames are the keys of the tlv_codes setting.
var meaningNames = [...]string{
	bgpMessage: "bgp_message", group: "group", tableName: "table_name", statelessParsing: "stateless_parsing",
	sequence: "sequence", extendedFlags: "extended_flags", timestamp: "timestamp", pathMarking: "path_marking",
	as4Boolean: "as4", addPathBoolean: "add_path", labelsBoolean: "multiple_labels",
}

// codes maps TLV numbers to meanings.
type codes []meaning

func (c codes) meaning(code uint16) meaning {
	if int(code) < len(c) {
		return c[code]
	}
	return unknown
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
}

// dialects holds every code point of version 4, in the order that we prefer
// when the evidence is even.
var dialects = []dialect{
	{
		name:  "draft-19",
		codes: codes{1: statelessParsing, 2: group, 3: tableName, 4: bgpMessage, 5: pathMarking},
	},
	{
		name:       "draft-21",
		codes:      codes{1: group, 2: tableName, 3: statelessParsing, 4: bgpMessage, 5: sequence, 6: extendedFlags, 7: timestamp},
		wrapsStats: true, markingByShape: true, firstTimeKind: 1,
	},
	{
		name: "draft-20",
		codes: codes{
			1: sequence, 2: extendedFlags, 3: timestamp, 4: group, 5: tableName, 6: statelessParsing, 7: bgpMessage, 8: pathMarking,
		},
		wrapsStats: true, markingByShape: true,
	},
	{
		name:  "draft-17",
		codes: codes{1: bgpMessage, 2: group, 3: tableName, 4: statelessParsing, 5: pathMarking},
	},
	{
		name:            "draft-16",
		codes:           codes{0: group, 1: statelessParsing, 2: bgpMessage, 3: tableName, 4: pathMarking},
		noEnterpriseBit: true, shortCapability: true, earlyPathStatus: true,
	},
	{
		name:            "frr-prototype",
		codes:           codes{3: tableName, 4: bgpMessage, 5: group, 6: as4Boolean, 7: addPathBoolean, 8: labelsBoolean, 9: pathMarking},
		earlyPathStatus: true,
	},
	{
		name:       "draft-00",
		codes:      codes{1: as4Boolean, 2: addPathBoolean, 3: labelsBoolean},
		bareUpdate: true, noEnterpriseBit: true,
	},
}

// markingCode is the number that Path Marking's own draft asked for.
const markingCode = 5

var (
	version3       = dialect{bareUpdate: true, noEnterpriseBit: true}
	unknownDialect = dialect{name: "unknown"}
)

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
func TLVNames() []string { return slices.Clone(meaningNames[unknown+1:]) }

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
		case index <= int(unknown):
			return n, fmt.Errorf("unknown TLV %q; use %s", tlv, strings.Join(TLVNames(), ", "))
		case code < 0 || code >= enterpriseBit:
			return n, fmt.Errorf("TLV number %d for %s is not between 0 and %d", code, tlv, enterpriseBit-1)
		case taken[code] != "":
			return n, fmt.Errorf("TLV number %d is given to both %s and %s", code, taken[code], tlv)
		}
		taken[code] = tlv
		for i := range n.allowed {
			// When no dialect is set, the new numbers are taken to describe a new draft. A new draft
			// will have a BGP Message TLV, so the dialect without one is left alone.
			if d := &n.allowed[i]; n.forced || !d.bareUpdate {
				d.renumber(meaning(index), code)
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

func (d *dialect) renumber(m meaning, code int) {
	renumbered := make(codes, max(len(d.codes), code+1))
	copy(renumbered, d.codes)
	if old := slices.Index(renumbered, m); old >= 0 {
		renumbered[old] = unknown
	}
	renumbered[code] = m
	d.codes = renumbered
	if m == pathMarking {
		d.markingByShape = false
	}
}

// meaningOf returns what t means in a Route Monitoring message.
func (d *dialect) meaningOf(t *TLV) meaning {
	if d.markingByShape && t.Type == markingCode && looksLikeMarking(t.Value) {
		return pathMarking
	}
	return d.codes.meaning(t.Type)
}

// meaningIn returns what t means in a message of any type.
func (d *dialect) meaningIn(kind MessageType, t *TLV) meaning {
	if kind == TypeRouteMonitoring {
		return d.meaningOf(t)
	}
	// Elsewhere only three TLVs exist (draft-20, section 5.6).
	m := d.codes.meaning(t.Type)
	if m != sequence && m != extendedFlags && m != timestamp {
		return unknown
	}
	if usedByRFC(kind, t.Type) && !t.canOnlyBe(m) {
		return unknown
	}
	return m
}

// usedByRFC reports whether a message type has its own TLV of this number. Those of
// Initiation and Peer Up are as RFC 9736 has parted them.
func usedByRFC(kind MessageType, code uint16) bool {
	switch kind {
	case TypeInitiation:
		return code == infoString || code == infoSysDescr || code == infoSysName
	case TypePeerUp, TypePeerDown:
		return code == infoString || code == infoTableName || code == infoAdminLabel
	case TypeTermination:
		return code == infoString || code == terminationReason
	case TypeRouteMirroring:
		return code == mirrorBGPMessage || code == mirrorInformation
	default:
		return false
	}
}
