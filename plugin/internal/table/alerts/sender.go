package alerts

import (
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/webhook"
)

const (
	// The pause after a failure doubles between these.
	shortestPause = 100 * time.Millisecond
	longestPause  = 10 * time.Second
	// The time for which a letter is set aside doubles between these.
	shortestSetAside = time.Second
	longestSetAside  = time.Minute
	// mostTimesSingledOut is enough to tell a fault of one letter from a receiver that fails now and then.
	mostTimesSingledOut = 5
)

// Destination takes the alerts. A [service.OwnedOutput] is one.
type Destination interface {
	Write(context.Context, *service.Message) error
	Close(context.Context) error
}

// runSender sends the letters of the outbox, one at a time.
func (o *Output) runSender(ctx context.Context) {
	pause := shortestPause
	for l := o.awaitLetter(ctx); l != nil; l = o.awaitLetter(ctx) {
		err := o.send(ctx, l.Message)
		if ctx.Err() != nil {
			return
		}
		o.change(func() { o.settle(l, err) })
		switch refusal, isRefusal := errors.AsType[*webhook.Refusal](err); {
		case err == nil, isRefusal && refusal.IsFinal:
			pause = shortestPause
		case isRefusal:
			sleep.For(ctx, shortestPause)
		default:
			sleep.For(ctx, pause)
			pause = min(2*pause, longestPause)
		}
	}
}

// awaitLetter returns nil once ctx has ended.
func (o *Output) awaitLetter(ctx context.Context) *letter {
	for ctx.Err() == nil {
		o.mu.Lock()
		l := o.outbox.next()
		if l != nil {
			l.mayHaveArrived = true
		}
		o.mu.Unlock()
		if l != nil {
			return l
		}
		select {
		case <-o.hasMail:
		case <-time.After(shortestSetAside):
		case <-ctx.Done():
		}
	}
	return nil
}

func (o *Output) send(ctx context.Context, m message) error {
	body, err := json.Marshal(m)
	if err != nil {
		return err
	}
	attempt, ctx := webhook.NewAttempt(ctx)
	return attempt.Outcome(o.destination.Write(ctx, service.NewMessage(body).WithContext(ctx)))
}

// settle takes the outcome of an attempt.
func (o *Output) settle(l *letter, err error) {
	o.outbox.isFailing = err != nil
	refusal, isRefusal := errors.AsType[*webhook.Refusal](err)
	if isRefusal && l.pause > 0 && o.accepted > l.acceptedAtRefusal {
		l.timesSingledOut++
	}
	switch {
	case err == nil:
		o.accepted++
		o.outbox.remove(l)
	case !isRefusal:
		o.logFailure.Printf("An alert is not delivered yet: %s (%s)", l.Message.Text, withoutURLs(err))
	case refusal.IsFinal || l.timesSingledOut >= mostTimesSingledOut:
		o.outbox.remove(l)
		o.metrics.dropped.Incr(1, reasonRefused)
		o.logRefusal.Printf("An alert is refused for good, so it is set aside and not sent again: %s: %s (%v)",
			l.Message.ID, l.Message.Text, refusal)
	default:
		l.acceptedAtRefusal = o.accepted
		l.pause = min(max(2*l.pause, shortestSetAside), longestSetAside)
		l.notBefore = time.Now().Add(l.pause)
		o.logFailure.Printf("An alert is refused, and set aside for %v: %s: %s (%v)", l.pause, l.Message.ID, l.Message.Text, refusal)
	}
}

// urlPattern has a URL's host as its only group.
var urlPattern = regexp.MustCompile(`\w+://(?:[^\s"/]*@)?([^\s"/?]*)[^\s"]*`)

// withoutURLs is for the errors of other outputs than ours.
func withoutURLs(err error) string { return urlPattern.ReplaceAllString(err.Error(), "$1") }

func (o *Output) reportOverflow(m message) {
	o.metrics.dropped.Incr(1, reasonOverflow)
	o.logOverflow.Printf("Too many alerts are waiting, so one that is out of date is dropped: %s", m.Text)
}
