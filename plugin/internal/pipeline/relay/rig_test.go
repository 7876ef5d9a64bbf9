package relay

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/delivery"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// smallLimits make a few routes enough for several pages, and a few dozen for an overflow.
var smallLimits = limits{page: 300, each: 4000, total: 1 << 20, assured: 1000}

// rig is a relay between model routers and a model target, on the clock of a synctest bubble.
type rig struct {
	*Relay
	t   *testing.T
	log *testenv.Lines

	mu sync.Mutex
	// isAbsent has the target refuse connections, and hangs has it never answer.
	isAbsent, hangs bool
	// readPause is how long the target takes for a kilobyte. stalled is closed when it reads again, and nil while it does.
	readPause   time.Duration
	stalled     chan struct{}
	dials       []time.Time
	connections []*accepted
}

// inBubble runs a test in parallel with the others.
func inBubble(t *testing.T, dialect string, sizes limits, test func(*testing.T, *rig)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, log: testenv.NewLines(t)}
		logger := service.NewLoggerFromSlog(slog.New(slog.NewTextHandler(r.log, nil)))
		config := Config{Dial: r.accept, Dialect: dialect, MaxTableBytes: rib.DefaultMaxBytes}
		r.Relay = New(config, logger, service.MockResources().Metrics())
		r.budgets.limits = sizes
		defer func() {
			require.NoError(t, r.Close(t.Context()))
			r.resume()
			time.Sleep(time.Hour) // A slow target reads to the end.
			assert.Zero(t, r.budgets.queueBytes.Load())
			assert.Zero(t, r.budgets.tableBytes.Load())
		}()
		test(t, r)
	})
}

// asSent is inBubble for a test that needs no translation.
func asSent(t *testing.T, sizes limits, test func(*testing.T, *rig)) {
	inBubble(t, export.AsSent, sizes, test)
}

func (r *rig) change(f func()) {
	synctest.Wait()
	r.mu.Lock()
	defer r.mu.Unlock()
	f()
}

func (r *rig) setAbsent(isAbsent bool) { r.change(func() { r.isAbsent = isAbsent }) }

func (r *rig) stall() {
	r.change(func() {
		if r.stalled == nil {
			r.stalled = make(chan struct{})
		}
	})
}

func (r *rig) resume() {
	r.change(func() {
		if r.stalled != nil {
			close(r.stalled)
			r.stalled = nil
		}
	})
}

// hangUp closes the target's end of each connection.
func (r *rig) hangUp() {
	for _, c := range r.stillOpen() {
		_ = c.conn.Close()
	}
}

// settle lets more time pass than any retry takes.
func (r *rig) settle() {
	time.Sleep(5 * time.Second)
	synctest.Wait()
}

func (r *rig) all() (connections []*accepted) {
	r.change(func() { connections = slices.Clone(r.connections) })
	return connections
}

func (r *rig) stillOpen() []*accepted {
	return slices.DeleteFunc(r.all(), func(c *accepted) bool { return c.isClosed.Load() })
}

// held returns the routes that the target has on its open connections, as [ribtest.States] does.
func (r *rig) held() map[string]string {
	states := map[string]string{}
	for _, c := range r.stillOpen() {
		maps.Copy(states, c.held())
	}
	return states
}

// accepted is a connection as the target sees it. A test may look at it while the bubble is at rest.
type accepted struct {
	// mu is for looking at one to which a timer may yet send more.
	mu       sync.Mutex
	conn     net.Conn
	table    *rib.Table
	stream   []byte
	types    []event.Type
	isClosed atomic.Bool
}

func (r *rig) accept(ctx context.Context, router netip.Addr) (net.Conn, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dials = append(r.dials, time.Now())
	if r.hangs {
		r.mu.Unlock()
		defer r.mu.Lock()
		<-ctx.Done()
		return nil, ctx.Err()
	}
	if r.isAbsent {
		return nil, errors.New("connection refused")
	}
	ours, theirs := net.Pipe()
	c := &accepted{conn: theirs}
	r.connections = append(r.connections, c)
	go r.serve(c, router)
	return ours, nil
}

func (r *rig) serve(c *accepted, router netip.Addr) {
	config := decode.NewConfig()
	config.Table = &rib.Config{MaxBytes: rib.DefaultMaxBytes}
	driver := decode.NewDriver(config, decode.Host{Warn: r.t.Errorf})
	c.table = driver.Table
	chain := driver.NewChain()
	chain.Watcher = event.HandlerFunc(func(e *event.Event) {
		assert.NoError(r.t, e.Err)
		assert.False(r.t, e.SequenceGap)
		c.types = append(c.types, e.Type)
	})
	decoder := decode.NewDecoder(chain, router)
	framer := bmp.Framer{Limit: config.MaxMessageBytes}
	buffer := make([]byte, 1024)
	for {
		r.awaitTurnToRead()
		n, err := c.conn.Read(buffer)
		if err != nil {
			c.isClosed.Store(true)
			return
		}
		c.mu.Lock()
		c.stream = append(c.stream, buffer[:n]...)
		framer.Feed(buffer[:n])
		for frame, err := framer.Next(); assert.NoError(r.t, err) && frame != nil; frame, err = framer.Next() {
			decoder.Frame(frame, time.Now())
		}
		c.mu.Unlock()
	}
}

func (r *rig) awaitTurnToRead() {
	r.mu.Lock()
	stalled, pause := r.stalled, r.readPause
	r.mu.Unlock()
	if stalled != nil {
		<-stalled
	}
	time.Sleep(pause)
}

// held first lets go of what a restarted BGP session has not sent again.
func (c *accepted) held() map[string]string {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.table.Advance(time.Now().Add(time.Hour))
	return ribtest.States(slices.Values(ribtest.Held(c.table)))
}

func (c *accepted) count(kind event.Type) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(slices.DeleteFunc(slices.Clone(c.types), func(other event.Type) bool { return other != kind }))
}

// source is a router's session at an input with format: raw.
type source struct {
	rig     *rig
	decoder *decode.Decoder
	pending service.MessageBatch
}

func (r *rig) newSource() *source {
	time.Sleep(time.Millisecond) // Sessions are told apart by when they began.
	s := &source{rig: r}
	config := decode.NewConfig()
	config.Default.Raw = true
	var builder delivery.Builder
	emit := func(item render.Item) { s.pending = append(s.pending, builder.Build(&item)) }
	s.decoder = decode.NewDecoder(decode.NewDriver(config, decode.Host{NewSink: decode.EmitTo(emit)}).NewChain(), routetest.Router)
	s.decoder.Start(time.Now())
	return s
}

// connect starts a session that has one peer.
func (r *rig) connect(name string, frames ...[]byte) *source {
	s := r.newSource()
	s.send(Hello(name), Neighbor.Up(nil, nil))
	s.send(frames...)
	return s
}

// messages returns those for some frames, behind any that have not been sent.
func (s *source) messages(frames ...[]byte) service.MessageBatch {
	for _, frame := range frames {
		s.decoder.Frame(frame, time.Now())
	}
	s.decoder.EmitJoined()
	batch := s.pending
	s.pending = nil
	return batch
}

func (s *source) send(frames ...[]byte) { s.rig.write(s.messages(frames...)) }

func (s *source) end() {
	s.decoder.End("closed", time.Now())
	s.send()
}

// write fails if the relay takes any time, as it would if it waited for the target.
func (r *rig) write(batch service.MessageBatch) {
	before := time.Now()
	require.NoError(r.t, r.WriteBatch(r.t.Context(), batch))
	require.Equal(r.t, before, time.Now())
}

var endOfRIB = Neighbor.Routes(Update(nil, nil, nil))

func nlri(number int) string { return fmt.Sprintf("18 0a %04x", number) }

// announce gives a route the community 64500:tag.
func announce(number, tag int) []byte {
	return Neighbor.Routes(Announce(nlri(number), Attribute(8, U32(uint32(64500<<16|tag)))))
}

func withdraw(number int) []byte { return Neighbor.Routes(Update(Hex(nlri(number)), nil, nil)) }

// announceAll announces the routes with numbers below count.
func announceAll(count, tag int) (frames [][]byte) {
	for number := range count {
		frames = append(frames, announce(number, tag))
	}
	return frames
}

func identity(router string, number int) string {
	return fmt.Sprintf("%s global 192.0.2.1 64500 adj_rib_in_pre ipv4_unicast 10.%d.%d.0/24", router, number/256, number%256)
}

// statesOfAll returns what a table has after announceAll.
func statesOfAll(router string, count, tag int) map[string]string {
	states := map[string]string{}
	for number := range count {
		states[identity(router, number)] = fmt.Sprint("64500:", tag)
	}
	return states
}
