package query

import (
	"context"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// Past answers from an archive or a journal. Each call reads that anew, and several may run at once.
type Past interface {
	// TableAt returns the table of a moment, or for the zero time the last one.
	TableAt(ctx context.Context, at time.Time, need Need) (*Moment, error)
	// History tells what happened to the routes of a query's lookup, from one time up to another. Each may be zero.
	History(ctx context.Context, q *Query, since, until time.Time) (*Story, error)
	// Since returns the earliest time that there is anything of, or zero if that is not known. It is quick after its first call.
	Since() time.Time
}

// Need says what a table must hold, so that the rest need not be read. The zero Need is all routes.
type Need struct {
	// Keep chooses routes by what no change can affect.
	Keep filter.Filter
	// Filter is that of the query. It may say which routers to look for, and that the peers' descriptions matter.
	Filter filter.Filter
	// Around, if it is valid, says that only the routes are needed that contain it or, with Inside, lie inside it.
	// The table may then lack the views that have no such route.
	Around netip.Prefix
	Inside bool
	// Inner says that the prefixes inside routes count as well, as for [Query.Inner].
	Inner bool
	// Peers asks for all that is known of the peers, such as their statistics and how often their routes have changed.
	Peers bool
	// Rest, if it is set, is called now and then during the reading, as is [Query.Rest] during that of a history.
	Rest func()
}

// Moment is the table of one time.
type Moment struct {
	*rib.Table
	Time time.Time
	Gaps Gaps
}

// Story is what happened to some routes.
type Story struct {
	// Since and Until are the times that were asked for, or else those at which the sources begin and end.
	Since, Until time.Time
	// Records has JSON objects: the routes at the start, and then each change and each [Outage] in the order of time.
	Records [][]byte
	Gaps    Gaps
}

// Outage is a time in which a router had no route, or in which we cannot know. It is a record of the type gap.
type Outage struct {
	Type   string       `json:"type" doc:"gap"`
	Router event.Router `json:"router,omitzero"`
	Reason string       `json:"reason" doc:"no_route if the router had none, or no_session if that cannot be known"`
	From   string       `json:"from" doc:"When it began, or the start of the history"`
	Until  string       `json:"until" doc:"When it ended, or the end of the history"`
}
