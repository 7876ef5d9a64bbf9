package rib_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	bmpsession "github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

var (
	replayStart   = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	routerAddress = netip.MustParseAddr("198.51.100.1")
)

// replay is a journaled table, and the one goroutine that feeds it. It can put another table in
// place of its own while its sessions go on.
type replay struct {
	t      testing.TB
	config rib.Config
	output render.Config
	// validator is nil unless the next table is to validate.
	validator *rpki.Validator

	table    *rib.Table
	now      time.Time
	sessions map[int]*replayedSession
	dialed   int

	records     []string // These have not yet been looked at.
	log         []string
	openOutputs int
}

// newReplay takes a function, which may be nil, that changes the settings.
func newReplay(t testing.TB, change func(*replay)) *replay {
	r := &replay{t: t, now: replayStart, sessions: map[int]*replayedSession{}}
	r.config = rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: rib.DefaultMaxBytes}
	if change != nil {
		change(r)
	}
	r.newTable()
	return r
}

func (r *replay) newTable() {
	host := rib.Host{Journaled: true, Warn: r.Warnf, NewOutput: func(netip.Addr) rib.Output {
		r.openOutputs++
		return replayOutput{r.newWriter(), r}
	}}
	if r.validator != nil {
		host.Validator = r.validator
	}
	// Each table has its own copy, since a test may change the settings for the next.
	c := &r.config
	r.table = rib.New(&rib.Config{
		Keep: c.Keep, Previous: c.Previous, StaleAfter: c.StaleAfter, SnapshotInterval: c.SnapshotInterval,
		MaxBytes: c.MaxBytes, File: c.File,
	}, host)
}

func (r *replay) newWriter() *render.Writer {
	r.output.Transient = true
	return render.NewWriter(&r.output, func(item render.Item) { r.records = append(r.records, string(item.Body)) })
}

func (*replay) Infof(string, ...any) {}

func (r *replay) Warnf(format string, args ...any) {
	r.log = append(r.log, fmt.Sprintf(format, args...))
}

type replayOutput struct {
	*render.Writer
	replay *replay
}

func (replayOutput) Flush()       {}
func (replayOutput) Post() func() { return func() {} }
func (o replayOutput) Close()     { o.replay.openOutputs-- }

func (r *replay) advance(to time.Time) {
	r.now = to
	r.table.Advance(to)
}

func (r *replay) wait(d time.Duration) { r.advance(r.now.Add(d)) }

func (r *replay) skip(d time.Duration) {
	r.table.Skip(r.now.Add(d))
	r.wait(d)
}

func (r *replay) sortedSessions() (sessions []*replayedSession) {
	for _, number := range slices.Sorted(maps.Keys(r.sessions)) {
		sessions = append(sessions, r.sessions[number])
	}
	return sessions
}

func (r *replay) feeds() (feeds []*rib.Feed) {
	for _, s := range r.sortedSessions() {
		feeds = append(feeds, s.feed)
	}
	return feeds
}

func (r *replay) checkpoint() []byte {
	var checkpoint bytes.Buffer
	require.NoError(r.t, r.table.WriteCheckpoint(&checkpoint, r.feeds()))
	return checkpoint.Bytes()
}

// read gives each session a new feed, and reads a checkpoint into those and the table.
func (r *replay) read(checkpoint []byte, foreign bool) error {
	for _, s := range r.sortedSessions() {
		s.feed = r.table.NewFeed()
	}
	return r.table.ReadCheckpoint(bytes.NewReader(checkpoint), r.feeds(), foreign)
}

// restart goes on from a checkpoint, in a new table that has the present settings.
func (r *replay) restart(foreign bool) {
	checkpoint := r.checkpoint()
	r.newTable()
	require.NoError(r.t, r.read(checkpoint, foreign))
}

func (r *replay) takeRecords() []string {
	records := r.records
	r.records = nil
	return records
}

func (r *replay) expect(news ...string) {
	r.t.Helper()
	assert.Equal(r.t, news, newsIn(r.takeRecords()))
}

// answers returns all that a query can learn of the table.
func (r *replay) answers() []string {
	answers := ribtest.Held(r.table)
	add := func(status any) {
		text, err := json.Marshal(status)
		require.NoError(r.t, err)
		answers = append(answers, string(text))
	}
	for router := range r.table.Routers(event.Router{}, nil) {
		add(router)
		for peer := range router.Peers(bmp.PeerKey{}) {
			add(peer)
		}
	}
	return answers
}

// held returns the values of some keys for each route in the table.
func (r *replay) held(keys ...string) (routes []string) {
	for _, record := range ribtest.Held(r.table) {
		routes = append(routes, values(record, keys...))
	}
	return routes
}

// setROA makes one ROA all of the RPKI's data.
func (r *replay) setROA(prefix string, maxLength uint8, asn uint32) {
	builder := rpki.NewBuilder(nil, 1)
	require.NoError(r.t, builder.ChangeROA(rpki.ROA{Prefix: netip.MustParsePrefix(prefix), MaxLength: maxLength, ASN: asn}, true))
	data, err := builder.Build()
	require.NoError(r.t, err)
	affected := rpki.Affected(r.validator.Data(), data)
	r.validator.SetData(data)
	r.table.Revalidate(affected)
}

// replayedSession does what a chain does, with a feed that can be replaced.
type replayedSession struct {
	replay  *replay
	number  int
	decoder *bmpsession.Session
	feed    *rib.Feed
}

// dial returns a session that has had no event. Sessions are numbered from 1.
func (r *replay) dial() *replayedSession {
	r.dialed++
	s := &replayedSession{replay: r, number: r.dialed, feed: r.table.NewFeed()}
	s.decoder = bmpsession.New(routerAddress, decode.NewConfig().Default.Parsing, s)
	s.decoder.ID = fmt.Sprintf("%016x", s.number)
	r.sessions[s.number] = s
	return s
}

func (r *replay) connect(name string, frames ...[]byte) *replayedSession {
	s := r.dial()
	s.start()
	s.send(bmptest.Hello(name))
	s.send(frames...)
	return s
}

func (s *replayedSession) Handle(e *event.Event) {
	if !s.feed.Enter(e) {
		s.replay.newWriter().Handle(e)
		s.feed.PassBy(e)
		return
	}
	if validator := s.replay.validator; validator != nil && e.Type.HasRoutes() {
		validator.Validate(e)
	}
	s.feed.Apply(e)
	s.feed.Output().Handle(e)
	e.Marks = nil
}

func (s *replayedSession) start() {
	s.replay.wait(0)
	s.decoder.Start(s.replay.now)
	s.feed.EndMessage()
}

func (s *replayedSession) send(frames ...[]byte) {
	for _, frame := range frames {
		s.decoder.Frame(frame, s.replay.now)
		s.feed.EndMessage()
	}
}

func (s *replayedSession) close() {
	s.decoder.End("the test closed the session", s.replay.now)
	s.feed.EndMessage()
	s.feed.Close()
	delete(s.replay.sessions, s.number)
}
