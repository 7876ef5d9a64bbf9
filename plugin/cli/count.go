package cli

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// maxCombinations bounds what one object adds to a count by several keys that all have lists.
const maxCombinations = 10_000

// timeBuckets has the keys that --count-by works out from an object's time. Each has the start of its span, in UTC.
var timeBuckets = map[string]time.Duration{"minute": time.Minute, "hour": time.Hour, "day": 24 * time.Hour}

const prefixLengthKey = "prefix_length"

// derivedNames returns the keys that only --count-by has.
func (s subject) derivedNames() []string {
	names := slices.SortedFunc(maps.Keys(timeBuckets), func(a, b string) int { return cmp.Compare(timeBuckets[a], timeBuckets[b]) })
	if slices.ContainsFunc(s.keys(), func(key record.Key) bool { return key.Name == "prefix" }) {
		names = append(names, prefixLengthKey)
	}
	return names
}

// countKeys returns all that --count-by takes.
func (s subject) countKeys() []record.Key {
	keys := slices.Clone(s.keys())
	for _, name := range s.derivedNames() {
		keys = append(keys, record.Key{Name: name, Kind: record.String})
	}
	return keys
}

// counter is the --count-by flag. It counts objects by their values at some paths, and at the
// end prints an object for each combination of values, in the order of any times and else the most frequent first.
type counter struct {
	printer
	paths    []string
	timePath string
	limit    int
	// counts is keyed by the values in JSON, with a line break after each.
	counts map[string]int
	// skipped is the number of objects that have none of the keys.
	skipped int
}

func (c *counter) print(object *record.Record) {
	combinations := []string{""}
	hasAny := false
	for _, path := range c.paths {
		values := c.distinctValues(object, path)
		hasAny = hasAny || len(values) > 0
		if len(values) == 0 {
			values = []string{"null"}
		}
		var longer []string
		for _, start := range combinations {
			for _, value := range values[:min(len(values), maxCombinations-len(longer))] {
				longer = append(longer, start+value+"\n")
			}
		}
		combinations = longer
	}
	if !hasAny {
		c.skipped++
		return
	}
	for _, combination := range combinations {
		c.counts[combination]++
	}
}

// distinctValues has a value once however often a list repeats it, as a path does a prepended AS.
func (c *counter) distinctValues(object *record.Record, path string) []string {
	if span, isBucket := timeBuckets[path]; isBucket {
		if at := timeOf(object, c.timePath); !at.IsZero() {
			return []string{strconv.Quote(at.Truncate(span).Format(time.RFC3339))}
		}
		return nil
	}
	if path == prefixLengthKey {
		if _, length, hasPrefix := strings.Cut(object.Cell("prefix"), "/"); hasPrefix {
			return []string{length}
		}
		return nil
	}
	values := object.Values(path)
	slices.Sort(values)
	return slices.Compact(values)
}

func (c *counter) flush() {}

// timesOf returns the part of a combination that is times. As text, those sort in their order.
func (c *counter) timesOf(combination string) string {
	var times []string
	for i, value := range strings.Split(combination, "\n")[:len(c.paths)] {
		if _, isBucket := timeBuckets[c.paths[i]]; isBucket {
			times = append(times, value)
		}
	}
	return strings.Join(times, "")
}

func (c *counter) finish() {
	times := map[string]string{}
	for combination := range c.counts {
		if text := c.timesOf(combination); text != "" {
			times[combination] = text
		}
	}
	combinations := slices.SortedFunc(maps.Keys(c.counts), func(a, b string) int {
		return cmp.Or(cmp.Compare(times[a], times[b]), cmp.Compare(c.counts[b], c.counts[a]), cmp.Compare(a, b))
	})
	if c.limit > 0 {
		combinations = combinations[:min(len(combinations), c.limit)]
	}
	for _, combination := range combinations {
		members := objectMembers(c.paths, strings.Split(combination, "\n"))
		c.printer.print(record.FromJSON(fmt.Appendf(nil, `{%s,"count":%d}`, members, c.counts[combination])))
	}
	c.printer.finish()
}

func (c *counter) explain() {
	if len(c.counts) == 0 && c.skipped > 0 {
		hint("None of the %d that matched has %s.", c.skipped, strings.Join(c.paths, " or "))
	}
	c.printer.explain()
}

// objectMembers returns JSON members with a value at each dotted path, nested as in a record.
func objectMembers(paths, values []string) string {
	var members, done []string
	for i, path := range paths {
		name, _, isNested := strings.Cut(path, ".")
		if slices.Contains(done, name) {
			continue
		}
		done = append(done, name)
		value := values[i]
		if isNested {
			var innerPaths, innerValues []string
			for j, other := range paths {
				if rest, isInside := strings.CutPrefix(other, name+"."); isInside {
					innerPaths = append(innerPaths, rest)
					innerValues = append(innerValues, values[j])
				}
			}
			value = "{" + objectMembers(innerPaths, innerValues) + "}"
		}
		members = append(members, strconv.Quote(name)+":"+value)
	}
	return strings.Join(members, ",")
}
