package bmp

import (
	"bytes"
	"math/bits"
	"slices"
	"unicode"
	"unicode/utf8"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// dialectSet is a set of dialects. Bit i stands for dialect i of a [Numbering].
type dialectSet uint16

// Detector works out a connection's dialect from each message as it comes. It
// never waits for more evidence: it narrows the candidates and takes the first.
type Detector struct {
	Numbering Numbering

	// candidates is the dialects that fit the messages so far. It is empty until one gives
	// evidence.
	candidates dialectSet
}

// Candidates returns the dialects that the evidence allows, or nil without any.
func (d *Detector) Candidates() []string {
	var names []string
	for i, dialect := range d.Numbering.dialects() {
		if d.candidates&(1<<i) != 0 {
			names = append(names, dialect.name)
		}
	}
	return names
}

// Resume continues from the Candidates of another detector.
func (d *Detector) Resume(candidates []string) {
	d.candidates = 0
	for i, dialect := range d.Numbering.dialects() {
		if slices.Contains(candidates, dialect.name) {
			d.candidates |= 1 << i
		}
	}
}

// current returns the best guess so far.
func (d *Detector) current() *dialect {
	known := d.Numbering.dialects()
	if d.candidates == 0 {
		return &known[0]
	}
	return &known[bits.TrailingZeros16(uint16(d.candidates))]
}

// dialectsWhere returns the dialects that pass a test.
func (d *Detector) dialectsWhere(test func(*dialect) bool) (set dialectSet) {
	known := d.Numbering.dialects()
	for i := range known {
		if test(&known[i]) {
			set |= 1 << i
		}
	}
	return set
}

// detect returns the dialect of m, and narrows the candidates for later messages. The
// caller passes the dialects that the structure of m allows, or zero if the structure says
// nothing. Among those, the message is evidence for the ones in which the most of its TLVs
// have the right shape.
func (d *Detector) detect(m *Message, allowed dialectSet) *dialect {
	if m.Version == 3 {
		return &version3
	}
	evidence := allowed
	best := 0
	known := d.Numbering.dialects()
	if bits.OnesCount16(uint16(allowed)) != 1 {
		for i := range known {
			if allowed != 0 && allowed&(1<<i) == 0 {
				continue
			}
			switch score := known[i].score(m); {
			case score > best:
				evidence = 1 << i
				best = score
			case score == best && best > 0:
				evidence |= 1 << i
			}
		}
	}
	before := d.current()
	switch {
	case evidence == 0:
	case d.candidates == 0:
		d.candidates = evidence
	case d.candidates&evidence != 0:
		d.candidates &= evidence
	default:
		d.candidates = evidence
		m.Warnings.Addf("this message is %s, though earlier ones were %s", d.current().name, before.name)
	}
	return d.current()
}

// score counts the TLVs of m that have the shape that this dialect expects of their
// number.
func (d *dialect) score(m *Message) (n int) {
	for i := range m.tlvs {
		t := &m.tlvs[i]
		meaning := d.meaningIn(m.Type, t)
		xFlag := m.Peer.hasExtendedFlag()
		if !m.HasPeer { // Without a header there is no X flag to announce Extended Flags.
			xFlag = t.canOnlyBe(MeaningExtendedFlags)
		}
		if t.looksLike(meaning, xFlag) {
			n++
		}
	}
	return n
}

// looksLike reports whether t has the shape of a TLV with meaning m. It is stricter than
// [TLV.wellFormed], so that where dialects give one number different meanings, a value
// fits only one of them.
func (t *TLV) looksLike(m Meaning, xFlag bool) bool {
	b := t.Value
	switch m {
	case MeaningGroup:
		if t.Index&GroupBit != 0 {
			return len(b) >= 2 && !isText(b) && !looksLikeMarking(b)
		}
		// The value starts with the group's ID, whose top bit is set. UTF-8 text never starts with
		// such a byte.
		return len(b) >= 4 && len(b)%2 == 0 && b[0]&0xc0 == 0x80
	case MeaningTableName:
		return isText(b)
	case MeaningStatelessParsing:
		return t.Index == 0 && isCapability(b) && !isText(b)
	case MeaningSequence:
		return t.Index == 0 && len(b) == 8 && b[0] == 0
	case MeaningExtendedFlags:
		return xFlag && len(b) > 0
	case MeaningTimestamp:
		return (len(b) == 5 || len(b) == 9) && b[0] < ' '
	case MeaningPathMarking:
		return looksLikeMarking(b)
	case MeaningAS4, MeaningAddPath, MeaningMultipleLabels:
		return !xFlag && len(b) == 1
	default:
		return false
	}
}

// canOnlyBe reports whether t looks like a Sequence, Extended Flags or Timestamp
// TLV, and not like the text or the 2-byte code that the RFCs have under its number.
func (t *TLV) canOnlyBe(m Meaning) bool {
	if m == MeaningExtendedFlags {
		return len(t.Value) > 0 && !isMostlyText(t.Value)
	}
	return (m == MeaningSequence || m == MeaningTimestamp) && t.looksLike(m, false)
}

// isMostlyText allows for the stray bytes that a router's name may have.
func isMostlyText(b []byte) bool {
	var printable, all int
	for _, r := range string(b) {
		all++
		if r != utf8.RuneError && unicode.IsGraphic(r) {
			printable++
		}
	}
	return 2*printable > all
}

// looksLikeMarking reports whether b is a 4-byte path status, perhaps followed by a 2-byte
// reason. No status bit is defined in the first two bytes.
func looksLikeMarking(b []byte) bool { return (len(b) == 4 || len(b) == 6) && b[0]|b[1] == 0 }

// isCapability reports whether b is a code, a length and exactly that many bytes.
func isCapability(b []byte) bool { return len(b) >= 2 && int(b[1]) == len(b)-2 }

// isText reports whether b starts as UTF-8 can, and has no character below the space.
func isText(b []byte) bool {
	return len(b) > 0 && b[0]&0xc0 != 0x80 && !bytes.ContainsFunc(b, func(r rune) bool { return r < ' ' })
}

// findUpdate returns the TLV that holds the UPDATE, if any, and the dialects in which its
// number is the BGP Message TLV. If no TLV holds a whole UPDATE, it takes one that starts
// like a BGP message, so that the error can say what is wrong with it.
func (d *Detector) findUpdate(tlvs []TLV) (found *TLV, allowed dialectSet) {
	best := 0
	for i := range tlvs {
		t := &tlvs[i]
		if t.Index != 0 || !bgp.HasMarker(t.Value) {
			continue
		}
		// A whole UPDATE counts for more than a number that some dialect knows.
		rank := 1
		set := d.dialectsWhere(func(d *dialect) bool { return d.codes.meaning(t.Type) == MeaningBGPMessage })
		if set != 0 {
			rank++
		}
		if kind, _ := bgp.TypeOf(t.Value); kind == bgp.TypeUpdate {
			rank += 2
		}
		if rank > best {
			found = t
			allowed = set
			best = rank
		}
	}
	return found, allowed
}
