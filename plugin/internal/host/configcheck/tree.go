package configcheck

import (
	"iter"
	"maps"
	"slices"
	"strconv"

	"gopkg.in/yaml.v3" // A parsed config holds nodes of this module, which Benthos uses.
)

// Tree returns a parsed config as one tree, in which each alias is replaced by what it refers to.
func Tree(config any) (*yaml.Node, error) {
	plain, err := withoutNodes(config)
	if err != nil {
		return nil, err
	}
	var root yaml.Node
	if err := root.Encode(plain); err != nil {
		return nil, err
	}
	return &root, nil
}

// withoutNodes returns a copy of a value in which each node is decoded.
func withoutNodes(value any) (plain any, err error) {
	switch value := value.(type) {
	case *yaml.Node:
		err = value.Decode(&plain)
		return plain, err
	case map[string]any:
		object := make(map[string]any, len(value))
		for key, member := range value {
			if object[key], err = withoutNodes(member); err != nil {
				return nil, err
			}
		}
		return object, nil
	case []any:
		list := make([]any, len(value))
		for i, element := range value {
			if list[i], err = withoutNodes(element); err != nil {
				return nil, err
			}
		}
		return list, nil
	}
	return value, nil
}

// Nodes yields all the nodes below root, each after the keys and indexes that lead to it. Root may be nil.
func Nodes(root *yaml.Node) iter.Seq2[[]string, *yaml.Node] {
	return func(yield func([]string, *yaml.Node) bool) {
		if root != nil {
			walk(root, nil, yield)
		}
	}
}

func walk(node *yaml.Node, path []string, yield func([]string, *yaml.Node) bool) bool {
	for key, child := range Members(node) {
		childPath := slices.Concat(path, []string{key})
		if !yield(childPath, child) || !walk(child, childPath, yield) {
			return false
		}
	}
	return true
}

// Members yields the values of a mapping with their keys, or the items of a list with their indexes.
func Members(node *yaml.Node) iter.Seq2[string, *yaml.Node] {
	return func(yield func(string, *yaml.Node) bool) {
		for i := 0; i < len(node.Content); i++ {
			key := strconv.Itoa(i)
			if node.Kind == yaml.MappingNode { // Keys and values take turns.
				key = node.Content[i].Value
				i++
			}
			if !yield(key, node.Content[i]) {
				return
			}
		}
	}
}

// MembersOf is [Members] for a node as it was written, which may be nil. It follows aliases and the merge key.
// Of two equal keys the last counts, as in Benthos.
func MembersOf(node *yaml.Node) map[string]*yaml.Node {
	own := map[string]*yaml.Node{}
	if node == nil {
		return own
	}
	for key, member := range Members(Unaliased(node)) {
		own[key] = Unaliased(member)
	}
	members := MembersOf(own[mergeKey])
	delete(own, mergeKey)
	maps.Copy(members, own)
	return members
}

const mergeKey = "<<"

// Unaliased returns what an alias refers to, and any other node as it is.
func Unaliased(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}
