package record

import (
	"errors"
	"fmt"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Reader reads the keys of stored records back into events, by their rows.
type Reader struct{ record Record }

// Read sets in a cleared event what the members of a JSON object say. If its type has routes, it gets one.
// Keys that are the tagged fields of structs are left to the caller.
func (reader *Reader) Read(e *event.Event, object []byte, members map[string]gjson.Result) error {
	r := &reader.record
	r.setShared(event.Route{Section: event.Section{Event: e}})
	r.json = object
	member := func(name string) gjson.Result { return members[name] }
	for _, g := range recordOrder {
		if g.ofRoutes && !r.isRoute() {
			continue
		}
		if err := readRows(r, g.rows, "", member); err != nil {
			return err
		}
		if g == headKeys && e.Type.HasRoutes() {
			r.setShared(addEmptyRoute(e))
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

func readRows(r *Record, rows []row, path string, member func(name string) gjson.Result) error {
	for i := range rows {
		k := &rows[i]
		hasRowsToRead := k.inner != nil && k.within == nil
		if k.read == nil && !hasRowsToRead {
			continue
		}
		switch value := member(k.Name); {
		case !value.Exists():
		case k.read != nil:
			if err := k.read(r, value); err != nil {
				return fmt.Errorf("%s%s %w", path, k.Name, err)
			}
		default:
			if err := readRows(r, k.inner, k.Name+".", value.Get); err != nil {
				return err
			}
		}
	}
	return nil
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
