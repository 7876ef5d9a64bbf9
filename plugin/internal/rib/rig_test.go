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
	"github.com/connect-bmp/connect-bmp/plugin/internal/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/delivery"
	"github.com/connect-bmp/connect-bmp/plugin/internal/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/rib"
)

// rig is a live table with its queues and a consumer, as the input has them, but without
// sockets. It runs on the fake clock of a synctest bubble.
type rig struct {
	t      *testing.T
	config *decode.Config
	// The consumer fails on one record in failOneIn, if that is not zero.
	failOneIn int
	random    *rand.Rand

	table      *rib.Table
	file       *rib.File
	dispatcher *delivery.Dispatcher
	abort      context.CancelFunc
	consuming  sync.WaitGroup
	open       []*session

	mu      sync.Mutex
	records []string // These have not yet been looked at.
	log     []string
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

func setKey(t *testing.T, f *filter.Filter, name, values string) {
	t.Helper()
	key := filter.KeyNamed(name)
	require.NoError(t, key.Add(f, values))
}

type output struct {
	*decode.Writer
	*delivery.Queue
}

func (o output) Post() func() {
	mark := o.Queue.Post()
	return func() { o.AwaitDelivery(mark) }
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
	r.abort = abort
	r.dispatcher = delivery.NewDispatcher(delivery.Config{Ordered: true, Budget: 1 << 20, Draining: closed, Closed: closed})
	r.table = rib.New(r.config.Table, rib.Host{Live: true, Warn: r.Warnf, NewOutput: func(router netip.Addr) rib.Output {
		queue := r.dispatcher.NewQueue(r)
		return output{decode.NewWriter(r.config.ForRouter(router), queue.Add), queue}
	}})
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
		if err != nil {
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

// stop is a clean stop.
func (r *rig) stop() {
	r.table.StopTimers()
	for len(r.open) > 0 {
		r.open[0].close()
	}
	r.abort()
	r.consuming.Wait()
	if r.file != nil {
		r.file.Save(r.dispatcher.LostNothing())
	}
}

// crash stops without a further record, and without saving.
func (r *rig) crash() {
	if r.file != nil {
		r.file.MarkInUse()
	}
	r.abort()
	r.table.StopTimers()
	r.consuming.Wait()
	r.open = nil
	time.Sleep(time.Minute) // This outlasts any pause of a queue, on the fake clock.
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
func (r *rig) news() (news []string) {
	for _, record := range r.settle() {
		switch kind := gjson.Get(record, "type").Str; {
		case kind == "route":
			news = append(news, values(record, "prefix", "change", "cause"))
		case kind == "table_reset" || strings.HasPrefix(kind, "snapshot"):
			news = append(news, values(record, "type", "prefix", "count"))
		}
	}
	return news
}

func values(record string, paths ...string) string {
	var all []string
	for _, value := range gjson.GetMany(record, paths...) {
		if value.Exists() {
			all = append(all, value.String())
		}
	}
	return strings.Join(all, " ")
}

// held returns the records of all routes in the table.
func (r *rig) held() (records []string) {
	var encoder record.Encoder
	for reader := range r.table.Readers(rib.Selection{}) {
		for c := reader.Open([]rib.Range{{}}, 1); c.Next(); {
			route := c.Route(new(event.Event))
			encoder.BeginSection(route.Section)
			records = append(records, string(encoder.AppendRoute(nil, route, string(route.AppendID(nil)))))
		}
	}
	return records
}

func (r *rig) routers() []*rib.RouterStatus {
	return slices.Collect(r.table.Routers(event.Identity{}, nil))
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
func (r *rig) states() (states []string) {
	for _, router := range r.routers() {
		for peer := range router.Peers(bmp.PeerKey{}) {
			for _, view := range peer.Views {
				states = append(states, view.State.String())
			}
		}
	}
	return states
}

type session struct {
	rig     *rig
	decoder *decode.Decoder
	feed    *rib.Feed
	queue   *delivery.Queue
}

// connect opens a session from 198.51.100.1, and sends an Initiation if it has a name.
func (r *rig) connect(name string, frames ...[]byte) *session {
	s := &session{rig: r, queue: r.dispatcher.NewQueue(r)}
	s.feed = r.table.NewFeed(func() { s.queue.AwaitDelivery(s.queue.Post()) })
	s.decoder = decode.New(r.config, netip.MustParseAddr("198.51.100.1"), s.queue.Add, s.feed.Stage)
	s.decoder.Start(time.Now())
	r.open = append(r.open, s)
	if name != "" {
		s.send(bmptest.Hello(name))
	}
	s.send(frames...)
	return s
}

func (s *session) send(frames ...[]byte) {
	for _, frame := range frames {
		s.decoder.Frame(frame, time.Now())
	}
	if !s.feed.Flush() {
		s.queue.Flush()
	}
}

func (s *session) close() {
	s.decoder.End("the test closed the session", time.Now())
	s.queue.Close()
	s.feed.Close()
	s.rig.open = slices.DeleteFunc(s.rig.open, func(other *session) bool { return other == s })
}
