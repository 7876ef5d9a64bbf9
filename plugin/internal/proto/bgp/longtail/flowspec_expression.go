package longtail

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Bits of a FlowSpec operator (RFC 8955, section 4.2.1).
const (
	operatorEndOfList  = 0x80
	operatorAnd        = 0x40
	operatorLength     = 0x30 // The operand has 1, 2, 4 or 8 bytes.
	operatorComparison = 0x07 // These are less, greater and equal.
	operatorBitmask    = 0x03 // These are not and match.
)

// readExpression reads operators and their operands up to the one marked last,
// and writes each pair with term.
func readExpression(c *wire.Cursor, term func(operator uint8, operand uint64) string) string {
	var text strings.Builder
	var operator uint8
	for operator&operatorEndOfList == 0 && c.Err() == nil {
		operator = c.Uint8("operator")
		size := 1 << ((operator & operatorLength) >> 4)
		operand := readUint(c, size, "operand")
		switch {
		case text.Len() == 0:
		case operator&operatorAnd != 0:
			text.WriteString(" & ")
		default:
			text.WriteString(" | ")
		}
		text.WriteString(term(operator, operand))
	}
	return text.String()
}

var comparisonSigns = [...]string{1: "=", ">", ">=", "<", "<=", "!="}

// comparison writes a numeric term.
func comparison(operator uint8, operand uint64) string {
	relation := operator & operatorComparison
	switch relation {
	case 0:
		return "false"
	case operatorComparison:
		return "true"
	default:
		return comparisonSigns[relation] + strconv.FormatUint(operand, 10)
	}
}

// dscpComparison writes a term on the six bits of a DSCP. The others count as
// zero (RFC 8955, section 4.2.2.11).
func dscpComparison(operator uint8, operand uint64) string {
	return comparison(operator, operand&0x3f)
}

// bitmask describes the operand of a component that tests bits.
type bitmask struct {
	names    []string // The lowest bit comes first.
	compared uint64   // A receiver ignores the other bits.
}

// tcpFlags leaves out the data offset (RFC 8955, section 4.2.2.9).
var tcpFlags = bitmask{[]string{"fin", "syn", "rst", "psh", "ack", "urg", "ece", "cwr"}, 0x0fff}

var fragmentNames = []string{"dont_fragment", "is_fragment", "first_fragment", "last_fragment"}

// fragmentFlags has four bits for IPv4 (RFC 8955, section 4.2.2.12). IPv6 has
// no Don't Fragment, and reserves its bit (RFC 8956, section 3.6).
func fragmentFlags(afi uint16) bitmask {
	if afi == bgp.AFIIPv6 {
		return bitmask{fragmentNames, 0x0e}
	}
	return bitmask{fragmentNames, 0x0f}
}

var bitmaskTests = [...]string{"any", "all", "!any", "!all"}

// term writes a bitmask term.
func (b bitmask) term(operator uint8, operand uint64) string {
	operand &= b.compared
	var set []string
	for bit, name := range b.names {
		if operand&(1<<bit) != 0 {
			set = append(set, name)
		}
	}
	if unnamed := operand >> len(b.names) << len(b.names); unnamed != 0 {
		set = append(set, fmt.Sprintf("%#x", unnamed))
	}
	return bitmaskTests[operator&operatorBitmask] + "(" + strings.Join(set, ",") + ")"
}
