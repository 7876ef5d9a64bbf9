package query

import (
	"slices"
	"strings"
	"time"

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
	AboutHistory // What happened to the routes of a lookup.
	AboutDiff    // How two moments, routers or peers differ.
	AboutChurn   // What changes most.
)

// Kind says what values a parameter takes.
type Kind uint8

// The kinds of parameter.
const (
	Single    Kind = iota // It takes one value.
	Instant               // It takes one time, which may be a duration before now.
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
	// instant takes the place of apply for an Instant, and returns its field.
	instant func(q *Query) *time.Time
}

const timeForms = "such as '2026-01-01 09:30' (UTC), 2026-01-01T10:30:00+01:00, or 2h for two hours ago"

// parameters is the table from which the flags, the requests of --server, the API's parameters and
// their descriptions follow. Every key of [filter.Keys] is a parameter too, and so is its negation.
var parameters = append([]Parameter{
	{
		Name: "q", topics: AboutRoutes | AboutEvents | AboutHistory | AboutDiff,
		Doc: "An address, a prefix, AS numbers, a path, a community, an RD or a MAC address, as people paste them. " +
			"A history takes only the first two. An AS is looked for anywhere in the path or, with match=exact, as the origin.",
		apply: func(q *Query, value string) (err error) {
			q.Search, err = interpret(value)
			return err
		},
	},
	{
		Name: "lookup", Flag: "lookup", topics: AboutRoutes | AboutEvents | AboutHistory | AboutDiff,
		Doc:  "An address or a prefix to look up in each view of each peer.",
		Help: "Find the routes for an address or a prefix, in each view of each peer",
		apply: func(q *Query, value string) (err error) {
			q.Lookup, err = userinput.Prefix(value)
			return err
		},
	},
	{
		Name: "inner", Flag: "inner", Kind: Switch, topics: AboutRoutes | AboutEvents | AboutHistory | AboutDiff,
		Doc:  "With true, the default for q, a lookup also finds the addresses and prefixes inside EVPN, FlowSpec and BGP-LS routes.",
		Help: "Let --lookup also find the addresses and prefixes inside EVPN, FlowSpec and BGP-LS routes",
		apply: func(q *Query, _ string) error {
			q.Inner = true
			return nil
		},
	},
	matchParameter(AboutRoutes|AboutEvents, Longest),
	// The longest match moves from one prefix to another, which would look as if routes came and went.
	matchParameter(AboutHistory|AboutDiff, Covering),
	{
		Name: "at", Flag: "at", Kind: Instant, topics: AboutRouters | AboutRoutes | AboutPeers | AboutDiff,
		Doc:     "Answer for this moment, " + timeForms + ".",
		Help:    "Answer for this moment, " + timeForms,
		instant: func(q *Query) *time.Time { return &q.At },
	},
	{
		Name: "since", Flag: "since", Kind: Instant, topics: AboutRecords | AboutHistory | AboutChurn,
		Doc:     "Start at this time, " + timeForms + ". The default is the earliest that is known.",
		Help:    "Start at this time, " + timeForms,
		instant: func(q *Query) *time.Time { return &q.Since },
	},
	{
		Name: "until", Flag: "until", Kind: Instant, topics: AboutRecords | AboutHistory | AboutChurn,
		Doc:     "Stop just before this time. The default is the latest that is known.",
		Help:    "Stop just before this time",
		instant: func(q *Query) *time.Time { return &q.Until },
	},
	{
		Name: "from", Flag: "from", Kind: Instant, topics: AboutDiff,
		Doc:     "The moment of the old side, " + timeForms + ".",
		Help:    "The moment of the old side, " + timeForms,
		instant: func(q *Query) *time.Time { return &q.Since },
	},
	{
		Name: "to", Flag: "to", Kind: Instant, topics: AboutDiff,
		Doc:     "The moment of the new side. The default is the latest that is known.",
		Help:    "The moment of the new side, if that is not the latest",
		instant: func(q *Query) *time.Time { return &q.Until },
	},
	{
		Name: "against", Flag: "against", topics: AboutDiff,
		Doc: "The peer to compare the one in peers with or, without peers, the router to compare the one in routers with. " +
			"It is the new side.",
		Help: "The peer to compare --peer with or, without that, the router to compare --router with. It is the new side.",
		// Only the other parameters say what the value names, so parseSides reads it.
		apply: func(*Query, string) error { return nil },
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
	{
		Name: "sort", Flag: "sort", topics: AboutPeers, Words: peerColumnNames(),
		Doc:  "The column to sort by, with - in front for descending order: " + peerColumnList + ".",
		Help: "The column to sort by, with - in front for descending order: " + peerColumnList,
		apply: func(q *Query, value string) (err error) {
			q.Order, err = parsePeerOrder(value)
			return err
		},
	},
}, filterParameters()...)

func matchParameter(topics Topic, usual Match) Parameter {
	return Parameter{
		Name: "match", Flag: "match", topics: topics, Words: matchNames, Default: matchNames[usual],
		Doc:  "What a lookup finds: " + strings.Join(matchNames, ", ") + ". The default is " + matchNames[usual] + ".",
		Help: "What --lookup finds: " + strings.Join(matchNames, ", "),
		apply: func(q *Query, value string) error {
			i, err := userinput.Choose(value, matchNames)
			q.Match = Match(i)
			return err
		},
	}
}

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
	const routes = records | AboutRoutes | AboutHistory | AboutDiff
	switch key.Name {
	case "types", "actions":
		return records
	case "changes":
		return records | AboutDiff
	case "routers", "router_names", "tags":
		return routes | AboutPeers | AboutRouters
	case "peers", "peer_asns", "peer_types", "peer_bgp_ids", "tables", "distinguishers":
		return routes | AboutPeers
	default:
		return routes
	}
}

// TimeIn returns what a query has for an [Instant].
func (p Parameter) TimeIn(q *Query) time.Time { return *p.instant(q) }

// Parameters returns the parameters of a topic. The filter keys come last.
func (t Topic) Parameters() []Parameter {
	return slices.DeleteFunc(slices.Clone(parameters), func(p Parameter) bool { return p.topics&t == 0 })
}
