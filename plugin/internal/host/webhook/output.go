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

const (
	// mostRedirects is more than any receiver needs, and ends a loop.
	mostRedirects = 5
	// longestWait is how much of a Retry-After a write sits out. Before that it fails without a call, so that a fallback can take over.
	longestWait = 10 * time.Second
)

// output is a [service.BatchOutput] that makes one call at a time.
type output struct {
	client    *service.OwnedOutput
	resources *service.Resources

	url                             *service.InterpolatedString
	followsRedirects                bool
	successfulOn, backoffOn, dropOn []int
	rateLimit                       string
	isMultipart                     bool
	branches                        int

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
		isMultipart:      r.Bool(fieldMultipart),
		branches:         r.Int(fieldBranches),
	}
	if o.rateLimit != "" && !resources.HasRateLimit(o.rateLimit) {
		r.Check(fmt.Errorf("no rate limit is named %q", o.rateLimit), fieldRateLimit)
	}
	batching := configreader.Read(r, r.FieldBatchPolicy, fieldBatching)
	if err := r.Err(); err != nil {
		return nil, batching, 0, err
	}
	// The start goes on, since the config may have other outputs, and the alerts can wait.
	if text, isStatic := o.url.Static(); isStatic {
		if _, err := parseTarget(text); err != nil {
			resources.Logger().Errorf("No alert can be delivered: %v", err)
		}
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

// WriteBatch gives up when the context of the messages ends. It then reports success, or else broker and retry would go on.
func (o *output) WriteBatch(_ context.Context, batch service.MessageBatch) error {
	ctx := batch[0].Context()
	attempt := attemptOf(ctx)
	if hasRefused, err := attempt.recall(o); hasRefused {
		return err
	}
	err := o.deliverAll(ctx, batch)
	if ctx.Err() != nil {
		return nil
	}
	attempt.note(o, err)
	return err
}

func (o *output) deliverAll(ctx context.Context, batch service.MessageBatch) error {
	if o.isMultipart {
		return o.deliver(ctx, batch)
	}
	for single := range slices.Chunk(batch, 1) {
		if err := o.deliver(ctx, single); err != nil {
			return err
		}
	}
	return nil
}

func (o *output) awaitTurn(ctx context.Context) error {
	if wait := time.Until(o.notBefore); wait > longestWait {
		return fmt.Errorf("the receiver has asked to wait, for another %v", wait.Round(time.Second))
	}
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

func parseTarget(text string) (*url.URL, error) {
	target, err := url.Parse(strings.TrimSpace(text))
	if err != nil || target.Host == "" || target.Scheme != "http" && target.Scheme != "https" {
		return nil, errors.New("url: it is no http or https URL with a host; is a variable not set?")
	}
	return target, nil
}

// deliver returns errors that have no more of a URL than its host.
func (o *output) deliver(ctx context.Context, parts service.MessageBatch) error {
	text, err := parts.TryInterpolatedString(0, o.url)
	if err != nil {
		return fmt.Errorf("url: %w", err)
	}
	target, err := parseTarget(text)
	if err != nil {
		return err
	}
	var hidden secrets
	for redirects := 0; ; redirects++ {
		if err := o.awaitTurn(ctx); err != nil {
			return err
		}
		hidden = append(hidden, secretsOf(target)...)
		reply, err := o.call(ctx, parts, target)
		if err != nil {
			return fmt.Errorf("%s: %s", target.Host, hidden.hideIn(causeOf(err).Error()))
		}
		a := readAnswer(reply, target, hidden)
		o.notBefore = time.Now().Add(a.retryAfter)
		// Some gateways send a call to their login page with a 307.
		if redirects > 0 && a.isPage && a.status == http.StatusOK && !slices.Contains(o.successfulOn, a.status) {
			return fmt.Errorf("%s redirects to a web page. That is no delivery, so check the URL and the credentials", target.Host)
		}
		target = a.redirectThatKeepsTheCall()
		if target == nil || !o.followsRedirects || redirects == mostRedirects || slices.Contains(o.successfulOn, a.status) {
			return o.judge(a)
		}
	}
}

// causeOf takes off the layers of an error that name the URL.
func causeOf(err error) error {
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return causeOf(failure.Err)
	}
	return err
}

func (o *output) call(ctx context.Context, parts service.MessageBatch, target *url.URL) (reply *service.Message, _ error) {
	request, answers := parts.Copy().WithSyncResponseStore()
	request[0].MetaSetMut(metaURL, target.String())
	if err := o.client.WriteBatch(ctx, request); err != nil {
		return nil, err
	}
	replies := slices.Concat(answers.Read()...)
	if len(replies) == 0 {
		return nil, errors.New("its answer could not be read")
	}
	return replies[0], nil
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
