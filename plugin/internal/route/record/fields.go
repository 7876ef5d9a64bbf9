package record

import (
	"fmt"
	"strings"

	"github.com/tidwall/gjson"
	"github.com/xrash/smetrics"
)

// Fields is a choice of keys. Nil stands for all of them.
type Fields struct {
	choice choice
	chosen []*group // It has the chosen rows, in a record's order.
}

// A choice maps a key to the choice within its value, or to nil for all of it.
type choice map[string]choice

// NewFields checks dotted paths, such as peer.asn, against the [Schema]. A path
// into a list chooses from each item. No paths give nil: the whole record.
func NewFields(paths []string) (*Fields, error) { return NewFieldsOf(Schema(), paths) }

// NewFieldsOf is [NewFields] for objects that have other keys than records.
func NewFieldsOf(keys []Key, paths []string) (*Fields, error) {
	if len(paths) == 0 {
		return nil, nil
	}
	fields := &Fields{choice: choice{}}
	for _, path := range paths {
		if err := fields.choice.add(strings.Split(strings.TrimSpace(path), "."), keys); err != nil {
			return nil, fmt.Errorf("%q: %w", path, err)
		}
	}
	for _, g := range recordOrder {
		narrowed := *g
		narrowed.rows = fields.choice.rowsOf(g.rows)
		if len(narrowed.rows) > 0 {
			fields.chosen = append(fields.chosen, &narrowed)
		}
	}
	return fields, nil
}

func (f *Fields) groups() []*group {
	if f == nil {
		return recordOrder
	}
	return f.chosen
}

// rowsOf returns copies of the chosen rows, which have only what is chosen within them.
func (c choice) rowsOf(rows []row) (chosen []row) {
	for _, k := range rows {
		inner, isChosen := c[k.Name]
		switch {
		case !isChosen:
			continue
		case inner != nil && k.inner != nil:
			k.inner = inner.rowsOf(k.inner)
		default:
			k.choice = inner
		}
		chosen = append(chosen, k)
	}
	return chosen
}

func (c choice) add(path []string, keys []Key) error {
	name := path[0]
	key := FindKey(keys, name)
	switch {
	case len(keys) == 0:
		return fmt.Errorf("what comes before %q has no keys", name)
	case key == nil && len(keys) > fewKeys && closest(name, keys) != "":
		return fmt.Errorf("no key %q; the closest is %s", name, closest(name, keys))
	case key == nil:
		var names []string
		for _, k := range keys {
			names = append(names, k.Name)
		}
		return fmt.Errorf("no key %q; use %s", name, oneOf(names...))
	case len(path) == 1:
		c[name] = nil
		return nil
	}
	innerKeys := key.Keys
	if key.Kind == TextMap {
		innerKeys = []Key{{Name: path[1]}} // It may have any name.
	}
	inner, chosen := c[name]
	if inner == nil {
		inner = choice{}
		if !chosen { // Otherwise all of it is chosen already.
			c[name] = inner
		}
	}
	return inner.add(path[1:], innerKeys)
}

// fewKeys is as many as an error lists in place of a suggestion.
const fewKeys = 20

// closest returns the key whose name is most like a mistyped one, or nothing if none is.
func closest(name string, keys []Key) (best string) {
	const boostThreshold, prefixLen = 0.7, 4 // These are the values that Winkler proposed.
	bestScore := 0.8
	for _, k := range keys {
		if score := smetrics.JaroWinkler(strings.ToLower(name), k.Name, boostThreshold, prefixLen); score > bestScore {
			best, bestScore = k.Name, score
		}
	}
	return best
}

// appendJSON appends a label and what is chosen of a value, or nothing if that is nothing.
func (c choice) appendJSON(dst []byte, label string, value gjson.Result) []byte {
	if c == nil {
		return append(append(dst, label...), value.Raw...)
	}
	dst, b := openBrackets(dst, label)
	if value.IsArray() {
		value.ForEach(func(_, item gjson.Result) bool {
			dst = c.appendJSON(dst, ",", item)
			return true
		})
		return b.closeList(dst)
	}
	value.ForEach(func(name, member gjson.Result) bool {
		if inner, chosen := c[name.Str]; chosen {
			dst = inner.appendJSON(dst, ","+name.Raw+":", member)
		}
		return true
	})
	return b.closeObject(dst)
}
