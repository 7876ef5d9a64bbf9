package telemetry

import "sync"

// helpTexts carries the help texts of our metrics to the Prometheus exporter, since Benthos' metrics
// have no place for one.
var helpTexts sync.Map

// Describe notes the help text of a metric, and returns its name.
func Describe(name, help string) string {
	helpTexts.Store(name, help)
	return name
}

// HelpOf returns the help text of a metric, if it is one of ours.
func HelpOf(name string) (help string, ok bool) {
	text, ok := helpTexts.Load(name)
	if !ok {
		return "", false
	}
	return text.(string), true
}
