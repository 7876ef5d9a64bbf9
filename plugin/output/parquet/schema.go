package parquet

import (
	"errors"
	"fmt"
	"slices"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

const (
	fieldSchema   = "schema"
	fieldName     = "name"
	fieldType     = "type"
	fieldRepeated = "repeated"
	fieldOptional = "optional"
	fieldFields   = "fields"
)

const (
	rootName = "schema"
	// maxDepth keeps definition levels, of which a list takes three, within a byte.
	maxDepth = 64
)

// newRecordColumns returns a column for each of keys, and the column extra for
// everything else, so that nothing is lost.
func newRecordColumns(keys []record.Key) *columnSet {
	root := newGroup(rootName, recordNodes(keys)...)
	extra := newLeaf(archive.ExtraColumn, typeJSON)
	// The column is left out of childByName, so that a key "extra" in a message is
	// treated like any other unknown key.
	root.children = append(root.children, extra)
	s := &columnSet{root: root, extra: extra}
	if prefix := root.childByName["prefix"]; prefix != nil {
		s.prefixRange = newPrefixRange(prefix)
		root.children = append(root.children, s.prefixRange.start, s.prefixRange.end, s.prefixRange.length)
	}
	return s
}

// coreColumns are in every file of BMP records, so that the usual queries work on any set of files.
var coreColumns = []string{
	"type", "session", "seq", "part", "received_at", "collector", "router", "bmp_version", "timestamp", "peer", "table",
	"rib", "action", "family", "prefix", "path_id", "rd", "labels", "next_hop", "next_hop_link_local",
	"origin", "as_path", "origin_asn", "med", "local_pref", "communities", "large_communities", "ext_communities",
	"route_id", "change", "cause", "changed_at", "stale", "count", "rpki_status", "rpki_reason", "aspa_status", "tags",
	archive.ExtraColumn, archive.PrefixStartColumn, archive.PrefixEndColumn, archive.PrefixLengthColumn,
}

func recordNodes(keys []record.Key) []*node {
	nodes := make([]*node, len(keys))
	for i, key := range keys {
		if key.Kind == record.Object {
			nodes[i] = newGroup(key.Name, recordNodes(key.Keys)...)
		} else {
			nodes[i] = newNode(key.Name, recordType(key.Kind))
		}
		if key.List {
			nodes[i] = listOf(nodes[i])
		}
	}
	return nodes
}

func recordType(kind record.Kind) *columnType {
	switch kind {
	case record.TextMap:
		return typeTextMap
	case record.Bool:
		return typeBoolean
	case record.Integer:
		return typeInt64
	case record.Counter:
		return typeUint64
	case record.Float:
		return typeDouble
	case record.Time:
		return timestampType(parquet.Microsecond, true)
	default:
		return typeString
	}
}

// namedTypes returns the types that a configured schema may use.
func namedTypes(unit parquet.TimeUnit) map[string]*columnType {
	return map[string]*columnType{
		"BOOLEAN": typeBoolean, "INT32": typeInt32, "INT64": typeInt64, "FLOAT": typeFloat, "DOUBLE": typeDouble,
		"BYTE_ARRAY": typeBytes, "UTF8": typeString, "ENUM": typeEnum, "JSON": typeJSON, "BSON": typeBSON,
		"UUID": typeUUID, "TIMESTAMP": timestampType(unit, false), "MAP": typeTextMap,
	}
}

func schemaField() *service.ConfigField {
	return service.NewObjectListField(fieldSchema,
		service.NewStringField(fieldName).Description("The name of the column, and of the key that fills it."),
		configreader.ChoiceField(fieldType, configreader.Names(namedTypes(parquet.Nanosecond))...).
			Description("The type of a column that has no `fields`. "+
				"`TIMESTAMP` takes a Bloblang timestamp or an RFC 3339 string, "+
				"`MAP` an object of strings such as `tags`, and `JSON` any value.").
			Optional(),
		service.NewBoolField(fieldRepeated).
			Description("Set this if the key holds an array, which is written as a `LIST`. Such a key may be absent.").
			Default(false),
		service.NewBoolField(fieldOptional).
			Description("Set this if the key may be absent or null. Otherwise a message without it fails.").
			Default(false),
		service.NewAnyListField(fieldFields).Description("The columns within an object, in this same form.").Optional(),
	).Description("The columns of the file. Leave it out to get a column for every key of a BMP record. " +
		"Set it to keep only some keys, or to write other messages.").Optional()
}

// A columnSpec is an entry of a configured schema. It has a type or fields.
type columnSpec struct {
	name               string
	typ                *columnType
	fields             []columnSpec
	repeated, optional bool
}

func parseColumns(confs []*service.ParsedConfig, types map[string]*columnType, depth int) ([]columnSpec, error) {
	if depth > maxDepth {
		return nil, fmt.Errorf("nested more than %d deep", maxDepth)
	}
	var specs []columnSpec
	for i, conf := range confs {
		r := configreader.New(conf)
		name := r.Text(fieldName)
		if name == "" {
			return nil, fmt.Errorf("column %d has no name", i+1)
		}
		if slices.ContainsFunc(specs, func(s columnSpec) bool { return s.name == name }) {
			return nil, fmt.Errorf("two columns are named %q", name)
		}
		spec, err := parseColumn(r, types, depth)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		specs = append(specs, spec)
	}
	return specs, nil
}

// parseColumn reads one entry of a schema. It checks all that it reads, since
// Benthos lints only the entries at the top level.
func parseColumn(r *configreader.Reader, types map[string]*columnType, depth int) (columnSpec, error) {
	spec := columnSpec{
		name:     r.Text(fieldName),
		typ:      configreader.Lookup(r, types, fieldType),
		repeated: r.Bool(fieldRepeated),
		optional: r.Bool(fieldOptional),
	}
	entries := configreader.Read(r, r.FieldAnyList, fieldFields)
	if err := r.FirstErr(); err != nil {
		return spec, err
	}
	hasType := spec.typ != nil
	hasFields := len(entries) > 0
	if hasType == hasFields {
		return spec, errors.New("give either a type or fields")
	}
	if hasType {
		return spec, nil
	}
	var err error
	spec.fields, err = parseColumns(entries, types, depth+1)
	return spec, err
}

func configuredNodes(specs []columnSpec) []*node {
	nodes := make([]*node, len(specs))
	for i, spec := range specs {
		if spec.typ == nil {
			nodes[i] = newGroup(spec.name, configuredNodes(spec.fields)...)
		} else {
			nodes[i] = newNode(spec.name, spec.typ)
		}
		if spec.repeated {
			nodes[i] = listOf(nodes[i])
		} else if !spec.optional {
			nodes[i].repetition = format.Required
		}
	}
	return nodes
}
