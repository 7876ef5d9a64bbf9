package longtail

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// LabelRange is a run of MPLS labels.
type LabelRange struct {
	Base uint32 `json:"base" doc:"first label"`
	Size uint32 `json:"size" doc:"number of labels"`
}

// highestLabel is the largest number that the 20 bits of an MPLS label can hold.
const highestLabel = 1<<20 - 1

// readWholeLabel reads the first label of a range from a field of size bytes.
// Such a field has no reserved bits to ignore, so too large a number is a fault.
func readWholeLabel(c *wire.Cursor, size int, field string) uint32 {
	label := readUint(c, size, field)
	if label > highestLabel {
		c.Failf("%s starts at %d, which is no MPLS label", field, label)
	}
	return uint32(label)
}
