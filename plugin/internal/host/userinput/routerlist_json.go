package userinput

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
)

// jsonEntry is an entry of a list that bgpq4 -j writes.
type jsonEntry struct {
	Prefix       string      `json:"prefix"`
	Exact        *bool       `json:"exact"`
	GreaterEqual json.Number `json:"greater-equal"`
	LessEqual    json.Number `json:"less-equal"`
}

type jsonReader struct {
	*json.Decoder
	text  string
	rules routerList
	// The first counted bytes of the text have this many line ends.
	counted, lineEnds int
}

// readJSONLists reads any number of objects, each of whose members is a list.
func readJSONLists(raw []string) ([]routerList, error) {
	text := strings.Join(raw, "\n")
	r := jsonReader{Decoder: json.NewDecoder(strings.NewReader(text)), text: text}
	// Another member might say that the entry denies.
	r.DisallowUnknownFields()
	for strings.TrimSpace(text[r.InputOffset():]) != "" {
		err := r.readObject()
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			err = errCutOff
		}
		if err != nil {
			return nil, AtLine(r.line(), err)
		}
	}
	return []routerList{r.rules}, nil
}

func (r *jsonReader) line() int {
	offset := int(r.InputOffset())
	r.lineEnds += strings.Count(r.text[r.counted:offset], "\n")
	r.counted = offset
	return r.lineEnds + 1
}

var errJSONShape = errors.New(`it is not like the JSON of bgpq4: { "NAME": [ { "prefix": "192.0.2.0/24", "exact": true } ] }`)

func (r *jsonReader) expect(want json.Delim) error {
	got, err := r.Token()
	if err == nil && got != want {
		return errJSONShape
	}
	return err
}

func (r *jsonReader) readObject() error {
	if err := r.expect('{'); err != nil {
		return err
	}
	for r.More() {
		if _, err := r.Token(); err != nil {
			return err
		}
		if err := r.readList(); err != nil {
			return err
		}
	}
	return r.expect('}')
}

func (r *jsonReader) readList() error {
	if err := r.expect('['); err != nil {
		return err
	}
	for r.More() {
		var entry jsonEntry
		err := r.Decode(&entry)
		if _, hasOtherShape := errors.AsType[*json.UnmarshalTypeError](err); hasOtherShape {
			return errJSONShape
		}
		if err != nil {
			return err
		}
		prefixes, err := entry.parse()
		if err != nil {
			return err
		}
		r.rules = append(r.rules, rule{PrefixRange: prefixes, line: r.line()})
	}
	return r.expect(']')
}

func (e jsonEntry) parse() (PrefixRange, error) {
	words := []string{e.Prefix}
	if e.GreaterEqual != "" {
		words = append(words, "ge", e.GreaterEqual.String())
	}
	if e.LessEqual != "" {
		words = append(words, "le", e.LessEqual.String())
	}
	if hasBounds := len(words) > 1; e.Exact != nil && *e.Exact == hasBounds {
		return PrefixRange{}, fmt.Errorf("%q must either be exact, or have greater-equal or less-equal", e.Prefix)
	}
	return parseRouterRange(words)
}
