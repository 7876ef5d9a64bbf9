package record

import (
	"encoding"
	"encoding/json"
	"net/netip"
	"reflect"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// The keys that a table dump does not repeat a million times are the tagged fields of structs, and go through encoding/json.

// tagged returns a row for each field of a struct, all of which must be omitempty or omitzero.
func tagged[T any](at func(*Record) *T) (rows []row) {
	for i, key := range KeysOf[T]() {
		get := func(r *Record) (reflect.Value, bool) {
			v := reflect.ValueOf(at(r)).Elem().Field(i)
			return v, !v.IsZero() && (v.Kind() != reflect.Slice || v.Len() > 0)
		}
		appendJSON := func(dst []byte, v reflect.Value) []byte { return appendMarshaled(dst, v.Addr().Interface()) }
		rows = append(rows, derived(key.Name, definedByJSON(key, appendJSON), key.Doc, get))
	}
	return rows
}

// asStruct is for a struct with tagged fields.
func asStruct[T any]() form[T] {
	f := definedByJSON(describe(reflect.TypeFor[T]()), appendMarshaled[T])
	f.parse = func(v gjson.Result) (parsed T, err error) {
		err = json.Unmarshal([]byte(v.Raw), &parsed)
		return parsed, err
	}
	return f
}

func definedByJSON[T any](key Key, appendJSON func([]byte, T) []byte) form[T] {
	key.IsMarshaled = true
	value := func(scratch []byte, v T) any { return valueOf(gjson.ParseBytes(appendJSON(scratch, v))) }
	return form[T]{Key: key, appendJSON: appendJSON, value: value}
}

func appendMarshaled[T any](dst []byte, v T) []byte {
	b, err := json.Marshal(v)
	if err != nil { // The schema admits no type that can fail.
		return wire.Text(err.Error()).AppendJSON(dst)
	}
	return append(dst, b...)
}

// KeysOf describes how encoding/json writes a struct. A field's doc tag documents it.
func KeysOf[T any]() []Key { return structKeys(reflect.TypeFor[T]()) }

func structKeys(t reflect.Type) (keys []Key) {
	for field := range t.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		switch k := describe(field.Type); {
		case field.Anonymous && name == "":
			keys = append(keys, k.Keys...)
		case field.IsExported() && name != "-":
			k.Name, k.Doc = name, field.Tag.Get("doc")
			keys = append(keys, k)
		}
	}
	return keys
}

var namedKinds = map[reflect.Type]Kind{
	reflect.TypeFor[netip.Addr]():      Address,
	reflect.TypeFor[netip.Prefix]():    Prefix,
	reflect.TypeFor[wire.Hex]():        Hex,
	reflect.TypeFor[wire.Text]():       Text,
	reflect.TypeFor[json.RawMessage](): Object,
}

func describe(t reflect.Type) Key {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if kind, ok := namedKinds[t]; ok {
		return Key{Kind: kind}
	}
	if t.ConvertibleTo(reflect.TypeFor[struct{ time.Time }]()) {
		return Key{Kind: Time}
	}
	if t.Implements(reflect.TypeFor[encoding.TextMarshaler]()) {
		return Key{Kind: String}
	}
	switch t.Kind() {
	case reflect.Struct:
		return Key{Kind: Object, Keys: structKeys(t)}
	case reflect.Slice:
		k := describe(t.Elem())
		k.List = true
		return k
	case reflect.Map:
		return Key{Kind: TextMap}
	case reflect.String:
		return Key{Kind: String}
	case reflect.Bool:
		return Key{Kind: Bool}
	case reflect.Uint8, reflect.Uint16, reflect.Uint32, reflect.Int, reflect.Int64:
		return Key{Kind: Integer}
	case reflect.Uint64:
		return Key{Kind: Counter}
	case reflect.Float64:
		return Key{Kind: Float}
	default:
		panic("record: no kind for " + t.String())
	}
}
