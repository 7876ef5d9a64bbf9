package export

import (
	"cmp"
	"maps"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// trait is something that routes cannot be read without, and that their bytes do not show.
// It is looked up several times for each message. A [bgp.Family] in it would leave padding, and so be slow to hash.
type trait struct {
	afi  uint16
	safi uint8
	kind traitKind
}

func traitOf(family bgp.Family, kind traitKind) trait { return trait{family.AFI, family.SAFI, kind} }

func (t trait) family() bgp.Family { return bgp.Family{AFI: t.afi, SAFI: t.safi} }

type traitKind uint8

const (
	// receivedPathIDs also serves for a Loc-RIB.
	receivedPathIDs traitKind = iota
	sentPathIDs
	labelStacks
)

func pathIDsIn(rib bmp.RIB, family bgp.Family) trait {
	if rib.IsReceived() || rib == bmp.LocRIB {
		return traitOf(family, receivedPathIDs)
	}
	return traitOf(family, sentPathIDs)
}

// traits says which traits apply. It has no word on those that it lacks.
type traits map[trait]bool

// maxTraits is far more than the known families have. It bounds the memory for unknown ones.
const maxTraits = 512

func (t *traits) set(key trait, applies bool) {
	if *t == nil {
		*t = traits{}
	}
	if _, has := (*t)[key]; has || len(*t) < maxTraits {
		(*t)[key] = applies
	}
}

func (t traits) sorted() []trait {
	return slices.SortedFunc(maps.Keys(t), func(a, b trait) int {
		return cmp.Or(cmp.Compare(a.afi, b.afi), cmp.Compare(a.safi, b.safi), cmp.Compare(a.kind, b.kind))
	})
}

// told returns what the Peer Ups, as the target gets them, say of a trait.
func (p *peer) told(key trait) bool {
	if applies, isAmended := p.amended[key]; isAmended {
		return applies
	}
	return p.said[key]
}

// amend changes what the next Peer Ups say.
func (p *peer) amend(wanted traits) {
	for key, applies := range wanted {
		p.amendOne(key, applies)
	}
}

func (p *peer) amendOne(key trait, applies bool) (hasChanged bool) {
	before := p.told(key)
	switch {
	case applies == before:
	// A Peer Up changes only the families that it names, so the router's own cannot undo an amendment of another.
	case applies == p.said[key] && p.names(key.family()):
		delete(p.amended, key)
	default:
		p.amended.set(key, applies)
	}
	return p.told(key) != before
}

// use notes what some routes are really like, and how they are to be declared.
func (p *peer) use(key trait, actual, declared bool) {
	if last, isKnown := p.lastUsed[key]; !isKnown || last != actual {
		p.isFickle = p.isFickle || isKnown
		p.lastUsed.set(key, actual)
	}
	if _, has := p.usage.first[key]; !has {
		p.usage.addFamily(key.family())
		p.usage.first.set(key, declared)
	}
}
