package cli

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gopkg.in/yaml.v3"
)

func TestMetadataThatIsReadAndNotSet(t *testing.T) {
	parse := func(text string) *yaml.Node {
		var document yaml.Node
		require.NoError(t, yaml.Unmarshal([]byte(text), &document))
		return document.Content[0]
	}
	config := parse(`output: {file: {path: '${! @bmp_router }/${! meta("bmp_route_id") }/${! @bmp_router }', label: bmp_files}}`)
	for field, want := range map[string][]string{
		"[]":                           {"bmp_router", "bmp_route_id"},
		"[BMP-Router]":                 {"bmp_route_id"},
		"['bmp_router, bmp_route_id']": nil,
		"[all]":                        nil,
	} {
		assert.Equal(t, want, unsetMetadata(config, parse(field)), field)
	}
}
