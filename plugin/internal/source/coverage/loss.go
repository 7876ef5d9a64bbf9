package coverage

import (
	"fmt"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// loss is some messages that are missing from the middle of a session. The zero loss is none.
type loss struct {
	place place
	what  string
}

// Lose says that messages are missing before the next event. what is a clause that says which.
func (s *Session) Lose(what string) { s.loss = loss{s.tracker.now + 1, what} }

// followJournalLoss takes the first event of a session. The reader of a journal says what that lacks in an
// error that has no router, and a session to itself. The loss may be of any session that is open.
func (t *Tracker) followJournalLoss(first *event.Event) {
	if first.Type != event.Error || first.Seq != 1 || first.Session.Router != (event.Router{}) {
		return
	}
	for _, s := range t.sessions {
		if !s.ended && s.router.Address.IsValid() {
			s.Lose(first.Err.Error())
		}
	}
}

func (s *Session) followDamage(e *event.Event) {
	switch {
	case e.Type == event.Error && s.restatesFrom != 0:
		s.Lose("the table that was told again at " + clock(e.ReceivedAt) + " was incomplete")
	case e.Type == event.Error && !e.HasPeer:
		s.damage = loss{s.tracker.now, fmt.Sprintf("message %d, of %s, is damaged", e.Seq, clock(e.ReceivedAt))}
	case e.SequenceGap:
		s.Lose(fmt.Sprintf("its sequence numbers jump at %s", clock(e.ReceivedAt)))
	case e.HasPeer && s.damage.place > s.loss.place && !e.Upstream.Implied:
		s.loss = s.damage
	}
}

func (s *Session) lastLoss() loss {
	last := s.loss
	if hole := s.numbering.lastHole(); hole.place > last.place && !s.opening.explains(hole) {
		last = loss{hole.place, hole.String()}
	}
	// A route collector goes on after the end of its file.
	if s.isMRT() && s.damage.place > last.place {
		last = s.damage
	}
	return last
}

// position is the number of a record in its session.
type position struct {
	seq  uint64
	part int
}

func (p position) isBefore(other position) bool {
	return p.seq < other.seq || p.seq == other.seq && p.part < other.part
}

// jump is two records of a session with numbers missing between them. The zero jump is none.
type jump struct {
	place       place
	from, to    position
	since, till time.Time
}

func (j jump) String() string {
	return fmt.Sprintf("they go from message %d, of %s, to message %d, of %s", j.from.seq, clock(j.since), j.to.seq, clock(j.till))
}

// numbering finds the records that are missing from a session, by seq and part.
type numbering struct {
	last   position // It is the highest so far.
	lastAt time.Time
	breaks int
	// types has a bit for each type of record that the session has had.
	types uint32
	// These are the last jump at a break, and the last anywhere else.
	atBreak, elsewhere jump
}

func (n *numbering) follow(e *event.Event, t *Tracker) {
	isFirst := n.types == 0
	n.types |= 1 << e.Type
	first := position{e.Seq, e.Part}
	if first.isBefore(n.last) {
		n.atBreak.fill(first)
		n.elsewhere.fill(first)
		return
	}
	isNext := first.seq == n.last.seq && first.part <= n.last.part+1 || first.seq == n.last.seq+1 && first.part <= 1
	switch found := (jump{t.now, n.last, first, n.lastAt, e.ReceivedAt}); {
	case isFirst || isNext:
	case n.breaks != t.breaks:
		n.atBreak = found
	default:
		n.elsewhere = found
	}
	n.last = position{e.Seq, e.Part + e.Records() - 1}
	n.lastAt = e.ReceivedAt
	n.breaks = t.breaks
}

// fill forgets the jump if a record from inside it has come late.
func (j *jump) fill(late position) {
	if j.from.isBefore(late) && late.isBefore(j.to) {
		*j = jump{}
	}
}

// usualTypes are those that a filter would drop some of.
const usualTypes = 1<<event.Start | 1<<event.Initiation | 1<<event.PeerUp | 1<<event.EndOfRIB | 1<<event.Stats

// lastHole returns the last jump that cannot be put down to a filter, which leaves jumps everywhere.
func (n *numbering) lastHole() jump {
	isUnfiltered := n.types&usualTypes == usualTypes
	switch {
	case isUnfiltered && n.elsewhere.place > n.atBreak.place:
		return n.elsewhere
	case isUnfiltered || n.elsewhere.place == 0:
		return n.atBreak
	default:
		return jump{}
	}
}
