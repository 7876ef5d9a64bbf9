package glass

import (
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// fakePast has one table for all times that are asked for, and another for its end.
type fakePast struct {
	earlier, last *rib.Table

	mu sync.Mutex
	// before, if it is set, is called at the start of each reading.
	before func(context.Context) error
	asked  []time.Time
}

var lostHour = query.Gaps{{Reason: "An hour is missing."}}

// addPast gives the rig a past in which its peer had three routes, none of which is [aRoute].
func (r *rig) addPast() *fakePast {
	earlier := newRig(r.t, Config{})
	earlier.feed(bmptest.Hello("edge1"), bmptest.Neighbor.Routes(bmptest.Announce("18 0a0001  18 0a0002  18 0a0003")))
	past := &fakePast{earlier: earlier.subject.Table, last: r.subject.Table}
	r.subject.Past = past
	return past
}

func (p *fakePast) begin(ctx context.Context, at time.Time) error {
	p.mu.Lock()
	p.asked = append(p.asked, at)
	before := p.before
	p.mu.Unlock()
	if before == nil {
		return nil
	}
	return before(ctx)
}

func (p *fakePast) beforeEachReading(do func(context.Context) error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.before = do
}

func (p *fakePast) readings() []time.Time {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.asked
}

func (p *fakePast) TableAt(ctx context.Context, at time.Time, _ query.Need) (*query.Moment, error) {
	if at.IsZero() {
		return &query.Moment{Table: p.last, Time: time.Now()}, p.begin(ctx, at)
	}
	return &query.Moment{Table: p.earlier, Time: at, Gaps: lostHour}, p.begin(ctx, at)
}

func (p *fakePast) History(ctx context.Context, _ *query.Query, since, _ time.Time) (*query.Story, error) {
	return &query.Story{Since: since, Until: time.Now(), Gaps: lostHour, Records: [][]byte{
		[]byte(`{"type":"route","prefix":"10.0.1.0/24"}`),
		[]byte(`{"type":"route","prefix":"10.0.1.0/24","change":"removed","previous":{"med":7}}`),
		[]byte(`{"type":"gap","reason":"no_route","from":"2026-01-01T00:00:00.000000Z","until":"2026-01-01T00:01:00.000000Z"}`),
	}}, p.begin(ctx, since)
}

func (*fakePast) Since() time.Time { return time.Time{} }

// oneByOne returns the list at a path in all pages of one record. It calls between after each.
func (r *rig) oneByOne(endpoint, path string, between func()) (values []string) {
	for cursor := ""; ; between() {
		page := r.ask(http.StatusOK, endpoint+"&limit=1&cursor="+cursor)
		assert.Contains(r.t, gjson.Get(page, "incomplete.0.reason").Str, "An hour is missing.", endpoint)
		values = append(values, listAt(page, path)...)
		if cursor = gjson.Get(page, "next").Str; cursor == "" {
			return values
		}
	}
}

func TestPagesOfThePastAreOfOneReading(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		endpoint, path, want string
		readings             int
	}{
		{"routes?at=2h", "routes.#.prefix", "10.0.1.0/24 10.0.2.0/24 10.0.3.0/24", 1},
		{"peers?at=2h", "peers.#.routes", "3", 1},
		{"diff?from=2h", "records.#.change", "removed removed removed added", 2},
		{"history?lookup=10.0.1.1&since=2h", "records.#.type", "route route gap", 1},
	} {
		r := startRig(t, bmptest.Hello("edge1"), aRoute)
		past := r.addPast()
		assert.Equal(t, tc.want, strings.Join(r.oneByOne(tc.endpoint, tc.path, func() {}), " "))
		require.Len(t, past.readings(), tc.readings, tc.endpoint)

		assert.Equal(t, tc.want, strings.Join(r.oneByOne(tc.endpoint, tc.path, r.past.forget), " "))
		again := past.readings()[tc.readings:]
		for i, at := range again {
			assert.True(t, at.Equal(again[i%tc.readings]), "%s: a page that is read anew is of the same time", tc.endpoint)
		}
	}
}

func TestOnlyTheSameQuestionSharesAReading(t *testing.T) {
	t.Parallel()
	r := startRig(t, bmptest.Hello("edge1"), aRoute)
	past := r.addPast()
	for _, step := range []struct {
		endpoint string
		readings int
	}{
		{"routes?at=2026-01-01&limit=1", 1},
		{"routes?at=2026-01-01T00:00:00Z&format=csv", 1},
		{"routes?at=2026-01-01&lookup=10.0.1.1", 2},
		{"routes?at=2026-01-02&lookup=10.0.1.1", 3},
		{"history?lookup=10.0.1.1&since=2026-01-01", 4},
		{"history?lookup=10.0.1.1&since=2026-01-01", 5}, // It goes up to the present.
		{"routers?at=2026-01-01", 6},
		{"peers?at=2026-01-01&limit=1&details=false&state=up", 6},
		{"peers?at=2026-01-01&peers=192.0.2.1", 7},
		{"peers?at=2026-01-01&not_peers=192.0.2.1", 8},
	} {
		r.ask(http.StatusOK, step.endpoint)
		assert.Len(t, past.readings(), step.readings, step.endpoint)
	}
	present := encodeCursor([]byte{0, 1, 1})
	earlier := gjson.Get(r.ask(http.StatusOK, "routes?at=2h&limit=1"), "next").Str
	r.ask(http.StatusBadRequest, "routes?at=2h&cursor="+present)
	r.ask(http.StatusBadRequest, "routes?cursor="+earlier)
	r.ask(http.StatusBadRequest, "history?lookup=10.0.1.1&since=2h&cursor="+earlier)
}

func TestDownloadsOfThePastSayThatTheyAreIncomplete(t *testing.T) {
	t.Parallel()
	r := startRig(t, bmptest.Hello("edge1"), aRoute)
	r.addPast()
	for endpoint, lines := range map[string]int{
		"routes?at=2h&format=jsonl": 3, "diff?from=2h&format=csv": 5, "history?lookup=10.0.1.1&format=csv": 4,
	} {
		got := r.open(http.MethodGet, apiPrefix+endpoint)
		body, err := io.ReadAll(got.body)
		require.NoError(t, err)
		assert.Equal(t, "true", got.header.Get("Bmp-Incomplete"), endpoint)
		assert.Equal(t, lines, strings.Count(string(body), "\n"), endpoint)
	}
}

func TestACollectorWithoutAJournalComparesOnlyThePresent(t *testing.T) {
	t.Parallel()
	other := bmptest.Peer{Address: "192.0.2.2", ASN: 64500}
	r := startRig(t, aRoute, other.Routes(bmptest.Announce("18 0a0001")))
	for _, endpoint := range []string{"routes?at=2h", "peers?at=2h", "diff?from=2h", "history?lookup=10.0.1.1"} {
		assert.Contains(t, r.ask(http.StatusBadRequest, endpoint), "set journal.directory")
	}
	answer := r.ask(http.StatusOK, "diff?peers=192.0.2.1&against=192.0.2.2")
	assert.Equal(t, []string{"added", "removed"}, listAt(answer, "records.#.change"))
	assert.Contains(t, gjson.Get(answer, "incomplete.0.reason").Str, "no End-of-RIB")
}

func TestAReadingEndsWithItsClientAndHoldsUpOnlyThePast(t *testing.T) {
	t.Parallel()
	r := startRig(t, bmptest.Hello("edge1"), aRoute)
	past := r.addPast()
	begun := make(chan struct{}, maxPastQueries)
	past.beforeEachReading(func(ctx context.Context) error {
		begun <- struct{}{}
		<-ctx.Done()
		return ctx.Err()
	})
	ctx, leave := context.WithCancel(t.Context())
	var clients sync.WaitGroup
	for range maxPastQueries {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, r.url+apiPrefix+"routes?at=2h", http.NoBody)
		require.NoError(t, err)
		clients.Go(func() {
			if response, err := http.DefaultClient.Do(request); err == nil {
				_ = response.Body.Close()
			}
		})
	}
	<-begun
	awaitAdmitted := func(n int) {
		require.Eventually(t, func() bool { return len(r.past.admitted) == n }, testenv.Patience, time.Millisecond)
	}
	awaitAdmitted(maxPastQueries)
	assert.Len(t, past.readings(), 1)
	r.ask(http.StatusServiceUnavailable, "history?lookup=10.0.1.1")
	r.feed(aRoute)
	r.ask(http.StatusOK, "routes")

	leave()
	clients.Wait()
	awaitAdmitted(0)
	past.beforeEachReading(func(context.Context) error { return errors.New("a stream has no times") })
	assert.Contains(t, r.ask(http.StatusUnprocessableEntity, "routes?at=2h"), "a stream has no times")
	past.beforeEachReading(func(context.Context) error { return context.DeadlineExceeded })
	r.ask(http.StatusGatewayTimeout, "routes?at=2h")
}
