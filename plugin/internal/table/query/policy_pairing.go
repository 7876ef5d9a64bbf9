package query

import (
	"bytes"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// A router may number the paths of a prefix anew after policy, so a path ID does not say which path became which.
// We pair paths by what they are like, and leave those unpaired that could be paired in more than one way.

// fate is what policy did to a path.
type fate uint8

const (
	// fateUnknown is that of a path about which the other view says nothing.
	fateUnknown fate = iota
	fateKept
	fateChanged
	fateRejected
	// fateUnclear is that of a path which became one of several or was rejected, and of those that it may have become.
	fateUnclear
)

// maxPathsToCompare bounds the work for one prefix. Of more paths, only those are paired that are the same and have the same ID.
const maxPathsToCompare = 256

// policyPath is one path of a prefix, before or after policy.
type policyPath struct {
	event.Route
	packed  event.PackedRoute
	storage *event.Event
	// asns is its AS path without repeats.
	asns []uint32

	fate fate
	twin *policyPath
	// isRewritten marks an unpaired path after policy whose AS path is like none before, so that it may come from any.
	isRewritten bool
}

func pathIDOf(key []byte) []byte { return key[len(key)-event.PathIDLen:] }

func hasPathID(key []byte) bool { return pathIDOf(key)[0] != 0 }

func nlriOf(key []byte) []byte { return key[:len(key)-event.PathIDLen] }

// pairing has the paths of one prefix on both sides of one peer's policy.
type pairing struct {
	nlri          []byte
	before, after []*policyPath
}

// read pairs the paths that have a key but for its path ID, in place of those that it had.
func (p *pairing) read(key []byte, before, after *rib.Reader) {
	p.nlri = append(p.nlri[:0], nlriOf(key)...)
	p.before = readPaths(before, key, p.before)
	p.after = readPaths(after, key, p.after)
	p.pairEach(fateKept, func(a, b *policyPath) bool { return haveSameID(a, b) && areSame(a, b) })
	if len(unpaired(p.before)) <= maxPathsToCompare && len(unpaired(p.after)) <= maxPathsToCompare {
		p.pairEach(fateKept, areSame)
		p.pairUnique(func(a, b *policyPath) bool { return mayBecome(a, b) && a.NextHop == b.NextHop })
		p.pairUnique(mayBecome)
		if before.RIB.IsReceived() {
			p.pairByID()
		}
	}
	// An incomplete view may lack the path that the last one came from, unless it has room for only one.
	if len(unpaired(p.before)) == 1 && len(unpaired(p.after)) == 1 && (isWhole(before) || !hasPathID(p.before[0].packed.Key)) {
		p.pairEach(fateChanged, func(_, _ *policyPath) bool { return true })
	}
	p.judgeUnpaired()
}

// readPaths uses the storage of some old paths again.
func readPaths(reader *rib.Reader, key []byte, old []*policyPath) (paths []*policyPath) {
	for c := range reader.Paths(key) {
		packed := c.Packed()
		packed.Key = bytes.Clone(packed.Key) // It is in a page, which the next one overwrites.
		p := &policyPath{packed: packed}
		if len(paths) < len(old) {
			p.storage = old[len(paths)].storage
		} else {
			p.storage = new(event.Event)
		}
		p.Route = p.storage.Restore(reader.Family, packed)
		p.asns = slices.Compact(slices.Clone(p.Attributes().ASPath.ASNs))
		paths = append(paths, p)
	}
	return paths
}

func unpaired(paths []*policyPath) []*policyPath {
	return slices.DeleteFunc(slices.Clone(paths), func(p *policyPath) bool { return p.twin != nil })
}

// likeness says whether a path after policy goes with one before it.
type likeness func(before, after *policyPath) bool

func haveSameID(a, b *policyPath) bool {
	return bytes.Equal(pathIDOf(a.packed.Key), pathIDOf(b.packed.Key))
}

func areSame(a, b *policyPath) bool {
	return slices.Equal(a.asns, b.asns) && event.SamePath(a.packed.Shared, b.packed.Shared)
}

// mayBecome reports whether two AS paths differ in no more than repeats, and one AS in front.
func mayBecome(before, after *policyPath) bool {
	added := len(after.asns) - len(before.asns)
	return (added == 0 || added == 1) && slices.Equal(before.asns, after.asns[added:])
}

func pair(before, after *policyPath, f fate) {
	before.twin, after.twin = after, before
	before.fate, after.fate = f, f
}

// pairEach gives each path the first that is like it.
func (p *pairing) pairEach(f fate, isLike likeness) {
	for _, before := range unpaired(p.before) {
		if i := slices.IndexFunc(p.after, func(after *policyPath) bool { return after.twin == nil && isLike(before, after) }); i >= 0 {
			pair(before, p.after[i], f)
		}
	}
}

// pairUnique pairs the paths that are like each other and like no third.
func (p *pairing) pairUnique(isLike likeness) {
	likes := map[*policyPath][]*policyPath{}
	afters := unpaired(p.after)
	for _, before := range unpaired(p.before) {
		for _, after := range afters {
			if isLike(before, after) {
				likes[before] = append(likes[before], after)
				likes[after] = append(likes[after], before)
			}
		}
	}
	for _, after := range afters {
		if sources := likes[after]; len(sources) == 1 && len(likes[sources[0]]) == 1 {
			pair(sources[0], after, fateChanged)
		}
	}
}

// pairByID is for the IDs that a peer has chosen. It believes them unless anything suggests that the router has replaced them.
func (p *pairing) pairByID() {
	befores := unpaired(p.before)
	for _, after := range p.after {
		if after.twin != nil {
			if !haveSameID(after.twin, after) {
				return
			}
			continue
		}
		i := slices.IndexFunc(befores, func(before *policyPath) bool { return haveSameID(before, after) })
		if i < 0 || !mayBecome(befores[i], after) {
			return
		}
		byID := distance(befores[i], after)
		if slices.ContainsFunc(befores, func(other *policyPath) bool { return mayBecome(other, after) && distance(other, after) < byID }) {
			return
		}
	}
	p.pairEach(fateChanged, haveSameID)
}

// distance counts the differences between the common attributes of two paths.
func distance(first, second *policyPath) int {
	a, b := first.Attributes(), second.Attributes()
	count := max(a.ASPath.Hops()-b.ASPath.Hops(), b.ASPath.Hops()-a.ASPath.Hops())
	for _, differs := range []bool{first.NextHop != second.NextHop, a.Origin != b.Origin, a.MED != b.MED, a.LocalPref != b.LocalPref} {
		if differs {
			count++
		}
	}
	return count + unshared(a.Communities, b.Communities) + unshared(a.LargeCommunities, b.LargeCommunities) +
		unshared(a.ExtCommunities, b.ExtCommunities)
}

// unshared counts the items that only one of two lists has.
func unshared[T comparable](a, b []T) int {
	shared := 0
	for _, item := range a {
		if slices.Contains(b, item) {
			shared++
		}
	}
	return len(a) + len(b) - 2*shared
}

func (p *pairing) judgeUnpaired() {
	befores, afters := unpaired(p.before), unpaired(p.after)
	if len(befores) == 0 {
		return
	}
	for _, after := range afters {
		after.fate = fateUnclear
		after.isRewritten = !slices.ContainsFunc(befores, func(before *policyPath) bool { return mayBecome(before, after) })
	}
	// A view without path IDs has room for one path, whatever became of the others.
	showsAll := !slices.ContainsFunc(p.after, func(after *policyPath) bool { return !hasPathID(after.packed.Key) })
	for _, before := range befores {
		if slices.ContainsFunc(afters, before.isPossibleSourceOf) {
			before.fate = fateUnclear
		} else if showsAll {
			before.fate = fateRejected
		}
	}
}

func (p *policyPath) isPossibleSourceOf(after *policyPath) bool {
	return after.isRewritten || mayBecome(p, after)
}

// find returns the path of a key on one side. It is nil if the route has gone since it was read.
func (p *pairing) find(key []byte, isBefore bool) *policyPath {
	paths := p.after
	if isBefore {
		paths = p.before
	}
	if i := slices.IndexFunc(paths, func(path *policyPath) bool { return bytes.Equal(path.packed.Key, key) }); i >= 0 {
		return paths[i]
	}
	return nil
}

// outcomesOf returns what a path, which may be nil, has become or may have.
func (p *pairing) outcomesOf(before *policyPath) (_ []*policyPath, isSure bool) {
	switch {
	case before == nil:
		return nil, false
	case before.twin != nil:
		return []*policyPath{before.twin}, true
	}
	return slices.DeleteFunc(unpaired(p.after), func(after *policyPath) bool { return !before.isPossibleSourceOf(after) }), false
}
