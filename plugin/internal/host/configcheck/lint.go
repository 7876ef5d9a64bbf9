package configcheck

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/redpanda-data/benthos/v4/public/bloblang"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

// Benthos gives these fields the same names in every component.
const (
	fieldMaxInFlight = "max_in_flight"
	fieldBatching    = "batching"
	fieldCheck       = "check"
	fieldProcessors  = "processors"
)

// A Component says how to check the configs of one component.
type Component struct {
	// Kind is input, output, processor or scanner, and Name is the component's key in a config.
	Kind, Name string
	// Spec returns a new spec at each call.
	Spec func() *service.ConfigSpec
	// Check reads a config as the constructor does. It must not use the network or leave anything running.
	Check func(*service.ParsedConfig) error
	// Assume has values for the text fields that the environment fills at run
	// time if they are empty. Lint often runs in another environment.
	Assume map[string]string
}

// lintedComponents has each [Component], by kind and name. Only init functions write to it.
var lintedComponents = map[string]Component{}

// Spec returns the component's spec with the check as its lint rule. Call it once, from init.
func Spec(c Component) *service.ConfigSpec {
	key := c.Kind + " " + c.Name
	lintedComponents[key] = c
	return c.Spec().LintRule(fmt.Sprintf("root = this.bmp_lint(%q)", key))
}

// A lint rule can only be Bloblang, so this method leads from there to Go. Being
// deprecated keeps it out of the list that users see.
func init() {
	about := bloblang.NewPluginSpec().
		Description("This serves the linter, and is not for use in mappings.").
		Param(bloblang.NewStringParam("component")).
		Deprecated()
	bloblang.MustRegisterMethodV2("bmp_lint", about, func(params *bloblang.ParsedParams) (bloblang.Method, error) {
		name, err := params.GetString("component")
		if err != nil {
			return nil, err
		}
		component, ok := lintedComponents[name]
		if !ok {
			return nil, fmt.Errorf("no component is named %q", name)
		}
		return component.lint, nil
	})
}

// lint returns a line for each problem in a config.
func (c Component) lint(config any) (any, error) {
	problems := []any{}
	command := runningLint()
	for _, problem := range configreader.Split(c.check(config)) {
		isExcused := command != nil && command.excuses(c, problem)
		if !isExcused && !slices.Contains(problems, any(problem.Error())) {
			problems = append(problems, problem.Error())
		}
	}
	return problems, nil
}

func (c Component) check(config any) error {
	fields, ok := withoutInterpolations(config).(map[string]any)
	if !ok {
		return nil // Benthos reports this.
	}
	for name, value := range c.Assume {
		if fields[name] == "" {
			fields[name] = value
		}
	}
	hadProcessors := detachBatching(fields)
	parsed, ok := c.parse(fields)
	if !ok {
		return nil // A field is missing or has the wrong shape, which Benthos reports.
	}
	r := configreader.New(parsed)
	if r.Contains(fieldMaxInFlight) {
		configreader.Positive(r, r.Int, fieldMaxInFlight)
	}
	err := c.Check(parsed)
	if r.Contains(fieldBatching) {
		policy := configreader.Read(r, r.FieldBatchPolicy, fieldBatching)
		r.Check(checkPolicy(policy, hadProcessors, parsed.Resources()), fieldBatching)
	}
	return errors.Join(err, r.Err())
}

func (c Component) parse(fields map[string]any) (*service.ParsedConfig, bool) {
	text, err := json.Marshal(fields)
	if err != nil {
		return nil, false
	}
	parsed, err := c.Spec().ParseYAML(string(text), nil)
	return parsed, err == nil
}

// withoutInterpolations returns a copy of a config with a stand-in for each
// interpolation. Benthos lints those itself, and only it knows which functions
// and imports the pipeline has.
func withoutInterpolations(value any) any {
	switch value := value.(type) {
	case map[string]any:
		object := make(map[string]any, len(value))
		for key, member := range value {
			object[key] = withoutInterpolations(member)
		}
		return object
	case []any:
		list := make([]any, len(value))
		for i, element := range value {
			list[i] = withoutInterpolations(element)
		}
		return list
	case string:
		if configreader.IsInterpolated(value) {
			return "${! content() }"
		}
	}
	return value
}

// detachBatching takes out of a batching policy whatever may refer to the rest
// of the pipeline. Benthos lints those parts itself.
func detachBatching(fields map[string]any) (hadProcessors bool) {
	batching, _ := fields[fieldBatching].(map[string]any)
	check, _ := batching[fieldCheck].(string)
	if check != "" {
		batching[fieldCheck] = "true"
	}
	processors, _ := batching[fieldProcessors].([]any)
	delete(batching, fieldProcessors)
	return len(processors) > 0
}

func checkPolicy(policy service.BatchPolicy, hadProcessors bool, res *service.Resources) error {
	if policy.IsNoop() && !hadProcessors {
		return nil
	}
	batcher, err := policy.NewBatcher(res)
	if err != nil {
		return err
	}
	return batcher.Close(context.Background())
}
