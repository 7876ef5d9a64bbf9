package query

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

func TestTheSearchForTheLongestEVPNMatchRests(t *testing.T) {
	t.Parallel()
	var frames [][]byte
	for host := range 3 * routesBetweenRests {
		// This is a MAC/IP route for an address in 10.0.0.0/8 (RFC 7432, section 7.2).
		nlri := fmt.Sprintf("02 25 0001c00002010064 00000000000000000000 00000000 30 %012x 20 0a%06x 000641", host, host)
		frames = append(frames, bmptest.Neighbor.Routes(bmptest.Reach("001946", "c0000201", nlri)))
	}
	table := tableOf(t, filter.Filter{}, frames...)
	// Whether a route comes early or late in the table, all are read before it is known to be the longest match.
	for _, address := range []string{"10.0.0.0/32", "10.0.4.0/32", "10.0.8.0/32"} {
		rests := 0
		q := Query{Lookup: netip.MustParsePrefix(address), Match: Longest, Inner: true, Rest: func() { rests++ }}
		require.True(t, q.Ask(table).Next(t.Context()), address)
		assert.GreaterOrEqual(t, rests, 3, address)
	}
}
