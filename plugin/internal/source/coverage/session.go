package coverage

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// Session watches one session, which may go on over many files.
type Session struct {
	tracker *Tracker
	router  event.Router
	isBMP   bool
	// listedAs is the router under which the tracker knows when the session began.
	listedAs event.Router

	began, lastHeard place
	beganAt          time.Time
	ended            bool
	// goesOn is true if the session has records after the moment that the files are read up to.
	goesOn bool

	start          startState
	hasStartRecord bool
	// continues is true if the session is the rest of one that an earlier file, or a restatement, had.
	continues bool
	// up has the peers that have had a Peer Up, for as long as the start is unknown.
	up map[bmp.PeerKey]bool
	// silent has the time of each Peer Up that no route and no End-of-RIB has followed.
	silent   map[bmp.PeerKey]time.Time
	hasPeers bool

	opening   opening
	numbering numbering
	// damage is not yet a loss, since files often end in the middle of a message.
	damage   loss
	losses   []loss
	lastLost place

	// restatesFrom is zero unless the session is a restatement. It is the place of its table_reset.
	restatesFrom place

	snapshot snapshot
	dumping  bool
	dumpedAt time.Time
}

// startState says whether the files have the beginning of a session.
type startState uint8

const (
	// startUnknown is also how a stream without an Initiation ends, if each peer began with its Peer Up.
	startUnknown startState = iota
	startSeen
	startMissed
)

// SeeStart says that a capture has the opening of the session's connection.
func (s *Session) SeeStart() { s.start = startSeen }

// MissStart says that a capture begins after the opening of the session's connection.
func (s *Session) MissStart() { s.start = startMissed }

// Handle implements [event.Handler].
func (s *Session) Handle(e *event.Event) {
	t := s.tracker
	t.now++
	s.router = e.Session.Router
	s.isBMP = s.isBMP || e.Version != 0 || e.Type == event.Initiation
	if s.began == 0 {
		s.began = t.now
		s.beganAt = e.ReceivedAt
		s.opening = openingBefore(e)
		t.followJournalLoss(e)
	}
	if e.Type != event.End && !e.Upstream.Implied {
		s.lastHeard = t.now
	}
	if s.start == startUnknown || e.Type == event.Initiation && e.Seq == 1 {
		s.start = s.judgeStart(e)
	}
	if s.isMRT() && e.HasPeer && !t.lacksTimes {
		t.mrt.read(e.ReceivedAt)
	}
	if !rib.BeginsRestatement(e) {
		s.goOnFromRestatement(archive.Position{Seq: e.Seq, Part: e.Part})
	}
	s.opening.follow(e)
	if e.Upstream.Tracked && !t.tracked[s.router] {
		t.tracked[s.router] = true
	}
	s.noteBeginning()
	s.follow(runOf(e))
	s.followDamage(e)
	s.followTables(e)
	s.followPeers(e)
	if e.Type == event.End {
		s.end(string(e.Details.Reason))
	}
}

// noteBeginning waits for the router's name, which the first record of a session lacks.
func (s *Session) noteBeginning() {
	if s.isBMP && s.listedAs != s.router {
		s.listedAs = s.router
		if s.beganAt.After(s.tracker.lastBegun[s.router]) {
			s.tracker.lastBegun[s.router] = s.beganAt
		}
	}
}

func runOf(e *event.Event) *archive.Run {
	return &archive.Run{
		First: archive.Position{Seq: e.Seq, Part: e.Part}, Last: archive.Position{Seq: e.Seq, Part: e.Part + e.Records() - 1},
		From: e.ReceivedAt, Until: e.ReceivedAt, Records: e.Records(), Types: 1 << e.Type,
		HasUnchanged: e.Upstream.Change == event.Unchanged || e.Upstream.Change == event.Absent,
	}
}

func (s *Session) follow(run *archive.Run) {
	if run.Types == 1<<event.SnapshotRoute {
		s.snapshot.add(run)
	}
	s.numbering.follow(run, s.tracker)
}

// PassOver takes stored records that are there, but are not all read. Those that are read may follow as events.
func (s *Session) PassOver(run *archive.Run) {
	t := s.tracker
	t.now++
	s.router = run.Router
	s.isBMP = s.isBMP || run.Types&^tableTypes != 0
	if s.began == 0 {
		s.began = t.now
		s.beganAt = run.From
		if run.First.Seq > archive.FirstRouteSeq {
			s.start = startMissed
		}
	}
	if run.Types&^tableTypes != 0 {
		s.lastHeard = t.now
	}
	s.noteBeginning()
	s.goOnFromRestatement(run.First)
	s.follow(run)
}

// Glimpse takes stored records from after the moment that the files are read up to. Only the first
// of those can show that some are missing around that moment.
func (s *Session) Glimpse(run *archive.Run, moment time.Time) {
	if s.began != 0 && !s.goesOn && !s.numbering.lastAt.After(moment) {
		s.tracker.now++
		s.numbering.follow(run, s.tracker)
	}
	if s.router.Name == "" {
		s.router = run.Router // The Initiation may be among what is missing.
	}
	s.goesOn = true
}

// isMRT reports whether the session is an MRT file, or was made from one.
func (s *Session) isMRT() bool {
	isJournalLoss := s.numbering.types == 1<<event.Error && s.numbering.last.Seq == 1
	return !s.isBMP && s.router == event.Router{} && !isJournalLoss
}

// judgeStart says what an event shows of the session's start. A filter may have dropped any type of record.
func (s *Session) judgeStart(e *event.Event) startState {
	isEarly := 0 < e.Seq && e.Seq <= archive.FirstRouteSeq && e.Part <= 1
	switch {
	case e.Type == event.Start, e.Type == event.TableReset && e.Seq == 0 && e.Session.Router.Name == "":
		s.hasStartRecord = true
		return startUnknown
	case e.Type == event.TableReset, e.Type == event.Routes && e.Upstream.Change == event.Held:
		// A table is written out from here on, by a pipeline or by the routes command.
		return startSeen
	case e.Type == event.Initiation && e.Seq <= 1:
		return startSeen
	case !s.hasStartRecord && !isEarly:
		return startMissed
	case !e.HasPeer && e.Type != event.Initiation:
		return startUnknown
	case e.Type != event.Initiation && s.takeOver():
		return s.judgeRest(e)
	case e.Type == event.Initiation, e.Session.Router.Name != "":
		return startSeen
	default:
		return s.judgeRest(e)
	}
}

// judgeRest takes an event about a peer, in a session that has had no Initiation.
func (s *Session) judgeRest(e *event.Event) startState {
	switch {
	case s.start != startUnknown:
		return s.start
	case e.Type == event.PeerUp:
		if s.up == nil {
			s.up = map[bmp.PeerKey]bool{}
		}
		s.up[e.PeerKey] = true
		return startUnknown
	case s.up[e.PeerKey], e.Type == event.PeerDown && len(s.up) > 0:
		return startUnknown
	default:
		return startMissed
	}
}

// takeOver goes on where the router's last session outlasted its file, if it did.
func (s *Session) takeOver() bool {
	earlier := s.tracker.suspended[s.router]
	if earlier == nil || s.hasPeers {
		return false
	}
	delete(s.tracker.suspended, s.router)
	s.continues = earlier.start != startUnknown
	s.start = earlier.start
	s.up = earlier.up
	if earlier.damage.place != 0 {
		s.damage = earlier.damage
	}
	return true
}

func (s *Session) followPeers(e *event.Event) {
	s.hasPeers = s.hasPeers || e.HasPeer
	switch e.Type {
	case event.PeerUp:
		if s.silent == nil {
			s.silent = map[bmp.PeerKey]time.Time{}
		}
		s.silent[e.PeerKey] = e.ReceivedAt
	case event.Routes, event.EndOfRIB, event.PeerDown:
		delete(s.silent, e.PeerKey)
	default:
	}
}

// awaitsRoutes reports whether a dump may have been about to begin. A table knows only of those that have begun.
func (s *Session) awaitsRoutes(at time.Time) bool {
	if s.ended || !s.isBMP {
		return false
	}
	isRecent := func(t time.Time) bool { return at.Sub(t) < rib.DefaultStaleAfter }
	for _, upAt := range s.silent {
		if isRecent(upAt) {
			return true
		}
	}
	return !s.hasPeers && isRecent(s.beganAt)
}

func (s *Session) end(reason string) {
	s.ended = true
	s.silent = nil
	if capture.IsLimit(reason) {
		s.Lose("its connection was given up, since the capture has " + reason)
	}
	switch {
	case reason != capture.EndOfFile:
		delete(s.tracker.suspended, s.router)
	case s.hasPeers || s.start != startUnknown:
		s.tracker.suspended[s.router] = s
	}
}
