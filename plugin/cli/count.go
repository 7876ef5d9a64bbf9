package cli

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// maxCombinations bounds what one object adds to a count by several keys that all have lists.
const maxCombinations = 10_000

// counter is the --count-by flag. It counts objects by their values at some paths, and at the
// end prints an object for each combination of values, the most frequent first.
type counter struct {
	printer
	paths []string
	limit int
	// counts is keyed by the values in JSON, with a line break after each.
	counts map[string]int
	// skipped is the number of objects that have none of the keys.
	skipped int
}

func (c *counter) print(object *record.Record) {
	combinations := []string{""}
	hasAny := false
	for _, path := range c.paths {
		values := distinctValues(object, path)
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
func distinctValues(object *record.Record, path string) []string {
	values := object.Values(path)
	slices.Sort(values)
	return slices.Compact(values)
}

func (c *counter) flush() {}

func (c *counter) finish() {
	combinations := slices.SortedFunc(maps.Keys(c.counts), func(a, b string) int {
		return cmp.Or(cmp.Compare(c.counts[b], c.counts[a]), cmp.Compare(a, b))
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
