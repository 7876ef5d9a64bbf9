package history

import (
	"cmp"
	"iter"
	"slices"
	"sort"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/coverage"
)

// standing says how far an account can be trusted at one moment.
type standing uint8

const (
	noSession standing = iota
	// partial is a session whose dump is not over, or of which something is missing.
	partial
	// presumed is a whole table and an open session, but nothing later shows that the collector was still running.
	presumed
	confirmed
)

func (a *account) standingAt(t time.Time) standing {
	switch isLive, isDumping := a.stateAt(t); {
	case !isLive:
		return noSession
	case isDumping || a.isInDoubtAt(t):
		return partial
	case t.After(a.lastHeard):
		return presumed
	default:
		return confirmed
	}
}

func (a *account) stateAt(t time.Time) (isLive, isDumping bool) {
	for s := range a.sessionsAt(t) {
		isLive = true
		isDumping = isDumping || s.dump != nil && t.Before(s.dump.until())
	}
	return isLive, isDumping
}

func (a *account) sessionsAt(t time.Time) iter.Seq[*session] {
	return func(yield func(*session) bool) {
		for i := a.begunBy(t) - 1; i >= 0 && a.live[i].reach.After(t); i-- {
			if a.live[i].has(t) && !yield(a.live[i].session) {
				return
			}
		}
	}
}

// begunBy returns how many live periods have begun by a time.
func (a *account) begunBy(t time.Time) int {
	return sort.Search(len(a.live), func(i int) bool { return a.live[i].from.After(t) })
}

func (a *account) isInDoubtAt(t time.Time) bool {
	return slices.ContainsFunc(a.doubts, func(d coverage.Doubt) bool { return period{d.From, d.Until}.has(t) })
}

// lastLive returns the last time up to a moment at which the router had a session, or zero.
func (a *account) lastLive(moment time.Time) time.Time {
	if begun := a.begunBy(moment); begun > 0 {
		return earliest(a.live[begun-1].reach, moment)
	}
	return time.Time{}
}

// best returns the account to answer from at a moment. Of equals it takes the one that has heard the router last.
func best(rivals []*account, t time.Time) *account {
	return slices.MaxFunc(rivals, func(a, b *account) int {
		return cmp.Or(
			cmp.Compare(a.standingAt(t), b.standingAt(t)),
			a.lastLive(t).Compare(b.lastLive(t)),
			compareDumps(a, b, t),
			earliest(a.lastHeard, t).Compare(earliest(b.lastHeard, t)),
		)
	})
}

// compareDumps prefers, of two dumps that are not over, one that has had clearly longer.
func compareDumps(a, b *account, t time.Time) int {
	_, aIsDumping := a.stateAt(t)
	_, bIsDumping := b.stateAt(t)
	if !aIsDumping || !bIsDumping {
		return 0
	}
	lead := b.live[b.begunBy(t)-1].from.Sub(a.live[a.begunBy(t)-1].from)
	return int(lead / skew)
}
