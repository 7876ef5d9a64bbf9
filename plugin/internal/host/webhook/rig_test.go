package webhook

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	_ "github.com/redpanda-data/benthos/v4/public/components/io"
	_ "github.com/redpanda-data/benthos/v4/public/components/pure"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

const (
	// secretPath is like that of a Slack webhook. No error and no line of the log may have a word that starts with secretMark.
	secretPath = "/services/S3CR/S3CRETTOKEN"
	secretMark = "S3CR"
	alert      = `{"id":"a"}`
)

// call is a request that a receiver has had.
type call struct {
	*http.Request
	body string
	at   time.Time
}

// receiver answers each call with the next of its handlers, and with the last from then on.
type receiver struct {
	*httptest.Server
	mu    sync.Mutex
	calls []call
}

func newReceiver(t *testing.T, handlers ...http.HandlerFunc) *receiver {
	r := newUnstartedReceiver(t, handlers...)
	r.Start()
	return r
}

func newUnstartedReceiver(t *testing.T, handlers ...http.HandlerFunc) *receiver {
	r := &receiver{}
	r.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		r.mu.Lock()
		handler := handlers[min(len(r.calls), len(handlers)-1)]
		r.calls = append(r.calls, call{request, string(body), time.Now()})
		r.mu.Unlock()
		handler(w, request)
	}))
	r.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	t.Cleanup(r.Close)
	return r
}

func (r *receiver) all() []call {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.calls
}

// client returns an output that calls the receiver, with further fields.
func (r *receiver) client(fields string) string {
	return `{http_client: {url: "` + r.URL + secretPath + `", ` + fields + `}}`
}

// respond answers with a status, and with headers that are given as names and values.
func respond(status int, headers ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for i := 0; i < len(headers); i += 2 {
			w.Header().Set(headers[i], headers[i+1])
		}
		w.WriteHeader(status)
	}
}

// rig stands in for bmp_alerts.
type rig struct {
	t      *testing.T
	output *service.OwnedOutput
	log    *testenv.Lines
}

// newRig adopts an output in a real stream, which has the rate limit "slow" and the processor "shout".
func newRig(t *testing.T, output string) *rig {
	r := &rig{t: t, log: testenv.NewLines(t)}
	env := service.NewEnvironment()
	require.NoError(t, env.RegisterBatchOutput(Name, Spec(), NewOutput))
	adopted := make(chan error, 1)
	spec := service.NewConfigSpec().Field(service.NewOutputField("output"))
	newOwner := func(conf *service.ParsedConfig, _ *service.Resources) (service.Output, int, error) {
		var err error
		r.output, err = Adopt(conf, "output")
		adopted <- err
		return idleOutput{}, 1, nil
	}
	require.NoError(t, env.RegisterOutput("owner", spec, newOwner))
	builder := env.NewStreamBuilder()
	builder.SetLogger(slog.New(slog.NewTextHandler(r.log, &slog.HandlerOptions{Level: slog.LevelDebug - 4})))
	require.NoError(t, builder.SetYAML(`
input: {inproc: nothing}
rate_limit_resources: [{label: slow, local: {count: 1, interval: 200ms}}]
processor_resources: [{label: shout, mapping: root = content().uppercase()}]
output:
  owner:
    output:
      `+strings.ReplaceAll(output, "\n", "\n      ")))
	stream, err := builder.Build()
	require.NoError(t, err)
	var running sync.WaitGroup
	running.Go(func() { _ = stream.Run(t.Context()) })
	t.Cleanup(func() {
		running.Wait()
		assert.NoError(t, stream.StopWithin(testenv.Patience))
	})
	require.NoError(t, <-adopted)
	require.NoError(t, r.output.Prime())
	t.Cleanup(func() {
		r.close()
		assert.NotContains(t, r.log.String(), secretMark)
	})
	return r
}

func (r *rig) close() {
	ctx, cancel := context.WithTimeout(context.Background(), testenv.Patience)
	defer cancel()
	assert.NoError(r.t, r.output.Close(ctx))
}

func (r *rig) send() error {
	ctx, cancel := context.WithTimeout(r.t.Context(), testenv.Patience)
	defer cancel()
	return r.sendUntil(ctx)
}

func (r *rig) sendUntil(ctx context.Context) error {
	attempt, ctx := NewAttempt(ctx)
	err := attempt.Outcome(r.output.Write(ctx, service.NewMessage([]byte(alert)).WithContext(ctx)))
	if err != nil {
		assert.NotContains(r.t, err.Error(), secretMark)
	}
	return err
}

// subtests runs tests that mostly wait all at once, and not only one for each core.
type subtests struct {
	sync.WaitGroup
	t *testing.T
}

func (s *subtests) run(name string, test func(*testing.T)) { s.Go(func() { s.t.Run(name, test) }) }

type idleOutput struct{}

func (idleOutput) Connect(context.Context) error                 { return nil }
func (idleOutput) Write(context.Context, *service.Message) error { return nil }
func (idleOutput) Close(context.Context) error                   { return nil }

// verdict is what the sender of alerts makes of an error.
type verdict string

const (
	delivered verdict = "delivered"
	failed    verdict = "failed"
	setAside  verdict = "set aside"
	final     verdict = "refused for good"
)

func verdictOf(err error) verdict {
	switch refusal, isRefusal := errors.AsType[*Refusal](err); {
	case err == nil:
		return delivered
	case !isRefusal:
		return failed
	case refusal.IsFinal:
		return final
	default:
		return setAside
	}
}
