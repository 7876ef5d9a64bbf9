package activity

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

const (
	// maxFlapping is how many prefixes are counted at once.
	maxFlapping = 10_000
	// Live counts cover the present period and the one before it.
	flapPeriod = 30 * time.Minute
)

// Destination is a prefix, whoever announces it.
type Destination struct {
	Family bgp.Family   `json:"family"`
	Table  wire.Text    `json:"table,omitempty"`
	RD     bgp.RD       `json:"rd,omitzero"`
	Prefix netip.Prefix `json:"prefix"`
}

// Flapping is a prefix that has changed.
type Flapping struct {
	Destination
	Changes int        `json:"changes" doc:"Over all peers and views. It may be too low if more than 10,000 prefixes have changed."`
	Last    query.Time `json:"last" doc:"When it last changed"`
}

type flapCount struct {
	changes int
	last    time.Time
}

// flapCounter finds the prefixes that change most, in bounded memory (Misra and Gries, 1982).
type flapCounter struct {
	live              bool
	since, periodEnd  time.Time
	present, previous map[Destination]flapCount
}

func (c *flapCounter) moveTo(at time.Time) {
	switch {
	case c.present == nil || c.live && at.After(c.periodEnd.Add(flapPeriod)):
		*c = flapCounter{live: c.live, since: at, periodEnd: at.Add(flapPeriod), present: map[Destination]flapCount{}}
	case c.live && at.After(c.periodEnd):
		c.previous, c.present = c.present, map[Destination]flapCount{}
		c.since = c.periodEnd.Add(-flapPeriod)
		c.periodEnd = c.periodEnd.Add(flapPeriod)
	}
}

func (c *flapCounter) add(destination Destination, at time.Time) {
	count, known := c.present[destination]
	if known || len(c.present) < maxFlapping {
		c.present[destination] = flapCount{count.changes + 1, at}
		return
	}
	// Each of these steps takes back an earlier addition, so on average an addition costs one.
	for other, count := range c.present {
		if count.changes == 1 {
			delete(c.present, other)
		} else {
			c.present[other] = flapCount{count.changes - 1, count.last}
		}
	}
}

// counts returns a copy, so that it can be sorted without holding up a router.
func (c *flapCounter) counts() [2]map[Destination]flapCount {
	return [...]map[Destination]flapCount{c.previous, maps.Clone(c.present)}
}

func mostFlapping(periods [2]map[Destination]flapCount, limit int) []Flapping {
	total := map[Destination]flapCount{}
	for _, period := range periods {
		for destination, count := range period {
			total[destination] = flapCount{total[destination].changes + count.changes, count.last}
		}
	}
	most := make([]Flapping, 0, len(total))
	for destination, count := range total {
		most = append(most, Flapping{destination, count.changes, query.Time{Time: count.last}})
	}
	slices.SortFunc(most, func(a, b Flapping) int {
		return cmp.Or(cmp.Compare(b.Changes, a.Changes), b.Last.Compare(a.Last.Time), a.Prefix.Compare(b.Prefix))
	})
	return most[:min(len(most), limit)]
}
