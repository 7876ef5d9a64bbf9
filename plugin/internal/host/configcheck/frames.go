package configcheck

import (
	"sync/atomic"

	"gopkg.in/yaml.v3"
)

// framesVerdict belongs to the process, as [linesVerdict] does.
var framesVerdict atomic.Bool

// DecideOnFrames sets the answer of [MayJoinFrames] for the components that are built from now on.
func DecideOnFrames(mayJoin bool) { framesVerdict.Store(mayJoin) }

// MayJoinFrames reports whether the input bmp may put many raw frames in one message. In doubt it may not.
func MayJoinFrames() bool { return framesVerdict.Load() }

// OnlyRelays reports whether the messages of a config go straight from the input bmp to outputs bmp, so
// that nothing else can see how many frames each has.
func OnlyRelays(config *yaml.Node) bool {
	sections := MembersOf(config)
	input := MembersOf(sections["input"])
	buffer := MembersOf(sections["buffer"])
	hasBuffer := len(buffer) > 0 && buffer["none"] == nil
	return input["bmp"] != nil && !hasProcessors(sections["input"]) && !hasBuffer && !hasProcessors(sections["pipeline"]) &&
		isOnlyRelays(sections["output"])
}

// isOnlyRelays reports whether an output is a relay, or a broker of nothing else.
func isOnlyRelays(output *yaml.Node) bool {
	if hasProcessors(output) {
		return false
	}
	if MembersOf(output)["bmp"] != nil {
		return true
	}
	broker := MembersOf(MembersOf(output)["broker"])
	outputs := MembersOf(broker["outputs"])
	for _, inner := range outputs {
		if !isOnlyRelays(inner) {
			return false
		}
	}
	return len(outputs) > 0 && broker["batching"] == nil
}

func hasProcessors(component *yaml.Node) bool {
	return len(MembersOf(MembersOf(component)[fieldProcessors])) > 0
}
