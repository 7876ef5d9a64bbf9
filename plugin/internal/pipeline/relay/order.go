package relay

import (
	"cmp"
	"slices"
)

// rememberedGaps is how many of a session's gaps are kept at least. A filter leaves many, and a frame
// that has been overtaken is seldom more than a few batches late.
const rememberedGaps = 1024

// order tells the new messages of a session from those that come again or too late.
type order struct {
	// next is the lowest number that is new.
	next uint64
	// gaps has, in order, the latest ranges of numbers that were passed over.
	gaps []gap
}

type gap struct{ first, last uint64 }

// arrival says how a message stands to those before it.
type arrival uint8

const (
	inOrder arrival = iota
	repeated
	// overtaken is a message that has not come before, though later ones have.
	overtaken
)

func (o *order) judge(seq uint64) arrival {
	if seq >= o.next {
		return inOrder
	}
	i, _ := slices.BinarySearchFunc(o.gaps, seq, func(g gap, seq uint64) int { return cmp.Compare(g.last, seq) })
	if i < len(o.gaps) && o.gaps[i].first <= seq {
		return overtaken
	}
	return repeated
}

// pass notes that the messages from first to last have come.
func (o *order) pass(first, last uint64) {
	if first > o.next {
		if len(o.gaps) == 2*rememberedGaps {
			o.gaps = slices.Delete(o.gaps, 0, rememberedGaps)
		}
		o.gaps = append(o.gaps, gap{o.next, first - 1})
	}
	o.next = last + 1
}
