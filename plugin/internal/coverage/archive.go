package coverage

import (
	"fmt"
	"time"
)

// MRT has no numbers that go on from file to file, so only time shows that a file is missing. That
// takes a collector which is known to be busy, and a pause far beyond any inside its files.
const (
	minBusyRecords = 100
	minBusyTime    = time.Minute
	minHole        = time.Minute
	holeFactor     = 10
)

// archivePauses measures the time between the records of MRT files.
type archivePauses struct {
	last   time.Time // It is the latest so far.
	breaks int
	// These are about the updates inside files.
	records             int
	busy, longestInside time.Duration
	// longestBetween is the longest pause between two files since the last dump.
	longestBetween pause
}

type pause struct{ since, till time.Time }

func (p pause) length() time.Duration { return p.till.Sub(p.since) }

// ArchiveRecord takes the time of each record of an MRT file, including those that give no event
// and those after until. A zero until leaves out nothing.
func (s *Session) ArchiveRecord(at, until time.Time) {
	a := &s.tracker.archive
	p := pause{a.last, at}
	startsFile := a.breaks != s.tracker.breaks
	a.breaks = s.tracker.breaks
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

func (a *archivePauses) reason() string {
	isBusy := a.records >= minBusyRecords && a.busy >= minBusyTime
	p := a.longestBetween
	if !isBusy || p.length() <= max(minHole, holeFactor*a.longestInside) {
		return ""
	}
	return fmt.Sprintf("The MRT files have nothing between %s and %s, though the collector is never quiet for so long inside them, so a file seems to be missing.",
		clock(p.since), clock(p.till))
}
