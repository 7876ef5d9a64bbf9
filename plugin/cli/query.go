package cli

import (
	"net/url"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

const filterCategory = "Filters (all must match, each by any of its values; @FILE reads values from a file)"

// flagAliases has other names that operators use for a filter's flag.
var flagAliases = map[string][]string{"table": {"vrf"}}

// queryFlags returns a flag for each parameter of a topic that has one.
func queryFlags(topic query.Topic) (flags []cli.Flag) {
	for _, p := range topic.Parameters() {
		switch {
		case p.Flag == "":
		case p.Kind == query.Single:
			flags = append(flags, &cli.StringFlag{Name: p.Flag, Usage: p.Help, Value: p.Default})
		case p.Kind == query.Switch:
			flags = append(flags, &cli.BoolFlag{Name: p.Flag, Usage: p.Help, DisableDefaultText: true})
		default:
			flags = append(flags, &cli.StringSliceFlag{Name: p.Flag, Usage: p.Help, Aliases: flagAliases[p.Flag], Category: filterCategory})
		}
	}
	return flags
}

// queryValues returns the values of those [queryFlags] that were given, under the names that the API has for them.
func queryValues(c *cli.Context, topic query.Topic) url.Values {
	values := url.Values{}
	for _, p := range topic.Parameters() {
		switch {
		case p.Flag == "" || !c.IsSet(p.Flag):
		case p.Kind == query.Single || p.Kind == query.Switch:
			values.Set(p.Name, c.String(p.Flag))
		default:
			values[p.Name] = c.StringSlice(p.Flag)
		}
	}
	return values
}

func readQuery(c *cli.Context, topic query.Topic) (*query.Query, error) {
	return topic.ParseFlags(queryValues(c, topic))
}
