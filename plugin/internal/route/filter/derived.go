package filter

import (
	"net/netip"
	"slices"
)

// Identities returns a filter with only those of f's keys that no change of a route can affect.
// Unless byView is true, it also passes all views.
func (f *Filter) Identities(byView bool) Filter {
	identities := Filter{
		routers: f.routers, routersByName: f.routersByName, routerNames: f.routerNames,
		peers: f.peers, distinguishers: f.distinguishers, families: f.families,
		prefixes: f.prefixes, innerPrefixes: f.innerPrefixes, covering: f.covering, rds: f.rds,
	}
	if byView {
		identities.ribs = f.ribs
	}
	return identities
}

// Around returns a filter for the routes that lie inside a prefix, or else for those that contain it.
func Around(prefix netip.Prefix, inside bool) (f Filter) {
	if inside {
		f.prefixes.add(prefix)
	} else {
		f.covering.add(prefix)
	}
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
