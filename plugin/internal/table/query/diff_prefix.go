package query

import (
	"bytes"
	"context"
	"maps"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// path is one of the routes that a router or a peer has for a prefix. It stays valid while its side moves on.
type path struct {
	event.Route
	storage event.Event
	key     []byte
}

// prefix returns the part of the side's cursor that is the same for all paths to one prefix.
func (s *side) prefix() []byte {
	nlri, _ := s.at.split()
	return s.cursor[:familyLen+len(nlri)]
}

// takePaths moves the side past a prefix. It returns the paths that pass the filter or, if none does, all.
func (s *side) takePaths(ctx context.Context, prefix []byte) []*path {
	count, passing := 0, 0
	for ; s.at != nil && bytes.Equal(s.prefix(), prefix); count++ {
		if count == len(s.paths) {
			s.paths = append(s.paths, new(path))
		}
		if s.copyTo(s.paths[count]) {
			s.paths[passing], s.paths[count] = s.paths[count], s.paths[passing]
			passing++
		}
		s.moveOn(ctx)
	}
	if passing == 0 {
		return s.paths[:count]
	}
	return s.paths[:passing]
}

// copyTo copies the side's present route, and reports whether it passes the filter.
func (s *side) copyTo(p *path) (passes bool) {
	e := &p.storage
	e.Tags.Set = s.query.Tags
	s.at.cursor.Route(e)
	packed := &e.Marks[0].Before
	p.key = append(p.key[:0], packed.Key...) // The key is in the cursor's page, which the next page overwrites.
	packed.Key = p.key
	p.Route = e.Restore(s.at.Family, *packed)
	_, passes = s.query.Filter.Judge(p.Route, nil)
	return passes
}

// comparePrefix compares all that two routers or peers have for one prefix.
func (d *Diff) comparePrefix(ctx context.Context) *event.Event {
	first := &d.old
	if d.order((*side).prefix) > 0 {
		first = &d.new
	}
	d.prefix = append(d.prefix[:0], first.prefix()...)
	before, after := d.old.takePaths(ctx, d.prefix), d.new.takePaths(ctx, d.prefix)
	if d.Err() != nil {
		return nil // Some paths may be missing.
	}
	const behindAllNames = 0xff
	d.cursor = append(append(d.cursor[:0], d.prefix...), behindAllNames)
	switch {
	case len(after) == 0:
		return d.asRemoved(before[0].Route)
	case len(before) == 0:
		return asAdded(after[0].Route)
	}
	onlyBefore, onlyAfter := firstWithoutLike(before, after), firstWithoutLike(after, before)
	if onlyBefore < 0 && onlyAfter < 0 {
		return nil
	}
	return asChanged(after[max(onlyAfter, 0)].Route, before[max(onlyBefore, 0)].storage.Marks[0].Before)
}

// firstWithoutLike returns the index of the first path that none of some others is like, or -1.
func firstWithoutLike(paths, others []*path) int {
	return slices.IndexFunc(paths, func(p *path) bool { return !slices.ContainsFunc(others, p.isLike) })
}

// isLike overlooks what differs between two routers or peers even if they agree, such as labels and cluster lists.
func (p *path) isLike(other *path) bool {
	if p.hasThirdPartyNextHop() && other.hasThirdPartyNextHop() && p.NextHop != other.NextHop {
		return false
	}
	a, b := p.Attributes(), other.Attributes()
	return a.Origin == b.Origin && a.MED == b.MED && a.LocalPref == b.LocalPref && samePath(&a.ASPath, &b.ASPath) &&
		sameSet(a.Communities, b.Communities) && sameSet(a.LargeCommunities, b.LargeCommunities) &&
		sameSet(a.ExtCommunities, b.ExtCommunities) && sameSet(a.IPv6ExtCommunities, b.IPv6ExtCommunities)
}

// hasThirdPartyNextHop reports whether the peer has named another router as the next hop, as route servers and reflectors do.
func (p *path) hasThirdPartyNextHop() bool {
	peer := &p.Event.Peer
	// A next hop of the other IP version may well be the peer's own.
	return peer.RIB.IsReceived() && p.NextHop.BitLen() == peer.Address.BitLen() && p.NextHop != peer.Address
}

func samePath(a, b *bgp.ASPath) bool {
	return slices.Equal(a.ASNs, b.ASNs) && (a.Plain() && b.Plain() || slices.Equal(a.Segments, b.Segments))
}

// sameSet overlooks the order, since some routers sort communities and others do not.
func sameSet[T comparable](a, b []T) bool {
	if slices.Equal(a, b) {
		return true
	}
	setOf := func(list []T) map[T]bool {
		set := make(map[T]bool, len(list))
		for _, item := range list {
			set[item] = true
		}
		return set
	}
	return maps.Equal(setOf(a), setOf(b))
}
