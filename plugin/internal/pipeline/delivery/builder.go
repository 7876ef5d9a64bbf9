package delivery

import (
	"slices"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// BatchBytes is the size of a batch when the output keeps up: large enough to
// spread the cost of a hand-over, small enough to stay in the CPU's cache.
const BatchBytes = 512 << 10

// Builder makes each message as a copy of a template that has its metadata.
// Copies share the template's map until one is changed, which costs half as much
// as setting the keys on each. A Builder is not safe for concurrent use.
type Builder struct {
	// Base, if set, is the message that the items were decoded from. They take
	// its context and all its metadata but ours.
	Base *service.Message
	// Keys chooses the metadata to set.
	Keys render.MetadataChoice

	metadata  *render.Metadata
	template  *service.Message
	templates map[*render.Metadata]*service.Message
}

// Build returns a new message for an item.
func (b *Builder) Build(item *render.Item) *service.Message {
	if item.Metadata != b.metadata {
		b.metadata, b.template = item.Metadata, b.templateFor(item.Metadata)
	}
	m := b.template.Copy()
	setBody(m, item)
	if item.RouteID != "" && b.Keys.Has(render.KeyRouteID) {
		// This gives the message a map of its own, which costs more than all the rest.
		m.MetaSetMut(render.KeyRouteID, item.RouteID)
	}
	if item.Raw != nil {
		item.Raw.Each(setter(m))
	}
	return m
}

func setBody(m *service.Message, item *render.Item) {
	if item.Value != nil {
		m.SetStructured(item.Value)
	} else {
		m.SetBytes(slices.Clip(item.Body))
	}
}

func (b *Builder) templateFor(metadata *render.Metadata) *service.Message {
	if template := b.templates[metadata]; template != nil {
		return template
	}
	template := service.NewMessage(nil)
	if b.Base != nil {
		template = b.Base.Copy()
		new(render.RawMetadata).Each(setter(template))
	}
	set := setter(template)
	metadata.Each(func(key, value string) {
		if b.Keys.Has(key) {
			set(key, value)
		}
	})

	if b.templates == nil || len(b.templates) >= render.MetadataCacheSize {
		b.templates = map[*render.Metadata]*service.Message{}
	}
	b.templates[metadata] = template
	return template
}

// setter sets a key of m, or removes it if the value is empty.
func setter(m *service.Message) func(key, value string) {
	return func(key, value string) {
		if value == "" {
			m.MetaDelete(key)
		} else {
			m.MetaSetMut(key, value)
		}
	}
}
