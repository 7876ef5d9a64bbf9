package bmp

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// maxRouteTLVs limits the pairs of a route and a TLV in one message, which groups could
// otherwise multiply into billions. At eight bytes a pair, the limit is 8 MiB.
const maxRouteTLVs = 1 << 20

// routeIndex says which TLVs apply to which routes.
type routeIndex struct {
	// groups is sorted by ID.
	groups []routeGroup
	// pairs is sorted, so that the TLVs of one route stand together.
	pairs []routeTLV
	// annotations is the storage for what RouteAnnotations last returned.
	annotations Annotations
}

type routeGroup struct {
	id uint16
	// members holds a 2-byte index for each route in the group. It is nil if the group is bad.
	members []byte
}

// routeTLV says that one TLV applies to one route. The route's number is in the high 32
// bits, then comes ownIndexBit, and the TLV's position is in the rest. So these numbers
// sort by route, then with a group's TLVs before the route's own, then in wire order.
type routeTLV uint64

// ownIndexBit is set if the TLV names the route itself rather than a group.
const ownIndexBit routeTLV = 1 << 31

func newRouteTLV(route uint16, tlv int) routeTLV { return routeTLV(route)<<32 | routeTLV(tlv) }
func (r routeTLV) route() int                    { return int(r >> 32) }
func (r routeTLV) tlv() int                      { return int(r & (ownIndexBit - 1)) }

// IndexRoutes matches the indexed TLVs to the UPDATE's routes, of which the
// first n can be numbered. A TLV that points elsewhere is ignored with a warning.
func (m *Message) IndexRoutes(n int) error {
	if len(m.tlvs) == 0 {
		return nil
	}
	x := &m.index
	m.indexGroups(n)
	for i := range m.tlvs {
		switch t := &m.tlvs[i]; {
		case t.used || t.Index == 0 || t.meaning == MeaningGroup:
		case t.Index&GroupBit != 0:
			members := x.members(t.Index)
			if members == nil {
				m.Warnings.Addf("ignored TLV %d: group %d is missing or bad", t.Type, t.Index&^GroupBit)
			}
			if len(x.pairs)+len(members)/2 > maxRouteTLVs {
				return wire.Errorf(t.Offset, "TLVs apply to routes more often than the limit of %d", maxRouteTLVs)
			}
			for ; len(members) > 0; members = members[2:] {
				x.pairs = append(x.pairs, newRouteTLV(binary.BigEndian.Uint16(members), i))
			}
		case int(t.Index) > n:
			m.Warnings.Addf("ignored TLV %d: index %d is beyond the %d routes that can be counted", t.Type, t.Index, n)
		default:
			x.pairs = append(x.pairs, newRouteTLV(t.Index, i)|ownIndexBit)
		}
	}
	slices.Sort(x.pairs)
	x.pairs = slices.Compact(x.pairs)
	return nil
}

func (m *Message) indexGroups(routes int) {
	x := &m.index
	x.groups = x.groups[:0]
	for i := range m.tlvs {
		t := &m.tlvs[i]
		if t.meaning != MeaningGroup {
			continue
		}
		g := readGroup(t)
		if !validMembers(g.members, routes) {
			m.Warnings.Addf("ignored group %d: its members are not all among the %d routes", g.id&^GroupBit, routes)
			g.members = nil
		}
		x.groups = append(x.groups, g)
	}
	slices.SortFunc(x.groups, func(a, b routeGroup) int { return cmp.Compare(a.id, b.id) })
	for i := 1; i < len(x.groups); i++ {
		a, b := &x.groups[i-1], &x.groups[i]
		if a.id == b.id && !slices.Equal(a.members, b.members) {
			m.Warnings.Addf("ignored group %d: it is defined twice", a.id&^GroupBit)
			a.members, b.members = nil, nil
		}
	}
}

// readGroup takes both forms of a Group TLV. Some drafts have the ID in the index field, others first in the value.
func readGroup(t *TLV) routeGroup {
	if t.Index&GroupBit == 0 && len(t.Value) >= 2 {
		return routeGroup{binary.BigEndian.Uint16(t.Value) | GroupBit, t.Value[2:]}
	}
	return routeGroup{t.Index, t.Value}
}

func validMembers(b []byte, routes int) bool {
	for ; len(b) >= 2; b = b[2:] {
		if member := binary.BigEndian.Uint16(b); member == 0 || member&GroupBit != 0 || int(member) > routes {
			return false
		}
	}
	return len(b) == 0
}

// members returns the members of a group, or nil if it is missing or bad. It looks at the
// last definition, because indexGroups clears that one if any two disagree.
func (x *routeIndex) members(id uint16) []byte {
	after, _ := slices.BinarySearchFunc(x.groups, int(id)+1, func(g routeGroup, id int) int { return int(g.id) - id })
	if after == 0 || x.groups[after-1].id != id {
		return nil
	}
	return x.groups[after-1].members
}

// RouteAnnotations returns the annotations of route n, counted from 1, until the next call. It
// is &m.Annotations unless indexed TLVs apply. A route's own TLV beats a group's, and a
// group's beats one for the whole message.
func (m *Message) RouteAnnotations(n int) *Annotations {
	x := &m.index
	if len(x.pairs) == 0 || n >= GroupBit {
		return &m.Annotations
	}
	i, _ := slices.BinarySearch(x.pairs, newRouteTLV(uint16(n), 0))
	if i == len(x.pairs) || x.pairs[i].route() != n {
		return &m.Annotations
	}
	storage := x.annotations.Unknown[:0]
	x.annotations = m.Annotations
	x.annotations.Unknown = append(storage, m.Annotations.Unknown...) //nolint:gocritic // The copy must not share the message's list.
	for ; i < len(x.pairs) && x.pairs[i].route() == n; i++ {
		m.annotate(&x.annotations, &m.tlvs[x.pairs[i].tlv()])
	}
	if len(x.annotations.Unknown) > len(m.Annotations.Unknown) {
		slices.SortFunc(x.annotations.Unknown, func(a, b *TLV) int { return a.Offset - b.Offset })
	}
	return &x.annotations
}
