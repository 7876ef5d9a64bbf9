package record

import (
	"encoding"
	"encoding/json"
	"net/netip"
	"reflect"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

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
