package bgp

import "github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"

// Notification is a NOTIFICATION message (RFC 4271, section 4.5).
type Notification struct {
	ErrorReport
	Cause *ErrorReport `json:"cause,omitempty" doc:"The error that a Hard Reset wraps (RFC 8538)"`
}

// ErrorReport is an error code and subcode, with their data.
type ErrorReport struct {
	Code        uint8     `json:"code" doc:"The BGP error code"`
	Subcode     uint8     `json:"subcode" doc:"The BGP error subcode"`
	CodeName    string    `json:"code_name,omitempty" doc:"Such as cease"`
	SubcodeName string    `json:"subcode_name,omitempty" doc:"Such as administrative shutdown"`
	Message     wire.Text `json:"message,omitempty" doc:"The operator's shutdown communication (RFC 9003)"`
	Data        wire.Hex  `json:"data,omitempty" doc:"Any other data"`
}

// These are the Cease code and those of its subcodes whose data we decode. IANA assigns
// the numbers.
const (
	codeCease       = 6
	subcodeShutdown = 2
	subcodeReset    = 4
	// The data of a Hard Reset is another code, subcode and data (RFC 8538).
	subcodeHardReset = 9
)

// notificationNames follows IANA's BGP Error Codes and Subcodes.
var notificationNames = map[uint8]struct {
	name     string
	subcodes map[uint8]string
}{
	1: {"message header error", map[uint8]string{
		1: "connection not synchronized", 2: "bad message length", 3: "bad message type",
	}},
	2: {"OPEN message error", map[uint8]string{
		1: "unsupported version number", 2: "bad peer AS", 3: "bad BGP identifier", 4: "unsupported optional parameter",
		6: "unacceptable hold time", 7: "unsupported capability", 11: "role mismatch",
	}},
	3: {"UPDATE message error", map[uint8]string{
		1: "malformed attribute list", 2: "unrecognized well-known attribute", 3: "missing well-known attribute",
		4: "attribute flags error", 5: "attribute length error", 6: "invalid ORIGIN attribute", 8: "invalid NEXT_HOP attribute",
		9: "optional attribute error", 10: "invalid network field", 11: "malformed AS_PATH",
	}},
	4: {"hold timer expired", nil},
	5: {"finite state machine error", map[uint8]string{
		1: "unexpected message in OpenSent", 2: "unexpected message in OpenConfirm", 3: "unexpected message in Established",
	}},
	codeCease: {"cease", map[uint8]string{
		1: "maximum number of prefixes reached", subcodeShutdown: "administrative shutdown", 3: "peer de-configured",
		subcodeReset: "administrative reset", 5: "connection rejected", 6: "other configuration change",
		7: "connection collision resolution", 8: "out of resources", subcodeHardReset: "hard reset", 10: "BFD down",
	}},
	7: {"ROUTE-REFRESH message error", map[uint8]string{1: "invalid message length"}},
	8: {"send hold timer expired", nil},
}

// ParseNotification decodes the body of a NOTIFICATION.
func ParseNotification(c wire.Cursor) (*Notification, error) {
	code := c.Uint8("NOTIFICATION code")
	subcode := c.Uint8("NOTIFICATION subcode")
	if c.Err() != nil {
		return nil, c.Err()
	}
	data := c.Rest()
	n := &Notification{ErrorReport: newErrorReport(code, subcode, data)}
	if code == codeCease && subcode == subcodeHardReset && len(data) >= 2 {
		n.Cause = new(newErrorReport(data[0], data[1], data[2:]))
		n.Message = n.Cause.Message
	}
	return n, nil
}

func newErrorReport(code, subcode uint8, data []byte) ErrorReport {
	names := notificationNames[code]
	report := ErrorReport{Code: code, Subcode: subcode, CodeName: names.name, SubcodeName: names.subcodes[subcode]}
	if text, ok := shutdownMessage(code, subcode, data); ok {
		report.Message = text
	} else {
		report.Data = data
	}
	return report
}

// shutdownMessage returns the operator's text, if the error can carry one and its data is
// a length byte followed by exactly that many bytes (RFC 9003).
func shutdownMessage(code, subcode uint8, data []byte) (wire.Text, bool) {
	if code != codeCease || (subcode != subcodeShutdown && subcode != subcodeReset) {
		return "", false
	}
	if len(data) == 0 || int(data[0]) != len(data)-1 {
		return "", false
	}
	return wire.NewText(data[1:]), true
}
