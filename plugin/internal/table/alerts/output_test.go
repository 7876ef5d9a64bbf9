package alerts

import (
	"context"
	"errors"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
)

// outputRig is an output, and the destination of its alerts. Its tests run on synctest's clock.
type outputRig struct {
	t      *testing.T
	output *Output

	mu                 sync.Mutex
	downUntil          time.Time
	accepted, warnings []string
}

func newOutputRig(t *testing.T) *outputRig {
	r := &outputRig{t: t}
	r.output = NewOutput(watchlistOf(t, ourList), r, r.warn)
	require.NoError(t, r.output.Connect(t.Context()))
	t.Cleanup(func() { assert.NoError(t, r.output.Close(t.Context())) })
	return r
}

func (r *outputRig) Write(_ context.Context, message *service.Message) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Now().Before(r.downUntil) {
		return errors.New("it is down")
	}
	body, err := message.AsBytes()
	r.accepted = append(r.accepted, gjson.GetBytes(body, "status").Str+" "+gjson.GetBytes(body, "kind").Str)
	return err
}

func (r *outputRig) Close(context.Context) error { return nil }

func (r *outputRig) warn(line string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.warnings = append(r.warnings, line)
}

func (r *outputRig) failFor(outage time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.downUntil = time.Now().Add(outage)
}

// write sends the records as the lines of one message.
func (r *outputRig) write(ctx context.Context, records ...keys) error {
	var lines []byte
	for _, record := range records {
		lines = slices.Concat(lines, encode(r.t, record), []byte("\n"))
	}
	return r.output.WriteBatch(ctx, service.MessageBatch{service.NewMessage(lines)})
}

// after lets time pass, and returns the alerts and the log so far.
func (r *outputRig) after(wait time.Duration) (accepted []string, log string) {
	time.Sleep(wait)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.accepted), strings.Join(r.warnings, "\n")
}

func TestAnOutageLosesNothingAndDoesNotCountAgainstADump(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOutputRig(t)
		require.NoError(t, r.write(t.Context(), announcement("a", "1", ours, 64500), expiry("a", "1", ours), tableReset("a")))
		r.failFor(time.Hour)
		require.NoError(t, r.write(t.Context(), announcement("b", "1", ourHalf, 64500), removal("b", "1", ourHalf)))

		accepted, log := r.after(dumpWait / 2)
		assert.Equal(t, []string{"firing more_specific", "cleared more_specific"}, accepted)
		assert.Contains(t, log, "An alert is not delivered yet: Unexpected more-specific: 192.0.2.128/25")

		accepted, log = r.after(dumpWait)
		assert.Equal(t, []string{"firing vanished"}, accepted[2:])
		assert.Contains(t, log, "they cannot vanish: [2001:db8::/32]")
	})
}

func TestAStopEndsTheAttempts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOutputRig(t)
		r.failFor(time.Hour)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		assert.ErrorIs(t, r.write(ctx, announcement("a", "1", ours, hijacker)), context.DeadlineExceeded)
	})
}

func TestUnusableMessagesAreLogged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newOutputRig(t)
		require.NoError(t, r.write(t.Context(), with(announcement("a", "1", ours, hijacker), keys{"route_id": nil, "change": nil})))
		require.NoError(t, r.output.WriteBatch(t.Context(), service.MessageBatch{service.NewMessage([]byte{3, 0, 0, 0, 6, 4})}))
		accepted, log := r.after(0)
		assert.Empty(t, accepted)
		assert.Contains(t, log, "turn on routing_table")
		assert.Contains(t, log, "not a whole BMP record")
	})
}
