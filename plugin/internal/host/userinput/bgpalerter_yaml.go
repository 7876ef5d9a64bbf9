package userinput

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

// eachSetting calls use with each key of a block and its value, also those that an anchor brings in.
// Each value has the line of its key.
func eachSetting(block *yaml.Node, use func(name string, value *yaml.Node) error) error {
	line := block.Line
	block = withoutAlias(block)
	if block.Kind != yaml.MappingNode && !isEmpty(block) {
		return AtLine(line, errors.New("a block is needed here, with each setting on an indented line as name: value"))
	}
	var settings map[string]yaml.Node
	if err := block.Decode(&settings); err != nil && !isEmpty(block) {
		return AtLine(line, errors.New(strings.Join(strings.Fields(err.Error()), " ")))
	}
	keyLines := map[string]int{}
	for pair := range slices.Chunk(block.Content, 2) {
		keyLines[pair[0].Value] = pair[0].Line
	}
	for _, name := range slices.Sorted(maps.Keys(settings)) {
		value := *withoutAlias(new(settings[name]))
		if keyLine, isOwn := keyLines[name]; isOwn {
			value.Line = keyLine
		}
		if err := use(name, &value); err != nil {
			return err
		}
	}
	return nil
}

// yamlASNs reads an AS number or a list of them.
func yamlASNs(value *yaml.Node) ([]uint32, error) {
	items := []*yaml.Node{value}
	if value.Kind == yaml.SequenceNode {
		items = value.Content
	}
	var all []uint32
	for _, item := range items {
		item = withoutAlias(item)
		if isEmpty(item) {
			continue
		}
		if item.Kind != yaml.ScalarNode {
			return nil, AtLine(item.Line, errors.New("an AS number or a list of them is needed here, such as [64500, 64501]"))
		}
		asns, err := parseASNs(item.Value)
		if err != nil {
			return nil, AtLine(item.Line, err)
		}
		all = append(all, asns...)
	}
	return all, nil
}

func withoutAlias(node *yaml.Node) *yaml.Node {
	if node.Kind == yaml.AliasNode {
		return node.Alias
	}
	return node
}

func isEmpty(node *yaml.Node) bool {
	return node.ShortTag() == "!!null" || node.Kind != yaml.ScalarNode && len(node.Content) == 0
}
