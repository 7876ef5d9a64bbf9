package event

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// Skimmed is what is known of a Route Monitoring message whose routes nobody wants, and that has not been decoded.
type Skimmed struct {
	Seq        uint64
	ReceivedAt time.Time
	Family     bgp.Family
	PathIDs    bool
	Routes     int
}
