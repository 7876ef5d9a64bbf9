package cli

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/redpanda-data/benthos/v4/public/service"
	"gopkg.in/yaml.v3"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

// inspectConfig looks at the whole config as it was written, which no component can do.
func inspectConfig(conf *service.ParsedConfig, line commandLine, stop *stopper) error {
	value, err := conf.FieldAny()
	if err != nil {
		return err
	}
	root, err := configcheck.Tree(value)
	if err != nil {
		configcheck.DecideOnLines(fmt.Errorf("the config cannot be checked: %w", err))
		return nil // Benthos runs some configs that are not valid YAML, such as one with a repeated key.
	}
	if readsCollectorResource(root) {
		stop.endsOnlyOnRequest = true
	}
	log := conf.Resources().Logger()
	warnOfSettings(root, log)

	var streams []configcheck.File
	if line.command == "streams" {
		streams = configcheck.ReadFiles(line.after)
	}
	for _, stream := range streams {
		if stream.Root != nil {
			warnOfSettings(stream.Root, log.With("file", stream.Path))
		}
	}
	configcheck.DecideOnLines(findObstacleToLines(root, streams))
	configcheck.DecideOnFrames(line.runsOneConfig() && configcheck.OnlyRelays(root))
	return errors.Join(configcheck.CheckWhole(root), configcheck.CheckFiles(streams))
}

// readsCollectorResource reports whether a config's whole input is a resource of the type bmp or bmp_journal.
// Benthos builds a resource only when it is first read, so the collector cannot say so in time.
func readsCollectorResource(root *yaml.Node) bool {
	type resource struct {
		Label   string
		BMP     *struct{}
		Journal *struct{} `yaml:"bmp_journal"`
	}
	var config struct {
		Input     struct{ Resource string }
		Resources []resource `yaml:"input_resources"`
	}
	if root.Decode(&config) != nil {
		return false
	}
	return slices.ContainsFunc(config.Resources, func(r resource) bool {
		return (r.BMP != nil || r.Journal != nil) && r.Label == config.Input.Resource
	})
}

// errConfigUnseen is the obstacle to lines before [inspectConfig] has run, and for a config that it is not shown.
var errConfigUnseen = errors.New("what reads them cannot be checked for a resource, after a reload, or for a stream from the API")

func findObstacleToLines(root *yaml.Node, streams []configcheck.File) error {
	for _, stream := range streams {
		if stream.Root == nil {
			return fmt.Errorf("%s cannot be checked", stream.Path)
		}
		if err := configcheck.FindObstacleToLines(stream.Root); err != nil {
			return fmt.Errorf("in %s, %w", stream.Path, err)
		}
	}
	return configcheck.FindObstacleToLines(root)
}

// warnOfSettings warns of settings that were written and have no effect, or not the one that was meant.
func warnOfSettings(root *yaml.Node, log *service.Logger) {
	for path, node := range configcheck.Nodes(root) {
		if !slices.Contains(path, "bmp") && !slices.Contains(path, "bmp_journal") {
			continue
		}
		name := strings.Join(path, ".")
		switch path[len(path)-1] {
		case "filter", "keep", "not":
			warnOfEmptyLists(node, name, log)
		case "any_of":
			for i, choice := range node.Content {
				warnOfEmptyLists(choice, fmt.Sprintf("%s[%d]", name, i), log)
			}
		case "metadata":
			for _, key := range unsetMetadata(root, node) {
				log.Warnf("The config reads the metadata %s, and %s leaves that out", key, name)
			}
		case "routing_table":
			if hasSettingsWithout(node, "enabled") {
				log.Warnf("%s has settings, and is off. Add enabled: true", name)
			}
			if slices.Contains(path, "bmp_journal") && hasSettingsWithout(node, "snapshot_interval") && hasAlertsWithoutState(root) {
				log.Warnf("After a restart bmp_alerts knows no routes, and bmp_journal does not repeat them. "+
					"Give it a state_file, or add snapshot_interval: 10s to %s", name)
			}
		case "looking_glass":
			settings := maps.Collect(configcheck.Members(node))
			if address := settings["address"]; address != nil && address.Value != "" && slices.Contains(emptyLists(node), "allow") {
				log.Warnf("The list %s.allow is empty, so it lets every address in. Is a variable not set?", name)
			}
		case "journal":
			if lacksDirectory(node) {
				log.Warnf("%s has settings, and is off. Add a directory, or set its variable", name)
			}
		}
	}
}

func warnOfEmptyLists(filterNode *yaml.Node, name string, log *service.Logger) {
	for _, key := range emptyLists(filterNode) {
		log.Warnf("The list %s.%s is empty, so it lets everything through. Is a variable not set?", name, key)
	}
}

// emptyLists returns the keys of a filter that were written and have no values. To a component
// they look like those that were left out.
func emptyLists(filterNode *yaml.Node) (keys []string) {
	for key, list := range configcheck.Members(filterNode) {
		if list.Kind == yaml.SequenceNode && len(list.Content) == 0 {
			keys = append(keys, key)
		}
	}
	// The create command writes every key, with an empty list.
	if len(keys) > len(filter.Keys)/3 {
		return nil
	}
	return keys
}

func hasSettingsWithout(object *yaml.Node, key string) bool {
	settings := maps.Collect(configcheck.Members(object))
	return len(settings) > 0 && settings[key] == nil
}

func lacksDirectory(journal *yaml.Node) bool {
	const allFields = 4 // The create command writes them all, with an empty directory.
	settings := maps.Collect(configcheck.Members(journal))
	if directory := settings["directory"]; directory != nil {
		return strings.TrimSpace(directory.Value) == "" && len(settings) < allFields
	}
	return len(settings) > 0
}

func hasAlertsWithoutState(root *yaml.Node) bool {
	for path, node := range configcheck.Nodes(root) {
		if path[len(path)-1] != "bmp_alerts" {
			continue
		}
		if file := configcheck.MembersOf(node)["state_file"]; file == nil || strings.TrimSpace(file.Value) == "" {
			return true
		}
	}
	return false
}
