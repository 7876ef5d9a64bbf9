package webhook

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
)

// mostRedirects is more than any receiver needs, and ends a loop.
const mostRedirects = 5

// output is a [service.BatchOutput] that makes one call at a time.
type output struct {
	client    *service.OwnedOutput
	resources *service.Resources

	url                             *service.InterpolatedString
	followsRedirects                bool
	successfulOn, backoffOn, dropOn []int
	rateLimit                       string

	// notBefore is when the receiver's last Retry-After ends.
	notBefore time.Time
}

// NewOutput is the constructor that goes with [Spec].
func NewOutput(
	conf *service.ParsedConfig, resources *service.Resources,
) (_ service.BatchOutput, _ service.BatchPolicy, maxInFlight int, _ error) {
	r := configreader.New(conf)
	o := &output{
		resources:        resources,
		url:              configreader.Read(r, r.FieldInterpolatedString, fieldURL),
		followsRedirects: r.Bool(fieldFollowRedirects),
		successfulOn:     configreader.Read(r, r.FieldIntList, fieldSuccessfulOn),
		backoffOn:        configreader.Read(r, r.FieldIntList, fieldBackoffOn),
		dropOn:           configreader.Read(r, r.FieldIntList, fieldDropOn),
		rateLimit:        r.Text(fieldRateLimit),
	}
	if o.rateLimit != "" && !resources.HasRateLimit(o.rateLimit) {
		r.Check(fmt.Errorf("no rate limit is named %q", o.rateLimit), fieldRateLimit)
	}
	batching := configreader.Read(r, r.FieldBatchPolicy, fieldBatching)
	if err := r.Err(); err != nil {
		return nil, batching, 0, err
	}
	// A config that is parsed apart has resources of its own, whose log goes nowhere.
	apart, err := service.NewConfigSpec().Field(service.NewOutputField(fieldClient)).ParseYAML(r.Text(fieldClient), nil)
	if err == nil {
		o.client, err = apart.FieldOutput(fieldClient)
	}
	return o, batching, 1, err
}

func (o *output) Connect(context.Context) error   { return o.client.Prime() }
func (o *output) Close(ctx context.Context) error { return o.client.Close(ctx) }

func (o *output) WriteBatch(_ context.Context, batch service.MessageBatch) error {
	for _, message := range batch {
		if err := o.write(message); err != nil {
			return err
		}
	}
	return nil
}

// write gives up on a message when its context ends.
//
// The outputs broker and retry write a message again for as long as that fails. So write reports
// success for one that nobody waits for any more, and for one that the receiver has refused already.
func (o *output) write(message *service.Message) error {
	ctx := message.Context()
	attempt := attemptOf(ctx)
	if attempt.passOver(o) {
		return nil
	}
	err := o.awaitTurn(ctx)
	if err == nil {
		err = o.deliver(ctx, message)
	}
	if ctx.Err() != nil {
		return nil
	}
	if refusal, ok := errors.AsType[*Refusal](err); ok {
		attempt.note(o, refusal)
	}
	return err
}

func (o *output) awaitTurn(ctx context.Context) error {
	for wait := time.Until(o.notBefore); sleep.For(ctx, wait); {
		if o.rateLimit == "" {
			return nil
		}
		var errLimit error
		err := o.resources.AccessRateLimit(ctx, o.rateLimit, func(limit service.RateLimit) { wait, errLimit = limit.Access(ctx) })
		if err = errors.Join(err, errLimit); err != nil || wait <= 0 {
			return err
		}
	}
	return ctx.Err()
}

// deliver returns errors that have no more of a URL than its host.
func (o *output) deliver(ctx context.Context, message *service.Message) error {
	text, err := o.url.TryString(message)
	if err != nil {
		return fmt.Errorf("url: %w", err)
	}
	target, err := url.Parse(strings.TrimSpace(text))
	if err != nil || target.Host == "" || target.Scheme != "http" && target.Scheme != "https" {
		return errors.New("url: it is not like https://host/path; is a variable not set?")
	}
	for redirects := 0; ; redirects++ {
		a, err := o.call(ctx, message, target)
		if err != nil {
			return fmt.Errorf("%s: %s", target.Host, withoutSecrets(causeOf(err).Error(), target))
		}
		next := a.redirectThatKeepsTheCall()
		if next == nil || !o.followsRedirects || redirects == mostRedirects || slices.Contains(o.successfulOn, a.status) {
			o.notBefore = time.Now().Add(a.retryAfter)
			return o.judge(a)
		}
		target = next
	}
}

// causeOf takes off the layers of an error that name the URL.
func causeOf(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return causeOf(failure.Err)
	}
	return err
}

func (o *output) call(ctx context.Context, message *service.Message, target *url.URL) (answer, error) {
	request := message.Copy()
	request.MetaSetMut(metaURL, target.String())
	request, answers := request.WithSyncResponseStore()
	if err := o.client.Write(ctx, request); err != nil {
		return answer{}, err
	}
	replies := slices.Concat(answers.Read()...)
	if len(replies) == 0 {
		return answer{}, errors.New("its answer could not be read")
	}
	return readAnswer(replies[0], target), nil
}

// judge follows the user's lists of statuses first, in the order in which http_client does.
func (o *output) judge(a answer) error {
	switch {
	case slices.Contains(o.dropOn, a.status):
		return &Refusal{IsFinal: true, reason: a.String()}
	case slices.Contains(o.backoffOn, a.status):
		return errors.New(a.String())
	case slices.Contains(o.successfulOn, a.status), a.status/100 == 2:
		return nil
	case a.status/100 != 4, a.retryAfter > 0, slices.Contains(passingRefusals, a.status):
		return errors.New(a.String())
	default:
		return &Refusal{IsFinal: slices.Contains(finalRefusals, a.status), reason: a.String()}
	}
}

var (
	// passingRefusals ask for another attempt.
	passingRefusals = []int{http.StatusRequestTimeout, http.StatusTooEarly, http.StatusTooManyRequests}
	// finalRefusals find fault with the message itself.
	finalRefusals = []int{http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnprocessableEntity}
)
