package record

import (
	"fmt"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// The methods here take a dotted path, such as peer.asn. A list on the way gives a value for each item.

// Cell returns the values at a path as one line of printable text, with spaces between them. An object is in JSON.
func (r *Record) Cell(path string) string {
	var texts []string
	if k, subject, rest := r.find(path); k != nil && k.Kind != Object && k.Kind != TextMap && rest == "" {
		texts = addTexts(texts, k.value(subject))
	} else {
		for _, value := range r.valuesIn(k, subject, rest) {
			texts = append(texts, value.String())
		}
	}
	return wire.Text(strings.Join(texts, " ")).Printable()
}

func addTexts(texts []string, value any) []string {
	switch value := value.(type) {
	case string:
		return append(texts, value)
	case []any:
		for _, item := range value {
			texts = addTexts(texts, item)
		}
		return texts
	default:
		return append(texts, fmt.Sprint(value))
	}
}

// Values returns the JSON of each value at a path.
func (r *Record) Values(path string) (values []string) {
	for _, value := range r.valuesIn(r.find(path)) {
		values = append(values, value.Raw)
	}
	return values
}

// rowsByName has the rows of a record's own keys.
var rowsByName = func() map[string]*row {
	rows := map[string]*row{}
	for _, g := range recordOrder {
		for _, k := range g.standalone() {
			rows[k.Name] = &k
		}
	}
	return rows
}()

// find follows a path as far as there are rows. It returns the last of them, the record that it describes,
// and the rest of the path. The row is nil if the record lacks its key, or is JSON.
func (r *Record) find(path string) (k *row, subject *Record, rest string) {
	if r.json != nil {
		return nil, r, path
	}
	name, rest, _ := strings.Cut(path, ".")
	for k, subject = rowsByName[name], r; k != nil && k.has(subject); {
		if k.inner == nil || rest == "" {
			return k, subject, rest
		}
		name, rest, _ = strings.Cut(rest, ".")
		k, subject = findRow(k.inner, name), k.subject(subject)
	}
	return nil, r, path
}

// valuesIn takes what find has returned.
func (r *Record) valuesIn(k *row, subject *Record, path string) []gjson.Result {
	switch {
	case k != nil:
		return valuesAt(gjson.ParseBytes(k.appendMember(nil, "", subject)), path)
	case r.json != nil:
		name, rest, _ := strings.Cut(path, ".")
		return valuesAt(gjson.GetBytes(r.json, name), rest)
	default:
		return nil
	}
}

func valuesAt(value gjson.Result, path string) []gjson.Result {
	switch {
	case value.IsArray():
		var values []gjson.Result
		for _, item := range value.ForEach {
			values = append(values, valuesAt(item, path)...)
		}
		return values
	case !value.Exists():
		return nil
	case path == "":
		return []gjson.Result{value}
	}
	name, rest, _ := strings.Cut(path, ".")
	return valuesAt(value.Get(name), rest)
}

// FirstCell returns the cell of the first of some paths that has one.
func (r *Record) FirstCell(paths ...string) string {
	for _, path := range paths {
		if cell := r.Cell(path); cell != "" {
			return cell
		}
	}
	return ""
}

// OtherRoute returns, for a record that has no prefix, what its route is.
func (r *Record) OtherRoute() string {
	if r.Cell("prefix") != "" {
		return ""
	}
	return r.FirstCell("evpn.key", "vpls.key", "flowspec", "link_state", "sr_policy", "rtc", "mvpn", "nlri")
}
