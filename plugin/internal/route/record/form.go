package record

import (
	"encoding/hex"
	"math"
	"net/netip"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// A form is how a record shows the values of one Go type.
type form[T any] struct {
	Key        // It has no name and no description.
	appendJSON func(dst []byte, v T) []byte
	// value returns what Benthos would make of the JSON, with integers kept exact. It may write in scratch.
	value func(scratch []byte, v T) any
	// parse is nil if no row reads the form back.
	parse func(gjson.Result) (T, error)
}

func integer[T ~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int]() form[T] {
	return form[T]{
		Key:        Key{Kind: Integer},
		appendJSON: func(dst []byte, n T) []byte { return wire.AppendDecimal(dst, uint64(n)) },
		value:      func(_ []byte, n T) any { return int64(n) },
		parse: func(v gjson.Result) (T, error) {
			n := v.Uint()
			if v.Type == gjson.String {
				return 0, errTextForNumber
			}
			isWhole := v.Type == gjson.Number && v.Num >= 0 && v.Num == math.Trunc(v.Num)
			return T(n), check(isWhole && n <= math.MaxInt64 && uint64(T(n)) == n, v)
		},
	}
}

var asUint32 = integer[uint32]()

var asCounter = form[uint64]{
	Key:        Key{Kind: Counter},
	appendJSON: wire.AppendDecimal,
	value: func(_ []byte, n uint64) any {
		if n > math.MaxInt64 {
			return n
		}
		return int64(n)
	},
	// Databases tend to write so wide a number as text.
	parse: func(v gjson.Result) (uint64, error) { return v.Uint(), nil },
}

// asFlag is for a key that is left out unless it is true.
var asFlag = form[bool]{
	Key:        Key{Kind: Bool},
	appendJSON: func(dst []byte, _ bool) []byte { return append(dst, "true"...) },
	value:      func([]byte, bool) any { return true },
	parse:      func(v gjson.Result) (bool, error) { return v.Bool(), nil },
}

// asName is for a string of ours, which needs no escaping.
var asName = form[string]{
	Key:        Key{Kind: String},
	appendJSON: appendQuoted,
	value:      func(_ []byte, name string) any { return name },
}

func appendQuoted(dst []byte, name string) []byte {
	dst = append(dst, '"')
	dst = append(dst, name...)
	return append(dst, '"')
}

func textual[T ~string]() form[T] {
	return form[T]{
		Key:        Key{Kind: Text},
		appendJSON: func(dst []byte, text T) []byte { return wire.Text(text).AppendJSON(dst) },
		value:      func(scratch []byte, text T) any { return string(wire.NewText(append(scratch, text...))) },
		parse:      func(v gjson.Result) (T, error) { return T(wire.NewText([]byte(v.Str))), nil },
	}
}

var asText = textual[wire.Text]()

// asGivenName is for a name that a user chose. It may need escaping, and is not searched by words.
var asGivenName = func() form[string] {
	f := textual[string]()
	f.Kind = String
	return f
}()

// formatted is for a type whose text needs no escaping. parse may be nil.
func formatted[T any](kind Kind, appendText func(T, []byte) []byte, parse func(string) (T, bool)) form[T] {
	f := form[T]{
		Key:        Key{Kind: kind},
		appendJSON: func(dst []byte, v T) []byte { return append(appendText(v, append(dst, '"')), '"') },
		value:      func(scratch []byte, v T) any { return string(appendText(v, scratch)) },
	}
	if parse != nil {
		f.parse = func(v gjson.Result) (T, error) {
			parsed, ok := parse(v.Str)
			return parsed, check(ok, v)
		}
	}
	return f
}

var asAddress = formatted(Address, netip.Addr.AppendTo, func(text string) (netip.Addr, bool) {
	addr, err := netip.ParseAddr(text)
	return addr, err == nil && addr.Zone() == ""
})

var asRD = formatted(String, bgp.RD.AppendTo, func(text string) (rd bgp.RD, ok bool) {
	err := rd.UnmarshalText([]byte(text))
	return rd, err == nil
})

var asHex = formatted(Hex, func(b, dst []byte) []byte { return hex.AppendEncode(dst, b) }, func(text string) ([]byte, bool) {
	b, err := hex.DecodeString(text)
	return b, err == nil
})

// listOf is for a list that is not empty.
func listOf[T any](item form[T]) form[[]T] {
	f := form[[]T]{Key: item.Key}
	f.List = true
	f.appendJSON = func(dst []byte, items []T) []byte {
		separator := byte('[')
		for _, v := range items {
			dst = item.appendJSON(append(dst, separator), v)
			separator = ','
		}
		return append(dst, ']')
	}
	f.value = func(scratch []byte, items []T) any {
		values := make([]any, len(items))
		for i, v := range items {
			values[i] = item.value(scratch, v)
		}
		return values
	}
	if item.parse == nil {
		return f
	}
	f.parse = func(list gjson.Result) ([]T, error) {
		const usualLen = 8
		items := make([]T, 0, usualLen)
		for v := range itemsOf(list) {
			parsed, err := item.parse(v)
			if err != nil {
				return nil, err
			}
			items = append(items, parsed)
		}
		return items, nil
	}
	return f
}

// placeIn is for reading a name as its index in a list.
func placeIn(names []string) form[int] {
	return form[int]{parse: func(v gjson.Result) (int, error) {
		i := slices.Index(names, v.Str)
		return i, check(i >= 0, v)
	}}
}
