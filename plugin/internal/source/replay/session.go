package replay

import (
	"encoding/json"
	"errors"
	"net/netip"
	"runtime/debug"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/peermeter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

// playedSession is one connection in a journal.
type playedSession struct {
	player *Player
	id     journal.SessionID
	number int
	chain  *decode.Chain

	// These are set once the router is known. The watcher may stay nil.
	decoder *decode.Decoder
	watcher Watcher
	// recorded is the writer's settings for the router. The reader's own win where they leave nothing to detection.
	recorded session.Parsing
	// precedesKeep is true if the table has the session's earlier routes only as another keep chose them, or not at all.
	precedesKeep bool
}

// savedSession is a session in a checkpoint.
type savedSession struct {
	ID journal.SessionID `json:"id"`
	// The rest is missing until the router is known. The state has the writer's settings.
	Router  netip.Addr        `json:"router,omitzero"`
	NextSeq uint64            `json:"next_seq,omitempty"`
	State   *session.Snapshot `json:"state,omitempty"`
	// PrecedesKeep is true if [Checkpoint.Keep] holds only for the session's later routes.
	PrecedesKeep bool `json:"precedes_keep,omitempty"`
	// Peers has what the metrics need beyond the state, which forgets a peer that goes down.
	Peers []peermeter.Report `json:"peers,omitempty"`
}

func (s *playedSession) save() savedSession {
	if s.decoder == nil {
		return savedSession{ID: s.id}
	}
	current := s.decoder.Session()
	saved := savedSession{ID: s.id, Router: current.Router.Address, NextSeq: current.NextSeq(), State: current.Save()}
	saved.PrecedesKeep = s.precedesKeep
	saved.State.Parsing = s.recorded
	if s.watcher != nil {
		saved.Peers = s.watcher.SavePeers()
	}
	return saved
}

// open gives the session its router, and the state that it has just before a message.
func (s *playedSession) open(router netip.Addr, state *session.Snapshot, nextSeq uint64, peers []peermeter.Report) error {
	host := &s.player.host
	s.recorded = state.Parsing
	if err := state.Load(host.Driver.Config.ForRouter(router).Parsing); err != nil {
		return err
	}
	s.decoder = decode.NewDecoder(s.chain, router)
	s.decoder.Session().Restore(state, s.id.String(), router, nextSeq)
	s.chain.Watcher = s
	if host.Around.IsValid() {
		s.decoder.Skim(host.Around)
	}
	if host.Watch != nil {
		s.watcher = host.Watch(s.decoder.Session(), peers)
		s.watcher.Progress(0, s.decoder.Session().PeersUp())
	}
	return nil
}

// prepare makes the session ready for an entry, even if those before it are lost.
func (s *playedSession) prepare(e *journal.Entry) {
	if s.decoder == nil {
		var state session.Snapshot
		isKnown := e.Kind == journal.Start && json.Unmarshal(e.Data, &state.Parsing) == nil && s.open(e.Router, &state, 1, nil) == nil
		if !isKnown {
			own := s.player.host.Driver.Config.ForRouter(e.Router).Parsing
			_ = s.open(e.Router, &session.Snapshot{Parsing: own}, 1, nil) // Our own settings have been checked.
		}
		if feed := s.chain.Feed(); feed != nil && e.Kind != journal.Start {
			feed.MissEarlier()
		}
	}
	s.decoder.Session().SkipTo(max(e.Seq, 1))
}

func (s *playedSession) play(e *journal.Entry) {
	s.prepare(e)
	switch e.Kind {
	case journal.Start:
		s.decoder.Start(e.Time)
	case journal.Garbage:
		s.decoder.Damage(e.Data, errors.New(e.Text), e.Time)
	default:
		s.playFrames(e)
	}
}

func (s *playedSession) playFrames(e *journal.Entry) {
	defer func() {
		// Decoders check their bounds. If one has a bug all the same, it must not stop every start at this entry.
		if bug := recover(); bug != nil {
			s.player.host.Warn("Bug while decoding session %s: %v\n%s", s.id, bug, debug.Stack())
			s.player.markIncomplete()
			s.decoder.Damage(nil, errors.New("internal error: some messages are left out"), e.Time)
		}
	}()
	if err := s.decoder.Frames(e.Data, len(e.Data), e.Time); err != nil {
		s.decoder.Damage(e.Data, err, e.Time)
	}
	messages := int(s.decoder.Session().NextSeq() - e.Seq)
	s.player.work += messages
	if s.watcher != nil {
		s.watcher.Progress(messages, s.decoder.Session().PeersUp())
	}
}

// Handle implements [event.Handler].
func (s *playedSession) Handle(e *event.Event) {
	s.player.work += e.Records()
	if s.watcher != nil {
		s.watcher.Handle(e)
	}
}

func (s *playedSession) end(reason string, at time.Time) {
	if s.decoder != nil {
		s.decoder.End(reason, at)
		s.chain.Close()
	}
	if s.watcher != nil {
		s.watcher.Close(reason)
	}
}

// abandon releases what the session holds, and writes no record.
func (s *playedSession) abandon() {
	s.chain.Close()
	if s.watcher != nil {
		s.watcher.Close("the journal is not read any further")
	}
}
