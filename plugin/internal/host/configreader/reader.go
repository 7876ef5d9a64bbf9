// Package configreader reads the config of any component, with one rule for each
// kind of value and without an error check at each field.
package configreader

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// Reader collects the errors in a config, each with the name of its field. Its
// methods return zero for a field that is absent or wrong.
type Reader struct {
	*service.ParsedConfig
	errs []error
}

// New returns a reader of conf.
func New(conf *service.ParsedConfig) *Reader { return &Reader{ParsedConfig: conf} }

// Check notes err, if there is one, against a field.
func (r *Reader) Check(err error, path ...string) {
	for _, part := range Split(err) {
		r.errs = append(r.errs, fmt.Errorf("%s: %w", strings.Join(path, "."), part))
	}
}

// Split undoes [errors.Join]. It returns nothing for nil.
func Split(err error) (parts []error) {
	if err == nil {
		return nil
	}
	joined, isJoined := err.(interface{ Unwrap() []error })
	if !isJoined || !strings.Contains(err.Error(), "\n") { // One sentence may wrap several errors too.
		return []error{err}
	}
	for _, part := range joined.Unwrap() {
		parts = append(parts, Split(part)...)
	}
	return parts
}

// FirstErr returns the first error, for where later ones may only follow from it. A local
// error must hide no other from lint, so those are returned only if there are no others.
func (r *Reader) FirstErr() error {
	for _, err := range r.errs {
		if !IsLocal(err) {
			return err
		}
	}
	return r.Err()
}

// Err returns all the errors.
func (r *Reader) Err() error { return errors.Join(r.errs...) }

// Read returns a field through one of the config's getters.
func Read[T any](r *Reader, get func(...string) (T, error), path ...string) (value T) {
	if !r.Contains(path...) {
		return value
	}
	value, err := get(path...)
	r.Check(err, path...)
	return value
}

// Text reads a string.
func (r *Reader) Text(path ...string) string { return Read(r, r.FieldString, path...) }

// IsInterpolated reports whether the text of a field has Bloblang in it, and so may differ for each message.
func IsInterpolated(text string) bool { return strings.Contains(text, "${!") }

// Bool reads true or false.
func (r *Reader) Bool(path ...string) bool { return Read(r, r.FieldBool, path...) }

// Int reads a whole number.
func (r *Reader) Int(path ...string) int { return Read(r, r.FieldInt, path...) }

// Duration reads a time such as 500ms or 2m.
func (r *Reader) Duration(path ...string) time.Duration { return Read(r, r.FieldDuration, path...) }

// decimalComma matches a comma that does not set off thousands. It would be ignored, and so 1,5GB be 15 GB.
var decimalComma = regexp.MustCompile(`,(\d{0,2}(\D|$)|\d{4})`)

// Size reads a number of bytes, such as 1048576, 1MiB or 64 mb.
func (r *Reader) Size(path ...string) int {
	if !r.Contains(path...) {
		return 0
	}
	text := r.Text(path...)
	size, err := humanize.ParseBytes(strings.TrimSpace(text))
	if err != nil || size > math.MaxInt || decimalComma.MatchString(text) {
		r.Check(fmt.Errorf("%q is not a size like 65536 or 64KiB", text), path...)
		return 0
	}
	return int(size)
}

// List reads a list whose entries may themselves be lists, as they are when they
// come from an environment variable.
func (r *Reader) List(path ...string) []string {
	items, err := userinput.Lists(Read(r, r.FieldStringList, path...))
	r.Check(err, path...)
	return items
}

// Positive reads a field through a method of r, and requires that it is above zero.
func Positive[T int | time.Duration](r *Reader, read func(...string) T, path ...string) T {
	value := read(path...)
	if value <= 0 {
		r.Check(fmt.Errorf("%v is not above zero", value), path...)
	}
	return value
}
