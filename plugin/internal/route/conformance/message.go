package conformance

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// These are the places of fields in the Common Header.
const (
	lengthAt = 1
	typeAt   = 5
)

// RFC 7854, section 10, sets these message types and peer types aside for experiments. Two-byte codes have such a range too.
const (
	firstExperimentalByte = 251
	lastExperimentalByte  = 254
)

// message is a part whose format is being checked.
type message struct {
	*Checker
	part
	// format is the session's dialect, unless the message has version 3.
	format Dialect
}

// bodyChecks has the check for what follows the headers of each type of message.
var bodyChecks = [...]func(*message){
	bmp.TypeRouteMonitoring: (*message).checkMonitoring,
	bmp.TypeStatsReport:     (*message).checkStats,
	bmp.TypePeerDown:        (*message).checkPeerDown,
	bmp.TypePeerUp:          (*message).checkPeerUp,
	bmp.TypeInitiation:      (*message).checkInitiation,
	bmp.TypeTermination:     (*message).checkTermination,
	bmp.TypeRouteMirroring:  (*message).checkMirroring,
}

// checkFormat judges all that a frame shows without its UPDATE being decoded.
func (c *Checker) checkFormat(frame []byte) {
	c.isMalformed = false
	format := c.dialect
	if frame[0] != format.Version() {
		c.report(version, 0, "the message has version %d, and %s has version %d", frame[0], format.Name(), format.Version())
		if frame[0] != version3.Version() {
			c.isMalformed = true // No draft is in force that could say what its body should be.
			return
		}
		format = version3
	}
	kind := bmp.TypeOf(frame)
	if kind > bmp.TypeMultiPeer && !isExperimentalByte(uint8(kind)) {
		c.report(assignedCode, typeAt, "none of the documents has message type %d", kind)
	}
	err := eachPart(frame, func(p part) {
		m := message{c, p, format}
		if p.kind.HasPeer() {
			m.checkPeerHeader()
		}
		bodyChecks[p.kind](&m)
	})
	switch {
	case err == nil:
	case kind == bmp.TypeMultiPeer:
		c.refuse(multiPeerFormat, err)
	default:
		c.refuse(peerHeader, err)
	}
}

// refuse reports a fault beyond which the message cannot be read.
func (c *Checker) refuse(rule *Rule, err error) {
	c.isMalformed = true
	c.reportError(rule, err)
}

func isExperimentalByte(code uint8) bool {
	return firstExperimentalByte <= code && code <= lastExperimentalByte
}

// checkCode reports a two-byte code beyond the highest that the documents have, unless it is for experiments.
func (m *message) checkCode(code, highest uint16, offset int, name string) {
	if code > highest && (code < bmp.TLVFirstExperimental || code == bmp.TLVReserved) {
		m.report(assignedCode, offset, "none of the documents has the %s %d", name, code)
	}
}
