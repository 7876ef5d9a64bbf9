package configcheck

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/redpanda-data/benthos/v4/public/service"
	"gopkg.in/yaml.v3"
)

// harmlessToLines lists, by kind, the components that pass lines on or handle them rightly, provided that
// their Bloblang and the components within them do. Any other, such as a template, may do anything.
var harmlessToLines = map[string][]string{
	"input": {
		"batched", "bmp", "bmp_journal", "broker", "file", "http_client", "http_server", "inproc", "kafka_franz", "read_until",
		"sequence", "socket", "socket_server", "stdin", "subprocess", "websocket",
	},
	"buffer": {"memory", "none"},
	"processor": {
		"archive", "bloblang", "bmp", "catch", "compress", "decompress", "for_each", "group_by", "group_by_value", "insert_part", "log",
		"mapping", "mutation", "noop", "parquet_encode", "processors", "rate_limit", "retry", "sleep", "split", "switch", "try",
		"unarchive",
	},
	"output": {
		"aws_s3", "bmp_alerts", "broker", "drop", "drop_on", "fallback", "file", "http_client", "kafka_franz", "reject",
		"reject_errored", "retry", "socket", "stdout", "subprocess", "switch", "websocket",
	},
}

var (
	// messageSection matches the top-level keys of a config under which messages are handled.
	messageSection = regexp.MustCompile(`^(input|buffer|pipeline|output|(input|processor|output)_resources)$`)
	// bloblangField matches the names of the harmless components' fields that hold Bloblang.
	bloblangField = regexp.MustCompile(`^(check|bloblang|mutation|mapping|fields_mapping|plugin)$`)
	// oneDocumentFormats are those in which archive and unarchive take a message for one JSON document.
	oneDocumentFormats = []string{"json_array", "json_map"}
)

// FindObstacleToLines returns an error that names a part of a config which may read a message as one
// record. It returns nil only if there is certainly none.
func FindObstacleToLines(config *yaml.Node) error {
	for path, node := range Nodes(config) {
		if messageSection.MatchString(path[0]) && fieldReadsRecord(path[len(path)-1], node.Value) {
			return obstacleAt(strings.Join(path, "."))
		}
	}
	return findUnknownComponent(config)
}

func obstacleAt(place string) error { return fmt.Errorf("%s may read a message as one record", place) }

func fieldReadsRecord(name, value string) bool {
	switch {
	case recordMetadata.MatchString(value):
		return true
	case name == "format":
		return slices.Contains(oneDocumentFormats, value)
	case bloblangField.MatchString(name):
		return readsRecord(value)
	}
	return slices.ContainsFunc(interpolations(value), readsRecord)
}

func findUnknownComponent(config *yaml.Node) error {
	text, err := yaml.Marshal(config)
	if err != nil {
		return err
	}
	labels := resourceLabels(config)
	walker := service.GlobalEnvironment().FullConfigSchema("", "").NewStreamConfigWalker()
	var obstacle error
	err = walker.WalkComponentsYAML(text, func(c *service.WalkedComponent) error {
		names, handlesMessages := harmlessToLines[c.ComponentType]
		isHarmless := !handlesMessages || slices.Contains(names, c.Name) || labels[referredLabel(c)]
		if !isHarmless && obstacle == nil {
			obstacle = obstacleAt(c.Path + "." + c.Name)
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("the config cannot be checked: %w", err)
	}
	return obstacle
}

// A resourceLabel names a resource of one kind.
type resourceLabel struct{ kind, name string }

// resourceLabels returns the resources that a config defines, and that are therefore checked with it.
func resourceLabels(config *yaml.Node) map[resourceLabel]bool {
	labels := map[resourceLabel]bool{}
	for section, resources := range Members(config) {
		kind, isResources := strings.CutSuffix(section, "_resources")
		for _, resource := range resources.Content {
			name := maps.Collect(Members(resource))["label"]
			if isResources && name != nil && name.Value != "" {
				labels[resourceLabel{kind, name.Value}] = true
			}
		}
	}
	return labels
}

// referredLabel returns the label of the resource that a component stands for. It has no name if there is none.
func referredLabel(c *service.WalkedComponent) resourceLabel {
	var reference struct{ Resource string }
	_ = yaml.Unmarshal([]byte(c.ConfigYAML()), &reference)
	return resourceLabel{c.ComponentType, reference.Resource}
}
