package recorder_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal/journaltest"
)

// health is how an output behaves.
type health uint8

const (
	healthy health = iota
	// shaky acknowledges late, and so out of order. If order matters it also refuses records.
	shaky
	// stalled takes nothing.
	stalled
	// mute stores what it gets, and acknowledges nothing.
	mute
)

// output stores records. It is safe for concurrent use.
type output struct {
	mu     sync.Mutex
	random *rand.Rand
	health health
	// changed is closed when the health changes.
	changed chan struct{}
	// stored has what the test has not yet looked at.
	stored service.MessageBatch
}

func newOutput(seed uint64) *output {
	return &output{random: rand.New(rand.NewPCG(seed, 2)), changed: make(chan struct{})}
}

func (o *output) become(h health) {
	o.mu.Lock()
	defer o.mu.Unlock()
	close(o.changed)
	o.health, o.changed = h, make(chan struct{})
}

func (o *output) waitWhile(ctx context.Context, h health) {
	for ctx.Err() == nil {
		o.mu.Lock()
		present, changed := o.health, o.changed
		o.mu.Unlock()
		if present != h {
			return
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// take stores a batch, up to a record that it refuses. The function that it returns waits for the verdict.
func (o *output) take(ctx context.Context, from *journaltest.Process, batch service.MessageBatch, isOrdered bool) func() error {
	o.waitWhile(ctx, stalled)
	o.mu.Lock()
	defer o.mu.Unlock()
	var verdict error
	for _, message := range batch {
		if from.IsDead() || o.health == shaky && isOrdered && o.random.IntN(30) == 0 {
			verdict = errors.New("refused")
			break
		}
		o.stored = append(o.stored, message)
	}
	var delay time.Duration
	if o.health == shaky {
		delay = time.Duration(o.random.IntN(300)) * time.Millisecond
	}
	return func() error {
		sleep.For(ctx, delay)
		o.waitWhile(ctx, mute)
		return verdict
	}
}

// messages returns those that are new.
func (o *output) messages() service.MessageBatch {
	o.mu.Lock()
	defer o.mu.Unlock()
	messages := o.stored
	o.stored = nil
	return messages
}

// records returns the bodies of the messages that are new.
func (o *output) records() (records []string) {
	for _, message := range o.messages() {
		body, _ := message.AsBytes()
		records = append(records, string(body))
	}
	return records
}
