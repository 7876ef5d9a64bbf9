package configreader

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// Choice reads one of some names, in any letter case and with - or _ between
// words. It returns the name as options spells it.
func (r *Reader) Choice(options []string, path ...string) string {
	if !r.Contains(path...) {
		return ""
	}
	i, err := userinput.Choose(r.Text(path...), options)
	if err != nil {
		r.Check(err, path...)
		return ""
	}
	return options[i]
}

// Lookup is [Reader.Choice] among the keys of a map, and returns the chosen value.
func Lookup[T any](r *Reader, options map[string]T, path ...string) T {
	return options[r.Choice(Names(options), path...)]
}

// Names returns the keys of a map of options, sorted.
func Names[T any](options map[string]T) []string { return slices.Sorted(maps.Keys(options)) }

// ChoiceField defines a field for [Reader.Choice]. Its lint rule accepts just what
// that does and, unlike Benthos' own, lists the options.
func ChoiceField(name string, options ...string) *service.ConfigField {
	var normalized []string
	for _, option := range options {
		normalized = append(normalized, userinput.Name(option))
	}
	rule := fmt.Sprintf(`root = if this.type() == "string" && !%s.contains(this.trim().lowercase().replace_all("-", "_")) {
  "%%q is not a valid %s; use %s".format(this)
}`, bloblangList(normalized), name, strings.Join(options, ", "))
	return service.NewStringEnumField(name, options...).LintRule(rule)
}

// KnownKeysRule returns a lint rule that names the keys which an object accepts.
func KnownKeysRule(object string, keys []string) string {
	return fmt.Sprintf(`root = if this.type() == "object" {
  this.keys().filter(key -> !%s.contains(key)).map_each(key -> "%s has no key %%q; use %s".format(key))
}`, bloblangList(keys), object, strings.Join(keys, ", "))
}

func bloblangList(items []string) string {
	var quoted []string
	for _, item := range items {
		quoted = append(quoted, strconv.Quote(item))
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}
