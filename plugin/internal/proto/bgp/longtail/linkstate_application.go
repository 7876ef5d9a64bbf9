package longtail

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// ApplicationAttributes is an Application-Specific Link Attributes TLV
// (RFC 9294, section 2).
type ApplicationAttributes struct {
	Applications    []string `json:"applications,omitempty" doc:"rsvp_te, sr_policy, lfa, flex_algorithm by standard mask; any if no masks"`
	StandardMask    wire.Hex `json:"standard_mask,omitempty" doc:"one bit for each standard application"`
	UserDefinedMask wire.Hex `json:"user_defined_mask,omitempty" doc:"one bit for each application that the operator defined"`
	TrafficEngineering
	TLVs []TLV `json:"tlvs,omitempty" doc:"sub-TLVs that were not decoded"`
}

// standardApplications names the bits of the standard mask, from the highest.
var standardApplications = [...]string{"rsvp_te", "sr_policy", "lfa", "flex_algorithm"}

var applicationTLVs = tlvSpace{"BGP-LS application-specific sub-TLV", twoByteHeader}

func readApplicationAttributes(c *wire.Cursor, ctx Context) ApplicationAttributes {
	standardLen := readMaskLength(c, "standard mask length")
	userDefinedLen := readMaskLength(c, "user-defined mask length")
	skipReserved(c, 2)
	a := ApplicationAttributes{
		StandardMask:    c.Bytes(standardLen, "standard mask"),
		UserDefinedMask: c.Bytes(userDefinedLen, "user-defined mask"),
	}
	a.Applications = applicationNames(a.StandardMask, a.UserDefinedMask)
	a.TLVs = readTLVs(c, ctx, applicationTLVs, &a.TrafficEngineering, (*TrafficEngineering).decodeTE)
	return a
}

func readMaskLength(c *wire.Cursor, field string) int {
	length := int(c.Uint8(field))
	if length != 0 && length != 4 && length != 8 {
		c.Failf("%s is %d, not 0, 4 or 8", field, length)
	}
	return length
}

func applicationNames(standardMask, userDefinedMask []byte) []string {
	if len(standardMask) == 0 && len(userDefinedMask) == 0 {
		return []string{"any"}
	}
	if len(standardMask) == 0 {
		return nil
	}
	var names []string
	for bit, name := range standardApplications {
		if standardMask[0]&(0x80>>bit) != 0 {
			names = append(names, name)
		}
	}
	return names
}
