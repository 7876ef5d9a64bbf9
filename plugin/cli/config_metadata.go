package cli

import (
	"regexp"
	"slices"

	"gopkg.in/yaml.v3"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

var metadataKey = regexp.MustCompile(`\bbmp_[\pL\pN_]+`)

// unsetMetadata returns the keys of metadata that a config names, and that an input's field metadata leaves out.
func unsetMetadata(root, field *yaml.Node) (unset []string) {
	var entries []string
	if field.Decode(&entries) != nil {
		return nil // The input says what is wrong.
	}
	chosen, _ := userinput.Lists(entries)
	choice, _ := render.ChooseMetadata(chosen)
	for _, node := range configcheck.Nodes(root) {
		for _, key := range metadataKey.FindAllString(node.Value, -1) {
			if render.IsMetadataKey(key) && !choice.Has(key) && !slices.Contains(unset, key) {
				unset = append(unset, key)
			}
		}
	}
	return unset
}
