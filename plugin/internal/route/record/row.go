package record

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// A row is a key with the ways to get at its value. The functions here make one of a [form] and a typed accessor.
type row struct {
	Key
	label string // It is what comes before the value in JSON, such as ,"med":

	has func(*Record) bool
	// These two may be called only if the record has the key.
	appendJSON func([]byte, *Record) []byte
	value      func(*Record) any
	// read puts a stored record's value back into the event. It is nil if the event has no need of it.
	read func(*Record, gjson.Result) error

	// An object that is made of rows has these in place of appendJSON and value.
	inner  []row
	within func(*Record) *Record // It returns what the inner rows describe, if that is another record.

	// choice is set if [Fields] has chosen only a part of any other object.
	choice choice
}

func newRow(name, doc string, key Key, has func(*Record) bool) row {
	key.Name = name
	key.Doc = doc
	return row{Key: key, label: `,"` + name + `":`, has: has}
}

// derived makes the row of a value that is worked out. The accessor also reports whether the record has one.
func derived[T any](name string, f form[T], doc string, get func(*Record) (T, bool)) row {
	k := newRow(name, doc, f.Key, func(r *Record) bool {
		_, ok := get(r)
		return ok
	})
	k.appendJSON = func(dst []byte, r *Record) []byte {
		v, _ := get(r)
		return f.appendJSON(dst, v)
	}
	k.value = func(r *Record) any {
		v, _ := get(r)
		return f.value(r.scratch[:0], v)
	}
	return k
}

// always makes the row of a field that is written even if it is zero. It is read back if its form can be parsed.
func always[T any](name string, f form[T], doc string, at func(*Record) *T) row {
	k := newRow(name, doc, f.Key, func(*Record) bool { return true })
	k.appendJSON = func(dst []byte, r *Record) []byte { return f.appendJSON(dst, *at(r)) }
	k.value = func(r *Record) any { return f.value(r.scratch[:0], *at(r)) }
	if f.parse != nil {
		k.read = into(f, func(r *Record, v T) { *at(r) = v })
	}
	return k
}

// field is [always] for a field that is left out if it is zero.
func field[T comparable](name string, f form[T], doc string, at func(*Record) *T) row {
	k := always(name, f, doc, at)
	k.has = func(r *Record) bool {
		var zero T
		return *at(r) != zero
	}
	return k
}

// optional is [always] for a field that may be absent.
func optional[T any](name string, f form[T], doc string, at func(*Record) *bgp.Optional[T]) row {
	k := newRow(name, doc, f.Key, func(r *Record) bool { return at(r).Present })
	k.appendJSON = func(dst []byte, r *Record) []byte { return f.appendJSON(dst, at(r).Value) }
	k.value = func(r *Record) any { return f.value(r.scratch[:0], at(r).Value) }
	return k.readBy(into(f, func(r *Record, v T) { *at(r) = bgp.Some(v) }))
}

// list is [always] for a slice, which is left out if it is empty.
func list[T any](name string, item form[T], doc string, at func(*Record) *[]T) row {
	k := always(name, listOf(item), doc, at)
	k.has = func(r *Record) bool { return len(*at(r)) > 0 }
	return k
}

// object makes the row of an object, which is left out if has is false or none of the inner rows has a value.
func object(name, doc string, has func(*Record) bool, inner ...row) row {
	k := newRow(name, doc, Key{Kind: Object, Keys: keysOf(inner)}, has)
	k.inner = inner
	return k
}

// readBy returns the row with another way to read it back.
func (k row) readBy(read func(*Record, gjson.Result) error) row {
	k.read = read
	return k
}

// subject returns the record that the inner rows describe.
func (k *row) subject(r *Record) *Record {
	if k.within != nil {
		return k.within(r)
	}
	return r
}

func findRow(rows []row, name string) *row {
	for i := range rows {
		if rows[i].Name == name {
			return &rows[i]
		}
	}
	return nil
}

// oneOf lists the values of a key for its description.
func oneOf(names ...string) string { return strings.Join(names, ", ") }

// A group is rows that stand together in a record, and that are all skipped, or all taken from a cache, at once.
type group struct {
	scope scope
	// ofRoutes is true if only the records of routes have the keys.
	ofRoutes bool
	// when, if it is set, is false for a record that has none of the keys.
	when func(*Record) bool
	rows []row
}

// A scope says what the values of a group depend on, and so for how long they can be used again.
type scope uint8

const (
	perRoute   scope = iota
	perSection       // The routes of a section have the same values.
	perNextHop       // They depend on a [nextHop] alone.
	perOrigin        // They depend on an [origin] alone.
	perArrival       // They depend on the time of arrival alone.
	perSender        // They depend on a [sender] alone.
	scopes
)

func (g *group) appliesTo(r *Record) bool {
	return (!g.ofRoutes || r.isRoute()) && (g.when == nil || g.when(r))
}

func rowsOf(groups ...*group) (rows []row) {
	for _, g := range groups {
		rows = append(rows, g.rows...)
	}
	return rows
}

// named returns those of the group's rows that have one of some names.
func (g *group) named(names ...string) []row {
	return slices.DeleteFunc(slices.Clone(g.rows), func(k row) bool { return !slices.Contains(names, k.Name) })
}

// standalone returns the group's rows, each of which checks for itself that the group applies.
func (g *group) standalone() []row {
	rows := slices.Clone(g.rows)
	for i, k := range g.rows {
		rows[i].has = func(r *Record) bool { return g.appliesTo(r) && k.has(r) }
	}
	return rows
}
