package query

import (
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

// Topic is what a command or an endpoint is asked about. It decides which parameters a query has.
type Topic uint8

// The topics. Each is one bit, so that a parameter can belong to several.
const (
	AboutRouters Topic = 1 << iota
	AboutPeers
	AboutRoutes
	AboutRecords // The records in files.
	AboutEvents  // The records of a running collector, as they come.
)

// Kind says what values a parameter takes.
type Kind uint8

// The kinds of parameter.
const (
	Single    Kind = iota // It takes one value.
	Switch                // It is true or false, and true if it has no value.
	List                  // It takes any number of values.
	FilterKey             // It takes the values of a [filter.Key].
)

// Parameter is one thing that a query can say, in a URL or as a flag.
type Parameter struct {
	// Name and Doc are for the API.
	Name, Doc string
	// Flag and Help are for the command line. They are empty if only the API has the parameter.
	Flag, Help string
	Kind       Kind
	// Default is the value that the help shows.
	Default string
	// Words has the usual values, for a shell to offer.
	Words []string

	// Key is that of a FilterKey. IsNegated is true if what matches it is to be dropped.
	Key       filter.Key
	IsNegated bool

	topics Topic
	// apply puts one value into a query. It is not called for a switch that is false.
	apply func(q *Query, value string) error
}

// parameters is the table from which the flags, the requests of --server, the API's parameters and
// their descriptions follow. Every key of [filter.Keys] is a parameter too, and so is its negation.
var parameters = append([]Parameter{
	{
		Name: "q", topics: AboutRoutes | AboutEvents,
		Doc: "An address, a prefix, an AS number or a community, as people paste them. " +
			"An AS is looked for anywhere in the path or, with match=exact, as the origin.",
		apply: func(q *Query, value string) (err error) {
			q.Search, err = interpret(value)
			return err
		},
	},
	{
		Name: "lookup", Flag: "lookup", topics: AboutRoutes | AboutEvents,
		Doc:  "An address or a prefix to look up in each view of each peer.",
		Help: "Find the routes for an address or a prefix, in each view of each peer",
		apply: func(q *Query, value string) (err error) {
			q.Lookup, err = userinput.Prefix(value)
			return err
		},
	},
	{
		Name: "match", Flag: "match", topics: AboutRoutes | AboutEvents, Words: matchNames, Default: matchNames[Longest],
		Doc:  "What a lookup finds: " + strings.Join(matchNames, ", ") + ". The default is longest.",
		Help: "What --lookup finds: " + strings.Join(matchNames, ", "),
		apply: func(q *Query, value string) error {
			i, err := userinput.Choose(value, matchNames)
			q.Match = Match(i)
			return err
		},
	},
	{
		Name: "rejected", Flag: "rejected", Kind: Switch, topics: AboutRoutes,
		Doc:   "With true, only the pre-policy routes that have no post-policy twin.",
		Help:  "Only the pre-policy routes that have no post-policy twin",
		apply: func(q *Query, _ string) error { return q.choosePolicy(Rejected) },
	},
	{
		Name: "modified", Flag: "modified", Kind: Switch, topics: AboutRoutes,
		Doc:   "With true, only the routes that policy has changed, before and after.",
		Help:  "Only the routes that policy has changed, before and after",
		apply: func(q *Query, _ string) error { return q.choosePolicy(Modified) },
	},
	{
		Name: "state", Flag: "state", Kind: List, topics: AboutPeers, Words: peerStates,
		Doc:  "Only peers in these states: " + strings.Join(peerStates, ", ") + ".",
		Help: strings.Join(peerStates, ", ") + ". A peer's state is unknown if its router is disconnected.",
		apply: func(q *Query, value string) error {
			i, err := userinput.Choose(value, peerStates)
			q.States = append(q.States, peerStates[i])
			return err
		},
	},
}, filterParameters()...)

func filterParameters() (rows []Parameter) {
	for _, key := range filter.Keys {
		rows = append(rows, Parameter{
			Name: key.Name, Doc: key.Doc, Flag: key.Flag, Help: key.Doc,
			Kind: FilterKey, Key: key, Words: key.Words(), topics: topicsOf(key),
		})
	}
	for _, row := range rows {
		row.IsNegated = true
		row.Doc = "Drops what " + row.Name + " would match."
		row.Help = "Drop what --" + row.Flag + " would match"
		row.Name = "not_" + row.Name
		row.Flag = "not-" + row.Flag
		rows = append(rows, row)
	}
	return rows
}

// topicsOf returns the topics whose items can differ in what a filter key tests.
func topicsOf(key filter.Key) Topic {
	const records = AboutRecords | AboutEvents
	switch key.Name {
	case "types", "actions", "changes":
		return records
	case "routers", "router_names", "tags":
		return records | AboutRoutes | AboutPeers | AboutRouters
	case "peers", "peer_asns", "tables", "distinguishers":
		return records | AboutRoutes | AboutPeers
	default:
		return records | AboutRoutes
	}
}

// Parameters returns the parameters of a topic. The filter keys come last.
func (t Topic) Parameters() []Parameter {
	return slices.DeleteFunc(slices.Clone(parameters), func(p Parameter) bool { return p.topics&t == 0 })
}
