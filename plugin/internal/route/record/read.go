package record

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Reader reads the keys of stored records back into events, by their rows.
type Reader struct {
	record Record
	// members has one for each of readableRows. present has the places of those that the record has, in order.
	members []storedKey
	present []int
	// first is the place of the last record's first key.
	first int
}

// storedKey is what the last record with some key had under it. Most keys have the same in the next.
type storedKey struct {
	gjson.Result
	isPresent bool
	// inner has a value for each inner row, if those are read.
	inner []gjson.Result
	// next is the place of the key that followed.
	next int
}

type readableRow struct {
	*row
	group *group
}

// readableRows has every row of a record, in the order in which they must be read. placeOfKey is its index.
var readableRows, placeOfKey = func() (rows []readableRow, places map[string]int) {
	places = map[string]int{}
	for _, g := range recordOrder {
		for i := range g.rows {
			places[g.rows[i].Name] = len(rows)
			rows = append(rows, readableRow{&g.rows[i], g})
		}
	}
	return rows, places
}()

// Load takes a JSON object. Its keys that are null or unknown count as absent.
func (reader *Reader) Load(object []byte) {
	if reader.members == nil {
		reader.members = make([]storedKey, len(readableRows))
	}
	for _, place := range reader.present {
		reader.members[place].isPresent = false
	}
	reader.present = reader.present[:0]
	reader.record.json = object
	expected := &reader.first
	for name, raw := range Members(string(object)) {
		place, isKnown := *expected, true
		if readableRows[place].Name != name {
			place, isKnown = placeOfKey[name]
		}
		if !isKnown || raw == "null" {
			continue
		}
		m := &reader.members[place]
		*expected, expected = place, &m.next
		if raw != m.Raw {
			m.set(raw, readableRows[place].row)
		}
		if !m.isPresent {
			m.isPresent = true
			reader.present = append(reader.present, place)
		}
	}
	slices.Sort(reader.present)
}

func (m *storedKey) set(raw string, k *row) {
	m.Result = parseValue(raw)
	if k.read != nil || k.inner == nil || k.within != nil {
		return
	}
	m.inner = append(m.inner[:0], make([]gjson.Result, len(k.inner))...)
	if !m.IsObject() {
		return
	}
	for name, value := range Members(raw) {
		for i := range k.inner {
			if k.inner[i].Name == name && value != "null" {
				m.inner[i] = parseValue(value)
			}
		}
	}
}

// Get returns the value of a key of the loaded object, or one that does not exist.
func (reader *Reader) Get(name string) gjson.Result {
	if place, isKnown := placeOfKey[name]; isKnown && reader.members[place].isPresent {
		return reader.members[place].Result
	}
	return gjson.Result{}
}

// HasRareKeys reports whether the loaded object has a key of the rarer families or attributes.
func (reader *Reader) HasRareKeys() bool {
	return slices.ContainsFunc(reader.present, func(place int) bool {
		k := readableRows[place]
		return k.group == rareRouteKeys || k.group == rareAttributeKeys || k.Name == "srv6_sid"
	})
}

// Read sets in a cleared event what the loaded object says. If its type has routes, it gets one.
// Keys that are the tagged fields of structs are left to the caller.
func (reader *Reader) Read(e *event.Event) error {
	r := &reader.record
	r.setShared(event.Route{Section: event.Section{Event: e}})
	for _, place := range reader.present {
		k, m := readableRows[place], &reader.members[place]
		if k.group.ofRoutes && !r.isRoute() {
			continue
		}
		if err := m.readInto(r, k.row); err != nil {
			return err
		}
		if k.Name == "type" && e.Type.HasRoutes() {
			r.setShared(addEmptyRoute(e))
		}
	}
	return nil
}

func (m *storedKey) readInto(r *Record, k *row) error {
	if k.read != nil {
		if err := k.read(r, m.Result); err != nil {
			return fmt.Errorf("%s %w", k.Name, err)
		}
	}
	for i, value := range m.inner {
		if inner := &k.inner[i]; inner.read != nil && value.Exists() {
			if err := inner.read(r, value); err != nil {
				return fmt.Errorf("%s.%s %w", k.Name, inner.Name, err)
			}
		}
	}
	return nil
}

func addEmptyRoute(e *event.Event) event.Route {
	e.Update.Attributes.Reset()
	e.Verdicts = append(e.Verdicts[:0], 0)
	section := e.Update.SetRoute(bgp.Family{}, bgp.Route{}, false)
	return event.Section{Section: section, Event: e}.Route(0)
}

// into returns the way to read a row whose value has a form.
func into[T any](f form[T], set func(*Record, T)) func(*Record, gjson.Result) error {
	return func(r *Record, value gjson.Result) error {
		parsed, err := f.parse(value)
		if err == nil {
			set(r, parsed)
		}
		return err
	}
}

// These errors come after the name of a key.

var errTextForNumber = errors.New("is text, and must be a number")

func badValue(value gjson.Result) error {
	return fmt.Errorf("cannot have the value %.60s", wire.Text(value.Raw).Printable())
}

func check(ok bool, value gjson.Result) error {
	if ok {
		return nil
	}
	return badValue(value)
}
