package parquet

import (
	"bytes"
	"slices"

	"github.com/parquet-go/parquet-go/format"
)

// A node is an element of a Parquet schema, with what a row group holds of it.
//
// A node notes only where it occurs. Parquet's levels, which also mark every
// place where it does not, are worked out for a whole row group at once. So a
// column costs nothing in the rows that lack it.
type node struct {
	name       string
	repetition format.FieldRepetitionType
	children   []*node
	column     *column // Only a leaf has a column.
	isList     bool    // The node is a LIST, whose only grandchild is its element.
	isMap      bool    // The node is a MAP, whose two grandchildren are its key and its value.

	// owners has an entry for each occurrence of the node: the index of the
	// occurrence of its parent that holds it.
	owners []int32

	childByName map[string]*node // Only a group has this.
	// These are the child that came first and the sibling that came next in the
	// last message. Messages tend to have the same keys in the same order, so
	// trying them first saves most lookups in childByName.
	likelyFirstChild, likelyNextSibling *node
	// Only a child of the root has runs.
	run run
}

func newLeaf(name string, typ *columnType) *node {
	return &node{name: name, repetition: format.Optional, column: newColumn(typ)}
}

// newNode returns a leaf of a type, or the MAP that typeTextMap stands for.
func newNode(name string, typ *columnType) *node {
	if typ == typeTextMap {
		return newTextMap(name)
	}
	return newLeaf(name, typ)
}

func newGroup(name string, children ...*node) *node {
	n := &node{name: name, repetition: format.Optional, children: children, childByName: map[string]*node{}}
	for _, child := range children {
		n.childByName[child.name] = child
	}
	return n
}

// listOf puts element in the standard three-level LIST, which takes its name.
func listOf(element *node) *node {
	entry := &node{name: "list", repetition: format.Repeated, children: []*node{element}}
	list := &node{name: element.name, repetition: format.Optional, children: []*node{entry}, isList: true}
	element.name = "element"
	return list
}

// newTextMap returns the standard three-level MAP, from strings to strings.
func newTextMap(name string) *node {
	key := newLeaf("key", typeString)
	key.repetition = format.Required
	entry := &node{name: "key_value", repetition: format.Repeated, children: []*node{key, newLeaf("value", typeString)}}
	return &node{name: name, repetition: format.Optional, children: []*node{entry}, isMap: true}
}

// addOccurrence notes an occurrence and returns its index.
func (n *node) addOccurrence(owner int32) int32 {
	n.owners = append(n.owners, owner)
	return int32(len(n.owners) - 1)
}

// occursIn reports whether the parent's latest occurrence, owner, holds n.
func (n *node) occursIn(owner int32) bool {
	return len(n.owners) > 0 && n.owners[len(n.owners)-1] == owner
}

// truncate keeps only what the first count occurrences of the parent hold.
func (n *node) truncate(count int) {
	keep, _ := slices.BinarySearch(n.owners, int32(count))
	if keep == len(n.owners) {
		return
	}
	n.owners = n.owners[:keep]
	if n.column != nil {
		n.column.truncate(keep)
	}
	for _, child := range n.children {
		child.truncate(keep)
	}
}

// levels are a node's repetition and definition levels, as described under
// "Nested Encoding" in the Parquet format.
type levels struct {
	rep, def       []byte
	maxRep, maxDef byte
	areZero        bool // Neither the node nor any that it lies in occurs, other than required ones.
}

// levels derives n's levels from its parent's. The result may share their memory.
func (n *node) levels(parent levels) levels {
	l := parent
	switch n.repetition {
	case format.Required:
	case format.Optional:
		l.maxDef++
		if len(n.owners) > 0 {
			l.def = parent.define(n.owners)
			l.areZero = false
		}
	case format.Repeated:
		l.maxRep++
		l.maxDef++
		if len(n.owners) > 0 {
			l.rep, l.def = parent.repeat(n.owners)
			l.areZero = false
		}
	}
	return l
}

// define returns the definition levels of an optional child.
func (l levels) define(owners []int32) []byte {
	if len(owners) == len(l.def) { // The child is everywhere.
		return bytes.Repeat([]byte{l.maxDef + 1}, len(owners))
	}
	defs := slices.Clone(l.def)
	owner := int32(0)
	for i, def := range defs {
		if def < l.maxDef {
			continue // The parent is absent here.
		}
		if len(owners) > 0 && owners[0] == owner {
			defs[i] = def + 1
			owners = owners[1:]
		}
		owner++
	}
	return defs
}

// repeat returns the levels of a repeated child.
func (l levels) repeat(owners []int32) (reps, defs []byte) {
	size := len(l.def) + len(owners)
	reps = make([]byte, 0, size)
	defs = make([]byte, 0, size)
	owner := int32(0)
	for i, def := range l.def {
		rep := l.rep[i]
		count := 0
		if def == l.maxDef { // The parent is present here.
			for count < len(owners) && owners[count] == owner {
				reps = append(reps, rep)
				defs = append(defs, def+1)
				rep = l.maxRep + 1 // Every entry after the first continues this list.
				count++
			}
			owners = owners[count:]
			owner++
		}
		if count == 0 {
			reps = append(reps, rep)
			defs = append(defs, def)
		}
	}
	return reps, defs
}
