package alerts

import (
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strings"

	"github.com/gaissmai/bart"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// Watchlist is the user's prefixes, each with the ASes that may originate it.
type Watchlist struct {
	origins  bart.Table[listing]
	warnings []string
}

// A listing is what all lines say of one prefix.
type listing struct {
	permits []permit
	ignored userinput.Ignored
}

// A permit is what one line says of one origin.
type permit struct {
	origin    uint32
	lengths   userinput.LengthSet
	upstreams []uint32
}

// ReadWatchlist reads a file with a prefix and its origins on each line.
func ReadWatchlist(path string) (*Watchlist, error) {
	file, err := userinput.ReadPrefixFile(path)
	if err != nil {
		return nil, err
	}
	list := &Watchlist{warnings: file.Warnings}
	for _, line := range file.Lines {
		for _, prefix := range line.Prefixes {
			if err := list.add(prefix, line); err != nil {
				return nil, fmt.Errorf("%s, line %d: %w", path, line.Number, err)
			}
		}
	}
	return list, nil
}

// add is stricter than a filter is, because with a wrong length we would watch the wrong space.
func (w *Watchlist) add(text string, line userinput.PrefixLine) error {
	written := userinput.WithoutRange(text)
	prefix, err := netip.ParsePrefix(written)
	switch {
	case err != nil:
		return fmt.Errorf("%q has no length; write it like 192.0.2.0/24 or 2001:db8::/32", written)
	case prefix != prefix.Masked():
		return fmt.Errorf("%s has bits set beyond its length; correct the length, or write %s", written, prefix.Masked())
	case len(line.Origins) == 0 && line.Ignored != userinput.IgnoredAll:
		return fmt.Errorf("%s has no origin; put one such as AS64500 after it or in a column titled origin, "+
			"or AS0 if nobody may announce it", text)
	}
	expected := userinput.PrefixRange{Prefix: prefix, Min: prefix.Bits(), Max: prefix.Bits()}
	if written != text {
		expected, err = userinput.ParsePrefixRange(text)
		if err != nil {
			return err
		}
	}
	listed, _ := w.origins.Get(prefix)
	listed.ignored = line.Ignored
	for _, origin := range line.Origins {
		listed.permits = append(listed.permits, permit{origin, expected.Lengths(), line.Upstreams})
	}
	w.origins.Insert(prefix, listed)
	return nil
}

// Warnings returns what the file says that we do not follow.
func (w *Watchlist) Warnings() []string { return w.warnings }

// covering returns the longest listed prefix that contains a prefix, or equals it. What that one ignores, no shorter one watches.
func (w *Watchlist) covering(prefix netip.Prefix) (_ entry, isWatched bool) {
	longest, listed, found := w.origins.LookupPrefixLPM(prefix)
	isMoreSpecific := prefix.Bits() > longest.Bits()
	isIgnored := listed.ignored == userinput.IgnoredAll || listed.ignored == userinput.IgnoredMoreSpecifics && isMoreSpecific
	if !found || isIgnored {
		return entry{}, false
	}
	return entry{longest, listed}, true
}

// entries returns the watched prefixes in order.
func (w *Watchlist) entries() iter.Seq[entry] {
	return func(yield func(entry) bool) {
		for prefix, listed := range w.origins.AllSorted() {
			if listed.ignored != userinput.IgnoredAll && !yield(entry{prefix, listed}) {
				return
			}
		}
	}
}

// entry is one listed prefix.
type entry struct {
	prefix netip.Prefix
	listing
}

// allows reports whether an AS may originate the prefix. AS 0 never may (RFC 7607).
func (e entry) allows(origin uint32) bool {
	return origin != 0 && slices.ContainsFunc(e.permits, func(p permit) bool { return p.origin == origin })
}

// expects reports whether an origin may announce a part of some length. The prefix's own length always counts.
func (e entry) expects(origin uint32, length int) bool {
	hasLength := func(p permit) bool { return p.origin == origin && p.lengths.Has(length) }
	return e.allows(origin) && (length == e.prefix.Bits() || slices.ContainsFunc(e.permits, hasLength))
}

// allowsUpstream reports whether an AS may stand before an origin in a path. Another listed origin always may.
func (e entry) allowsUpstream(origin, upstream uint32) bool {
	listed := e.upstreams(origin)
	return len(listed) == 0 || upstream != 0 && slices.Contains(listed, upstream) || e.allows(upstream)
}

func (e entry) upstreams(origin uint32) []uint32 {
	var all []uint32
	for _, p := range e.permits {
		if p.origin == origin {
			all = append(all, p.upstreams...)
		}
	}
	return all
}

func (e entry) mayBeAnnounced() bool {
	return slices.ContainsFunc(e.permits, func(p permit) bool { return p.origin != 0 })
}

// shouldBeAnnounced is false for a prefix of which only parts are expected.
func (e entry) shouldBeAnnounced() bool {
	return slices.ContainsFunc(e.permits, func(p permit) bool { return p.origin != 0 && p.lengths.Has(e.prefix.Bits()) })
}

// originsText returns words such as "AS64500 or AS64501".
func (e entry) originsText() string {
	var origins []uint32
	for _, p := range e.permits {
		origins = append(origins, p.origin)
	}
	return anyOf(origins)
}

// upstreamsText is [entry.originsText] for the upstreams of an origin.
func (e entry) upstreamsText(origin uint32) string { return anyOf(e.upstreams(origin)) }

// anyOf sorts asns.
func anyOf(asns []uint32) string {
	slices.Sort(asns)
	var names []string
	for _, asn := range slices.Compact(asns) {
		if asn != 0 {
			names = append(names, fmt.Sprintf("AS%d", asn))
		}
	}
	if names == nil {
		return "nobody"
	}
	return strings.Join(names, " or ")
}
