package history

import (
	"path"
	"regexp"
	"time"
)

// period is the time of arrival that the name of a file or a folder promises for its records. The zero period promises nothing.
type period struct{ from, until time.Time }

// endOfTime is later than any record.
var endOfTime = time.Date(9999, time.January, 1, 0, 0, 0, 0, time.UTC)

const day = 24 * time.Hour

func (p period) isKnown() bool { return !p.from.IsZero() }

func (p period) has(t time.Time) bool { return !t.Before(p.from) && t.Before(p.until) }

func (p period) overlaps(other period) bool {
	return p.from.Before(other.until) && other.from.Before(p.until)
}

// These are the layouts of the examples.
var (
	partitioned = regexp.MustCompile(`(?:^|/)date=(\d{4}-\d\d-\d\d)(?:/hour=(\d\d))?(?:/|$)`)
	datedFile   = regexp.MustCompile(`(?:^|/)(\d{4}-\d\d-\d\d)(?:/(\d\d))?\.jsonl(?:\.\w+)?$`)
)

func periodOf(name string) period {
	name = path.Clean(name)
	parts := partitioned.FindStringSubmatch(name)
	if parts == nil {
		parts = datedFile.FindStringSubmatch(name)
	}
	if parts == nil {
		return period{}
	}
	text, length := parts[1]+"T"+parts[2], time.Hour
	if parts[2] == "" {
		text, length = text+"00", day
	}
	from, err := time.Parse("2006-01-02T15", text)
	if err != nil {
		return period{}
	}
	return period{from, from.Add(length)}
}
