package alerts

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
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

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/webhook"
)

// outputRig is an output, with the receiver of its alerts and its log. Its tests run on synctest's clock.
type outputRig struct {
	t      *testing.T
	config Config
	output *Output

	mu sync.Mutex
	// answer is nil while the receiver accepts everything.
	answer   func(told string) (hasArrived bool, _ error)
	accepted []string // These have not yet been looked at.
	open     map[string]bool
	lines    []string
}

func inOutputRig(t *testing.T, config Config, test func(*outputRig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &outputRig{t: t, config: config, open: map[string]bool{}}
		if config.File == "" {
			r.config.File = testenv.WriteFile(t, "ours.txt", ourList)
		}
		r.start()
		defer func() { r.crash() }()
		test(r)
	})
}

func withStateFile(t *testing.T) Config {
	return Config{StateFile: filepath.Join(t.TempDir(), "new", "state")}
}

func (r *outputRig) newOutput() (*Output, error) {
	return NewOutput(r.config, func() (Destination, error) { return r, nil }, r, nil)
}

func (r *outputRig) start() {
	var err error
	r.output, err = r.newOutput()
	require.NoError(r.t, err)
	require.NoError(r.t, r.output.Connect(r.t.Context()))
}

func (r *outputRig) stop() { require.NoError(r.t, r.output.Close(r.t.Context())) }

// crash stops the output with no further message or write.
func (r *outputRig) crash() {
	r.output.stopClock()
	r.output.stopSender()
	r.output.withdrawFromAbort()
	r.output.releaseStateFile()
}

func (r *outputRig) Write(_ context.Context, message *service.Message) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	body, err := message.AsBytes()
	status, id := gjson.GetBytes(body, "status").Str, gjson.GetBytes(body, "id").Str
	hasArrived := true
	if r.answer != nil {
		hasArrived, err = r.answer(status + " " + id)
	}
	if hasArrived {
		r.accepted = append(r.accepted, status+" "+id)
		r.open[id] = true
		if status == "cleared" {
			delete(r.open, id)
		}
	}
	return err
}

func (r *outputRig) Close(context.Context) error { return nil }

func (r *outputRig) Info(line string)  { r.Warn(line) }
func (r *outputRig) Error(line string) { r.Warn(line) }

func (r *outputRig) Warn(line string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lines = append(r.lines, line)
}

func (r *outputRig) log() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Join(r.lines, "\n")
}

func (r *outputRig) answerWith(answer func(told string) (hasArrived bool, _ error)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.answer = answer
}

// refuse makes the receiver fail on the messages that have some text in their status and ID.
func (r *outputRig) refuse(text string, err error) {
	r.answerWith(func(told string) (bool, error) {
		if strings.Contains(told, text) {
			return false, err
		}
		return true, nil
	})
}

var errDown = errors.New(`calling "https://user:secret@example.com/secret?key=secret": it is down`)

// write sends the records as the lines of one message.
func (r *outputRig) write(records ...keys) {
	var lines []byte
	for _, record := range records {
		lines = append(append(lines, encode(r.t, record)...), '\n')
	}
	require.NoError(r.t, r.output.WriteBatch(r.t.Context(), service.MessageBatch{service.NewMessage(lines)}))
}

// after lets time pass, and returns the messages that have been accepted since the last call.
func (r *outputRig) after(wait time.Duration) []string {
	time.Sleep(wait)
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	accepted := r.accepted
	r.accepted = nil
	return accepted
}

func (r *outputRig) openAlerts() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Sorted(maps.Keys(r.open))
}

func (r *outputRig) editList(list string) {
	require.NoError(r.t, os.WriteFile(r.config.File+".new", []byte(list), 0o600))
	require.NoError(r.t, os.Rename(r.config.File+".new", r.config.File))
}

var (
	hijack      = announcement("a", "1", ourHalf, hijacker)
	endOfHijack = removal("a", "1", ourHalf)
)

func TestAnOutageHoldsUpNoBatchAndLosesNothing(t *testing.T) {
	inOutputRig(t, Config{}, func(r *outputRig) {
		r.refuse("", errDown)
		start := time.Now()
		r.write(hijack, endOfHijack)
		r.write(announcement("a", "1", ours, 64500), removal("a", "1", ours))
		assert.Zero(t, time.Since(start))
		assert.Empty(t, r.after(dumpWait))
		r.answerWith(nil)
		assert.Equal(t, []string{hijackFires, hijackClears, oursVanishes}, r.after(longestPause))
		assert.Contains(t, r.log(), "An alert is not delivered yet: Foreign origin: 192.0.2.128/25")
		assert.NotContains(t, r.log(), "secret")
		assert.Contains(t, r.log(), "they cannot vanish: [2001:db8::/32]")
	})
}

func TestAFullQueueKeepsWhatMatters(t *testing.T) {
	inOutputRig(t, Config{}, func(r *outputRig) {
		r.write(announcement("a", "1", ours, 64500), announcement("a", "2", ours, hijacker))
		r.after(0)
		r.refuse("", errDown)
		r.write(removal("a", "2", ours), removal("a", "1", ours))
		r.after(0)
		for range 2 * limitWhileFailing {
			r.write(hijack, endOfHijack)
		}
		assert.LessOrEqual(t, len(r.output.outbox.letters), limitWhileFailing)
		for origin := range 2 * limitWhileFailing {
			r.write(announcement("a", "3", "198.51.100.0/24", 70000+origin))
		}
		assert.LessOrEqual(t, len(r.output.outbox.letters), limitWhileFailing)
		assert.Contains(t, r.log(), "Too many alerts are waiting")

		r.answerWith(nil)
		r.after(longestPause)
		assert.Equal(t, []string{"foreign_origin 198.51.100.0/24 AS71999", "vanished 192.0.2.0/24"}, r.openAlerts())
	})
}

func TestAHijackOvertakesAFloodOfVanishedPrefixes(t *testing.T) {
	inOutputRig(t, Config{}, func(r *outputRig) {
		r.refuse("", errDown)
		for range floodSize {
			r.write(announcement("a", "1", ours, 64500), removal("a", "1", ours))
		}
		r.write(hijack, endOfHijack)
		r.after(floodAge)
		r.answerWith(nil)
		assert.Equal(t, []string{hijackFires, hijackClears, oursVanishes}, r.after(longestPause)[:3])
	})
}

func TestASecondTrimLeavesNoAlertOpen(t *testing.T) {
	o := newOutbox(new(state), func(message) {})
	id := fact{kind: vanished}
	for _, s := range []status{firing, cleared, firing} {
		o.add(message{ID: id, Status: s})
	}
	o.trim(0)
	o.remove(o.next())
	o.add(message{ID: id, Status: cleared})
	o.trim(0)
	require.NotEmpty(t, o.letters)
	assert.Equal(t, cleared, o.letters[len(o.letters)-1].Message.Status)
}

func TestDowntimeCountsTowardsNoWait(t *testing.T) {
	config := withStateFile(t)
	config.HoldDown = time.Minute
	inOutputRig(t, config, func(r *outputRig) {
		stats := func() keys { return with(about("a", "stats"), keys{"received_at": time.Now()}) }
		r.write(with(announcement("a", "1", ourHalf, hijacker), keys{"received_at": time.Now()}))
		leftInJournal := stats()
		r.crash()
		r.after(time.Hour)
		r.start()
		r.write(leftInJournal, stats())
		assert.Empty(t, r.after(59*time.Second))
		assert.Equal(t, []string{hijackFires}, r.after(2*time.Second))
	})
}

func TestARefusedAlertHoldsUpNoOther(t *testing.T) {
	flap := func(r *outputRig) {
		r.write(announcement("a", "1", ours, 64500), removal("a", "1", ours))
		assert.Contains(t, r.after(time.Second), oursVanishes)
	}
	t.Run("for good", func(t *testing.T) {
		inOutputRig(t, Config{}, func(r *outputRig) {
			r.refuse(hijackFires, &webhook.Refusal{IsFinal: true})
			r.write(hijack)
			flap(r)
			assert.Contains(t, r.log(), "not sent again: foreign_origin 192.0.2.128/25 AS64511")
			r.answerWith(nil)
			assert.Empty(t, r.after(time.Hour))
		})
	})
	t.Run("for a while", func(t *testing.T) {
		inOutputRig(t, Config{}, func(r *outputRig) {
			r.refuse(hijackFires, new(webhook.Refusal))
			r.write(hijack, endOfHijack)
			flap(r)
			assert.Empty(t, r.after(time.Hour))
			assert.True(t, r.output.outbox.hasOnlyRefused())
			r.answerWith(nil)
			assert.Equal(t, []string{hijackFires, hijackClears}, r.after(2*longestSetAside))
		})
	})
	t.Run("while others are accepted", func(t *testing.T) {
		inOutputRig(t, Config{}, func(r *outputRig) {
			r.refuse(hijackFires, new(webhook.Refusal))
			r.write(hijack)
			for range mostTimesSingledOut {
				flap(r)
				r.after(longestSetAside)
			}
			assert.Contains(t, r.log(), "refused for good")
			assert.Empty(t, r.output.outbox.letters)
		})
	})
}

func TestOpenAlertsAreRepeated(t *testing.T) {
	config := withStateFile(t)
	config.RepeatInterval = time.Minute
	inOutputRig(t, config, func(r *outputRig) {
		r.write(hijack)
		assert.Equal(t, slices.Repeat([]string{hijackFires}, 3), r.after(150*time.Second))
		r.refuse("", errDown)
		r.after(10 * time.Minute)
		assert.Len(t, r.output.outbox.letters, 1, "repeats do not pile up")
		r.answerWith(nil)
		r.after(time.Minute)

		r.stop()
		r.start()
		assert.Equal(t, []string{hijackFires}, r.after(time.Second))
		r.write(endOfHijack)
		assert.Equal(t, []string{hijackClears}, r.after(10*time.Minute))
	})
}

func TestTheListIsReadAgain(t *testing.T) {
	inOutputRig(t, Config{}, func(r *outputRig) {
		r.write(hijack)
		r.editList("192.0.2.0/24 AS")
		assert.Equal(t, []string{hijackFires}, r.after(time.Minute))
		assert.Equal(t, 1, strings.Count(r.log(), "Alerts go on with its last good prefixes"))

		r.editList("203.0.113.0/24 AS64500")
		assert.Equal(t, []string{hijackClears}, r.after(2*time.Second))
		r.write(announcement("a", "1", "203.0.113.0/24", hijacker))
		assert.Equal(t, []string{"firing foreign_origin 203.0.113.0/24 AS64511"}, r.after(0))
	})
}

func TestAStopDeliversWhatItCanAndReportsTheRest(t *testing.T) {
	inOutputRig(t, Config{}, func(r *outputRig) {
		nextAccepted := time.Now()
		r.answerWith(func(told string) (bool, error) {
			if told == oursVanishes || time.Now().Before(nextAccepted) {
				return false, errDown
			}
			nextAccepted = time.Now().Add(6 * time.Second)
			return true, nil
		})
		r.write(hijack, endOfHijack, hijack, endOfHijack, announcement("a", "1", ours, 64500), removal("a", "1", ours))
		r.stop()
		assert.Len(t, r.after(0), 4)
		assert.Contains(t, r.log(), "Stopping with 1 alerts not delivered, which a state_file would keep. The latest: Vanished")
	})
}

func TestFilesWaitForTheDestination(t *testing.T) {
	inOutputRig(t, Config{EndOfFiles: func() time.Time { return time.Time{} }}, func(r *outputRig) {
		r.refuse("", errDown)
		ctx, cancel := context.WithTimeout(r.t.Context(), time.Minute)
		defer cancel()
		assert.ErrorIs(t, r.output.WriteBatch(ctx, service.MessageBatch{service.NewMessage(encode(t, hijack))}), context.DeadlineExceeded)
	})
}

func TestUnusableMessagesAreLogged(t *testing.T) {
	inOutputRig(t, Config{}, func(r *outputRig) {
		r.write(with(announcement("a", "1", ours, hijacker), keys{"route_id": nil, "change": nil}))
		require.NoError(t, r.output.WriteBatch(r.t.Context(), service.MessageBatch{service.NewMessage([]byte{3, 0, 0, 0, 6, 4})}))
		assert.Empty(t, r.after(0))
		assert.Contains(t, r.log(), "turn on routing_table")
		assert.Contains(t, r.log(), "not a whole BMP record")
	})
}

// BenchmarkBatch is what a hundred changes of watched routes cost, with and without a state file.
func BenchmarkBatch(b *testing.B) {
	for name, stateFile := range map[string]string{"memory": "", "file": filepath.Join(b.TempDir(), "state")} {
		b.Run(name, func(b *testing.B) {
			r := &outputRig{config: Config{File: testenv.WriteFile(b, "ours.txt", ourList), StateFile: stateFile}}
			output, err := r.newOutput()
			require.NoError(b, err)
			defer output.Close(b.Context())
			var batches [2]service.MessageBatch
			for i := range 200 {
				record := announcement("a", fmt.Sprint(i/2), ours, 64500+i%2)
				batches[i%2] = append(batches[i%2], service.NewMessage(encode(b, record)))
			}
			for i := 0; b.Loop(); i++ {
				require.NoError(b, output.WriteBatch(b.Context(), batches[i%2]))
			}
		})
	}
}
