package webhook

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOutputsAroundReceivers(t *testing.T) {
	t.Parallel()
	group := &subtests{t: t}
	defer group.Wait()
	const (
		fanOut        = `broker: {pattern: fan_out, outputs: [A, B]}`
		fallback      = `fallback: [A, B]`
		retry         = `retry: {backoff: {initial_interval: 1ms}, output: A}`
		retryFallback = `retry: {backoff: {initial_interval: 1ms}, output: {fallback: [A, B]}}`
		bySwitch      = `switch: {cases: [{check: this.id == "b", output: B}, {output: A}]}`
	)
	for _, c := range []struct {
		output string
		// a and b are the statuses of all the calls that each receiver is to get.
		a, b []int
		want verdict
	}{
		{fanOut, []int{200}, []int{200}, delivered},
		{fanOut, []int{503, 200}, []int{200}, delivered},
		{fanOut, []int{400}, []int{200}, final},
		{fanOut, []int{404}, []int{200}, final},
		{fanOut, []int{400}, []int{503, 200}, final},
		{fanOut, []int{401}, []int{400}, setAside},
		{`broker: {outputs: [A, {drop: {}}]}`, []int{404}, nil, final},
		{fallback, []int{200}, nil, delivered},
		{fallback, []int{400}, []int{200}, delivered},
		{fallback, []int{400}, []int{400}, final},
		{fallback, []int{401}, []int{400}, setAside},
		{fallback, []int{503}, []int{400}, failed},
		{retry, []int{503, 503, 200}, nil, delivered},
		{retry, []int{400}, nil, final},
		{retry, []int{401}, nil, setAside},
		{retryFallback, []int{400}, []int{503, 200}, delivered},
		{retryFallback, []int{400}, []int{400}, final},
		{bySwitch, []int{200}, nil, delivered},
		{bySwitch, []int{400}, nil, final},
		{bySwitch, []int{404}, nil, setAside},
		{bySwitch, []int{503}, nil, failed},
		{`reject_errored: A`, []int{400}, nil, final},
	} {
		group.run(fmt.Sprint(c.output, c.a, c.b), func(t *testing.T) {
			a, b := receiverOf(t, c.a), receiverOf(t, c.b)
			r := newRig(t, strings.NewReplacer("A", a.client(""), "B", b.client("")).Replace(c.output))
			assert.Equal(t, c.want, verdictOf(r.send()))
			assert.Len(t, a.all(), len(c.a))
			assert.Len(t, b.all(), len(c.b))
		})
	}
}

func receiverOf(t *testing.T, statuses []int) *receiver {
	var handlers []http.HandlerFunc
	for _, status := range statuses {
		handlers = append(handlers, respond(status))
	}
	return newReceiver(t, append(handlers, respond(200))...)
}

func TestAFallbackTakesOverDuringALongRetryAfter(t *testing.T) {
	first, second := newReceiver(t, respond(429, "Retry-After", "3600")), newReceiver(t, respond(200))
	r := newRig(t, "fallback: ["+first.client("")+", "+second.client("")+"]")
	require.NoError(t, r.send())
	require.NoError(t, r.send())
	assert.Len(t, first.all(), 1)
	assert.Len(t, second.all(), 2)
}
