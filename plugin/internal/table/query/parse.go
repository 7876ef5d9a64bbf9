package query

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

// ParameterError says which parameter is wrong, and why.
type ParameterError struct {
	Name string
	Err  error
}

func (e *ParameterError) Error() string { return e.Name + ": " + e.Err.Error() }

// conflict is a fault that lies between two parameters, so its text depends on how they are spelt.
type conflict struct{ inURL, inFlags string }

func (c conflict) Error() string { return c.inURL }

var (
	errNeedsLookup  = conflict{"it needs lookup", "--match needs --lookup"}
	errInnerAlone   = conflict{"it needs lookup", "--inner needs --lookup"}
	errBothPolicies = conflict{"no route is both rejected and modified", "no route is both --rejected and --modified"}
	errNoLookup     = conflict{"it is missing; give an address or a prefix", "history needs --lookup, with an address or a prefix"}
)

// ParseURL reads the parameters of a request. No value can make it read a file.
func (t Topic) ParseURL(values url.Values) (*Query, *ParameterError) {
	return t.parse(values, filter.Key.AddUntrusted)
}

// ParseFlags reads the values of flags, each under its parameter's Name. A filter key's value may be @FILE.
func (t Topic) ParseFlags(values url.Values) (*Query, error) {
	q, fault := t.parse(values, filter.Key.Add)
	if fault == nil {
		return q, nil
	}
	return nil, fault.InFlags()
}

// InFlags returns the error as it is said on the command line.
func (e *ParameterError) InFlags() error {
	if c, ok := errors.AsType[conflict](e.Err); ok {
		return errors.New(c.inFlags)
	}
	return fmt.Errorf("--%s: %w", flagOf(e.Name), e.Err)
}

func flagOf(name string) string {
	for _, p := range parameters {
		if p.Name == name {
			return p.Flag
		}
	}
	return name
}

// addFunc adds values to one key of a filter.
type addFunc func(key filter.Key, f *filter.Filter, values ...string) error

func (t Topic) parse(values url.Values, add addFunc) (*Query, *ParameterError) {
	if t == AboutDiff {
		return parseDiff(values, add)
	}
	return t.parseEach(values, add)
}

func (t Topic) parseEach(values url.Values, add addFunc) (*Query, *ParameterError) {
	q := new(Query)
	now := time.Now().Truncate(time.Microsecond) // Records have no finer times.
	for _, p := range t.Parameters() {
		given := values[p.Name]
		if len(given) == 0 && p.Default != "" {
			given = []string{p.Default}
		}
		if err := p.read(q, given, add, now); err != nil {
			return nil, &ParameterError{p.Name, err}
		}
	}
	switch {
	case !q.Until.IsZero() && q.Until.Before(q.Since) && t == AboutDiff:
		return nil, reversed("from", "to", q)
	case !q.Until.IsZero() && q.Until.Before(q.Since):
		return nil, reversed("since", "until", q)
	case q.Search.Key != "":
		if err := q.applySearch(t, values); err != nil {
			return nil, &ParameterError{"q", err}
		}
	case t == AboutHistory && !q.Lookup.IsValid():
		return nil, &ParameterError{"lookup", errNoLookup}
	case q.Inner && !q.Lookup.IsValid():
		return nil, &ParameterError{"inner", errInnerAlone}
	case values.Has("match") && !q.Lookup.IsValid():
		return nil, &ParameterError{"match", errNeedsLookup}
	}
	return q, nil
}

func reversed(first, second string, q *Query) *ParameterError {
	const advice = "give the earlier time first"
	return &ParameterError{second, conflict{
		fmt.Sprintf("%s is before %s, %s; %s", userinput.SpellTime(q.Until), first, userinput.SpellTime(q.Since), advice),
		fmt.Sprintf("--%s, %s, is before --%s, %s; %s", second, userinput.SpellTime(q.Until), first, userinput.SpellTime(q.Since), advice),
	}}
}

// read puts the values that were given for a parameter into a query.
func (p Parameter) read(q *Query, values []string, add addFunc, now time.Time) error {
	switch {
	case len(values) == 0:
		return nil
	case p.IsNegated:
		var excluded filter.Filter
		err := add(p.Key, &excluded, values...)
		q.Filter.Exclude(excluded)
		return err
	case p.Kind == FilterKey:
		return add(p.Key, &q.Filter, values...)
	case p.Kind == List:
		items, err := userinput.Lists(values)
		for _, item := range items {
			err = cmp.Or(err, p.apply(q, item))
		}
		return err
	case len(values) > 1:
		return ErrRepeated
	case p.Kind == Instant:
		at, err := userinput.Moment(values[0], now)
		*p.instant(q) = at
		return err
	case p.Kind == Switch:
		if isOn, err := ParseSwitch(values[0]); !isOn {
			return err
		}
	}
	return p.apply(q, values[0])
}

// ErrRepeated refuses a second value for a parameter that takes one.
var ErrRepeated = errors.New("it is given more than once")

// ParseSwitch reads the value of a [Switch].
func ParseSwitch(text string) (bool, error) {
	value, err := strconv.ParseBool(cmp.Or(text, "true"))
	if err != nil {
		return false, fmt.Errorf("%q is not true or false", text)
	}
	return value, nil
}
