package parquetfile

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/parquet-go/parquet-go/format"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// maxDepth keeps levels within a byte.
const maxDepth = 250

// A node is a value in a record, and the columns that hold it.
type node struct {
	element
	path string
	// label is what comes before the value in an object, such as ,"med":
	label       string
	escapesHTML bool

	// defined is the definition level from which the value is not null.
	defined uint8
	// repeated is the repetition level of the innermost list or map at or around the node.
	repeated uint8
	// members has those of an object in the order of the JSON, the element of a list, or the key and the value of a map.
	members []*node
	// column is the index of the first leaf at or under the node.
	column int
}

// A schema is shared by all files that have the same, and never changes.
type schema struct {
	encoded []byte
	root    *node
	leaves  []*node
	// leafByPath has the leaves that are in no list or map.
	leafByPath map[string]*node
	// These are not among the members of root. They are nil if the file lacks them.
	extra                                *node
	prefixStart, prefixEnd, prefixLength *node
}

// recentSchemas saves parsing the same schema for each of thousands of files.
var recentSchemas struct {
	sync.Mutex
	list []*schema // It is replaced, never changed.
}

const maxRecentSchemas = 32

// readSchema reads a list of SchemaElement.
func readSchema(c *cursor) (*schema, error) {
	recentSchemas.Lock()
	recent := recentSchemas.list
	recentSchemas.Unlock()
	for _, s := range recent {
		if bytes.HasPrefix(c.data[c.at:], s.encoded) {
			c.take(len(s.encoded))
			return s, nil
		}
	}
	s, err := parseSchema(c)
	if err != nil {
		return nil, err
	}
	recentSchemas.Lock()
	defer recentSchemas.Unlock()
	recentSchemas.list = append([]*schema{s}, recent[:min(len(recent), maxRecentSchemas-1)]...)
	return s, nil
}

var recordKeys = record.KeysInJSONOrder()

func parseSchema(c *cursor) (*schema, error) {
	start := c.at
	s := &schema{leafByPath: map[string]*node{}}
	elements, _ := c.list()
	parser := schemaParser{cursor: c, schema: s, unread: elements}
	s.root = parser.readNode(nil, 0)
	if parser.unread != 0 || s.root.kind != kindObject {
		c.fail(errMalformed)
	}
	if c.err != nil {
		return nil, damaged("the footer", c.err)
	}
	s.encoded = bytes.Clone(c.data[start:c.at])
	if err := s.root.arrange(recordKeys); err != nil {
		return nil, err
	}
	if placeOfKey(recordKeys, s.root.members[0].name) == len(recordKeys) {
		return nil, errors.New("it is Parquet, but none of its columns is a key of a record")
	}
	s.extra = s.takeOut(archive.ExtraColumn, kindJSON, kindText, kindBytes)
	if s.prefixStart = s.takeOut(archive.PrefixStartColumn, kindBytes); s.prefixStart != nil {
		s.prefixEnd = s.takeOut(archive.PrefixEndColumn, kindBytes)
		s.prefixLength = s.takeOut(archive.PrefixLengthColumn, kindInteger)
	}
	return s, nil
}

// leaf returns the leaf at a path if it is of one of some kinds, or nil.
func (s *schema) leaf(path string, kinds ...kind) *node {
	if n := s.leafByPath[path]; n != nil && slices.Contains(kinds, n.kind) {
		return n
	}
	return nil
}

// takeOut is like leaf, and keeps the column from becoming a key.
func (s *schema) takeOut(name string, kinds ...kind) *node {
	n := s.leaf(name, kinds...)
	s.root.members = slices.DeleteFunc(s.root.members, func(member *node) bool { return member == n })
	return n
}

type schemaParser struct {
	*cursor
	schema *schema
	unread int
}

// readNode reads an element and all below it. The root has no parent.
func (p *schemaParser) readNode(parent *node, depth int) *node {
	p.unread--
	n := &node{element: readElement(p.cursor), column: len(p.schema.leaves)}
	if p.unread < 0 || depth > maxDepth || n.isLeaf != (n.children == 0) {
		p.fail(errMalformed)
	}
	if parent != nil {
		n.placeUnder(parent)
	}
	if n.isLeaf {
		p.schema.leaves = append(p.schema.leaves, n)
	}
	if n.isLeaf && n.repeated == 0 {
		p.schema.leafByPath[n.path] = n
	}
	for len(n.members) < n.children && p.err == nil {
		n.members = append(n.members, p.readNode(n, depth+1))
	}
	return n
}

func (n *node) placeUnder(parent *node) {
	n.path, n.defined, n.repeated = n.name, parent.defined, parent.repeated
	if parent.path != "" {
		n.path = parent.path + "." + n.name
	}
	n.label = "," + string(wire.Text(n.name).AppendJSON(nil)) + ":"
	if n.repetition != format.Required {
		n.defined++
	}
	if n.repetition == format.Repeated {
		n.repeated++
	}
}

// arrange takes the repeated group out of each list and map, and puts the members of each object in the order of some keys.
func (n *node) arrange(keys []record.Key) error {
	if n.kind == kindList || n.kind == kindMap {
		entry := n.members[0]
		isStandard := len(n.members) == 1 && entry.repetition == format.Repeated &&
			(n.kind == kindList && len(entry.members) == 1 || n.kind == kindMap && len(entry.members) == 2)
		if !isStandard {
			return n.notStandard()
		}
		n.members, n.repeated = entry.members, entry.repeated
	}
	if n.kind == kindUnsupported && !n.isLeaf || n.kind == kindMap && n.members[0].kind != kindText {
		return n.notStandard()
	}
	if n.kind == kindObject {
		slices.SortStableFunc(n.members, func(a, b *node) int { return placeOfKey(keys, a.name) - placeOfKey(keys, b.name) })
	}
	for _, member := range n.members {
		if member.repetition == format.Repeated {
			return member.notStandard()
		}
		key := record.Key{Keys: keys}
		if n.kind == kindObject {
			key = keyNamed(keys, member.name)
		}
		member.escapesHTML = n.escapesHTML || key.IsMarshaled
		if err := member.arrange(key.Keys); err != nil {
			return err
		}
	}
	return nil
}

func (n *node) notStandard() error {
	return fmt.Errorf("column %q is not a standard struct, list or map of strings", n.path)
}

// placeOfKey puts an unknown name after all keys.
func placeOfKey(keys []record.Key, name string) int {
	for i := range keys {
		if keys[i].Name == name {
			return i
		}
	}
	return len(keys)
}

func keyNamed(keys []record.Key, name string) record.Key {
	if i := placeOfKey(keys, name); i < len(keys) {
		return keys[i]
	}
	return record.Key{}
}
