package longtail

import "github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"

// Behavior is what a node does with a packet sent to an SRv6 SID (RFC 8986).
type Behavior struct {
	Code *uint16 `json:"behavior,omitempty" doc:"SRv6 endpoint behavior"`
	Name string  `json:"behavior_name,omitempty" doc:"such as End.DT4 or End.X+NEXT-CSID+PSP"`
}

func readBehavior(c *wire.Cursor) Behavior {
	code := c.Uint16("endpoint behavior")
	return Behavior{&code, behaviors[code]}
}

// forwardsEthernet reports whether b is End.DX2, End.DX2V, End.DT2U or End.DT2M,
// in its plain form or with NEXT-CSID.
func (b Behavior) forwardsEthernet() bool {
	if b.Code == nil {
		return false
	}
	switch *b.Code {
	case 21, 22, 23, 24, 65, 66, 67, 68:
		return true
	default:
		return false
	}
}

// behaviors is from the IANA registry of SRv6 endpoint behaviors.
var behaviors = map[uint16]string{
	1: "End", 2: "End+PSP", 3: "End+USP", 4: "End+PSP+USP",
	5: "End.X", 6: "End.X+PSP", 7: "End.X+USP", 8: "End.X+PSP+USP",
	9: "End.T", 10: "End.T+PSP", 11: "End.T+USP", 12: "End.T+PSP+USP",
	14: "End.B6.Encaps", 15: "End.BM", 27: "End.B6.Encaps.Red",
	16: "End.DX6", 17: "End.DX4", 18: "End.DT6", 19: "End.DT4", 20: "End.DT46",
	21: "End.DX2", 22: "End.DX2V", 23: "End.DT2U", 24: "End.DT2M",
	28: "End+USD", 29: "End+PSP+USD", 30: "End+USP+USD", 31: "End+PSP+USP+USD",
	32: "End.X+USD", 33: "End.X+PSP+USD", 34: "End.X+USP+USD", 35: "End.X+PSP+USP+USD",
	36: "End.T+USD", 37: "End.T+PSP+USD", 38: "End.T+USP+USD", 39: "End.T+PSP+USP+USD",
	42: "End+NEXT-ONLY-CSID", 43: "End+NEXT-CSID", 44: "End+NEXT-CSID+PSP",
	45: "End+NEXT-CSID+USP", 46: "End+NEXT-CSID+PSP+USP", 47: "End+NEXT-CSID+USD",
	48: "End+NEXT-CSID+PSP+USD", 49: "End+NEXT-CSID+USP+USD", 50: "End+NEXT-CSID+PSP+USP+USD",
	51: "End.X+NEXT-ONLY-CSID", 52: "End.X+NEXT-CSID", 53: "End.X+NEXT-CSID+PSP",
	54: "End.X+NEXT-CSID+USP", 55: "End.X+NEXT-CSID+PSP+USP", 56: "End.X+NEXT-CSID+USD",
	57: "End.X+NEXT-CSID+PSP+USD", 58: "End.X+NEXT-CSID+USP+USD", 59: "End.X+NEXT-CSID+PSP+USP+USD",
	60: "End.DX6+NEXT-CSID", 61: "End.DX4+NEXT-CSID", 62: "End.DT6+NEXT-CSID",
	63: "End.DT4+NEXT-CSID", 64: "End.DT46+NEXT-CSID", 65: "End.DX2+NEXT-CSID",
	66: "End.DX2V+NEXT-CSID", 67: "End.DT2U+NEXT-CSID", 68: "End.DT2M+NEXT-CSID",
	69: "End.M.GTP6.D", 70: "End.M.GTP6.Di", 71: "End.M.GTP6.E", 72: "End.M.GTP4.E",
	0xffff: "Opaque",
}

// SIDStructure is the lengths, in bits, of the parts of an SRv6 SID.
type SIDStructure struct {
	BlockLength    uint8 `json:"block_length" doc:"bits of locator block"`
	NodeLength     uint8 `json:"node_length" doc:"bits of locator node"`
	FunctionLength uint8 `json:"function_length" doc:"bits of function"`
	ArgumentLength uint8 `json:"argument_length" doc:"bits of argument"`
}

func readSIDStructure(c *wire.Cursor) *SIDStructure {
	const field = "SID structure"
	return &SIDStructure{c.Uint8(field), c.Uint8(field), c.Uint8(field), c.Uint8(field)}
}
