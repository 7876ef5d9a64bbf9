package filter

import (
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Identities returns a filter with only those of f's keys that no change of a route can affect.
// Unless byView is true, it also passes all views.
func (f *Filter) Identities(byView bool) (identities Filter) {
	wanted := identity
	if !byView {
		wanted &^= ofView
	}
	for _, t := range f.terms {
		if t.facets&^wanted == 0 {
			identities.append(t)
		}
	}
	return identities
}

// Senders returns a filter with only those of f's keys that choose routers and peers. Tags count as such if byTags is true.
func (f *Filter) Senders(byTags bool) (senders Filter) {
	wanted := ofRouter | ofPeer | ofDescription | ofBGPID
	if byTags {
		wanted |= ofTags
	}
	for _, t := range f.terms {
		// A peer's AS and table share their facets with what only routes have.
		if t.facets&^wanted == 0 || t.key == "peer_asns" || t.key == "tables" {
			senders.append(t)
		}
	}
	return senders
}

// Only returns a filter with no keys of f but those of some names.
func (f *Filter) Only(names ...string) (some Filter) {
	for _, t := range f.terms {
		if slices.Contains(names, t.key) {
			some.append(t)
		}
	}
	return some
}

// Narrowed returns a filter for what passes both f and another. It keeps f's fingerprint, since a table that
// was saved under f has all that it needs.
func (f *Filter) Narrowed(other Filter) Filter {
	both := *f
	for _, t := range other.terms {
		both.append(t)
	}
	return both
}

// Around returns a filter for the routes that lie inside a prefix, or else for those that contain it.
func Around(prefix netip.Prefix, inside bool) (f Filter) {
	name := "covering"
	if inside {
		name = "prefixes"
	}
	_ = KeyNamed(name).addOne(&f, prefix.String()) // A prefix can always be read.
	return f
}

// ByInnerPrefix returns a filter for the routes whose own prefix, or one inside them, passes a test. That may get invalid prefixes.
// name stands for the test in the fingerprint.
func ByInnerPrefix(name string, passes func(netip.Prefix) bool) (f Filter) {
	newTest := onNLRI(nil, func(_ *struct{}, route event.Route) bool { return hasInnerPrefix(route, passes) })
	f.append(term{test: newTest(), facets: ofNLRI})
	f.fingerprint = hash("by_inner_prefix", name)
	return f
}

// KeyNamed returns the key of a name, which must be that of one of [Keys].
func KeyNamed(name string) Key {
	return Keys[slices.IndexFunc(Keys, func(key Key) bool { return key.Name == name })]
}

// KeysNamed returns the keys of some names.
func KeysNamed(names ...string) (keys []Key) {
	for _, name := range names {
		keys = append(keys, KeyNamed(name))
	}
	return keys
}
