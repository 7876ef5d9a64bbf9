package bgp

import "github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"

// Rules says how to read the attributes of an UPDATE, and what to expect of them.
type Rules struct {
	// FourOctetAS is the width of AS number that the message declares.
	FourOctetAS bool
	Session     SessionASWidth
	// Proven is the width that earlier paths had under the same declarations, if it is known.
	Proven SessionASWidth

	// Received is true in an Adj-RIB-In. Only there must the UPDATE be one that a
	// peer could send, since a router makes up those of its other views.
	Received bool
	// AfterImport is true in a post-policy Adj-RIB-In. There FRR leaves NEXT_HOP out of
	// routes that its peers sent in good order.
	AfterImport bool
	// BeforeExport is true in a pre-policy Adj-RIB-Out, where a mandatory attribute
	// may be empty (RFC 8671, section 5.2).
	BeforeExport bool
}

// SessionASWidth is the width of AS number that the OPENs of a BGP session agreed on.
type SessionASWidth uint8

// The width is unknown without a Peer Up that holds both OPENs.
const (
	SessionASWidthUnknown SessionASWidth = 0
	SessionASWidth2       SessionASWidth = 2
	SessionASWidth4       SessionASWidth = 4
)

// hasWrongFlags applies RFC 7606, section 3 (c).
func hasWrongFlags(code, flags uint8) bool {
	return requiredFlags[code] != 0 && requiredFlags[code] != flags&optionalTransitive
}

// checkReceived warns of the faults of RFC 7606 that do not keep us from decoding.
func (a *Attributes) checkReceived(announces, hasNLRIField bool, rules Rules, warn *wire.Warnings) {
	if announces && !a.seen.has(attrOrigin) {
		warn.Addf("the mandatory attribute ORIGIN is missing")
	}
	if announces && !a.seen.has(attrASPath) {
		warn.Addf("the mandatory attribute AS_PATH is missing")
	}
	if hasNLRIField && !rules.AfterImport && !a.seen.has(attrNextHop) {
		warn.Addf("the mandatory attribute NEXT_HOP is missing")
	}
	if a.nextHop.Is6() {
		warn.Addf("NEXT_HOP has 16 bytes, not 4")
	}
	if a.Aggregator.Present {
		fourOctetAS := rules.FourOctetAS
		if len(a.ASPath.ASNs) > 0 {
			fourOctetAS = a.ASPath.width == 4
		}
		if a.fourOctetAggregator != fourOctetAS {
			warn.Addf("the AS number in AGGREGATOR is not as wide as those of AS_PATH")
		}
	}
}
