package cli

import (
	"regexp"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// Bloblang reads a key that is not there as null, so a typing error would just match nothing.
// It has no way to list the keys that a query reads, so these patterns find them.
var (
	quotedText = regexp.MustCompile(`"(\\.|[^"\\])*"`)
	// A path has the character before it, its names, and the bracket of a call if it ends in one.
	dottedPath      = regexp.MustCompile(`(^|[^\w.$])(@?[A-Za-z_]\w*(?:\.\w+)*)(\s*[(:])?`)
	lambdaParameter = regexp.MustCompile(`(\w+)\s*->`)
	keywords        = []string{"root", "if", "else", "match", "let", "meta", "true", "false", "null", "_"}
)

// explainUnknownKeys gives a hint for each key or metadata key of a query that no object can have.
func explainUnknownKeys(source string, keys []record.Key) {
	source = quotedText.ReplaceAllString(source, `""`)
	others := slices.Clone(keywords)
	for _, match := range lambdaParameter.FindAllStringSubmatch(source, -1) {
		others = append(others, match[1])
	}
	for _, match := range dottedPath.FindAllStringSubmatch(source, -1) {
		names := strings.Split(match[2], ".")
		if isCall := match[3] != ""; isCall {
			names = names[:len(names)-1]
		}
		switch {
		case len(names) == 0 || slices.Contains(others, names[0]):
		case strings.HasPrefix(names[0], "@"):
			explainUnknownMetadata(names[0][1:])
		default:
			explainUnknownPath(names, keys)
		}
	}
}

func explainUnknownPath(names []string, keys []record.Key) {
	names = slices.DeleteFunc(names, func(name string) bool { return name == "this" || name[0] <= '9' })
	if len(names) == 0 {
		return
	}
	// Details that are kept as raw JSON have no list of keys.
	isRawJSON := func(k record.Key) bool { return k.Name == names[0] && k.Kind == record.Object && k.Keys == nil }
	if slices.ContainsFunc(keys, isRawJSON) {
		return
	}
	if _, err := record.NewFieldsOf(keys, []string{strings.Join(names, ".")}); err != nil {
		hint("--where: %v", err)
	}
}

func explainUnknownMetadata(name string) {
	known := []string{render.KeyRouteID}
	new(render.Metadata).Each(func(key, _ string) { known = append(known, key) })
	if !slices.Contains(known, name) {
		hint("--where: no metadata key %q; use %s", name, strings.Join(known, ", "))
	}
}
