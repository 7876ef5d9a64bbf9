package configcheck

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gopkg.in/yaml.v3"
)

func TestFramesAreJoinedOnlyIfNothingButRelaysSeesThem(t *testing.T) {
	const (
		input  = "input: {bmp: {}}\n"
		relay  = "{bmp: {}}"
		output = "output: " + relay + "\n"
		steps  = "processors: [{noop: {}}]"
	)
	broker := func(fields string) string { return input + "output: {broker: {" + fields + "}}" }
	for config, want := range map[string]bool{
		input + output: true,
		input + output + "buffer: {none: {}}\npipeline: {processors: []}": true,
		broker("outputs: [" + relay + ", " + relay + "]"):                 true,
		broker("outputs: [" + relay + ", {file: {}}]"):                    false,
		broker("outputs: [{bmp: {}, " + steps + "}]"):                     false,
		broker("outputs: [" + relay + "], batching: {" + steps + "}"):     false,
		input + output + "pipeline: {" + steps + "}":                      false,
		input + output + "buffer: {memory: {}}":                           false,
		input + "output: {bmp: {}, " + steps + "}":                        false,
		input + "output: {switch: {cases: [{output: " + relay + "}]}}":    false,
		input + "output: {resource: relay}":                               false,
		input:                                                             false,
		output + "input: {bmp: {}, " + steps + "}":                        false,
		output + "input: {broker: {inputs: [{bmp: {}}]}}":                 false,
	} {
		var document yaml.Node
		require.NoError(t, yaml.Unmarshal([]byte(config), &document))
		assert.Equal(t, want, OnlyRelays(document.Content[0]), config)
	}
}
