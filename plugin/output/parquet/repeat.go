package parquet

import "bytes"

// The routes of a table dump differ in little more than their prefix. So a member of a row whose text
// is the same as in the row before is not parsed again. It is only counted, and what it left in the
// columns is copied when the run ends.

// repeatMembers consumes, from a key on, as many members as are the same as in the row before. It
// returns the guess for the member after them, or false if there were none.
func (s *columnSet) repeatMembers(key token, guess **node, row int32) (_ **node, repeated bool) {
	text := s.tokens.textFrom(key)
	var rest []byte
	for child := *guess; child != nil && child.run.continuesWith(text, row); child = *guess {
		child.run.nextRow++
		child.run.uncopied++
		guess = &child.likelyNextSibling
		rest = text[len(child.run.member):]
		if rest[0] != ',' {
			break
		}
		text = rest[1:]
	}
	if rest == nil {
		return guess, false
	}
	s.tokens.rest = rest
	return guess, true
}

// A run is consecutive rows that have the same member, of which all was stored.
type run struct {
	member   []byte // It is the key and the value, or nil if there is no run.
	nextRow  int32
	uncopied int32 // So many rows at the end of the run are not yet in the columns.
}

func (r *run) continuesWith(text []byte, row int32) bool {
	end := len(r.member)
	return row == r.nextRow && end > 0 && end < len(text) && (text[end] == ',' || text[end] == '}') && bytes.Equal(text[:end], r.member)
}

// endRun puts all rows of the node's run in the columns.
func (n *node) endRun() {
	// Each step copies all that the run has in them so far.
	for copied := int32(1); n.run.uncopied > 0; {
		count := min(copied, n.run.uncopied)
		n.repeatFrom(len(n.owners)-int(count), count)
		n.run.uncopied -= count
		copied += count
	}
	n.run = run{}
}

// endRuns must be called before the columns are read or cut.
func (s *columnSet) endRuns() {
	for _, child := range s.root.children {
		child.endRun()
	}
}

// repeatFrom appends a copy of the occurrences from the index first on, with all that they
// hold. The copies belong to the owners that come distance after those of the originals.
func (n *node) repeatFrom(first int, distance int32) {
	originals := n.owners[first:]
	for _, owner := range originals {
		n.owners = append(n.owners, owner+distance)
	}
	if n.column != nil {
		n.column.order = append(n.column.order, n.column.order[first:]...)
	}
	for _, child := range n.children {
		firstHeld := len(child.owners)
		for firstHeld > 0 && int(child.owners[firstHeld-1]) >= first {
			firstHeld--
		}
		if firstHeld < len(child.owners) {
			child.repeatFrom(firstHeld, int32(len(originals)))
		}
	}
}
