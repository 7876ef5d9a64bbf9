package coverage

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// loss is some messages that are missing from the middle of a session. The zero loss is none.
type loss struct {
	place place
	// since is when the session was last heard before it.
	since time.Time
	what  string
}

func (l loss) reason(router event.Router) string {
	return fmt.Sprintf("The files lack messages of %s: %s. So routes may be missing or out of date.", describe(router), l.what)
}

// Lose says that messages are missing before the next event. what is a clause that says which.
func (s *Session) Lose(what string) { s.lose(loss{s.tracker.now + 1, s.numbering.lastAt, what}) }

func (s *Session) lose(l loss) {
	s.losses = appendBounded(s.losses, l)
	s.lastLost = l.place
}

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
		s.Lose("the table that was told again at " + userinput.SpellTime(e.ReceivedAt) + " was incomplete")
	case e.Type == event.Error && !e.HasPeer:
		s.damage = loss{s.tracker.now, e.ReceivedAt, fmt.Sprintf("message %d, of %s, is damaged", e.Seq, userinput.SpellTime(e.ReceivedAt))}
	case e.SequenceGap:
		s.Lose(fmt.Sprintf("its sequence numbers jump at %s", userinput.SpellTime(e.ReceivedAt)))
	case e.HasPeer && s.damage.place > s.lastLost && !e.Upstream.Implied:
		s.lose(s.damage)
	}
}

func (s *Session) allLosses() []loss {
	losses := slices.Concat(s.losses, s.lossesOfRecords())
	// A route collector goes on after the end of its file.
	if s.isMRT() && s.damage.place != 0 {
		losses = append(losses, s.damage)
	}
	return losses
}

// lossesOfRecords returns those that came about after the records were made.
func (s *Session) lossesOfRecords() (losses []loss) {
	for _, hole := range s.numbering.holes(s.tracker.tracked[s.router]) {
		if s.numbering.types&usualTypes != 0 || !s.opening.explains(hole) {
			losses = append(losses, loss{hole.place, hole.since, hole.String()})
		}
	}
	if s.lacksEnd() {
		losses = append(losses, loss{s.lastHeard, s.numbering.lastAt, "a session breaks off at " + userinput.SpellTime(s.numbering.lastAt)})
	}
	return losses
}

func (s *Session) lastLoss() loss { return latestOf(s.allLosses()) }

// lacksEnd reports whether a table's records go on with another session, though this one has not ended. If that
// is because the collector crashed, a table_reset makes up for it.
func (s *Session) lacksEnd() bool {
	t := s.tracker
	isRouters := s.isBMP && s.restatesFrom == 0
	return isRouters && !s.ended && !s.goesOn && t.tracked[s.router] && t.lastBegun[s.router].After(s.numbering.lastAt)
}

// maxLosses bounds the memory for a session that a filter has thinned.
const maxLosses = 1000

// appendBounded keeps the first items and the last.
func appendBounded[T loss | jump](list []T, item T) []T {
	return append(list[:min(len(list), maxLosses-1)], item)
}

func latestOf(losses []loss) loss {
	if len(losses) == 0 {
		return loss{}
	}
	return slices.MaxFunc(losses, func(a, b loss) int { return cmp.Compare(a.place, b.place) })
}
