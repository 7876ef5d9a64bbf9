package fetch

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

// The types of PDU (RFC 8210, section 5, and draft-ietf-sidrops-8210bis for ASPA).
const (
	pduSerialNotify  = 0
	pduSerialQuery   = 1
	pduResetQuery    = 2
	pduCacheResponse = 3
	pduIPv4Prefix    = 4
	pduIPv6Prefix    = 6
	pduEndOfData     = 7
	pduCacheReset    = 8
	pduRouterKey     = 9
	pduErrorReport   = 10
	pduASPA          = 11
)

// The codes of an Error Report (section 12).
const (
	codeCorruptData        = 0
	codeInternalError      = 1
	codeUnsupportedVersion = 4
	codeUnsupportedPDU     = 5
	codeUnknownWithdrawal  = 6
	codeUnexpectedVersion  = 8
	codeProviderList       = 9
)

var codeNames = []string{
	"corrupt data", "internal error", "no data available", "invalid request", "unsupported protocol version",
	"unsupported PDU type", "withdrawal of unknown record", "duplicate announcement", "unexpected protocol version",
	"ASPA provider list error",
}

const (
	pduHeaderLen = 8
	maxPDULen    = 1<<16 - 1
	flagAnnounce = 1
)

// pdu is one PDU. Its body is valid until the next is read.
type pdu struct {
	version, kind uint8
	// field is a session ID, an error code or flags, as the type has it.
	field uint16
	body  []byte
}

func (p pdu) appendTo(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint16(append(dst, p.version, p.kind), p.field)
	return append(binary.BigEndian.AppendUint32(dst, uint32(pduHeaderLen+len(p.body))), p.body...)
}

// hasSessionID reports whether the field of a PDU from a cache is a session ID.
func (p pdu) hasSessionID() bool {
	return p.kind == pduSerialNotify || p.kind == pduCacheResponse || p.kind == pduEndOfData
}

// fault is something wrong that the cache has sent, which we report back to it.
type fault struct {
	code uint16
	error
}

func (f fault) Unwrap() error { return f.error }

func corrupt(format string, args ...any) error {
	return fault{codeCorruptData, fmt.Errorf(format, args...)}
}

// bodyLens has the length of each body that has only one. That of End of Data depends on the version.
var bodyLens = map[uint8]int{pduSerialNotify: 4, pduCacheResponse: 0, pduIPv4Prefix: 12, pduIPv6Prefix: 24, pduCacheReset: 0}

// readPDU needs a reader whose buffer holds the longest PDU. It consumes nothing if it fails.
// It also returns the PDU's bytes, or only its header if the length is wrong.
func readPDU(in *bufio.Reader) (_ pdu, raw []byte, _ error) {
	header, err := in.Peek(pduHeaderLen)
	if err != nil {
		return pdu{}, nil, err
	}
	p := pdu{version: header[0], kind: header[1], field: binary.BigEndian.Uint16(header[2:])}
	length := binary.BigEndian.Uint32(header[4:])
	wanted, isFixed := bodyLens[p.kind]
	if length < pduHeaderLen || length > maxPDULen || isFixed && int(length) != pduHeaderLen+wanted {
		return p, header, corrupt("a PDU of type %d has a length of %d; is it an RTR cache?", p.kind, length)
	}
	whole, err := in.Peek(int(length))
	if errors.Is(err, io.EOF) {
		return p, nil, io.ErrUnexpectedEOF
	} else if err != nil {
		return p, nil, err
	}
	p.body = whole[pduHeaderLen:]
	_, err = in.Discard(len(whole))
	return p, whole, err
}

// roa decodes a Prefix PDU.
func (p pdu) roa() (_ rpki.ROA, announced bool) {
	const addressAt, asnLen = 4, 4
	asnAt := len(p.body) - asnLen
	addr, _ := netip.AddrFromSlice(p.body[addressAt:asnAt])
	roa := rpki.ROA{Prefix: netip.PrefixFrom(addr, int(p.body[1])), MaxLength: p.body[2], ASN: binary.BigEndian.Uint32(p.body[asnAt:])}
	return roa, p.body[0]&flagAnnounce != 0
}

// isOldASPA reports whether an ASPA PDU has the layout of earlier drafts, which StayRTR 0.5 sends. There the
// header has no flags, so it would read as a withdrawal, but a withdrawal has nothing behind its customer.
func (p pdu) isOldASPA() bool { return p.field == 0 && len(p.body) > 4 }

// aspa decodes an ASPA PDU. A withdrawal has no providers.
func (p pdu) aspa() (customer uint32, providers []uint32, _ error) {
	c := wire.NewCursor(p.body)
	customer = c.Uint32("customer")
	for c.Len() > 0 {
		providers = append(providers, c.Uint32("provider"))
	}
	announced := p.field>>8&flagAnnounce != 0
	switch {
	case c.Err() != nil, !announced && len(providers) > 0:
		return 0, nil, corrupt("the ASPA PDU of AS%d is malformed", customer)
	case announced && len(providers) == 0:
		return 0, nil, fault{codeProviderList, fmt.Errorf("the ASPA of AS%d has no providers", customer)}
	default:
		return customer, providers, nil
	}
}

// reportedError is an Error Report from the cache.
type reportedError struct {
	code uint16
	text string
}

func (p pdu) errorReport() reportedError {
	c := wire.NewCursor(p.body)
	c.Bytes(int(c.Uint32("length of the PDU")), "PDU")
	return reportedError{p.field, string(c.Bytes(int(c.Uint32("length of the text")), "text"))}
}

func (e reportedError) Error() string {
	name := "an unknown error"
	if int(e.code) < len(codeNames) {
		name = codeNames[e.code]
	}
	return fmt.Sprintf("the cache reports %s (%d): %.200q", name, e.code, e.text)
}

// errorReportOf returns the PDU that tells the cache of a fault. culprit is the PDU that had it, or nothing.
func errorReportOf(version uint8, f fault, culprit []byte) pdu {
	const longestCopy = 1024 // The report must itself fit in a PDU.
	culprit = culprit[:min(len(culprit), longestCopy)]
	body := binary.BigEndian.AppendUint32(nil, uint32(len(culprit)))
	body = append(body, culprit...)
	body = binary.BigEndian.AppendUint32(body, uint32(len(f.Error())))
	return pdu{version, pduErrorReport, f.code, append(body, f.Error()...)}
}
