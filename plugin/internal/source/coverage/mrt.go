package coverage

import (
	"fmt"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// MRT has no numbers that go on from file to file, so only time shows that a file is missing. That
// takes a collector which is known to be busy, and a pause far beyond any inside its files.
const (
	minBusyRecords = 100
	minBusyTime    = time.Minute
	minHole        = time.Minute
	holeFactor     = 10
	// certainHole is a pause that counts anywhere, however quiet the collector is.
	certainHole = 24 * time.Hour
)

// mrtPauses measures the time between the records of MRT files.
type mrtPauses struct {
	last    time.Time // It is the latest so far.
	stretch int64
	// These are about the updates inside files.
	records             int
	busy, longestInside time.Duration
	// longestBetween is the longest pause between two files since the last dump.
	longestBetween pause
	// lastRead is the time of the last record that went into the table, and leap the last step of more than a certainHole.
	lastRead time.Time
	leap     pause
	// earlier has the leaps before that one, since the last dump.
	earlier []Doubt
}

type pause struct{ since, till time.Time }

func (p pause) length() time.Duration { return p.till.Sub(p.since) }

// MRTRecord takes the time of each record of an MRT file, including those that give no event
// and those after until. A zero until leaves out nothing.
func (s *Session) MRTRecord(at, until time.Time) {
	a := &s.tracker.mrt
	p := pause{a.last, at}
	startsFile := a.stretch != s.tracker.stretch
	a.stretch = s.tracker.stretch
	if until.IsZero() || !at.After(until) {
		a.read(at)
	}
	if at.After(a.last) {
		a.last = at
	}
	switch {
	case p.since.IsZero() || s.dumping:
	case !startsFile:
		a.records++
		a.busy += max(p.length(), 0)
		a.longestInside = max(a.longestInside, p.length())
	case p.length() > a.longestBetween.length() && (until.IsZero() || p.since.Before(until)):
		a.longestBetween = p
	}
}

// read takes the time of a record that goes into the table, in an MRT file or made from one.
func (a *mrtPauses) read(at time.Time) {
	if step := (pause{a.lastRead, at}); !step.since.IsZero() && step.length().Abs() > certainHole {
		a.earlier = a.doubts(time.Time{}, time.Time{})
		a.leap = step
	}
	a.lastRead = at
}

// restart is called at a dump, which makes up for all that is missing before it.
func (a *mrtPauses) restart(at time.Time) {
	a.read(at)
	a.earlier = nil
	a.longestBetween = pause{}
	if a.leap.length() > 0 {
		a.leap = pause{}
	}
}

// doubts returns the holes since the last dump. It takes the same moment as [mrtPauses.hole], and the time of the next dump or zero.
func (a *mrtPauses) doubts(cutAt, dumpAt time.Time) []Doubt {
	doubts := slices.Clone(a.earlier)
	if since, reason := a.hole(cutAt); reason != "" {
		doubts = append(doubts, Doubt{Gap: Gap{Reason: reason}, From: since})
	}
	for i := range doubts {
		doubts[i].Until = dumpAt
	}
	return doubts
}

// hole says since when records are missing, and why we think so. It takes the moment at which
// reading stopped, if the files go on after that.
func (a *mrtPauses) hole(cutAt time.Time) (since time.Time, reason string) {
	leap := a.leap
	if rest := (pause{a.lastRead, cutAt}); !a.lastRead.IsZero() && rest.length() > certainHole {
		leap = rest
	}
	switch {
	case leap.length() < 0:
		return leap.since, fmt.Sprintf("The MRT records go back from %s to %s, so the files seem to be out of order.",
			userinput.SpellTime(leap.since), userinput.SpellTime(leap.till))
	case leap.length() > 0:
		return leap.since, fmt.Sprintf("The MRT records have nothing between %s and %s, so a file seems to be missing.",
			userinput.SpellTime(leap.since), userinput.SpellTime(leap.till))
	}
	isBusy := a.records >= minBusyRecords && a.busy >= minBusyTime
	p := a.longestBetween
	if !isBusy || p.length() <= max(minHole, holeFactor*a.longestInside) {
		return time.Time{}, ""
	}
	return p.since, fmt.Sprintf("The MRT files have nothing between %s and %s, though the collector is never quiet for so long "+
		"inside them, so a file seems to be missing.",
		userinput.SpellTime(p.since), userinput.SpellTime(p.till))
}
