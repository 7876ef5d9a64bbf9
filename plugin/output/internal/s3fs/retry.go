package s3fs

import (
	"context"
	"crypto/tls"
	"errors"
	"math/rand/v2"
	"net"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
)

const (
	// With these, the pauses between the attempts at one request come to about ten seconds.
	attempts     = 9
	firstPause   = 50 * time.Millisecond
	longestPause = 20 * time.Second
	// A server that has never answered gets fewer attempts, since the likely cause is a wrong endpoint.
	attemptsAtWrongServer = 3
)

// withoutRetries leaves retries to [Bucket.persist]. The SDK's own do not cover a reply that breaks off.
func withoutRetries(o *s3.Options) {
	o.Retryer = aws.NopRetryer{}
	o.RetryMaxAttempts = 0
}

// persist tries a request until it succeeds, or more attempts are of no use. Its error is for the user.
func (b *Bucket) persist(request func() error) error {
	pause := firstPause
	for attempt := 1; ; attempt++ {
		err := request()
		if err == nil {
			b.hasAnswered.Store(true)
			return nil
		}
		if b.ctx.Err() == nil && attempt >= b.attemptsAfter(err) {
			return b.explain(err, attempt)
		}
		if !sleep.For(b.ctx, pause/2+rand.N(pause/2)) {
			return context.Cause(b.ctx)
		}
		pause = min(2*pause, longestPause)
	}
}

// attemptsAfter returns how many attempts in all a request is worth, if it fails in this way.
func (b *Bucket) attemptsAfter(err error) int {
	_, isUntrusted := errors.AsType[*tls.CertificateVerificationError](err)
	_, isOfNetwork := errors.AsType[*net.OpError](err)
	status := statusOf(err)
	isRefusal := status >= http.StatusMultipleChoices && status < http.StatusInternalServerError
	asksForPatience := status == http.StatusRequestTimeout || status == http.StatusTooManyRequests || codeOf(err) == "RequestTimeout"
	switch {
	case isRefusal && !asksForPatience, isUntrusted, errors.Is(err, errChanged), errors.Is(err, errWrongRange):
		return 1
	case !b.hasAnswered.Load() && (isOfNetwork || errors.Is(err, errNoListing) || errors.Is(err, http.ErrSchemeMismatch)):
		return attemptsAtWrongServer
	default:
		return max(attempts, b.client.Options().RetryMaxAttempts)
	}
}
