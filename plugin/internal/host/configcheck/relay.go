package configcheck

import (
	"fmt"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// refuseUnfitFrames refuses a config in which the output bmp is sure to get records, or may get
// frames out of order. It judges only an input that is one of ours, or has our scanner.
func refuseUnfitFrames(config *yaml.Node) error {
	sections := MembersOf(config)
	if err := refuseSharedFrames(sections["output"]); err != nil {
		return err
	}
	output := findRelay(sections["output"])
	source, fields := findSource(sections["input"])
	if output == "" || source == "" {
		return nil
	}
	if !mayHaveRawFormat(config) {
		return fmt.Errorf("%s takes raw frames, and gets records: add format: raw to %s", output, source)
	}
	isOrdered := !strings.Contains(source, "scanner")
	if ordered := MembersOf(fields)["ordered"]; ordered != nil && ordered.Decode(&isOrdered) != nil {
		return nil // Benthos reports it.
	}
	if !isOrdered && hasParallelProcessors(sections["pipeline"]) {
		return fmt.Errorf("%s needs frames in order, which the pipeline's threads undo: add ordered: true to %s", output, source)
	}
	return nil
}

// refuseSharedFrames refuses a broker that would give an output bmp only some of a session's frames.
func refuseSharedFrames(output *yaml.Node) error {
	for path, node := range Nodes(output) {
		pattern := MembersOf(node)["pattern"]
		if path[len(path)-1] != "broker" || pattern == nil || findRelay(node) == "" {
			continue
		}
		if pattern.Value == "round_robin" || pattern.Value == "greedy" {
			return fmt.Errorf("output.%s: with pattern %s each target would get only part of a table; use fan_out",
				strings.Join(path, "."), pattern.Value)
		}
	}
	return nil
}

// findRelay returns the path of an output bmp, or nothing. A processor of that name has no address.
func findRelay(output *yaml.Node) string {
	for path, node := range Nodes(output) {
		if path[len(path)-1] == "bmp" && MembersOf(node)["address"] != nil {
			return "output." + strings.Join(path, ".")
		}
	}
	return ""
}

// findSource returns the path and the fields of our input or scanner, if that is the whole input.
func findSource(input *yaml.Node) (path string, fields *yaml.Node) {
	for name, fields := range MembersOf(input) {
		if name == "bmp" || name == "bmp_journal" {
			return "input." + name, fields
		}
		if scanner := MembersOf(MembersOf(fields)["scanner"])["bmp"]; scanner != nil {
			return "input." + name + ".scanner.bmp", scanner
		}
	}
	return "", nil
}

func mayHaveRawFormat(config *yaml.Node) bool {
	for path, node := range Nodes(config) {
		if path[len(path)-1] == "format" && (userinput.Name(node.Value) == "raw" || node.Value == unsetVariable) {
			return true
		}
	}
	return false
}

func hasParallelProcessors(pipeline *yaml.Node) bool {
	fields := MembersOf(pipeline)
	hasOneThread := fields["threads"] != nil && fields["threads"].Value == "1"
	return hasProcessors(pipeline) && !hasOneThread
}
