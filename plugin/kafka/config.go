package kafka

import (
	"fmt"
	"math"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

// protocolSize reads a size that must fit the 32 bits which the Kafka protocol has for it.
func protocolSize(r *configreader.Reader, field string) int32 {
	size := r.Size(field)
	if size > math.MaxInt32 {
		r.Check(fmt.Errorf("%q is not a size below 2GiB, such as 500KB or 1MiB", r.Text(field)), field)
		return 0
	}
	return int32(size)
}
