package bmp

import (
	"encoding/binary"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// maxNameLen is the RFCs' limit for sysName and a table's name. We hold routers
// to it because every record repeats both.
const maxNameLen = 255

// TimestampKinds names the entries of [Annotations.Timestamps].
var TimestampKinds = [...]string{"trigger", "export", "adj_rib_in", "loc_rib", "adj_rib_out"}

// Annotations is what TLVs say about a message, or about one of its routes.
type Annotations struct {
	Table         wire.Text
	Sequence      bgp.Optional[uint64]
	Timestamps    [len(TimestampKinds)]Timestamp
	ExtendedFlags []byte
	PathStatus    bgp.Optional[PathStatus]
	PathReason    bgp.Optional[PathReason]
	Unknown       []*TLV // in wire order
}

// annotate stores what t says in annotations, replacing what an earlier TLV of the same kind
// said.
func (m *Message) annotate(annotations *Annotations, t *TLV) {
	b := t.Value
	switch t.meaning {
	case MeaningTableName:
		if string(m.lastTableName) != string(b) {
			m.lastTableName = readName(b)
		}
		annotations.Table = m.lastTableName
	case MeaningSequence:
		annotations.Sequence = bgp.Some(binary.BigEndian.Uint64(b))
	case MeaningExtendedFlags:
		annotations.ExtendedFlags = b
	case MeaningPathMarking:
		annotations.PathStatus = bgp.Some(newPathStatus(binary.BigEndian.Uint32(b), m.dialect.earlyPathStatus))
		annotations.PathReason = bgp.Optional[PathReason]{}
		if len(b) == 6 {
			annotations.PathReason = bgp.Some(PathReason(binary.BigEndian.Uint16(b[4:])))
		}
	case MeaningTimestamp:
		if kind := int(b[0] - m.dialect.firstTimeKind); kind < len(annotations.Timestamps) {
			annotations.Timestamps[kind] = Timestamp{Seconds: binary.BigEndian.Uint32(b[1:])}
			if t.micros() < microsPerSecond {
				annotations.Timestamps[kind].Micros = t.micros()
			}
			return
		}
		fallthrough
	default:
		annotations.Unknown = append(annotations.Unknown, t)
	}
}

// micros returns the microseconds of a Timestamp TLV, which may leave them out.
func (t *TLV) micros() uint32 {
	if len(t.Value) < 9 {
		return 0
	}
	return binary.BigEndian.Uint32(t.Value[5:])
}

func readName(b []byte) wire.Text {
	return wire.NewText(b[:min(len(b), maxNameLen)])
}

// checkName warns if readName will cut b.
func (m *Message) checkName(b []byte) {
	if len(b) > maxNameLen {
		m.Warnings.Addf("cut a name of %d bytes to %d", len(b), maxNameLen)
	}
}

// PathStatus is the bit field of a Path Marking TLV, and above that which table names its bits.
// Saved tables hold the number.
type PathStatus uint64

// earlyStatusTable marks a status from before April 2025, when the bit for invalid_rov was
// dropped and those above it moved down (draft-ietf-grow-bmp-path-marking-tlv-02).
const earlyStatusTable PathStatus = 1 << 32

// bitsThatMoved are those to which the two tables give different names.
const bitsThatMoved = 0x400 | 0x800 | 0x1000

// These name the bits of a [PathStatus], from the lowest.
var (
	commonStatusNames = []string{
		"invalid", "best", "non_selected", "primary", "backup", "non_installed",
		"best_external", "add_path", "filtered_inbound", "filtered_outbound",
	}
	statusNames      = slices.Concat(commonStatusNames, []string{"stale", "suppressed"})
	earlyStatusNames = slices.Concat(commonStatusNames, []string{"invalid_rov", "stale", "suppressed"})
)

// AllPathStatusNames returns the names that a bit may have in any dialect.
func AllPathStatusNames() []string { return slices.Clone(earlyStatusNames) }

// newPathStatus marks the table only where it matters, so that equal meanings are equal values.
func newPathStatus(code uint32, isEarly bool) PathStatus {
	if isEarly && code&bitsThatMoved != 0 {
		return PathStatus(code) | earlyStatusTable
	}
	return PathStatus(code)
}

// PathStatusNamed returns the status that a record gave this code and these names.
func PathStatusNamed(code uint32, names []string) PathStatus {
	if early := newPathStatus(code, true); slices.Equal(early.Names(), names) {
		return early
	}
	return newPathStatus(code, false)
}

// Code returns the bits as they were sent.
func (s PathStatus) Code() uint32 { return uint32(s) }

// Names returns the names of the bits that are set and have one.
func (s PathStatus) Names() (names []string) {
	table := statusNames
	if s&earlyStatusTable != 0 {
		table = earlyStatusNames
	}
	for bit, name := range table {
		if s&(1<<bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}

// PathReason says why a path has its status.
type PathReason uint16

// Name returns the reason's name, or nothing if it has none.
func (r PathReason) Name() string {
	names := [...]string{
		1: "as_loop", "unresolvable_next_hop", "local_preference", "as_path_length", "origin",
		"med", "peer_type", "igp_cost", "router_id", "peer_address", "aigp",
	}
	if int(r) < len(names) {
		return names[r]
	}
	return ""
}
