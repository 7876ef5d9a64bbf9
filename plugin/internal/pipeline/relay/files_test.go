package relay

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// sendFile writes a session that is many times as long as a queue, and returns how long that took.
func sendFile(t *testing.T, r *rig, updates int) time.Duration {
	t.Helper()
	r.config.MustDeliver = true
	began := time.Now()
	s := r.newSource()
	frames := [][]byte{Hello("a"), Neighbor.Up(nil, nil)}
	for tag := range updates {
		frames = append(frames, announce(0, tag))
	}
	for some := range slices.Chunk(frames, 10) {
		require.NoError(t, r.WriteBatch(t.Context(), s.messages(some...)))
	}
	return time.Since(began)
}

func TestAFileGoesAtThePaceOfTheTarget(t *testing.T) {
	asSent(t, smallLimits, func(t *testing.T, r *rig) {
		r.change(func() { r.readPause = time.Second })
		sendFile(t, r, 500)
		r.settle()
		require.Len(t, r.all(), 1)
		assert.Equal(t, 500, r.all()[0].count(event.Routes))
	})
}

func TestAFileDoesNotWaitForEverForATargetThatStandsStill(t *testing.T) {
	asSent(t, smallLimits, func(t *testing.T, r *rig) {
		r.stall()
		assert.Less(t, sendFile(t, r, 500), 2*stallPatience)
		r.resume()
		r.settle()
		assert.Equal(t, statesOfAll("a", 1, 499), r.held())
	})
}
