package activity

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// polledTail collects records for a follower that comes for them now and then. It counts those for which it has no room.
//
// It also tells of the peers and routers whose routes could pass its filter. Their records lack what a key such as
// prefixes tests, so in a pipeline they would not match.
type polledTail struct {
	tail
	tags *tags.Source
	// types and senders are the parts of the filter that apply to the records of peers and sessions.
	types, senders filter.Filter

	// The mutex of the tail guards the rest.
	filtered, unfiltered *render.Writer
	// routers has those that have a peer which senders chooses. It stays empty if that chooses all.
	routers map[event.Router]bool
	batch   batch
}

func (m *Monitor) startPolledTail(f filter.Filter, source *tags.Source, table *rib.Table) *polledTail {
	t := &polledTail{
		tags: source, types: f.Only("types"), senders: f.Senders(!source.Current().DependsOnRoute()),
		routers: map[event.Router]bool{},
	}
	newWriter := func(f filter.Filter) *render.Writer {
		config := &render.Config{Filter: f, Tags: source, Transient: true, Admit: t.admit}
		return render.NewWriter(config, t.batch.add)
	}
	t.filtered = newWriter(f)
	t.unfiltered = newWriter(filter.Filter{})
	if !t.senders.IsEmpty() {
		chosen := query.Query{Filter: t.senders, Tags: source.Current()}
		for _, peer := range chosen.Peers(table) {
			t.routers[peer.Router] = true
		}
	}
	t.start(m, t.write)
	return t
}

func (t *polledTail) write(e *event.Event) {
	switch e.Type {
	case event.Start, event.Initiation, event.Termination, event.End, event.PeerUp, event.PeerDown, event.Error:
		if t.choosesSender(e) && t.types.Event(e) {
			t.unfiltered.Handle(e)
		}
	default:
		t.filtered.Handle(e)
	}
}

// choosesSender reports whether the peer of an event, or else its router, matters to the follower.
func (t *polledTail) choosesSender(e *event.Event) bool {
	if t.tags != nil {
		e.Tags.Set = t.tags.Current()
	}
	isChosen := t.senders.Event(e)
	if !e.HasPeer {
		return isChosen || t.routers[e.Session.Router]
	}
	if isChosen {
		t.noteRouter(e)
	}
	return isChosen
}

// admit notes the router of a record that matches, since its peer may have sent no Peer Up.
func (t *polledTail) admit(e *event.Event) bool {
	t.noteRouter(e)
	return t.batch.admit(e)
}

func (t *polledTail) noteRouter(e *event.Event) {
	if !t.senders.IsEmpty() {
		t.routers[e.Session.Router] = true
	}
}

// take returns what has been collected since the last call.
func (t *polledTail) take() batch {
	t.mu.Lock()
	defer t.mu.Unlock()
	taken := t.batch
	t.batch = batch{}
	return taken
}
