package alerts

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/gaissmai/bart"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// Watchlist is the user's prefixes, each with the ASes that may originate it.
type Watchlist struct {
	origins bart.Table[[]uint32]
}

// ReadWatchlist reads a file with a prefix and its origins on each line.
func ReadWatchlist(path string) (*Watchlist, error) {
	lines, err := userinput.ReadPrefixFile(path)
	if err != nil {
		return nil, err
	}
	list := new(Watchlist)
	for _, line := range lines {
		for _, prefix := range line.Prefixes {
			if err := list.add(prefix, line.Origins); err != nil {
				return nil, fmt.Errorf("%s, line %d: %w", path, line.Number, err)
			}
		}
	}
	return list, nil
}

// add is stricter than a filter is, because with a wrong length we would watch the wrong space.
func (w *Watchlist) add(text string, origins []uint32) error {
	prefix, err := netip.ParsePrefix(text)
	switch {
	case err != nil:
		return fmt.Errorf("%q has no length; write it like 192.0.2.0/24 or 2001:db8::/32", text)
	case prefix != prefix.Masked():
		return fmt.Errorf("%s has bits set beyond its length; correct the length, or write %s", text, prefix.Masked())
	case len(origins) == 0:
		return fmt.Errorf("%s has no origin; put one such as AS64500 after it or in a column titled origin, "+
			"or AS0 if nobody may announce it", text)
	}
	earlier, _ := w.origins.Get(prefix)
	all := slices.Concat(earlier, origins)
	slices.Sort(all)
	w.origins.Insert(prefix, slices.Compact(all))
	return nil
}

// entry is one listed prefix.
type entry struct {
	prefix  netip.Prefix
	origins []uint32
}

// covering returns the longest listed prefix that contains a prefix, or equals it.
func (w *Watchlist) covering(prefix netip.Prefix) (_ entry, found bool) {
	listed, origins, found := w.origins.LookupPrefixLPM(prefix)
	return entry{listed, origins}, found
}

// allows reports whether an AS may originate the prefix. AS 0 never may (RFC 7607).
func (e entry) allows(origin uint32) bool { return origin != 0 && slices.Contains(e.origins, origin) }

func (e entry) mayBeAnnounced() bool { return slices.ContainsFunc(e.origins, e.allows) }

// originsText returns words such as "AS64500 or AS64501".
func (e entry) originsText() string {
	var names []string
	for _, origin := range e.origins {
		if e.allows(origin) {
			names = append(names, fmt.Sprintf("AS%d", origin))
		}
	}
	if names == nil {
		return "nobody"
	}
	return strings.Join(names, " or ")
}
