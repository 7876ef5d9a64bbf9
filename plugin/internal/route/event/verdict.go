package event

// Verdict is what the RPKI says of a route: an [OriginStatus] and a [ASPAStatus]. It takes the five
// low bits of a byte. Saved tables hold it, so its numbers must not change.
type Verdict uint8

// OriginStatus is the outcome of origin validation (RFC 6811). Zero means that there is none.
type OriginStatus uint8

// The outcomes. An invalid route has its reason.
const (
	OriginValid OriginStatus = iota + 1
	OriginNotFound
	// OriginWrongASN means that no ROA for the prefix names the origin.
	OriginWrongASN
	// OriginTooLong means that one does, but only for shorter prefixes.
	OriginTooLong
)

// ASPAStatus is the outcome of ASPA verification. Zero means that there is none.
type ASPAStatus uint8

// The outcomes.
const (
	PathValid ASPAStatus = iota + 1
	PathInvalid
	PathUnknown
)

const originBits = 3

// NewVerdict joins two outcomes.
func NewVerdict(origin OriginStatus, path ASPAStatus) Verdict {
	return Verdict(origin) | Verdict(path)<<originBits
}

// Origin returns the outcome of origin validation.
func (v Verdict) Origin() OriginStatus { return OriginStatus(v & (1<<originBits - 1)) }

// Path returns the outcome of ASPA verification.
func (v Verdict) Path() ASPAStatus { return ASPAStatus(v >> originBits & 3) }

// These are the values of rpki_status and aspa_status.
var (
	OriginStatusNames = []string{"valid", "invalid", "not_found"}
	ASPAStatusNames   = []string{"valid", "invalid", "unknown"}
)

// String returns the value of rpki_status, or nothing.
func (s OriginStatus) String() string {
	switch {
	case s == OriginValid:
		return "valid"
	case s == OriginNotFound:
		return "not_found"
	case s.IsInvalid():
		return "invalid"
	default:
		return ""
	}
}

// Reason returns the value of rpki_reason, or nothing.
func (s OriginStatus) Reason() string {
	return [1 << originBits]string{OriginWrongASN: "asn", OriginTooLong: "length"}[s]
}

// IsInvalid reports whether there are ROAs for the prefix, and none allows the route.
func (s OriginStatus) IsInvalid() bool { return s == OriginWrongASN || s == OriginTooLong }

// String returns the value of aspa_status, or nothing.
func (s ASPAStatus) String() string {
	return [...]string{PathValid: "valid", PathInvalid: "invalid", PathUnknown: "unknown"}[s]
}

// Verdict returns what the RPKI says of the route.
func (r Route) Verdict() Verdict {
	if len(r.Event.Verdicts) == 0 {
		return 0
	}
	return r.Event.Verdicts[r.Index]
}

// Validator gives routes their verdicts. It is safe for concurrent use.
type Validator interface {
	// Validate sets the Verdicts of an event that has routes.
	Validate(*Event)
}
