package rib

import "io"

// WriteCheckpoint writes all that decides what a journaled table does from here on. The goroutine
// that feeds the table calls it between messages, with the feeds of all sessions that have not ended.
// If w has the method BeginPiece, an [Excerpt] can be taken later.
func (t *Table) WriteCheckpoint(w io.Writer, feeds []*Feed) error {
	s := saver{frameWriter: newFrameWriter(w), senders: &senderNumbers{numbers: map[*sender]senderNumber{}}}
	s.pieces, _ = w.(pieceWriter)
	s.saveRouters(t)
	for _, f := range feeds {
		s.saveFeed(f)
	}
	s.saveSenders()
	s.json(frameEnd, savedEnd{
		Epoch: t.epoch.Load(), At: t.timers.at, Skipped: t.timers.skipped, ResumedAt: t.timers.resumedAt,
		SnapshotInterval: t.config.SnapshotInterval,
	})
	return s.flush()
}

// senderNumbers numbers senders as they are first mentioned.
type senderNumbers struct {
	numbers map[*sender]senderNumber
	// unsaved has, in order, those whose frames are yet to be written.
	unsaved []*sender
}

func (n *senderNumbers) of(s *sender) senderNumber {
	if s != nil && n.numbers[s] == 0 {
		n.numbers[s] = senderNumber(len(n.numbers) + 1)
		n.unsaved = append(n.unsaved, s)
	}
	return n.numbers[s]
}

func (s *saver) saveSenders() {
	// The list grows meanwhile, since one sender may mention another.
	for len(s.senders.unsaved) > 0 {
		next := s.senders.unsaved[0]
		s.senders.unsaved = s.senders.unsaved[1:]
		s.json(frameSender, savedSender{next.number, next.isOpen, next.outdatedAt, s.senders.of(next.replacedBy)})
	}
}

func (s *saver) saveFeed(f *Feed) {
	saved := savedFeed{
		Sender: s.senders.of(f.sender), OwnRouter: f.ownPlace.Session.Router, OwnPlace: f.ownPlace.saved(),
		Initiated: f.initiated, MissesEarlier: f.missesEarlier, WarnedOfLaterSession: f.warned.ofLaterSession,
	}
	if f.router != nil {
		saved.Router = &f.router.key
	}
	if v := f.buffers.lastView; v != nil && v.peer.views[v.RIB] == v {
		saved.LastView = &savedViewKey{v.peer.key, v.RIB}
	}
	s.json(frameFeed, saved)
}

// The methods below return nil for a saved table.

func (s *saver) routerState(r *router) *routerState {
	if !s.isCheckpoint() {
		return nil
	}
	return &routerState{
		Sessions: r.sessions, WasReset: r.wasReset,
		Due: r.timers.due, NextSnapshot: r.timers.nextSnapshot, NextForgetting: r.timers.nextForgetting, LastRefresh: r.timers.lastRefresh,
	}
}

func (s *saver) peerState(p *peer) *peerState {
	if !s.isCheckpoint() {
		return nil
	}
	state := &peerState{ASN: p.asn, Speaker: s.senders.of(p.speaker), CountsEachView: p.countsEachView}
	for rib, holder := range p.holders {
		state.Holders[rib] = s.senders.of(holder)
	}
	for _, known := range p.reports {
		state.Reports = append(state.Reports, savedReport{
			Sender: s.senders.of(known.sender), Sent: known.sent, Missed: known.missed,
			LocalPort: known.ports.local, RemotePort: known.ports.remote,
			EpochAtUp: known.epochAtUp, OwesDown: known.owesDown, IsUpSinceMiss: known.isUpSinceMiss,
		})
	}
	for _, table := range p.tables {
		state.Tables = append(state.Tables, savedFamilyTable{table.Family, table.Name, table.isDown})
	}
	return state
}

func (s *saver) viewState(v *view) *viewState {
	if !s.isCheckpoint() {
		return nil
	}
	return &viewState{Deadline: v.deadline}
}

func (s *saver) setState(set *routeSet) *setState {
	if !s.isCheckpoint() {
		return nil
	}
	return &setState{Complete: set.complete, WithPathIDs: set.withPathIDs, WithoutPathIDs: set.withoutPathIDs}
}
