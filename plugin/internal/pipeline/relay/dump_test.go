package relay

import (
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// The heap's headroom grows with the table, so a dump's garbage would take memory in proportion to that.
func TestADumpMakesNoGarbageForEachRoute(t *testing.T) {
	const routes = 10_000
	resources := service.MockResources()
	r := New(Config{Dialect: "v3", MaxTableBytes: rib.DefaultMaxBytes}, resources.Logger(), resources.Metrics())
	defer r.stopGauges()
	batch := new(rig).newSource().messages(append([][]byte{Hello("a"), Neighbor.Up(nil, nil)}, announceAll(routes, 1)...)...)
	first, err := readMessage(batch[0])
	require.NoError(t, err)
	s, err := newSession(r, first)
	require.NoError(t, err)
	s.take(batch)

	written := 0
	allocations := testing.AllocsPerRun(1, func() {
		written = 0
		s.detach()
		s.attach(nil)
		for next := s.next(); next.chunk != nil; next = s.next() {
			written += next.chunk.used
			next.chunk.release()
		}
	})
	assert.Greater(t, written, routes*len(endOfRIB))
	assert.Less(t, allocations, float64(routes/20))
}
