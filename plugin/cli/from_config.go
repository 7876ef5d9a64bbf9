package cli

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"gopkg.in/yaml.v3"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
)

// Benthos has no way to flush a batch early, or to leave out an input. But it shows us the nodes of the config
// before it builds any component from them, so --from edits those. Its end-to-end tests fail if a new Benthos does otherwise.

// fromPeriod is the longest period of a batching policy under --from. The end of the files waits for it once or twice.
const fromPeriod = 250 * time.Millisecond

var errNoInputForFiles = errors.New("--from: the pipeline has no input bmp or bmp_journal to take the files")

// adaptConfig makes a pipeline read nothing but the files, and end soon after them.
func (f *fromFlag) adaptConfig(conf *service.ParsedConfig) error {
	if f.names == nil {
		return nil
	}
	isWindow := func(node *yaml.Node) bool { return configcheck.MembersOf(node)["system_window"] != nil }
	if slices.ContainsFunc(nodesOfField(conf, "buffer"), isWindow) {
		return errors.New("--from: the buffer system_window runs on this machine's clock; add --set 'buffer={none: {}}'")
	}
	resources := inputResources{}
	for _, node := range nodesOfField(conf, "input_resources") {
		resources.add(node)
	}
	for _, file := range configcheck.ReadFiles(f.resources) {
		resources.addFile(file)
	}
	if !slices.ContainsFunc(nodesOfField(conf, "input"), resources.keepOurInputs) {
		return errNoInputForFiles
	}
	for _, node := range nodesOfField(conf, "input", "input_resources", "output", "output_resources") {
		if shortenPeriods(node) {
			hint("--from sends each batch after at most %v.", fromPeriod)
		}
	}
	f.LeaveOut("the routers, the HTTP server, metrics and any log file. The outputs are the real ones")
	return nil
}

// nodesOfField returns the components in some fields of the config.
func nodesOfField(conf *service.ParsedConfig, fields ...string) (nodes []*yaml.Node) {
	for _, field := range fields {
		value, _ := conf.FieldAny(field) // A field that is not there has no components.
		list, isList := value.([]any)
		if !isList {
			list = []any{value}
		}
		for _, item := range list {
			if node, ok := item.(*yaml.Node); ok {
				nodes = append(nodes, node)
			}
		}
	}
	return nodes
}

// inputResources has the input resources by label.
type inputResources map[string]*yaml.Node

func (r inputResources) add(node *yaml.Node) {
	if label := configcheck.MembersOf(node)["label"]; label != nil {
		r[label.Value] = node
	}
}

// addFile takes a file of --resources. We have only a copy of its nodes, so only an input that needs no edit counts.
func (r inputResources) addFile(file configcheck.File) {
	if shortenPeriods(file.Root) {
		hint("--from cannot shorten the batching in %s, so the last batch waits for its period, or for ever if it has none.", file.Path)
	}
	for _, node := range configcheck.MembersOf(configcheck.MembersOf(file.Root)["input_resources"]) {
		if members := configcheck.MembersOf(node); members["bmp"] != nil || members["bmp_journal"] != nil {
			r.add(node)
		}
	}
}

// keepOurInputs reports whether an input is, or contains, a bmp or a bmp_journal. It removes the inputs beside those.
func (r inputResources) keepOurInputs(node *yaml.Node) bool {
	for kind, fields := range configcheck.MembersOf(node) {
		switch kind {
		case "bmp", "bmp_journal":
			return true
		case "resource":
			others := maps.Clone(r)
			delete(others, fields.Value) // A resource may name itself.
			return others.keepOurInputs(r[fields.Value])
		case "batched":
			return r.keepOurInputs(configcheck.MembersOf(fields)["child"])
		case "read_until":
			if restart := configcheck.MembersOf(fields)["restart_input"]; restart != nil {
				restart.Value = "false" // It would play the files for ever.
			}
			return r.keepOurInputs(configcheck.MembersOf(fields)["input"])
		case "broker", "sequence":
			return r.keepOursInList(configcheck.MembersOf(fields)["inputs"])
		}
	}
	return false
}

func (r inputResources) keepOursInList(list *yaml.Node) bool {
	if list == nil {
		return false
	}
	list.Content = slices.DeleteFunc(list.Content, func(node *yaml.Node) bool {
		isOurs := r.keepOurInputs(node)
		if !isOurs {
			hint("--from leaves out the input at line %d, which is no bmp or bmp_journal.", node.Line)
		}
		return !isOurs
	})
	return len(list.Content) > 0
}

// shortenPeriods gives each batching policy below a node a short period. It reports whether it changed any.
func shortenPeriods(root *yaml.Node) (changed bool) {
	for path, node := range configcheck.Nodes(root) {
		switch path[len(path)-1] {
		case "batching":
			changed = shortenPeriod(configcheck.Unaliased(node)) || changed
		case "batched":
			changed = shortenPeriod(configcheck.MembersOf(node)["policy"]) || changed
		}
	}
	return changed
}

func shortenPeriod(node *yaml.Node) (changed bool) {
	var policy struct {
		Count         int
		ByteSize      int `yaml:"byte_size"`
		Check, Period string
	}
	if node == nil || node.Decode(&policy) != nil {
		return false // Benthos reports what is wrong.
	}
	period, _ := time.ParseDuration(policy.Period)
	waitsForMore := policy.Count > 1 || policy.ByteSize > 0 || policy.Check != ""
	if period <= fromPeriod && (period > 0 || !waitsForMore) {
		return false
	}
	text := func(value string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: value} }
	for i := 0; i < len(node.Content); i += 2 {
		if node.Content[i].Value == "period" {
			node.Content = slices.Delete(node.Content, i, i+2)
		}
	}
	node.Content = append(node.Content, text("period"), text(fromPeriod.String()))
	return true
}
