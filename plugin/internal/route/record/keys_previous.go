package record

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// previousKey has rows for all that can change in a route. The [Schema] and a pipeline's records have only the common ones.
var previousKey = func() row {
	attributes := slices.Concat(nextHopKeys.rows, attributeKeys.named(
		"origin", "as_path", "as_path_segments", "origin_asn", "med", "local_pref", "communities", "large_communities", "ext_communities",
	))
	labels := routeKeys.named("labels")
	rest := slices.Concat(markingKeys.standalone(), verdictKeys.rows)
	rows := slices.Concat(attributes, labels, rest)
	for _, k := range changeableRows() {
		if findRow(rows, k.Name) == nil {
			rows = append(rows, onlyInWholePrevious(k))
		}
	}
	k := object("previous", "With routing_table.previous: a changed or removed route as it was before",
		func(r *Record) bool { return r.Event.ShowPrevious != event.NoPrevious && r.Change().Replaces() }, rows...)
	k.Keys = keysOf(slices.Concat(labels, attributes, rest))
	k.within = (*Record).previous
	return k
}()

// changeableRows returns the attributes, and what else a table keeps of a route beside its identity.
// The NLRI of some families has more than that, such as the labels of an EVPN route.
func changeableRows() []row {
	peer := object("peer", "Only if the peer had another AS number",
		func(r *Record) bool { return r.Event.Peer.ASN != r.after.Event.Peer.ASN },
		*findRow(findRow(peerKeys.rows, "peer").inner, "asn"))
	return slices.Concat(
		attributeKeys.rows, rareAttributeKeys.standalone(), routeKeys.named("srv6_sid"),
		rareRouteKeys.standalone(), nlriKey.rows, tableKey.rows, []row{peer},
	)
}

func onlyInWholePrevious(k row) row {
	has := k.has
	k.has = func(r *Record) bool { return r.after.Event.ShowPrevious == event.WholePrevious && has(r) }
	return k
}

// ChangeSchema is the [Schema] of the records that say all that has changed: those of a history, a diff and the looking glass.
func ChangeSchema() []Key {
	keys := slices.Clone(Schema())
	previous := FindKey(keys, previousKey.Name)
	previous.Doc = "A changed or removed route as it was before"
	previous.Keys = slices.Concat(previous.Keys, keysOf(previousKey.inner[len(previous.Keys):]))
	return keys
}

// PreviousKeys returns the keys that previous has in the [Schema] or the [ChangeSchema].
func PreviousKeys(schema []Key) []Key { return FindKey(schema, previousKey.Name).Keys }
