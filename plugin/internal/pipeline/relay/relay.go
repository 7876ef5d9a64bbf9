// Package relay is the output bmp. It sends raw frames on to another collector, the target, over
// one connection for each session of a router.
//
// A session decodes its frames into a routing table of its own, and exports them into a bounded
// queue. Its link empties that queue into the connection. When the queue overflows or the connection
// fails, both are given up, and the next connection starts with a dump of the table.
package relay

import (
	"context"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/background"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/process"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

const (
	// closePatience is how long a stop goes on serving a slow target. It is half of Benthos' usual shutdown_timeout.
	closePatience = 10 * time.Second
	// rememberedSessions is for how many sessions that have ended a repeated frame is still known as one.
	rememberedSessions = 10_000
)

// Config is the settings of a [Relay].
type Config struct {
	// Dial opens a connection to the target for a router, whose address may be unknown.
	Dial func(ctx context.Context, router netip.Addr) (net.Conn, error)
	// Dialect is that of an [export.Config].
	Dialect string
	// MaxTableBytes limits the tables of all sessions together.
	MaxTableBytes int64
	// MustDeliver is for files. Writing and closing then wait for as long as the target reads,
	// and whatever the target does not get fails the process.
	MustDeliver bool
}

// Relay implements [service.BatchOutput]. It must be given one batch at a time.
type Relay struct {
	config  Config
	report  *report
	budgets budgets

	// linksMayRun ends when the links must give up.
	linksMayRun context.Context
	stopLinks   context.CancelFunc
	links       sync.WaitGroup
	stopGauges  func()

	// mu guards the rest. It is taken before the mutex of a session.
	mu sync.Mutex
	// open has the sessions that take frames, by ID.
	open map[string]*session
	// atAddress has, oldest first, the sessions that are open or have something left to send.
	atAddress map[netip.Addr][]*session
	// lastSeqs has the number of the last message of the sessions that are not open, by ID.
	lastSeqs *simplelru.LRU[string, uint64]
}

// New returns a relay, which must be closed.
func New(config Config, log *service.Logger, metrics *service.Metrics) *Relay {
	r := &Relay{
		config:    config,
		report:    newReport(log, metrics),
		budgets:   budgets{limits: defaultLimits},
		open:      map[string]*session{},
		atAddress: map[netip.Addr][]*session{},
	}
	r.lastSeqs, _ = simplelru.NewLRU[string, uint64](rememberedSessions, nil) // It fails only for a size below 1.
	r.linksMayRun, r.stopLinks = context.WithCancel(context.Background())
	r.stopGauges = background.Run(func(ctx context.Context) { r.report.publishGauges(ctx, &r.budgets) })
	return r
}

// Connect does nothing, since each router has a connection of its own and the pipeline waits for none.
func (*Relay) Connect(context.Context) error { return nil }

// WriteBatch waits for the target only with [Config.MustDeliver]. It refuses nothing, since a message that
// it cannot use would come back for ever, and hold up those that it can.
func (r *Relay) WriteBatch(ctx context.Context, batch service.MessageBatch) error {
	r.takeAll(batch)
	if r.config.MustDeliver {
		r.keepPace(ctx)
	}
	// The input and this goroutine wake each other in turn, and Go lets such a pair run for long. The links' queues would grow meanwhile.
	runtime.Gosched()
	return nil
}

func (r *Relay) takeAll(batch service.MessageBatch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for len(batch) > 0 {
		run := firstRun(batch)
		batch = batch[len(run):]
		for len(run) > 0 {
			run = r.take(run)
		}
	}
}

// firstRun returns the messages at the front of a batch that are of one session.
func firstRun(batch service.MessageBatch) service.MessageBatch {
	id := metadataOf(batch[0])(render.KeySession)
	for i, m := range batch {
		if metadataOf(m)(render.KeySession) != id {
			return batch[:i]
		}
	}
	return batch
}

// take takes at least the first of some messages of one session, and returns the rest.
func (r *Relay) take(run service.MessageBatch) service.MessageBatch {
	id := metadataOf(run[0])(render.KeySession)
	s := r.open[id]
	if s == nil {
		var err error
		if s, err = r.begin(id, run[0]); err != nil {
			r.drop(unusable, err)
		}
		if s == nil {
			return run[1:]
		}
	}
	rest, outcome := s.take(run)
	r.settleRivals(s, outcome)
	if outcome.hasEnded {
		r.end(s)
	}
	return rest
}

// begin opens a session for a message. It returns nil if the message is a repeat, or has no frame.
// So a connection on which no BMP came opens none to the target.
func (r *Relay) begin(id string, first *service.Message) (*session, error) {
	m, err := readMessage(first)
	if err != nil {
		return nil, err
	}
	lastSeq, isKnown := r.lastSeqs.Get(id)
	if isKnown && m.seq <= lastSeq {
		return nil, nil
	}
	if !m.hasFrames() {
		r.lastSeqs.Add(id, m.seq)
		return nil, nil
	}
	s, err := newSession(r, m)
	if err != nil {
		return nil, err
	}
	if !isKnown && m.seq > 1 {
		r.report.lateStart(s.router, m.seq)
	}
	s.order.next = min(lastSeq+1, m.seq)
	r.open[id] = s
	address := s.router.Address
	l := newLink(s, r.atAddress[address])
	r.atAddress[address] = append(r.atAddress[address], s)
	r.links.Go(func() {
		l.run(r.linksMayRun)
		r.release(s, address)
	})
	return s, nil
}

// end has a session take no more frames. It goes on until the target has the rest.
func (r *Relay) end(s *session) {
	s.rivalry.acquit()
	if r.open[s.id] == s {
		delete(r.open, s.id)
		r.lastSeqs.Add(s.id, s.end())
	}
}

// release forgets a session whose link has ended.
func (r *Relay) release(s *session, address netip.Addr) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.end(s)
	s.free()
	r.atAddress[address] = slices.DeleteFunc(r.atAddress[address], func(other *session) bool { return other == s })
	if len(r.atAddress[address]) == 0 {
		delete(r.atAddress, address)
	}
}

// drop reports a message that is not relayed.
func (r *Relay) drop(reason dropReason, err error) {
	r.report.drop(reason, err)
	r.noteLoss()
}

func (r *Relay) noteLoss() {
	if r.config.MustDeliver {
		process.NoteLoss()
	}
}

// Close ends every session, and gives the target a while to take what is left.
func (r *Relay) Close(ctx context.Context) error {
	r.mu.Lock()
	for _, s := range r.open {
		r.end(s)
	}
	r.mu.Unlock()

	if !r.config.MustDeliver {
		defer time.AfterFunc(closePatience, r.stopLinks).Stop()
	}
	defer context.AfterFunc(ctx, r.stopLinks)()
	r.links.Wait()
	r.stopLinks()
	r.stopGauges()
	return nil
}
