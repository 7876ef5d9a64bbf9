package replay

import (
	"io"
	"math"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

// Target is where a reader wants to be: at a position or, if it is set, at a time.
type Target struct {
	Position journal.Position
	Time     time.Time
	// PrefersSpeed takes the latest checkpoint even if its table lacks routes that the reader keeps.
	PrefersSpeed bool
}

// Beginning is where a player has been put.
type Beginning struct {
	Mark journal.Mark
	// LacksRoutes is true if the player keeps a table, and sessions were open whose earlier routes it may lack.
	LacksRoutes bool
}

// LacksRoutesReason explains [Beginning.LacksRoutes].
const LacksRoutesReason = "the journal lacks the start of some sessions, and its checkpoints do not have all their routes"

// Begin puts the player in the best state that the journal has, from which to go on to a target. That is
// the last one before the target or, if there is none, the first. The error is [io.EOF] if the journal has no part.
func (p *Player) Begin(folder journal.Folder, target Target) (Beginning, error) {
	contents, err := folder.Contents()
	if err != nil {
		return Beginning{}, err
	}
	if len(contents.Parts) == 0 {
		return Beginning{}, io.EOF
	}
	oldest := contents.Parts[0].Position
	limit := max(target.Position, oldest)
	if !target.Time.IsZero() {
		limit = max(folder.PositionBefore(contents, target.Time), oldest) + math.MaxUint32
	}
	var earlier, later []journal.Position
	for _, checkpoint := range contents.Checkpoints {
		if checkpoint.Position > limit {
			later = append(later, checkpoint.Position)
		} else if checkpoint.Position >= oldest {
			earlier = append(earlier, checkpoint.Position)
		}
	}
	isInTime := func(c *Checkpoint) bool {
		return target.Time.IsZero() || !c.Mark.Time.After(target.Time) || c.Mark.Position == oldest
	}
	isBest := func(c *Checkpoint) bool { return isInTime(c) && (target.PrefersSpeed || p.isCoveredBy(c)) }
	latestFirst := slices.Clone(earlier)
	slices.Reverse(latestFirst)
	if b, found, err := p.beginAtOneOf(folder, latestFirst, isBest); found || err != nil {
		return b, err
	}
	// The further back it starts, the more of the routes come by themselves.
	if b, found, err := p.beginAtOneOf(folder, earlier, isInTime); found || err != nil {
		return b, err
	}
	header, err := folder.Header(oldest.Part())
	if err != nil && !journal.IsUnusable(err) {
		return Beginning{}, err
	}
	beginsRun := err == nil && header.BeginsRun
	if !beginsRun && p.host.Driver.Table != nil {
		if b, found, err := p.beginAtOneOf(folder, later, p.isCoveredBy); found || err != nil {
			return b, err
		}
	}
	p.Reset()
	return Beginning{journal.Mark{Position: oldest}, !beginsRun && p.host.Driver.Table != nil}, nil
}

// BeginAt is like [Player.Begin] for one checkpoint. It reports false, and leaves the player empty, unless that has a table.
func (p *Player) BeginAt(folder journal.Folder, at journal.Position) (Beginning, bool, error) {
	return p.beginAtOneOf(folder, []journal.Position{at}, func(c *Checkpoint) bool { return c.HasTable })
}

func (p *Player) beginAtOneOf(folder journal.Folder, places []journal.Position, fits func(*Checkpoint) bool) (Beginning, bool, error) {
	judge := func(c *Checkpoint) Use {
		if fits(c) {
			return Adopt
		}
		return Refuse
	}
	for _, position := range places {
		switch c, err := p.ReadCheckpoint(folder, position, judge); {
		case err != nil:
			return Beginning{}, false, err
		case c != nil:
			return Beginning{c.Mark, !p.isCoveredBy(c) && len(c.Sessions) > 0}, true, nil
		}
	}
	return Beginning{}, false, nil
}

// isCoveredBy reports whether a checkpoint has all routes that the player keeps.
func (p *Player) isCoveredBy(c *Checkpoint) bool {
	own := p.host.Driver.Config.Table
	if own == nil {
		return true
	}
	if !c.HasTable || slices.ContainsFunc(c.Sessions, func(s savedSession) bool { return s.PrecedesKeep }) {
		return false
	}
	return c.Keep == 0 || c.Keep == own.CurrentKeep().Fingerprint()
}
