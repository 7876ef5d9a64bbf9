package activity

import (
	"encoding/json"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// These limits say what a tail keeps between two polls.
const (
	// maxBatchRoutes is more than anyone can read in a second.
	maxBatchRoutes = 500
	// maxBatchOthers lets a router with a thousand peers report each of them down and up again.
	maxBatchOthers = 2000
	// maxBatchBytes holds for the routes, and again for the other records.
	maxBatchBytes = 2 << 20
)

// Missed is a record that stands in the place of those for which a tail had no room.
type Missed struct {
	Type    string     `json:"type" doc:"missed"`
	Records int64      `json:"records" doc:"How many records matched and were left out"`
	From    query.Time `json:"from" doc:"When the first of them arrived"`
	Until   query.Time `json:"until" doc:"When the last of them arrived"`
}

// batch is what a tail has collected between two polls.
type batch struct {
	entries []entry
	// Routes and other records have room of their own, so that a flood does not hide the Peer Down that goes with it.
	routes, others usage
	// admitted is the one of those two that the record counts for which is being written.
	admitted *usage
}

// entry has either a record or the count of some that were missed.
type entry struct {
	record []byte
	missed *Missed
}

type usage struct{ records, bytes int }

// admit reports whether there is room for a record of an event. If there is none, it counts the record as missed.
func (b *batch) admit(e *event.Event) bool {
	used, limit := &b.others, maxBatchOthers
	if e.Type.HasRoutes() {
		used, limit = &b.routes, maxBatchRoutes
	}
	if used.records < limit && used.bytes < maxBatchBytes {
		b.admitted = used
		return true
	}
	at := query.Time{Time: e.ReceivedAt}
	if b.entries[len(b.entries)-1].missed == nil {
		b.entries = append(b.entries, entry{missed: &Missed{Type: "missed", From: at, Until: at}})
	}
	missed := b.entries[len(b.entries)-1].missed
	missed.Records++
	// The times of several routers need not be in order.
	if at.After(missed.Until.Time) {
		missed.Until = at
	} else if at.Before(missed.From.Time) {
		missed.From = at
	}
	return false
}

// add takes the record that has just been admitted.
func (b *batch) add(item render.Item) {
	b.entries = append(b.entries, entry{record: slices.Clone(item.Body)})
	b.admitted.records++
	b.admitted.bytes += len(item.Body)
}

// records returns the entries as JSON objects.
func (b *batch) records() [][]byte {
	records := make([][]byte, len(b.entries))
	for i, entry := range b.entries {
		records[i] = entry.record
		if entry.missed != nil {
			records[i], _ = json.Marshal(entry.missed) // It cannot fail.
		}
	}
	return records
}
