package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/texttable"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// changeKeys is what a changed route is compared with its previous by.
type changeKeys struct {
	keys []detailKey
	// otherwise is said of a route that differs in none of the keys.
	otherwise string
}

var (
	// byCommonKeys is for the records of a pipeline, and for two routers or peers, which differ in much else anyway.
	byCommonKeys = changeKeys{
		previousKeysIn(record.Schema()),
		"in an attribute whose old value is not recorded, such as the aggregator or the cluster list",
	}
	byAllKeys = changeKeys{previousKeysIn(record.ChangeSchema()), "only in how it is encoded"}
)

// previousKeysIn returns the keys of previous, with the labels that routes have for them.
func previousKeysIn(schema []record.Key) (keys []detailKey) {
	for _, key := range record.PreviousKeys(schema) {
		i := slices.IndexFunc(routeDetails, func(detail detailKey) bool { return detail.path == key.Name })
		switch {
		case i >= 0:
			keys = append(keys, routeDetails[i])
		case key.Name == "origin_asn", key.Name == "ext_community_details": // The path and the communities show them.
		default:
			keys = appendParts(keys, key.Name, key)
		}
	}
	return keys
}

// appendParts appends a key or, for an object, each key in it, so that only the part is shown that has changed.
func appendParts(keys []detailKey, path string, key record.Key) []detailKey {
	if key.List || len(key.Keys) == 0 {
		return append(keys, detailKey{path, path, len(routeDetails)})
	}
	for _, inner := range key.Keys {
		keys = appendParts(keys, path+"."+inner.Name, inner)
	}
	return keys
}

// previousOf returns nil unless a record says what its route was before.
func previousOf(r *record.Record) *record.Record {
	if objects := objectsAt(r, "previous"); objects != nil {
		return objects[0]
	}
	return nil
}

// changedKeys returns the keys in which a changed route differs from what it was.
func changedKeys(r *record.Record, by changeKeys) []detailKey {
	previous := previousOf(r)
	if previous == nil || r.Cell("change") != event.Changed.String() {
		return nil
	}
	differs := func(path string) bool {
		old := previous.Cell(path)
		return old != r.Cell(path) && (old != "" || path != "peer.asn") // That key is there only if it differs.
	}
	return slices.DeleteFunc(slices.Clone(by.keys), func(key detailKey) bool {
		name, isCode := strings.CutSuffix(key.path, "_code") // A code adds nothing to its name.
		return !differs(key.path) || isCode && differs(name)
	})
}

// previousDetails gives each changed attribute as old -> new, or what a removed route was.
func previousDetails(r *record.Record, by changeKeys) (details []texttable.Detail) {
	previous := previousOf(r)
	if previous == nil {
		return nil
	}
	if r.Cell("change") != event.Changed.String() {
		return formerDetails(previous)
	}
	for _, key := range changedKeys(r, by) {
		if details != nil {
			details[len(details)-1].Text += ","
		}
		details = slices.Concat(details,
			words(cmp.Or(key.label, key.path), ""),
			words(cmp.Or(previous.Cell(key.path), "none"), texttable.Red),
			words("->", ""),
			words(cmp.Or(r.Cell(key.path), "none"), texttable.Green),
		)
	}
	if details == nil {
		return words(by.otherwise, "")
	}
	return details
}

// formerDetails has first the detail that stays longest in a narrow table, so that the word in front of it stays too.
func formerDetails(previous *record.Record) []texttable.Detail {
	details := keyDetails(previous, routeDetails)
	slices.SortStableFunc(details, func(a, b texttable.Detail) int { return cmp.Compare(a.Rank, b.Rank) })
	if len(details) > 0 {
		details[0].Text = "was: " + details[0].Text
	}
	return details
}

// words returns a detail that is never left out.
func words(text string, colour texttable.Colour) []texttable.Detail {
	return []texttable.Detail{{Cell: texttable.Cell{Text: text, Colour: colour}}}
}

// identityDetails tell apart the routes that one view has for a prefix.
var identityDetails = []detailKey{{"rd", "rd", 0}, {"id", "path_id", 0}}

var causeWords = map[string]string{
	event.CausePeerDown.String(): "(the peer went down)",
	event.CauseStale.String():    "(not sent again in the router's new session)",
	event.CauseExpired.String():  "(the router did not come back)",
	event.CauseFilter.String():   "(it is still there, but no longer passes the filters)",
	event.CauseRPKI.String():     "(the RPKI data changed)",
}

// storyDetails says in words what a change did, or else what a route is.
func storyDetails(r *record.Record, by changeKeys) []texttable.Detail {
	var cause []texttable.Detail
	if name := r.Cell("cause"); name != "" {
		cause = words(cmp.Or(causeWords[name], name), "")
	}
	change := previousDetails(r, by)
	if change == nil {
		return append(cause, detailsOf(r, routeDetails)...)
	}
	return slices.Concat(nameDetails(r), keyDetails(r, identityDetails), cause, change, tagDetails(r))
}

var changeColours = map[string]texttable.Colour{
	event.Added.String(): texttable.Green, event.Changed.String(): texttable.Yellow, event.Removed.String(): texttable.Red,
}

// changeCounts counts the rows of a table by their change.
type changeCounts map[string]int

func (c changeCounts) String() string {
	var parts []string
	for _, change := range []event.Change{event.Added, event.Changed, event.Removed} {
		parts = append(parts, fmt.Sprint(c[change.String()], " ", change))
	}
	return strings.Join(parts, ", ")
}
