package conformance

import (
	"encoding/binary"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// group is what a Group TLV defines.
type group struct {
	// id is as it was sent, with or without the G bit.
	id      uint16
	members []uint16
	// idAt and membersAt are offsets in the message.
	idAt, membersAt int
}

// readGroup takes the ID from the index or, as the prose of draft-16 and draft-19 has it, from the start of the value.
func readGroup(t bmp.TLV) group {
	g := group{id: t.Index, idAt: indexAt(t), membersAt: t.Offset}
	for value := t.Value; len(value) >= indexLen; value = value[indexLen:] {
		g.members = append(g.members, binary.BigEndian.Uint16(value))
	}
	if g.id&bmp.GroupBit == 0 && len(g.members) > 0 && g.members[0]&bmp.GroupBit != 0 {
		return group{g.members[0], g.members[1:], t.Offset, t.Offset + indexLen}
	}
	return g
}

// checkGroups checks the groups of a message, and that each TLV for a group has one.
func (m *message) checkGroups(tlvs tlvList) {
	isDefined := map[uint16]bool{}
	for _, t := range tlvs.meaning(bmp.MeaningGroup) {
		g := readGroup(t.TLV)
		mayHaveIDInValue := slices.Contains(m.format.Drafts, draft16) || slices.Contains(m.format.Drafts, draft19)
		if g.id&bmp.GroupBit == 0 || t.Index&bmp.GroupBit == 0 && !mayHaveIDInValue {
			m.report(groupBit, indexAt(t.TLV), "a Group TLV has index %d, without the G bit", t.Index)
		}
		if isDefined[g.id|bmp.GroupBit] {
			m.report(groupUnique, g.idAt, "group %d is defined twice", g.id&^bmp.GroupBit)
		}
		isDefined[g.id|bmp.GroupBit] = true
		if len(t.Value)%indexLen != 0 {
			m.report(groupSize, t.Offset, "a Group TLV has an odd length, %d", len(t.Value))
		}
		m.checkMembers(g)
	}
	for _, t := range tlvs {
		if t.Index&bmp.GroupBit != 0 && !isDefined[t.Index] {
			m.report(tlvIndex, indexAt(t.TLV), "TLV %d is for group %d, which the message does not define", t.Type, t.Index&^bmp.GroupBit)
		}
	}
}

func (m *message) checkMembers(g group) {
	if len(g.members) < 2 {
		m.report(groupSize, g.membersAt, "group %d has fewer than two members", g.id&^bmp.GroupBit)
	}
	for i, member := range g.members {
		switch at := g.membersAt + i*indexLen; {
		case member == 0:
			m.report(groupMember, at, "group %d has the member 0", g.id&^bmp.GroupBit)
		case member&bmp.GroupBit != 0:
			m.report(groupMember, at, "group %d has group %d as a member", g.id&^bmp.GroupBit, member&^bmp.GroupBit)
		case i > 0 && member < g.members[i-1]&^bmp.GroupBit:
			m.report(groupSorted, at, "in group %d, member %d follows %d", g.id&^bmp.GroupBit, member, g.members[i-1])
		}
	}
}
