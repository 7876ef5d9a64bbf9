package bmp

import (
	"encoding/binary"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// These are the types of the Information TLVs in Initiation, Peer Up and Peer Down
// messages. RFC 7854, section 4.4, assigns the first three.
const (
	TLVString     = 0
	TLVSysDescr   = 1
	TLVSysName    = 2
	TLVTableName  = 3 // RFC 9069
	TLVAdminLabel = 4 // RFC 8671
)

// TLVReason is the type of the Reason TLV (RFC 7854, section 4.5). A Termination
// message may also have TLVString TLVs.
const TLVReason = 1

var terminationReasons = map[uint16]wire.Text{
	0: "administratively closed",
	1: "unspecified",
	2: "out of resources",
	3: "redundant connection",
	4: "permanently administratively closed",
}

// decodeTrailer reads the TLVs that end a message. It calls use for each TLV to which the
// dialect gives no meaning, and use reports whether it has decoded that TLV.
func (m *Message) decodeTrailer(c wire.Cursor, detector *Detector, use func(*TLV) bool) {
	m.fields = m.fields[:len(m.fields)-c.Len()]
	// If the cursor has failed, the caller has already said what went wrong.
	if c.Err() == nil {
		m.readTrailer(c)
	}
	m.setDialect(detector.detect(m, 0))
	for i := range m.tlvs {
		t := &m.tlvs[i]
		t.used = false
		if m.dialect.meaningIn(m.Type, t) == MeaningUnknown {
			t.used = use(t)
		}
	}
}

// decodeInitiation decodes RFC 7854, section 4.3.
func (m *Message) decodeInitiation(c wire.Cursor, detector *Detector) error {
	m.decodeTrailer(c, detector, m.useInformation)
	return nil
}

// useInformation decodes an Information TLV, and reports whether it did. Only the first
// sysName, sysDescr and table name are decoded, so that a repeat stays as a raw TLV.
func (m *Message) useInformation(t *TLV) bool {
	// Numbers 1 to 3 are also draft-20's Sequence, Extended Flags and Timestamp, and
	// draft-00's booleans. Under another dialect we do not pass those off as text.
	clashes := codes{TLVSysDescr: MeaningSequence, TLVSysName: MeaningExtendedFlags, TLVTableName: MeaningTimestamp}
	boolean := len(t.Value) == 1 && t.Value[0] <= 1
	if m.Version == 4 && (boolean || t.canOnlyBe(clashes.meaning(t.Type))) {
		return false
	}
	d := m.Details
	switch {
	case t.Type == TLVString:
		d.Messages = append(d.Messages, wire.NewText(t.Value))
	case t.Type == TLVAdminLabel:
		d.AdminLabels = append(d.AdminLabels, wire.NewText(t.Value))
	case t.Type == TLVSysDescr && d.SysDescr == "":
		d.SysDescr = wire.NewText(t.Value)
	case t.Type == TLVSysName && d.SysName == "":
		m.checkName(t.Value)
		d.SysName = readName(t.Value)
	case t.Type == TLVTableName && m.Annotations.Table == "":
		m.checkName(t.Value)
		m.Annotations.Table = readName(t.Value)
	default:
		return false
	}
	return true
}

// TableNames returns all the names that a Peer Up or a Peer Down has for tables.
func (t *Annotations) TableNames() []wire.Text {
	names := []wire.Text{t.Table}
	for _, tlv := range t.Unknown {
		if tlv.Type == TLVTableName && !tlv.PEN.Present {
			names = append(names, readName(tlv.Value))
		}
	}
	return names
}

// decodeTermination decodes RFC 7854, section 4.5.
func (m *Message) decodeTermination(c wire.Cursor, detector *Detector) error {
	m.decodeTrailer(c, detector, func(t *TLV) bool {
		d := m.Details
		if t.Type == TLVReason && len(t.Value) == 2 && d.ReasonCode == nil {
			d.setReason(binary.BigEndian.Uint16(t.Value), terminationReasons)
			return true
		}
		if t.Type == TLVReason && len(t.Value) != 2 {
			m.Warnings.Addf("the Reason TLV has the wrong length: %d bytes", len(t.Value))
		}
		return t.Type == TLVString && m.useInformation(t)
	})
	return nil
}

func (d *Details) setReason(code uint16, names map[uint16]wire.Text) {
	d.ReasonCode = &code
	d.Reason = names[code]
	if d.Reason == "" {
		d.Reason = "unknown reason"
	}
}
