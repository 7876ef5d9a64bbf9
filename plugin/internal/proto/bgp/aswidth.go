package bgp

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Not all senders declare the width of AS number that they use. Most paths fill their attribute
// at only one width, which proves it. The rest are decided by what is known of the sender.

func (r Rules) declaredWidth() SessionASWidth {
	if r.FourOctetAS {
		return SessionASWidth4
	}
	return SessionASWidth2
}

// likelyWidth is the width for a path that makes sense at both.
func (r Rules) likelyWidth() SessionASWidth {
	switch {
	case r.Proven != SessionASWidthUnknown:
		return r.Proven
	case r.Session == SessionASWidth2:
		// Four bytes are declared by a flag that is clear, so a sender may declare them by neglect.
		return SessionASWidth2
	default:
		return r.declaredWidth()
	}
}

// isDeclarationBacked reports whether there is more reason for the declared width than a clear flag.
func (r Rules) isDeclarationBacked() bool {
	declared := r.declaredWidth()
	return r.Proven == declared || r.Session == declared || declared == SessionASWidth2 && r.Session == SessionASWidthUnknown
}

// SurprisingWidth returns the width that the path has proved, unless the rules that it was read
// under would have led to that anyway. The caller should pass it on as [Rules.Proven].
func (p *ASPath) SurprisingWidth(rules Rules) (_ SessionASWidth, ok bool) {
	width := SessionASWidth(p.width)
	return width, p.provesWidth && width != rules.likelyWidth()
}

// parseEitherWidth reports whether b is a path at either width.
func (p *ASPath) parseEitherWidth(b []byte, rules Rules, warn *wire.Warnings) bool {
	declared, other := int(rules.declaredWidth()), 2
	if declared == 2 {
		other = 4
	}
	switch {
	case len(b) == 0:
		return p.parse(b, declared)
	case !isPath(b, other):
		p.provesWidth = p.parse(b, declared)
		return p.provesWidth
	case !isPath(b, declared):
		warn.Addf("AS_PATH has %d-byte AS numbers where %d-byte ones were declared", other, declared)
		p.provesWidth = p.parse(b, other)
		return true
	}

	// No path may have AS 0 (RFC 7607), but the high half of a small 4-byte number reads as that.
	declaredHasZero, otherHasZero := hasASZero(b, declared), hasASZero(b, other)
	width := int(rules.likelyWidth())
	switch {
	case otherHasZero:
		return p.parse(b, declared)
	case declaredHasZero:
		width = other
	}
	if width != declared || !rules.isDeclarationBacked() {
		warn.Addf("AS_PATH fits both widths of AS number; read %d-byte ones, and %d-byte ones were declared", width, declared)
	}
	return p.parse(b, width)
}

// isPath reports whether b is exactly segments of numbers that are width bytes wide.
func isPath(b []byte, width int) bool {
	for len(b) > 0 {
		_, end := segmentAt(b, width)
		if end == 0 {
			return false
		}
		b = b[end:]
	}
	return true
}

func hasASZero(b []byte, width int) bool {
	var p ASPath
	return p.parse(b, width) && slices.Contains(p.ASNs, 0)
}
