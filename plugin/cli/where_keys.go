package cli

import (
	"regexp"
	"slices"
	"strings"

	"github.com/Jeffail/gabs/v2"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

// Bloblang reads a key that is not there as null, so a typing error would just match nothing.
// It has no way to list the keys that a query reads, so these patterns find them. They see
// the query with the inside of each string blanked out.
var (
	textOrComment = regexp.MustCompile(`"(\\.|[^"\\])*"|#.*`)
	// A path has the character before it, its names, and the bracket of a call if it ends in one.
	dottedPath      = regexp.MustCompile(`(^|[^\w.$])(@?[A-Za-z_]\w*(?:\.\w+)*)(\s*[(:])?`)
	lambdaParameter = regexp.MustCompile(`(\w+)\s*->`)
	keywords        = []string{"root", "if", "else", "match", "let", "meta", "true", "false", "null", "_"}
)

// A constant counts as compared with a key only if each is a whole operand, and no part of a sum or a chain of methods.
const (
	constantPattern = `("[^"]*"|-?\d+(?:\.\d+)?|true|false)`
	operatorPattern = `\s*([=!<>]=|[<>])\s*`
	operandStart    = `(?:^|[(&|{,\n]|[-=]>|\s=|\bif)\s*`
	operandEnd      = `\s*(?:$|[)&|{},\n])`
)

// These match what stands behind a key, or in front of it.
var (
	defaultBehind  = regexp.MustCompile(`^\.(?:or|catch)\([^()]*\)`)
	methodBehind   = regexp.MustCompile(`^\.(\w+)\(`)
	lambdaBehind   = regexp.MustCompile(`^\.(?:any|all|filter|map_each)\(\s*(\w+)\s*->`)
	testBehind     = regexp.MustCompile(`^` + operatorPattern + constantPattern + operandEnd)
	searchBehind   = regexp.MustCompile(`^\.((?:(?:string|join)\([^()]*\)\.)?(?:contains|has_prefix))\(\s*` + constantPattern + `\s*\)`)
	testInFront    = regexp.MustCompile(operandStart + constantPattern + operatorPattern + `$`)
	listInFront    = regexp.MustCompile(`\[([^\[\]()]*)\]\.contains\(\s*$`)
	startInFront   = regexp.MustCompile(operandStart + `$`)
	endBehind      = regexp.MustCompile(`^` + operandEnd)
	constantInList = regexp.MustCompile(constantPattern)
)

// reading is one place at which a query reads a key.
type reading struct {
	// text is the key as it was written, and path is its names without this or any index.
	text, path string
	key        record.Key
	// isItem is true for the parameter of a lambda, which stands for each item of a list.
	isItem     bool
	hasDefault bool
	method     string
	// The operator, which may be a method that searches, tests the key against each of the constants. Those are as they were written.
	operator  string
	constants []string
	// flags has those of the command's flags that test the key.
	flags []string
}

// findReadings returns where a query reads keys. It gives a hint for each key that no object can have.
func findReadings(source string, keys []record.Key, flags []cli.Flag) (reads []reading) {
	blanked := textOrComment.ReplaceAllStringFunc(source, blankOut)
	others := slices.Clone(keywords)
	for _, match := range lambdaParameter.FindAllStringSubmatch(blanked, -1) {
		others = append(others, match[1])
	}
	items := map[string]reading{}
	for _, at := range dottedPath.FindAllStringSubmatchIndex(blanked, -1) {
		start, names := at[4], strings.Split(blanked[at[4]:at[5]], ".")
		if isCall := at[6] >= 0; isCall {
			names = names[:len(names)-1]
		}
		r := reading{text: strings.Join(names, ".")}
		var isKnown bool
		switch {
		case len(names) == 0:
		case items[names[0]].isItem:
			r.isItem = true
			isKnown = r.resolve(slices.Concat(strings.Split(items[names[0]].path+".0", "."), names[1:]), keys)
		case slices.Contains(others, names[0]):
		case strings.HasPrefix(names[0], "@"):
			isKnown = r.resolveMetadata(names[0][1:])
		default:
			isKnown = r.resolve(names, keys)
		}
		if !isKnown {
			continue
		}
		end := start + len(r.text)
		end += len(defaultBehind.FindString(blanked[end:]))
		r.hasDefault = end > start+len(r.text)
		if lambda := lambdaBehind.FindStringSubmatch(blanked[end:]); lambda != nil && r.key.List {
			items[lambda[1]] = reading{path: r.path, isItem: true}
		}
		r.findTest(source, blanked, start, end)
		r.flags = flagsFor(r, strings.Contains(blanked, "!"), flags)
		reads = append(reads, r)
	}
	return reads
}

// blankOut hides a comment or the inside of a string, and keeps its length.
func blankOut(text string) string {
	if text[0] == '#' {
		return strings.Repeat(" ", len(text))
	}
	return `"` + strings.Repeat(" ", len(text)-len(`""`)) + `"`
}

// resolve finds the key at a path, and reports whether its kind is known.
func (r *reading) resolve(names []string, keys []record.Key) bool {
	isIndex := func(name string) bool { return name[0] <= '9' }
	endsInIndex := isIndex(names[len(names)-1])
	names = slices.DeleteFunc(names, func(name string) bool { return name == "this" || isIndex(name) })
	r.path = strings.Join(names, ".")
	r.key = record.Key{Keys: keys}
	for _, name := range names {
		switch inner := record.FindKey(r.key.Keys, name); {
		case inner != nil:
			r.key = *inner
		case r.key.Kind == record.TextMap:
			r.key = record.Key{Kind: record.Text}
		case r.key.Kind == record.Object && r.key.Keys == nil: // Details that are kept as raw JSON have no list of keys.
			return false
		default:
			_, err := record.NewFieldsOf(keys, []string{r.path})
			hint("--where: %v", err)
			return false
		}
	}
	r.key.List = r.key.List && !endsInIndex
	return len(names) > 0
}

// metadataPaths has the keys of a record for the metadata that is named otherwise.
var metadataPaths = map[string]string{
	"peer": "peer.address", "peer_asn": "peer.asn", "router": "router.address", "router_name": "router.name",
}

// resolveMetadata is resolve for a key of metadata, whose value is always text.
func (r *reading) resolveMetadata(name string) bool {
	if !render.IsMetadataKey(name) {
		hint("--where: no metadata key %q; use %s", name, render.MetadataKeys())
		return false
	}
	r.key.Kind = record.String
	r.path = strings.TrimPrefix(strings.Replace(name, render.TagKeyPrefix, "tags.", 1), "bmp_")
	if path, ok := metadataPaths[r.path]; ok {
		r.path = path
	}
	if strings.HasSuffix(r.path, ".address") {
		r.key.Kind = record.Address
	}
	return true
}

// findTest looks at what surrounds the key, which stands between two offsets.
func (r *reading) findTest(source, blanked string, start, end int) {
	front, behind := blanked[:start], blanked[end:]
	if method := methodBehind.FindStringSubmatch(behind); method != nil {
		r.method = method[1]
	}
	at := searchBehind.FindStringSubmatchIndex(behind)
	if at == nil && startInFront.MatchString(front) {
		at = testBehind.FindStringSubmatchIndex(behind)
	}
	if at != nil {
		r.operator, r.constants = behind[at[2]:at[3]], []string{source[end+at[4] : end+at[5]]}
		return
	}
	if !endBehind.MatchString(behind) {
		return
	}
	if at := testInFront.FindStringSubmatchIndex(front); at != nil {
		r.operator, r.constants = front[at[4]:at[5]], []string{source[at[2]:at[3]]}
	} else if at := listInFront.FindStringSubmatchIndex(front); at != nil {
		r.operator, r.constants = "==", constantInList.FindAllString(source[at[2]:at[3]], -1)
	}
}

// needsKey reports whether the query compares the key with a value that only an object with the key can have.
func (r reading) needsKey() bool {
	return r.operator != "" && !r.hasDefault && !r.isItem && r.key.Kind != record.Bool
}

func (r reading) isSameKey(other reading) bool { return r.text == other.text }

// isIn reports whether an object has the key.
func (r reading) isIn(object any, message *service.Message) bool {
	if name, isMetadata := strings.CutPrefix(r.text, "@"); isMetadata {
		_, has := message.MetaGet(name)
		return has
	}
	return r.isItem || gabs.Wrap(object).ExistsP(strings.TrimPrefix(r.text, "this."))
}
