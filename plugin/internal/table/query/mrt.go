package query

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/mrt"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// MixedError refuses a selection of routes that an MRT file would have to mix up, because it has
// no place for a router, a view or a VRF.
type MixedError struct{ choices []choice }

// choice is a filter key to add, and the values to choose from.
type choice struct {
	what   string
	key    filter.Key
	values []string
}

func (e *MixedError) Error() string {
	return e.Advice(func(key filter.Key) string { return key.Name + "=" })
}

// Advice is the error's text. spell returns what to put in front of a value of a key.
func (e *MixedError) Advice(spell func(filter.Key) string) string {
	const mostShown = 4
	var whats, additions []string
	for _, c := range e.choices {
		whats = append(whats, c.what)
		others := c.values[1:min(len(c.values), mostShown)]
		additions = append(additions, fmt.Sprintf("%s%s (or %s)", spell(c.key), c.values[0], strings.Join(others, ", ")))
	}
	return fmt.Sprintf("an MRT file cannot tell apart %s: add %s", strings.Join(whats, " or "), strings.Join(additions, " and "))
}

// addressOrName is for routers that a file may not give an address for.
func addressOrName(s *source) string {
	if s.Router.Address.IsValid() {
		return s.Router.Address.String()
	}
	return s.Router.Name.Printable()
}

// checkNotMixed takes the sources that have routes to write.
func checkNotMixed(sources []*source) error {
	var mixed MixedError
	// check reports whether the sources differ in a value.
	check := func(what, key string, valueOf func(*source) string) bool {
		var values []string
		for _, s := range sources {
			values = append(values, valueOf(s))
		}
		slices.Sort(values)
		values = slices.Compact(values)
		if len(values) > 1 {
			mixed.choices = append(mixed.choices, choice{what, filter.KeyNamed(key), values})
		}
		return len(values) > 1
	}
	if !check("routers", "routers", addressOrName) {
		check("routers", "router_names", func(s *source) string { return s.Router.Name.Printable() })
	}
	check("views", "ribs", func(s *source) string { return s.RIB.String() })
	if !check("VRFs", "distinguishers", func(s *source) string { return s.PeerKey.Distinguisher.String() }) {
		isLocRIB := func(s *source) bool { return s.RIB == bmp.LocRIB }
		sources = slices.DeleteFunc(slices.Clone(sources), func(s *source) bool { return !isLocRIB(s) })
		if slices.ContainsFunc(sources, func(s *source) bool { return s.PeerKey != sources[0].PeerKey }) {
			check("Loc-RIBs", "tables", func(s *source) string { return s.table.Printable() })
		}
	}
	if mixed.choices != nil {
		return &mixed
	}
	return nil
}

// WriteMRT writes the routes of the query as TABLE_DUMP_V2, and returns how many. It writes nothing
// if it returns a [MixedError]. warn hears of routes that MRT cannot hold.
func (q *Query) WriteMRT(
	ctx context.Context, w io.Writer, table *rib.Table, at time.Time, warn func(format string, args ...any),
) (int, error) {
	var (
		sources []*source
		peers   []bmp.Peer
	)
	for _, s := range q.sources(table) {
		if answer := q.askOf([]*source{s}); answer.Next(ctx) {
			s.table = answer.Route().Table()
			sources = append(sources, s)
			peers = append(peers, s.Peer)
		}
	}
	if err := cmp.Or(ctx.Err(), checkNotMixed(sources)); err != nil {
		return 0, err
	}
	slices.SortStableFunc(peers, func(a, b bmp.Peer) int { return a.Address.Compare(b.Address) })
	peers = slices.CompactFunc(peers, func(a, b bmp.Peer) bool { return mrt.NameOf(&a) == mrt.NameOf(&b) })
	dump, err := mrt.NewDumpWriter(w, at, peers)
	if err != nil {
		return 0, err
	}
	var (
		written, skipped int
		whySkipped       error
	)
	answer := q.askOf(sources)
	for answer.Next(ctx) {
		switch err := dump.Write(answer.Route()); {
		case err == nil:
			written++
		case errors.Is(err, mrt.ErrUnwritable):
			skipped++
			whySkipped = err
		default:
			return written, err
		}
	}
	if skipped > 0 {
		warn("Left out %d routes. The last: %v", skipped, whySkipped)
	}
	return written, cmp.Or(answer.Err(), dump.Close())
}
