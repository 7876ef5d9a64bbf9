// Package render is the end of the chain. It applies the filter to events, and turns what passes
// into items: the bodies and the metadata of messages.
package render

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

// Config says which records to write, and in what form.
type Config struct {
	Raw        bool // Frames take the place of records.
	Structured bool // Records are Go values, not JSON.
	Lines      bool // Records are JSON that [Item.Join] can put together.
	IncludeRaw bool
	Filter     filter.Filter
	Fields     *record.Fields
	// Tags is nil unless records are tagged here.
	Tags *tags.Source
	// Typed says that an item has a [record.Record] in place of a body, which is valid only until emit returns.
	Typed bool
	// Transient says that a body is not needed once it has been emitted, so that its memory can be used again.
	Transient bool
	// Admit, if it is set, is asked about each record that has passed the filter. One that it refuses is never written.
	Admit func(*event.Event) bool
	// Events, if it is set, takes each event that the filter does not drop as a whole. No record is then written.
	Events event.Handler
}

// Writer is the last handler of events. It applies the filter, and emits an item
// for each record that passes. It is not safe for concurrent use.
type Writer struct {
	config *Config
	emit   func(Item)

	record     record.Record
	encoder    record.Encoder
	structurer record.Structurer
	metadata   metadataCache
	bodies     arena

	// These are used only for routes that a routing table has marked.
	scratch        *event.Event
	routeIDs       idArena
	snapshotRoutes int // The number written since the last snapshot began.

	// In the raw format, frame is the current frame once a record of it has passed the filter.
	frame     *Item
	frameTime frameTime
	// joinedFrames has any further frames of the same message, and frameSeq is the number of the last.
	joinedFrames []byte
	frameSeq     uint64
}

// NewWriter returns a writer. emit may block, and so holds back a message that
// expands to more than memory allows.
func NewWriter(config *Config, emit func(Item)) *Writer {
	w := &Writer{emit: emit}
	w.Configure(config)
	return w
}

// Configure changes the config for the events to come.
func (w *Writer) Configure(config *Config) {
	w.config = config
	w.record.IncludeRaw = config.IncludeRaw
	w.encoder.IncludeRaw, w.encoder.Fields = config.IncludeRaw, config.Fields
	w.structurer.IncludeRaw, w.structurer.Fields = config.IncludeRaw, config.Fields
}

// Handle implements [event.Handler].
func (w *Writer) Handle(e *event.Event) {
	if w.config.Tags != nil {
		e.Tags.Set = w.config.Tags.Current()
	}
	w.metadata.useTags(e.Tags.Set)
	if e.Type == event.SnapshotEnd {
		e.Count = w.snapshotRoutes
		w.snapshotRoutes = 0
	}
	switch {
	case !w.config.Filter.Event(e):
	case w.config.Events != nil:
		w.config.Events.Handle(e)
	case len(e.Marks) > 0:
		for section := range e.Sections {
			w.writeMarkedSection(section)
		}
	case e.Type.HasRoutes():
		for section := range e.Sections {
			if w.config.Filter.Section(section) {
				w.writeSection(section)
			}
		}
	case !w.admits(e):
	case w.config.Raw:
		w.keepFrame(e)
	case w.config.Typed:
		w.emit(Item{Record: w.record.SetEvent(e), Metadata: w.metadata.ofEvent(e)})
	case w.config.Structured:
		w.emit(Item{Value: w.structurer.Event(e), Metadata: w.metadata.ofEvent(e)})
	default:
		w.emitJSON(w.encoder.AppendEvent(w.bodies.next(), e), w.metadata.ofEvent(e), "")
	}
}

func (w *Writer) admits(e *event.Event) bool { return w.config.Admit == nil || w.config.Admit(e) }

func (w *Writer) writeSection(section event.Section) {
	var shared *Metadata
	for i := range section.Routes {
		route := section.Route(i)
		if !w.config.Filter.Route(route) || !w.admits(section.Event) {
			continue
		}
		if w.config.Raw {
			w.keepFrame(section.Event)
			return
		}
		// Only once a route has passed is it worth writing what the routes share.
		if shared == nil {
			w.beginSection(section)
			shared = w.metadata.ofRoutes(section, section.Table(), section.Event.Upstream.Change)
		}
		metadata := shared
		if table := route.Table(); table != shared.table {
			metadata = w.metadata.ofRoutes(section, table, event.Untracked)
		}
		w.writeRoute(route, "", metadata)
	}
}

func (w *Writer) writeMarkedSection(section event.Section) {
	if w.scratch == nil {
		w.scratch = new(event.Event)
	}
	// It is nil unless the encoder is prepared for the section.
	var metadata *Metadata
	for i := range section.Routes {
		route, passes := w.config.Filter.Judge(section.Route(i), w.scratch)
		if !passes || !w.admits(section.Event) {
			continue
		}
		replaced := route.Event != section.Event
		if metadata == nil || replaced {
			w.beginSection(route.Section)
		}
		table, change := route.Table(), route.Change()
		if metadata == nil || replaced || metadata.table != table || metadata.change != change {
			metadata = w.metadata.ofRoutes(route.Section, table, change)
		}
		w.writeRoute(route, w.routeIDs.of(route), metadata)
		if replaced {
			metadata = nil
		}
		if route.Event.Type == event.SnapshotRoute {
			w.snapshotRoutes++
		}
	}
}

func (w *Writer) beginSection(section event.Section) {
	switch {
	case w.config.Typed:
	case w.config.Structured:
		w.structurer.BeginSection(section)
	default:
		w.encoder.BeginSection(section)
	}
}

func (w *Writer) writeRoute(route event.Route, id string, metadata *Metadata) {
	switch {
	case w.config.Typed:
		w.emit(Item{Record: w.record.SetRoute(route, id), Metadata: metadata, RouteID: id})
	case w.config.Structured:
		w.emit(Item{Value: w.structurer.Route(route, id), Metadata: metadata, RouteID: id})
	default:
		w.emitJSON(w.encoder.AppendRoute(w.bodies.next(), route, id), metadata, id)
	}
}

// emitJSON takes a record that was appended to the next of the bodies.
func (w *Writer) emitJSON(json []byte, metadata *Metadata, routeID string) {
	switch {
	case w.config.Transient:
		w.emit(Item{Body: json, Metadata: metadata, RouteID: routeID})
	case w.config.Lines:
		w.emit(Item{Body: w.bodies.keepLine(json), Metadata: w.metadata.ofLines(metadata), lines: 1})
	default:
		w.emit(Item{Body: w.bodies.keep(json), Metadata: metadata, RouteID: routeID})
	}
}
