package cli

import (
	"net/url"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

const filterCategory = "Filters (all must match, each by any of its values; @FILE reads values from a file; " +
	"--not-community and so on drop what matches)"

// flagAliases has other names that operators use for a filter's flag.
var flagAliases = map[string][]string{"table": {"vrf"}, "not-table": {"not-vrf"}}

// queryFlags returns a flag for each parameter of a topic that has one.
func queryFlags(topic query.Topic) (flags []cli.Flag) {
	for _, p := range topic.Parameters() {
		switch {
		case p.Flag == "":
		case p.Kind == query.Single || p.Kind == query.Instant:
			flags = append(flags, &cli.StringFlag{Name: p.Flag, Usage: p.Help, Value: p.Default})
		case p.Kind == query.Switch:
			flags = append(flags, &cli.BoolFlag{Name: p.Flag, Usage: p.Help, DisableDefaultText: true})
		default:
			flags = append(flags, &cli.GenericFlag{
				Name: p.Flag, Usage: p.Help, Aliases: flagAliases[p.Flag], Category: filterCategory,
				Value: new(repeated), Hidden: p.IsNegated,
			})
		}
	}
	return flags
}

// repeated is the value of a flag that can be given several times. Unlike the library's own, it is not split
// at commas, which an expression, a description or a file's name may have in it.
type repeated []string

func (r *repeated) Set(value string) error {
	*r = append(*r, value)
	return nil
}

func (*repeated) String() string { return "" }

// valuesOfRepeated returns nothing if the command has no such flag.
func valuesOfRepeated(c *cli.Context, flag string) []string {
	if values, ok := c.Generic(flag).(*repeated); ok {
		return *values
	}
	return nil
}

// queryValues returns the values of those [queryFlags] that were given, under the names that the API has for them.
func queryValues(c *cli.Context, topic query.Topic) url.Values {
	values := url.Values{}
	for _, p := range topic.Parameters() {
		switch {
		case p.Flag == "" || !c.IsSet(p.Flag):
		case p.Kind == query.Single || p.Kind == query.Instant || p.Kind == query.Switch:
			values.Set(p.Name, c.String(p.Flag))
		case p.Key.IsFreeText:
			values[p.Name] = valuesOfRepeated(c, p.Flag)
		default:
			values[p.Name] = entriesOf(valuesOfRepeated(c, p.Flag))
		}
	}
	return values
}

// entriesOf parts a list at its commas if an item names a file, or is empty as from an unset variable. Only an
// entry of its own can mean that. Any other list stays whole, since it may be a description.
func entriesOf(lists []string) (entries []string) {
	needsOwnEntry := func(item string) bool {
		item = strings.TrimSpace(item)
		return item == "" || item[0] == '@'
	}
	for _, list := range lists {
		if items := strings.Split(list, ","); slices.ContainsFunc(items, needsOwnEntry) {
			entries = append(entries, items...)
		} else {
			entries = append(entries, list)
		}
	}
	return entries
}

func readQuery(c *cli.Context, topic query.Topic) (*query.Query, error) {
	return topic.ParseFlags(queryValues(c, topic))
}

// asOnlyFilters is for a command that has few of the filters, and so not what their usual heading promises.
func asOnlyFilters(flags []cli.Flag) []cli.Flag {
	for _, flag := range flags {
		switch f := flag.(type) {
		case *cli.GenericFlag:
			f.Category = strings.Replace(f.Category, filterCategory, "Filters", 1)
		case *cli.StringFlag:
			f.Category = strings.Replace(f.Category, filterCategory, "Filters", 1)
		}
	}
	return flags
}
