package bgp

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// GracefulRestart is the Graceful Restart capability (RFC 4724, section 3).
type GracefulRestart struct {
	// RestartTime is how many seconds the speaker may need to bring the session back.
	RestartTime uint16
	// Families are those whose routes the other end is to keep meanwhile.
	Families []Family
}

// GracefulRestart reports false if the OPEN, which may be nil, lacks the capability or has a malformed one.
// Of several, only the last counts.
func (o *Open) GracefulRestart() (GracefulRestart, bool) {
	if o == nil {
		return GracefulRestart{}, false
	}
	for _, capability := range slices.Backward(o.Capabilities) {
		if capability.Code == capGracefulRestart {
			return parseGracefulRestart(wire.NewCursor(capability.Value))
		}
	}
	return GracefulRestart{}, false
}

func parseGracefulRestart(c wire.Cursor) (GracefulRestart, bool) {
	const timeMask = 0x0fff // The four bits above it are flags.
	g := GracefulRestart{RestartTime: c.Uint16("restart time") & timeMask}
	for c.Len() > 0 {
		g.Families = append(g.Families, Family{c.Uint16("AFI"), c.Uint8("SAFI")})
		c.Uint8("flags for the family")
	}
	if c.Err() != nil {
		return GracefulRestart{}, false
	}
	return g, true
}

// TimeFor returns the Restart Time if the capability lists a family, and otherwise zero.
func (g GracefulRestart) TimeFor(family Family) uint16 {
	if !slices.Contains(g.Families, family) {
		return 0
	}
	return g.RestartTime
}
