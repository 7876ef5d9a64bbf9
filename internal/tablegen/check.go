package tablegen

import (
	"bufio"
	"fmt"
	"hash/maphash"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// Check reads connect-bmp's JSON lines to their end. It fails unless they hold
// each route of the tables exactly once, in any order, with its prefix, origin
// AS, path, communities and path status, and no error or warning.
func Check(r io.Reader, tables ...Table) error {
	return check(r, parseAnnouncement, expect(tables, withoutPeer))
}

// CheckRare is [Check] for the routes with [RareCommunity] alone.
func CheckRare(r io.Reader, tables ...Table) error {
	return check(r, parseAnnouncement, expect(tables, func(u *update, s summary) summary {
		if !u.rare {
			return summary{}
		}
		return withoutPeer(u, s)
	}))
}

// CheckRarePaths is [Check] for the routes that match [RarePaths] alone. It finds them by their numbers, with no expression.
func CheckRarePaths(r io.Reader, tables ...Table) error {
	return check(r, parseAnnouncement, expect(tables, func(u *update, s summary) summary {
		if !slices.ContainsFunc(u.path[:len(u.path)-1], isRareTransit) {
			return summary{}
		}
		return withoutPeer(u, s)
	}))
}

func isRareTransit(asn uint32) bool { return asn == 129 || asn == 3377 }

// CheckPmbmpd is [Check] for the JSON message log of pmacct's pmbmpd.
func CheckPmbmpd(r io.Reader, tables ...Table) error {
	return check(r, parsePmbmpd, expect(tables, withoutPeer))
}

// summary is what is compared of a route. Lists are separated by spaces.
type summary struct{ peer, prefix, origin, path, communities, large, status string }

// digest is a fingerprint of some routes. It ignores their order but not repeats.
type digest struct {
	routes int
	sum    uint64
}

var hashSeed = maphash.MakeSeed()

// add skips a summary that has no prefix.
func (d *digest) add(s summary) {
	if s.prefix == "" {
		return
	}
	d.routes++
	d.sum += maphash.Comparable(hashSeed, s)
}

// A selector keeps what the output should say of a route in an UPDATE.
type selector func(*update, summary) summary

func withoutPeer(_ *update, s summary) summary {
	s.peer = ""
	return s
}

func expect(tables []Table, keep selector) digest {
	var d digest
	for _, t := range tables {
		for u := range t.updates() {
			s := summary{
				peer:        u.peer.String(),
				origin:      decimal(u.path[len(u.path)-1]),
				path:        join(u.path, " ", decimal),
				communities: join(u.communities, " ", func(c uint32) string { return decimal(c>>16) + ":" + decimal(c&0xffff) }),
				large:       join(u.large, " ", func(c [3]uint32) string { return join(c[:], ":", decimal) }),
			}
			for _, r := range u.routes {
				s.prefix = r.prefix.String()
				switch {
				case t.Dialect == V3:
				case r.best:
					s.status = "best primary"
				default:
					s.status = "non_selected"
				}
				d.add(keep(u, s))
			}
		}
	}
	return d
}

func decimal(n uint32) string { return strconv.FormatUint(uint64(n), 10) }

func join[T any](values []T, separator string, format func(T) string) string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = format(v)
	}
	return strings.Join(texts, separator)
}

// A parser leaves the summary empty for a line that is not a route.
type parser func(line gjson.Result) (summary, error)

func check(r io.Reader, parse parser, want digest) error {
	var got digest
	lines := bufio.NewScanner(r)
	lines.Buffer(make([]byte, 1<<20), 0)
	for n := 1; lines.Scan(); n++ {
		line := lines.Text()
		if !gjson.Valid(line) {
			return fmt.Errorf("line %d is not JSON: %q", n, line)
		}
		s, err := parse(gjson.Parse(line))
		if err != nil {
			return fmt.Errorf("line %d: %w: %s", n, err, line)
		}
		got.add(s)
	}
	switch {
	case lines.Err() != nil:
		return lines.Err()
	case got.routes != want.routes:
		return fmt.Errorf("got %d routes, want %d", got.routes, want.routes)
	case got.sum != want.sum:
		return fmt.Errorf("got %d routes, but not the ones that were generated", got.routes)
	}
	return nil
}
