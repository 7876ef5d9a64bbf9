package parquetfile

// A part is a node that some row of a row group has, with only such members.
type part struct {
	*node
	members []*part
	// readers has one for each decoded leaf at or under the node. Any of them tells whether the node is null.
	readers []*slotReader
}

// A slotReader goes through the slots of a column.
type slotReader struct {
	*column
	leaf *node
	// slot is the next to be read.
	slot int
	// rowStart is the first slot of row, in a column of a list or a map.
	row, rowStart int
	// formatted has the JSON of those entries of the dictionary that have been used.
	formatted []span
}

// definition returns the level of the next slot. Only a damaged file has too few.
func (r *slotReader) definition() uint8 {
	if r.slot >= len(r.definitions) {
		return 0
	}
	return r.definitions[r.slot]
}

// continues reports whether the next slot is another entry of the list with some repetition level.
func (r *slotReader) continues(level uint8) bool {
	return r.slot < len(r.repetitions) && r.repetitions[r.slot] == level
}

// seek goes forward to the first slot of a row.
func (r *slotReader) seek(row int) {
	if r.leaf.repeated == 0 {
		r.slot = row
		return
	}
	for ; r.row < row; r.row++ {
		r.rowStart++
		for r.repetitions[r.rowStart] != 0 { // The column is known to have a zero for each row.
			r.rowStart++
		}
	}
	r.slot = r.rowStart
}

// plan decodes the columns of a node. It returns nil if no row has the node, having decoded only one of them.
func (d *decoder) plan(n *node) *part {
	firstLeaf := d.schema.leaves[n.column]
	first := d.column(firstLeaf)
	if first.deepest < n.defined || d.err != nil {
		return nil
	}
	p := &part{node: n}
	for _, member := range n.members {
		if planned := d.plan(member); planned != nil {
			p.members = append(p.members, planned)
			p.readers = append(p.readers, planned.readers...)
		} else if n.kind != kindObject {
			// It is the element of a list or a half of a map, and is always null.
			reader := &slotReader{column: d.column(d.schema.leaves[member.column]), leaf: d.schema.leaves[member.column]}
			p.members = append(p.members, &part{node: member, readers: []*slotReader{reader}})
			p.readers = append(p.readers, reader)
		}
	}
	if len(p.readers) == 0 {
		p.readers = []*slotReader{{column: first, leaf: firstLeaf}}
	}
	return p
}

// render gives some rows as JSON.
func (d *decoder) render(rows []int32, yield func([]byte)) {
	if _, err := d.fetch(d.start, d.end); err != nil {
		d.err = err
	}
	root, extra := d.plan(d.schema.root), d.column(d.schema.extra)
	if d.err != nil {
		return
	}
	r := &d.renderer
	r.reset(root.readers)
	for _, row := range rows {
		for _, reader := range root.readers {
			reader.seek(int(row))
		}
		r.line = r.appendObject(r.line[:0], root)
		if i := extra.at(int(row)); i != Null {
			r.line = withExtra(r.line, extra.bytes(i))
		}
		yield(r.line)
	}
}

// takeNull consumes the next value of a part if it is null.
func (p *part) takeNull() bool { return p.takeBelow(p.defined) }

// takeBelow consumes the next value of a part if its definition is below a level.
func (p *part) takeBelow(level uint8) bool {
	if p.readers[0].definition() >= level {
		return false
	}
	p.advance()
	return true
}

func (p *part) advance() {
	for _, reader := range p.readers {
		reader.slot++
	}
}

// appendValue appends the next value of a part, which is not null.
func (r *renderer) appendValue(dst []byte, p *part) []byte {
	switch p.kind {
	case kindObject:
		return r.appendObject(dst, p)
	case kindList:
		return r.appendList(dst, p)
	case kindMap:
		return r.appendMap(dst, p)
	default:
		return r.appendLeaf(dst, p.readers[0])
	}
}

func (r *renderer) appendObject(dst []byte, p *part) []byte {
	if len(p.members) == 0 {
		p.advance()
	}
	start := len(dst)
	for _, member := range p.members {
		if !member.takeNull() {
			dst = r.appendValue(append(dst, member.label...), member)
		}
	}
	return enclose(dst, start, '{', '}')
}

func (r *renderer) appendList(dst []byte, p *part) []byte {
	start, element := len(dst), p.members[0]
	for more := !p.takeBelow(p.defined + 1); more; more = p.readers[0].continues(p.repeated) {
		if element.takeNull() {
			dst = append(dst, ",null"...)
		} else {
			dst = r.appendValue(append(dst, ','), element)
		}
	}
	return enclose(dst, start, '[', ']')
}

func (r *renderer) appendMap(dst []byte, p *part) []byte {
	start, key, value := len(dst), p.members[0], p.members[1]
	for more := !p.takeBelow(p.defined + 1); more; more = p.readers[0].continues(p.repeated) {
		if value.takeNull() {
			key.advance()
		} else {
			dst = r.appendValue(append(dst, ','), key)
			dst = r.appendValue(append(dst, ':'), value)
		}
	}
	return enclose(dst, start, '{', '}')
}

// enclose puts brackets around the items from start on, each of which has a comma before it.
func enclose(dst []byte, start int, left, right byte) []byte {
	if len(dst) == start {
		return append(dst, left, right)
	}
	dst[start] = left
	return append(dst, right)
}
