package fetch

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

// The longest ASPA has 10,000 providers.
const maxValueBytes = 1 << 20

// asn is an AS number, which rpki-client writes as a number and Routinator like "AS64500".
type asn struct {
	value uint32
	isSet bool
}

func (a *asn) UnmarshalJSON(text []byte) (err error) {
	a.value, err = userinput.ASN(string(bytes.Trim(text, `"`)))
	a.isSet = true
	return err
}

// dateText is a number or a string, for [exportBuilder.date].
type dateText string

func (d *dateText) UnmarshalJSON(text []byte) error {
	*d = dateText(bytes.Trim(text, `"`))
	return nil
}

// entryDates has rpki-client's key, and that of Routinator's jsonext.
type entryDates struct {
	Expires dateText     `json:"expires"`
	Sources entrySources `json:"source"`
}

// entrySources has the objects that an entry comes from. Any one of them keeps it valid.
type entrySources []struct {
	Own   validity `json:"validity"`
	Chain validity `json:"chainValidity"`
}

type validity struct {
	NotAfter dateText `json:"notAfter"`
}

// UnmarshalJSON passes over a value without dates, since other programs use the key in other ways.
func (s *entrySources) UnmarshalJSON(text []byte) error {
	type plain entrySources
	if text[0] != '[' || !bytes.Contains(text, []byte(`"notAfter"`)) {
		return nil
	}
	return json.Unmarshal(text, (*plain)(s))
}

type exportedROA struct {
	entryDates
	Prefix    netip.Prefix `json:"prefix"`
	MaxLength *uint8       `json:"maxLength"`
	// This is the name in the answers of our own API.
	OtherMaxLength *uint8 `json:"max_length"`
	ASN            asn    `json:"asn"`
}

type exportedASPA struct {
	entryDates
	Customer     asn   `json:"customer"`
	CustomerASID asn   `json:"customer_asid"`
	Providers    []asn `json:"providers"`
}

type jsonReader struct {
	text    io.Reader
	read    int64
	json    *json.Decoder
	builder *exportBuilder
	hasROAs bool
}

func readJSON(r io.Reader, b *exportBuilder) error {
	e := &jsonReader{text: r, builder: b}
	e.json = json.NewDecoder(e)
	if err := e.readObject(e.readTopMember); err != nil {
		return err
	}
	if _, err := e.json.Token(); !errors.Is(err, io.EOF) {
		return cmp.Or(err, errors.New("something follows the export's closing brace"))
	}
	if !e.hasROAs {
		return errNoExport
	}
	return nil
}

// Read keeps the JSON decoder within the limit.
func (e *jsonReader) Read(p []byte) (int, error) {
	if e.read-e.json.InputOffset() > maxValueBytes {
		return 0, fmt.Errorf("the export has a value of more than %d MiB", maxValueBytes>>20)
	}
	n, err := e.text.Read(p)
	e.read += int64(n)
	return n, err
}

func (e *jsonReader) readTopMember(name string) error {
	switch name {
	case "metadata":
		return e.readObject(e.readMetadata)
	case "roas":
		e.hasROAs = true
		return readList(e, name, e.addROA)
	case "aspas", "provider_authorizations":
		return e.readASPAs(name)
	default:
		return e.skipValue()
	}
}

func (e *jsonReader) readMetadata(name string) error {
	var date *time.Time
	switch name {
	case "buildtime", "generated", "generatedtime":
		date = &e.builder.writtenAt
	case "valid": // This is OctoRPKI's.
		date = &e.builder.validUntil
	default:
		return e.skipValue()
	}
	var text dateText
	err := e.json.Decode(&text)
	*date = earlier(*date, e.builder.date(string(text)))
	return err
}

// readASPAs takes a list, or an object with one for each family, as rpki-client 8.2 writes. The
// families' providers are joined, since the draft has one set for both.
func (e *jsonReader) readASPAs(name string) error {
	start, err := e.json.Token()
	switch {
	case err != nil:
		return err
	case start == json.Delim('{'):
		return e.readMembers(func(family string) error { return readList(e, name+"."+family, e.addASPA) })
	default:
		return readItems(e, name, start, e.addASPA)
	}
}

// readObject passes over a value that is no object.
func (e *jsonReader) readObject(readMember func(name string) error) error {
	switch start, err := e.json.Token(); {
	case err != nil:
		return err
	case start == json.Delim('{'):
		return e.readMembers(readMember)
	default:
		return e.skipRest(start)
	}
}

// readMembers gives names in lower case. The opening brace has been read.
func (e *jsonReader) readMembers(readMember func(name string) error) error {
	for e.json.More() {
		key, err := e.json.Token()
		if err != nil {
			return err
		}
		if err := readMember(strings.ToLower(fmt.Sprint(key))); err != nil {
			return err
		}
	}
	_, err := e.json.Token()
	return err
}

func readList[T any](e *jsonReader, name string, add func(*T) error) error {
	start, err := e.json.Token()
	if err != nil {
		return err
	}
	return readItems(e, name, start, add)
}

func readItems[T any](e *jsonReader, name string, start json.Token, add func(*T) error) error {
	if start == nil { // Go programs write an empty list as null.
		return nil
	}
	if start != json.Delim('[') {
		return fmt.Errorf("%s is not a list", name)
	}
	var item, zero T
	for i := 0; e.json.More(); i++ {
		item = zero
		err := e.json.Decode(&item)
		if err == nil {
			err = add(&item)
		}
		if err != nil {
			return fmt.Errorf("%s[%d]: %w", name, i, err)
		}
	}
	_, err := e.json.Token()
	return err
}

func (e *jsonReader) skipValue() error {
	start, err := e.json.Token()
	if err != nil {
		return err
	}
	return e.skipRest(start)
}

// skipRest skips the value that a token has started.
func (e *jsonReader) skipRest(token json.Token) (err error) {
	for depth := 0; err == nil; token, err = e.json.Token() {
		switch token {
		case json.Delim('{'), json.Delim('['):
			depth++
		case json.Delim('}'), json.Delim(']'):
			depth--
		}
		if depth == 0 {
			return nil
		}
		if depth > userinput.MaxJSONDepth {
			return userinput.ErrTooDeep
		}
	}
	return err
}

func (e *jsonReader) expiryOf(entry *entryDates) time.Time {
	expiry := e.builder.date(string(entry.Expires))
	for _, source := range entry.Sources {
		end := earlier(e.builder.date(string(source.Own.NotAfter)), e.builder.date(string(source.Chain.NotAfter)))
		if end.IsZero() { // A local exception never expires.
			return end
		}
		if end.After(expiry) {
			expiry = end
		}
	}
	return expiry
}

func (e *jsonReader) addROA(r *exportedROA) error {
	if !r.ASN.isSet {
		return errors.New("it has no asn")
	}
	maxLength := uint8(r.Prefix.Bits())
	if stated := cmp.Or(r.MaxLength, r.OtherMaxLength); stated != nil {
		maxLength = *stated
	}
	return e.builder.addROA(rpki.ROA{Prefix: r.Prefix, MaxLength: maxLength, ASN: r.ASN.value}, e.expiryOf(&r.entryDates))
}

func (e *jsonReader) addASPA(a *exportedASPA) error {
	customer := cmp.Or(a.Customer, a.CustomerASID)
	if !customer.isSet || a.Providers == nil {
		return errors.New("it lacks its customer or its providers")
	}
	providers := make([]uint32, len(a.Providers))
	for i, provider := range a.Providers {
		providers[i] = provider.value
	}
	return e.builder.addASPA(customer.value, providers, e.expiryOf(&a.entryDates))
}
