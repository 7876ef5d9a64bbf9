package conformance

import (
	"encoding/binary"
	"slices"
	"unicode/utf8"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// This file checks the messages that are only TLVs: Initiation, Termination and Route Mirroring.

func (m *message) checkInitiation() {
	tlvs, ok := m.checkTLVs()
	if !ok {
		return
	}
	if len(tlvs.ofRFC(bmp.TLVSysDescr)) == 0 {
		m.report(initiationNames, bmp.HeaderLen, "the Initiation has no sysDescr")
	}
	if len(tlvs.ofRFC(bmp.TLVSysName)) == 0 {
		m.report(initiationNames, bmp.HeaderLen, "the Initiation has no sysName")
	}
	for _, t := range slices.Concat(tlvs.ofRFC(bmp.TLVSysDescr), tlvs.ofRFC(bmp.TLVSysName)) {
		if at := slices.IndexFunc(t.Value, func(b byte) bool { return b >= utf8.RuneSelf }); at >= 0 {
			m.report(informationText, t.Offset+at, "TLV %d has the byte %#02x, which is not ASCII", t.Type, t.Value[at])
		}
	}
	m.checkUTF8(informationText, tlvs.ofRFC(bmp.TLVString))
}

func (m *message) checkUTF8(rule *Rule, tlvs tlvList) {
	for _, t := range tlvs {
		if !utf8.Valid(t.Value) {
			m.report(rule, t.Offset, "the text in TLV %d is not UTF-8", t.Type)
		}
	}
}

func (m *message) checkTableNames(rule *Rule, names tlvList) {
	const maxLen = 255
	for _, t := range names {
		if len(t.Value) == 0 || len(t.Value) > maxLen {
			m.report(rule, t.Offset, "a table name has %d bytes, not 1 to %d", len(t.Value), maxLen)
		}
	}
	m.checkUTF8(rule, names)
}

// checkCodes checks TLVs that hold a two-byte code, and returns the codes.
func (m *message) checkCodes(rule *Rule, tlvs tlvList, highest uint16, name string) (codes []uint16) {
	for _, t := range tlvs {
		if len(t.Value) != 2 {
			m.report(rule, t.Offset, "the %s has %d bytes, not 2", name, len(t.Value))
			continue
		}
		code := binary.BigEndian.Uint16(t.Value)
		m.checkCode(code, highest, t.Offset, name)
		codes = append(codes, code)
	}
	return codes
}

func (m *message) checkTermination() {
	const highestReason = 4
	tlvs, ok := m.checkTLVs()
	if !ok {
		return
	}
	reasons := tlvs.ofRFC(bmp.TLVReason)
	if len(reasons) == 0 {
		m.report(terminationFormat, bmp.HeaderLen, "the Termination has no Reason")
	}
	m.checkCodes(terminationFormat, reasons, highestReason, "Termination reason")
	m.checkUTF8(terminationFormat, tlvs.ofRFC(bmp.TLVString))
}

func (m *message) checkMirroring() {
	const erroredPDU, messagesLost = 0, 1
	start := m.body.Offset()
	tlvs, ok := m.checkTLVs()
	if !ok {
		return
	}
	if len(tlvs) == 0 {
		m.report(mirroringNotEmpty, start, "the Route Mirroring message has no TLV")
	}
	codes := m.checkCodes(mirroringFormat, tlvs.ofRFC(bmp.TLVMirrorInformation), messagesLost, "mirroring code")
	isErrored := slices.Contains(codes, erroredPDU)
	mirrored := tlvs.ofRFC(bmp.TLVMirroredMessage)
	if isErrored && len(mirrored) == 0 {
		m.report(mirroringFormat, start, "an errored message is announced, and none is mirrored")
	}
	for _, t := range mirrored {
		if t.start != tlvs[len(tlvs)-1].start {
			m.report(mirroringFormat, t.start, "the mirrored message is not the last TLV")
		}
		if _, isWhole := bgp.TypeOf(t.Value); !isWhole && !isErrored {
			m.report(mirroringFormat, t.Offset, "what is mirrored is not one whole BGP message")
		}
	}
}
