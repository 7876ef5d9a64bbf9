package relay

import (
	"bytes"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// session is one BMP session of a router. This file has the side that takes its frames, and
// supply.go the side that its link sees.
type session struct {
	relay *Relay
	id    string
	// rivalry is guarded by the relay's mutex.
	rivalry rivalry
	// attempted is closed once the link has tried to connect, and finished once it has ended.
	attempted, finished chan struct{}
	// changed has an element when the link may have something new to do.
	changed chan struct{}
	// drained has an element when the queue may have become shorter. hasStalled is for whoever waits for that.
	drained    chan struct{}
	hasStalled bool

	// mu guards the rest. Live frames and the pages of a dump are both exported under it and into
	// one queue, so the states of a route reach the target in order. Nobody holds it to wait.
	mu     sync.Mutex
	router event.Router
	order  order
	// hasGaps is true if the decoder has missed a frame, and so needs the state that comes with each.
	hasGaps bool
	decoder *decode.Decoder
	table   table
	outcome outcome

	exporter *export.Exporter
	// omitted has what the exporter has left out since the last report.
	omitted map[export.Omission]int
	queue   queue
	dump    dump
	// termination is a Termination message that waits for the end of a dump, since a target closes on reading it.
	termination []byte

	// connection is nil while there is none.
	connection *connection
	// isMuted is true if the queue lacks something, so that the next connection must begin with a dump.
	isMuted bool
	// isDormant is true while a later session has taken this one's place. Only the table is then kept up.
	isDormant bool
	hasEnded  bool
}

// outcome is what the relay must know of some messages that a session has taken.
type outcome struct {
	router event.Router
	// lastAt is when the collector received the last frame. It is zero if there was none.
	lastAt time.Time
	// views has those that the frames were about, with repeats.
	views    []view
	hasEnded bool
}

// newSession takes from a message only the router, and the settings with which it was decoded.
func newSession(r *Relay, first message) (*session, error) {
	s := &session{
		relay:     r,
		id:        first.metadata(render.KeySession),
		attempted: make(chan struct{}),
		finished:  make(chan struct{}),
		changed:   make(chan struct{}, 1),
		drained:   make(chan struct{}, 1),
		hasGaps:   first.seq > 1,
		omitted:   map[export.Omission]int{},
		queue:     queue{budgets: &r.budgets},
	}
	config := decode.NewConfig()
	config.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter}
	driver := decode.NewDriver(config, decode.Host{
		Journaled: true,
		Observer:  event.HandlerFunc(s.afterTable),
		Warn:      func(string, ...any) {}, // The table's warnings are about records, of which there are none.
	})
	s.table = table{Table: driver.Table, config: config.Table}
	chain := driver.NewChain()
	chain.Watcher = event.HandlerFunc(s.beforeTable)
	s.decoder = decode.NewDecoder(chain, s.router.Address)
	startedAt, err := s.decoder.Restore(first.metadata)
	if err != nil {
		return nil, err
	}
	s.router = s.decoder.Session().Router
	s.rivalry = rivalry{startedAt: startedAt, views: map[view]bool{}}
	s.exporter, err = export.New(export.Config{
		Dialect: r.config.Dialect,
		Write:   s.queue.add,
		Omit:    func(what export.Omission, n int) { s.omitted[what] += n },
		Resend:  s.dump.askAgain,
	})
	s.dump = dump{table: driver.Table, router: &s.router, exporter: s.exporter}
	return s, err
}

// take takes messages until the session ends, and returns the rest.
func (s *session) take(run service.MessageBatch) (service.MessageBatch, outcome) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.outcome = outcome{views: s.outcome.views[:0]}
	s.table.allot(s.relay)
	for len(run) > 0 && !s.hasEnded {
		if reason, err := s.takeMessage(run[0]); err != nil {
			s.relay.drop(reason, err)
		}
		run = run[1:]
	}
	if len(s.outcome.views) > 0 {
		s.dump.lastRoutesAt = time.Now()
	}
	s.table.account(s.relay, s.router)
	s.reportOmissions()
	s.signal()
	s.outcome.router = s.router
	s.outcome.hasEnded = s.hasEnded
	return run, s.outcome
}

func (s *session) takeMessage(from *service.Message) (dropReason, error) {
	m, err := readMessage(from)
	if err != nil {
		return unusable, err
	}
	switch s.order.judge(m.seq) {
	case repeated:
		return "", nil
	case overtaken:
		if !m.hasFrames() {
			return "", nil
		}
		return outOfOrder, fmt.Errorf("frame %d of router %s has come after later ones; give the input ordered: true", m.seq, s.router)
	case inOrder:
	}
	if m.metadata.EndsSession() { // The table must not hear of it, since a dump may be yet to come.
		s.order.pass(m.seq, m.seq)
		s.hasEnded = true
		return "", nil
	}
	err = s.decode(m)
	s.order.pass(m.seq, max(m.seq, s.decoder.Session().NextSeq()-1))
	if s.queue.hasOverflowed {
		s.abandon(errBehind)
	}
	return unusable, err
}

// decode reads the state that comes with a frame only if the decoder cannot know it. That is JSON,
// and may differ for each frame.
func (s *session) decode(m message) error {
	s.hasGaps = s.hasGaps || m.seq != s.decoder.Session().NextSeq()
	at, err := m.metadata.ReceivedAt()
	if s.hasGaps {
		at, err = s.decoder.Restore(m.metadata)
	}
	if err != nil {
		return err
	}
	s.outcome.lastAt = at
	s.table.Advance(at)
	return s.decoder.Replay(m.body, m.metadata, at)
}

// beforeTable exports the events that are about no peer. The table does not pass on all of those.
func (s *session) beforeTable(e *event.Event) {
	s.router = e.Session.Router
	if e.HasPeer {
		return
	}
	if e.Type == event.Termination {
		s.hasEnded = true
		if s.isMuted || s.queue.hasOverflowed || s.dump.isUnderWay() {
			s.termination = bytes.Clone(e.Frame)
			return
		}
	}
	s.exporter.Handle(e)
}

// afterTable exports what the router says of a peer. The target works out for itself what that implies.
func (s *session) afterTable(e *event.Event) {
	if !e.HasPeer || e.Cause != 0 {
		return
	}
	if e.Type == event.Routes || e.Type == event.EndOfRIB {
		s.outcome.noteView(view{e.PeerKey, e.Peer.RIB})
	}
	if !s.dump.takesOver(e) {
		s.exporter.Handle(e)
		s.dump.addAskedFor()
	}
}

func (o *outcome) noteView(v view) {
	if len(o.views) == 0 || o.views[len(o.views)-1] != v {
		o.views = append(o.views, v)
	}
}

func (s *session) reportOmissions() {
	for what, n := range s.omitted {
		s.relay.report.omit(what, n, s.router)
	}
	clear(s.omitted)
}

var errBehind = errors.New("the target has fallen too far behind")

// abandon gives up the connection, if there is one, and all that was meant for it.
func (s *session) abandon(why error) {
	s.mute()
	s.queue.clear()
	s.signalDrained()
	if s.connection != nil {
		s.connection.abort(why)
	}
}

func (s *session) mute() {
	s.isMuted = true
	s.exporter.Mute()
	s.dump.cancel()
}

// setDormant lets the link send what is queued and close the connection, or has it connect again.
func (s *session) setDormant(isDormant bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isDormant == isDormant {
		return
	}
	s.isDormant = isDormant
	if isDormant {
		s.mute()
	} else {
		s.abandon(errBehind)
	}
	s.signal()
}

// end returns the number of the session's last message.
func (s *session) end() (lastSeq uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hasEnded = true
	s.signal()
	return s.order.next - 1
}

// signal tells the link of a change.
func (s *session) signal() {
	if s.connection != nil && (s.hasEnded || s.isDormant) {
		s.connection.becomeImpatient()
	}
	select {
	case s.changed <- struct{}{}:
	default:
	}
}

// free gives back the session's share of the budgets.
func (s *session) free() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue.clear()
	s.table.Clear()
	s.table.account(s.relay, s.router)
}
