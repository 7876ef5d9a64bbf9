package activity

import (
	"cmp"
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
	// A tally of prefixes makes room at most once in roomPause. Most routes of a flood thus cost it only a look-up.
	roomPause = 100 * time.Millisecond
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
	Changes int64      `json:"changes" doc:"Over all peers and views. It may be too low if the answer is approximate."`
	Last    query.Time `json:"last" doc:"When it last changed"`
}

// flap is the last change of a prefix.
type flap struct {
	Destination
	at time.Time
}

func keepLater(known *flap, other flap) {
	if !other.at.Before(known.at) {
		*known = other
	}
}

// flapTally counts the changes of prefixes.
type flapTally struct {
	tally[flap]
	madeRoomAt time.Time
}

func (t *flapTally) count(key id, change *flap, capacity int) {
	if t.lacksRoomFor(key, capacity) {
		if change.at.Sub(t.madeRoomAt).Abs() < roomPause {
			return
		}
		t.madeRoomAt = change.at
	}
	known, _ := t.add(key, 1, capacity)
	keepLater(known, *change)
}

// flapCounter finds the prefixes that change most.
type flapCounter struct {
	live              bool
	present, previous period
	periodEnd         time.Time
}

// period has the flaps from some time on.
type period struct {
	flapTally
	since time.Time
}

func (c *flapCounter) moveTo(at time.Time) {
	switch {
	case c.periodEnd.IsZero() || c.live && at.After(c.periodEnd.Add(flapPeriod)):
		c.previous = period{since: at}
		c.present = period{since: at}
		c.periodEnd = at.Add(flapPeriod)
	case c.live && at.After(c.periodEnd):
		c.previous = c.present
		c.present = period{since: c.periodEnd}
		c.periodEnd = c.periodEnd.Add(flapPeriod)
	case at.Before(c.present.since):
		c.present.since = at
	}
}

// since returns when the counts begin.
func (c *flapCounter) since() time.Time {
	if c.present.since.Before(c.previous.since) {
		return c.present.since
	}
	return c.previous.since
}

func mostFlapping(flaps tally[flap], limit int) []Flapping {
	most := make([]Flapping, len(flaps.counted))
	for i, c := range flaps.counted {
		most[i] = Flapping{c.item.Destination, c.count, query.Time{Time: c.item.at}}
	}
	slices.SortFunc(most, func(a, b Flapping) int {
		return cmp.Or(cmp.Compare(b.Changes, a.Changes), b.Last.Compare(a.Last.Time), a.Prefix.Compare(b.Prefix))
	})
	return most[:min(len(most), limit)]
}
