// Package replay turns the entries of a journal into events. The same entries, from the same checkpoint,
// always give the same records: nothing here looks at the real clock, or waits for anything but a sink.
package replay

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/peermeter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

const (
	// longestSilence is the most that lies between two entries while the writer reads from its routers.
	longestSilence = 2 * journal.TickPeriod
	// leastWork is how many messages and records lie between two checkpoints. A restart replays that in a few seconds.
	leastWork = 5_000_000
	// A larger table waits for one more for each so many of its bytes, which keeps the share of time that checkpoints take.
	tableBytesPerWork = 100
)

// Watcher follows one session, from when its router is known.
type Watcher interface {
	event.Handler
	// Progress follows each entry of the session.
	Progress(messages, peersUp int)
	// SavePeers returns what a checkpoint keeps for the session's next watcher.
	SavePeers() []peermeter.Report
	Close(reason string)
}

// Host is what a player needs from the component or the command that it is part of.
type Host struct {
	// Driver must be for a journal: see [decode.Host].
	Driver *decode.Driver
	// Watch may be nil.
	Watch func(*session.Session, []peermeter.Report) Watcher
	// Warn gets the faults of checkpoints, and bugs.
	Warn func(format string, args ...any)
	// Around, if it is valid, says that the table keeps only the routes that contain it or, with Inside, lie inside it.
	// Other routes may then give no events.
	Around netip.Prefix
	Inside bool
	Inner  bool // The prefixes inside routes count as well.
}

// Player holds the sessions that are open at one place in a journal. It is not safe for concurrent use.
type Player struct {
	host     Host
	sessions map[journal.SessionID]*playedSession
	accepted int // It numbers the sessions.
	// clock is the time of the last entry.
	clock time.Time
	// work is the number of messages and records since the last checkpoint.
	work int
}

// NewPlayer returns a player that knows no sessions.
func NewPlayer(host Host) *Player {
	return &Player{host: host, sessions: map[journal.SessionID]*playedSession{}}
}

// Clock returns the time of the last entry, or zero.
func (p *Player) Clock() time.Time { return p.clock }

// IsDueForCheckpoint reports whether enough has been played since the last one. otherWork is what else
// a restart would have to do again, as a number of messages.
func (p *Player) IsDueForCheckpoint(otherWork int) bool {
	limit := leastWork
	if table := p.host.Driver.Table; table != nil {
		limit = max(limit, int(table.Bytes()/tableBytesPerWork))
	}
	return p.work+otherWork >= limit
}

// Reset forgets all sessions and empties the table, and writes no record.
func (p *Player) Reset() {
	for _, s := range p.sessions {
		s.abandon()
	}
	if table := p.host.Driver.Table; table != nil {
		table.Clear()
	}
	*p = *NewPlayer(p.host)
}

// Advance does what comes before an entry: it moves the clock there, and runs the table's timers.
func (p *Player) Advance(e *journal.Entry) {
	switch e.Kind {
	case journal.PartStart:
		p.endSessionsBefore(e.Header)
	case journal.Damage:
		p.markIncomplete()
		loss := p.Describe(e)
		p.clock = cmp.Or(p.clock, e.Time)
		p.ReportLoss(fmt.Sprint(e.Position, e.Time.UnixNano()), loss)
	default:
	}
	if table := p.host.Driver.Table; table != nil && p.wasAwayBefore(e) {
		table.Skip(e.Time)
	}
	p.SetClock(e.Time)
}

// wasAwayBefore reports whether the writer did not read from its routers between the last entry and another.
func (p *Player) wasAwayBefore(e *journal.Entry) bool {
	return e.Kind == journal.PartStart && e.Header.BeginsRun || e.Time.Sub(p.clock) > longestSilence
}

// AdvanceAndUnmute is [Player.Advance] for the first entry from a time on. The driver stays muted for what comes before that time.
func (p *Player) AdvanceAndUnmute(e *journal.Entry, since time.Time) {
	if e.Kind == journal.PartStart {
		p.endSessionsBefore(e.Header)
	}
	if table := p.host.Driver.Table; table != nil && !p.wasAwayBefore(e) {
		table.Advance(since.Add(-time.Nanosecond))
	}
	p.host.Driver.Muted = false
	p.Advance(e)
}

// SetClock moves the clock without an entry.
func (p *Player) SetClock(to time.Time) {
	p.clock = to
	if table := p.host.Driver.Table; table != nil {
		table.Advance(to)
	}
}

// Describe says what a [journal.Damage] entry costs. It must precede [Player.Advance].
func (p *Player) Describe(damage *journal.Entry) error {
	return fmt.Errorf("the journal is damaged, and lacks what arrived %s", Interval(p.clock, damage.Time))
}

// Interval words the time from one moment, which may be zero, to another.
func Interval(from, until time.Time) string {
	if from.IsZero() {
		return "before " + until.UTC().Format(record.TimeLayout)
	}
	return fmt.Sprintf("from %s until %s", from.UTC().Format(record.TimeLayout), until.UTC().Format(record.TimeLayout))
}

// Apply decodes an entry. It must follow [Player.Advance].
func (p *Player) Apply(e *journal.Entry) {
	switch e.Kind {
	case journal.Accept:
		p.accept(e.Session)
	case journal.Start, journal.Frames, journal.Garbage:
		p.accept(e.Session).play(e)
	case journal.End:
		s := p.accept(e.Session)
		if e.Router.IsValid() { // Otherwise the connection was refused.
			s.prepare(e)
		}
		p.end(s, e.Text, e.Time)
	case journal.PartStart:
		p.beginPart(e)
	default:
	}
}

func (p *Player) beginPart(e *journal.Entry) {
	driver := p.host.Driver
	nameBefore := driver.Collector()
	driver.InheritCollector(e.Header.Collector)
	// After a power cut the consumer may have had records of entries that are lost, and nothing says which.
	// Under a new name it has had no routes at all.
	if driver.Table != nil && (e.FollowsPowerCut() || driver.Collector() != nameBefore) {
		driver.Table.Restate(fmt.Sprint(e.Position, e.Time.UnixNano()), e.Time, nil)
	}
}

// RevalidateSilently gives the table's routes the verdicts of the RPKI data in force, if there is any, and writes no record.
func (p *Player) RevalidateSilently() {
	if driver := p.host.Driver; driver.Validator != nil {
		driver.Silently(func() { driver.Table.Revalidate(rpki.Everything) })
	}
}

// ReportLoss writes an error record that belongs to no router. The ID of its session is made from a seed.
func (p *Player) ReportLoss(seed string, err error) {
	chain := p.host.Driver.NewChain()
	defer chain.Close()
	decoder := decode.NewDecoder(chain, netip.Addr{})
	decoder.Session().ID = event.SessionIDFrom([]byte(seed))
	decoder.Damage(nil, err, p.clock)
}

// markIncomplete says that the table lacks some of what the open sessions have sent.
func (p *Player) markIncomplete() {
	if table := p.host.Driver.Table; table != nil {
		table.MarkIncomplete()
		for _, s := range p.sessions {
			s.chain.Feed().MissEarlier()
		}
	}
}

// accept returns a session, which may be new.
func (p *Player) accept(id journal.SessionID) *playedSession {
	if p.sessions[id] == nil {
		p.accepted++
		p.sessions[id] = &playedSession{player: p, id: id, number: p.accepted, chain: p.host.Driver.NewChain()}
	}
	return p.sessions[id]
}

func (p *Player) end(s *playedSession, reason string, at time.Time) {
	delete(p.sessions, s.id)
	s.end(reason, at)
}

// endSessionsBefore ends those that the journal has no end for, and that a part does not list as open.
func (p *Player) endSessionsBefore(header *journal.PartHeader) {
	reason := "its end is in a damaged part of the journal"
	switch {
	case header.AfterPowerCut:
		reason = "the collector's machine stopped"
	case header.BeginsRun:
		reason = "the collector crashed or was killed"
	}
	for _, s := range p.sortedSessions() {
		if !slices.Contains(header.Open, s.id) {
			p.end(s, reason, p.clock)
		}
	}
}

// sortedSessions returns the sessions in the order in which they began.
func (p *Player) sortedSessions() []*playedSession {
	return slices.SortedFunc(maps.Values(p.sessions), func(a, b *playedSession) int { return cmp.Compare(a.number, b.number) })
}
