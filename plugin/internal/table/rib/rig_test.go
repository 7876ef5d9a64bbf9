package rib_test

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/delivery"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// rig is a live table with its queues and a consumer, as the input has them, but without
// sockets. It runs on the fake clock of a synctest bubble.
type rig struct {
	t      *testing.T
	config *decode.Config
	// The consumer fails on one record in failOneIn, if that is not zero.
	failOneIn int
	random    *rand.Rand
	// If queueLen is not zero, each output has room for only that many records.
	queueLen int

	driver     *decode.Driver
	table      *rib.Table
	file       *rib.File
	dispatcher *delivery.Dispatcher
	drain      context.CancelFunc
	abort      context.CancelFunc
	aborted    <-chan struct{}
	consuming  sync.WaitGroup
	serving    sync.WaitGroup
	open       []*session

	mu      sync.Mutex
	records []string // These have not yet been looked at.
	log     []string
	// outageEnd is nil unless the consumer is stalled.
	outageEnd chan struct{}
}

// inRig runs a test with a table that change has set up.
func inRig(t *testing.T, change func(*decode.Config), test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, config: decode.NewConfig(), random: rand.New(rand.NewPCG(1, 1))}
		r.config.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: rib.DefaultMaxBytes}
		if change != nil {
			change(r.config)
		}
		r.start()
		defer r.crash()
		test(r)
	})
}

func setKey(t testing.TB, f *filter.Filter, name, values string) {
	t.Helper()
	key := filter.KeyNamed(name)
	require.NoError(t, key.Add(f, values))
}

// shortQueue is a queue that has room for only some records.
type shortQueue struct {
	*delivery.Queue
	room, added int
}

func (q *shortQueue) Add(item render.Item) {
	q.Queue.Add(item)
	q.added++
	if q.room > 0 && q.added%q.room == 0 {
		q.HandOver()
	}
}

func (*rig) AddQueued(int)    {}
func (*rig) AddBlocked(int64) {}

func (r *rig) Infof(string, ...any) {}

func (r *rig) Warnf(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.log = append(r.log, fmt.Sprintf(format, args...))
}

func (r *rig) warnings() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return strings.Join(r.log, "\n")
}

func (r *rig) start() {
	closed, abort := context.WithCancel(context.Background())
	draining, drain := context.WithCancel(closed)
	r.drain, r.abort, r.aborted = drain, abort, closed.Done()
	r.dispatcher = delivery.NewDispatcher(delivery.Config{Ordered: true, Budget: 1 << 20, Draining: draining, Closed: closed})
	newSink := func(netip.Addr) decode.Sink { return &shortQueue{Queue: r.dispatcher.NewQueue(r), room: r.queueLen} }
	isDraining := func() bool { return draining.Err() != nil }
	r.driver = decode.NewDriver(r.config, decode.Host{NewSink: newSink, Live: true, Warn: r.Warnf, IsDraining: isDraining})
	r.table = r.driver.Table
	r.consuming.Go(r.consume)
	if r.config.Table.File != "" {
		r.file = r.table.OpenFile(r.config.FilterFingerprint(), r)
		r.table.Start(time.Now())
	}
}

// consume stores the records before one that it fails on, and then refuses the whole batch.
func (r *rig) consume() {
	for {
		batch, ack, err := r.dispatcher.Next(context.Background())
		if err != nil || !r.awaitEndOfOutage() {
			return
		}
		r.mu.Lock()
		for _, message := range batch {
			if r.failOneIn > 0 && r.random.IntN(r.failOneIn) == 0 {
				err = errors.New("refused")
				break
			}
			body, _ := message.AsBytes()
			r.records = append(r.records, string(body))
		}
		r.mu.Unlock()
		_ = ack(context.Background(), err)
	}
}

// stall keeps the consumer from taking records, until [rig.resume].
func (r *rig) stall() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.outageEnd == nil {
		r.outageEnd = make(chan struct{})
	}
}

func (r *rig) resume() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.outageEnd != nil {
		close(r.outageEnd)
		r.outageEnd = nil
	}
}

// awaitEndOfOutage reports false if the collector stops first.
func (r *rig) awaitEndOfOutage() bool {
	r.mu.Lock()
	end := r.outageEnd
	r.mu.Unlock()
	if end == nil {
		return true
	}
	select {
	case <-end:
		return true
	case <-r.aborted:
		return false
	}
}

// shutdownTimeout is long enough for a consumer that refuses many batches.
const shutdownTimeout = 2 * time.Minute

// stop is what a signal does. It reports whether nothing was lost.
func (r *rig) stop() bool {
	r.drain()
	defer time.AfterFunc(shutdownTimeout, r.abort).Stop()
	r.finish()
	if r.file != nil {
		r.file.Save(r.dispatcher.LostNothing())
	}
	return r.dispatcher.LostNothing()
}

// crash stops without a further record, and without saving.
func (r *rig) crash() {
	r.abort()
	r.finish()
	time.Sleep(time.Minute) // This outlasts any pause of a queue, on the fake clock.
}

func (r *rig) finish() {
	for len(r.open) > 0 {
		r.open[0].hangUp()
	}
	r.table.StopTimers()
	r.serving.Wait()
	r.abort()
	r.consuming.Wait()
}

// settle waits until all records have been delivered, and returns those that are new.
func (r *rig) settle() []string {
	for synctest.Wait(); r.dispatcher.Undelivered() > 0; synctest.Wait() {
		time.Sleep(time.Millisecond)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	records := r.records
	r.records = nil
	return records
}

// news is settle in brief: the type of each record that the table adds, and for each route its
// prefix, change and cause.
func (r *rig) news() []string { return newsIn(r.settle()) }

func newsIn(records []string) (news []string) {
	for _, record := range records {
		switch kind := gjson.Get(record, "type").Str; {
		case kind == "route":
			news = append(news, values(record, "prefix", "change", "cause"))
		case kind == "table_reset" || strings.HasPrefix(kind, "snapshot"):
			news = append(news, values(record, "type", "prefix", "count"))
		}
	}
	return news
}

var values = ribtest.Values

// held returns the records of all routes in the table.
func (r *rig) held() []string { return ribtest.Held(r.table) }

func (r *rig) routers() []*rib.RouterStatus {
	return slices.Collect(r.table.Routers(event.Router{}, nil))
}

// peers returns the peers of all routers.
func (r *rig) peers() (peers []rib.PeerFacts) {
	for _, router := range r.routers() {
		for peer := range router.Peers(bmp.PeerKey{}) {
			peers = append(peers, peer.PeerFacts)
		}
	}
	return peers
}

// states returns the state of each view.
func (r *rig) states() []string { return statesIn(r.table) }

func statesIn(table *rib.Table) (states []string) {
	for router := range table.Routers(event.Router{}, nil) {
		for peer := range router.Peers(bmp.PeerKey{}) {
			for _, view := range peer.Views {
				states = append(states, view.State.String())
			}
		}
	}
	return states
}

// peerStates returns the address and the state of each peer.
func (r *rig) peerStates() (states []string) {
	for _, peer := range new(query.Query).Peers(r.table) {
		states = append(states, peer.Peer.Address.String()+" "+peer.State)
	}
	return states
}

// session is a router's end of a connection.
type session struct {
	rig *rig
	id  string
	// unread stands for the buffers of both kernels.
	unread chan []byte
}

// connect opens a session from 198.51.100.1, and sends an Initiation if it has a name.
func (r *rig) connect(name string, frames ...[]byte) *session {
	s := r.dial()
	if name != "" {
		s.write(bmptest.Hello(name))
	}
	s.send(frames...)
	return s
}

func (r *rig) dial() *session {
	const moreThanAnyTestSends = 4096
	chain := r.driver.NewChain()
	decoder := decode.NewDecoder(chain, netip.MustParseAddr("198.51.100.1"))
	s := &session{rig: r, id: decoder.Session().ID, unread: make(chan []byte, moreThanAnyTestSends)}
	r.open = append(r.open, s)
	r.serving.Go(func() {
		decoder.Start(time.Now())
		for frame := range s.unread {
			decoder.Frame(frame, time.Now())
			chain.Flush()
			if len(s.unread) == 0 {
				chain.Idle()
			}
		}
		decoder.End("the test closed the session", time.Now())
		chain.Close()
	})
	return s
}

func (s *session) write(frames ...[]byte) {
	for _, frame := range frames {
		s.unread <- frame
	}
}

// These make a session a [ribtest.Session].
func (s *session) Write(frame []byte) { s.write(frame) }
func (s *session) Unread() int        { return len(s.unread) }
func (s *session) HangUp()            { s.hangUp() }

// send writes frames, and waits until the collector has done all that it can.
func (s *session) send(frames ...[]byte) {
	s.write(frames...)
	synctest.Wait()
}

// hangUp ends the session behind what it has written. It may be called again.
func (s *session) hangUp() {
	if i := slices.Index(s.rig.open, s); i >= 0 {
		s.rig.open = slices.Delete(s.rig.open, i, i+1)
		close(s.unread)
	}
}

func (s *session) close() {
	s.hangUp()
	synctest.Wait()
}
