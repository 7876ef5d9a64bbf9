// Package record defines the keys of a record, and gives an event the forms of one: JSON, Go values and cells of text.
//
// Each key has one row in the files keys*.go, with its name, its form, its description and its accessor. All that
// writes, reads or describes records follows from the rows.
package record

import "slices"

// Kind is the type of a key's value.
type Kind uint8

// Time and all the kinds after it are JSON strings.
const (
	Object  Kind = iota
	Bool         // true or false
	Integer      // fits an int64
	Counter      // needs a uint64
	Float        // finite
	TextMap      // an object of Text, with names that users choose
	Time         // RFC 3339, UTC, six decimals
	String       // one of our names, or a formatted value
	Address      // an IP address
	Prefix       // an IP prefix
	Hex          // opaque bytes
	Text         // free text
)

// TimeLayout is the form of a value of the kind [Time], which is in UTC.
const TimeLayout = "2006-01-02T15:04:05.000000Z"

// Key describes a key of a record, or of an object in one.
type Key struct {
	Name string
	Kind Kind
	List bool // the value is a list of Kind
	Doc  string
	Keys []Key // of an Object
	// IsMarshaled is true if encoding/json writes the value, and so escapes <, > and & anywhere in it.
	IsMarshaled bool
}

// Schema returns every key that a record can have; callers must not change it.
// The Parquet schema, the index template, the OpenAPI file and the reference follow from it.
func Schema() []Key { return schema }

// FindKey returns the one of some keys that has a name, or nil.
func FindKey(keys []Key, name string) *Key {
	if i := slices.IndexFunc(keys, func(key Key) bool { return key.Name == name }); i >= 0 {
		return &keys[i]
	}
	return nil
}

var schema = keysOf(rowsOf(schemaOrder...))

func keysOf(rows []row) []Key {
	keys := make([]Key, len(rows))
	for i := range rows {
		keys[i] = rows[i].Key
	}
	return keys
}

// KeysInJSONOrder returns the keys of the [Schema] in the order of a record's JSON.
func KeysInJSONOrder() []Key { return keysAsWritten(rowsOf(recordOrder...)) }

func keysAsWritten(rows []row) []Key {
	keys := keysOf(rows)
	for i := range rows {
		if rows[i].inner != nil {
			keys[i].Keys = keysAsWritten(rows[i].inner[:len(rows[i].Keys)]) // The Schema lacks the last rows of previous.
		}
	}
	return keys
}
