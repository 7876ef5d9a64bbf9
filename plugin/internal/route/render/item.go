package render

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// Item is one message to be: a record or, in the raw format, a frame. Nothing
// that it points to is changed or reused afterwards, unless [Config.Transient] allows that.
type Item struct {
	Body     []byte
	Value    map[string]any // in place of Body, if the payload is structured
	Record   *record.Record // in place of Body, if [Config.Typed] asks for it
	Metadata *Metadata      // shared by many items
	Raw      *RawMetadata   // only in the raw format
	RouteID  string         // only for a route that a routing table keeps
	Origin   uint64         // only from a journal: the position of the entry that gave the item

	// lines is the number of records in Body if the payload is lines, and otherwise zero.
	// Such a Body has, in its capacity, a line break and whatever was written after it.
	lines int
}

// Records returns the number of records in the item, or of frames.
func (i *Item) Records() int {
	if i.Raw != nil {
		return 1 + i.Raw.joined
	}
	return max(i.lines, 1)
}

// Join makes the next item part of this one, and reports whether it could. That takes no copy,
// since the lines of a writer lie one after the other.
func (i *Item) Join(next *Item) bool {
	if i.lines == 0 || i.Metadata != next.Metadata {
		return false
	}
	start := len(i.Body) + len("\n")
	if cap(i.Body) < start+len(next.Body) || &i.Body[:start+1][start] != &next.Body[0] {
		return false
	}
	i.Body = i.Body[:start+len(next.Body)]
	i.lines += next.lines
	return true
}

// Append appends an item to a list, or joins it to the last.
func Append(items []Item, item *Item) []Item {
	if len(items) > 0 && items[len(items)-1].Join(item) {
		return items
	}
	return append(items, *item)
}

// KeyRouteID is the metadata key of [Item.RouteID].
const KeyRouteID = "bmp_route_id"

// IsSnapshot reports whether the item is part of a snapshot.
func (i *Item) IsSnapshot() bool {
	return event.SnapshotStart <= i.Metadata.kind && i.Metadata.kind <= event.SnapshotEnd
}

// IsEssential reports whether a consumer would miss something of a router's routes or peers without the item.
func (i *Item) IsEssential() bool { return i.Metadata.kind != event.End && !i.IsSnapshot() }

// ResetsTable reports whether the item is a table_reset.
func (i *Item) ResetsTable() bool { return i.Metadata.kind == event.TableReset }

// EstimatedBytes returns roughly how much memory the item's message holds, counted
// in bytes of JSON. Batches and memory limits are measured in it.
func (i *Item) EstimatedBytes() int {
	const (
		smallestMessage = 384  // What Benthos needs for a message with a tiny body.
		ownMetadata     = 1024 // A metadata map that is not shared.
		mapEntry        = 80
		// Joined frames count for more than they hold, which keeps a batch of them near the smallest queue of the output bmp.
		joinedWeight = 4
	)
	if i.Raw != nil && i.Raw.joined > 0 {
		return joinedWeight*len(i.Body) + len(i.Raw.State) + ownMetadata
	}
	if i.Raw != nil {
		return len(i.Body) + len(i.Raw.State) + ownMetadata
	}
	if i.lines > 0 {
		return len(i.Body) + len("\n") // The estimates of the parts add up to that of the whole.
	}
	return max(len(i.Body)+len(i.Value)*mapEntry, smallestMessage)
}
