package filter

import (
	"errors"
	"fmt"
	"hash/fnv"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// Add adds values to a key of f. Each may be @FILE, or for most keys a list.
func (k Key) Add(f *Filter, entries ...string) error {
	return k.each(entries, func(value string) error {
		f.fingerprint += hash(k.Name, value)
		return k.addOne(f, value)
	})
}

func (k Key) addOne(f *Filter, value string) error {
	i := slices.IndexFunc(f.terms, func(t term) bool { return t.key == k.Name && !t.isNegated })
	if i < 0 {
		i = len(f.terms)
		f.append(term{key: k.Name, test: k.newTest()})
	}
	t := &f.terms[i]
	err := t.test.add(value)
	t.facets = t.test.facets()
	f.facets |= t.facets
	return err
}

func hash[Value string | uint64](name string, value Value) uint64 {
	sum := fnv.New64a()
	fmt.Fprintf(sum, "%s=%v", name, value)
	return sum.Sum64()
}

// AddUntrusted is [Key.Add] for values that must not make us read a file.
func (k Key) AddUntrusted(f *Filter, entries ...string) error {
	if slices.ContainsFunc(entries, userinput.NamesFile) {
		return errors.New("a value cannot start with @ here")
	}
	return k.Add(f, entries...)
}

// Expand returns the single values in what [Key.Add] takes.
func (k Key) Expand(entries ...string) (single []string, _ error) {
	err := k.each(entries, func(value string) error {
		single = append(single, value)
		return nil
	})
	return single, err
}

// Inline returns entries that mean the same as some others, and name no file. They are one list if the key allows that.
func (k Key) Inline(entries ...string) ([]string, error) {
	single, err := k.Expand(entries...)
	list := strings.Join(single, ",")
	if again, _ := k.Expand(list); len(single) > 0 && slices.Equal(again, single) {
		return []string{list}, err
	}
	return single, err
}

func (k Key) each(entries []string, add func(value string) error) error {
	if k.eachValue != nil {
		return k.eachValue(entries, add)
	}
	return userinput.EachValue(entries, false, add)
}

// eachName is for values that may have spaces in them.
func eachName(entries []string, add func(value string) error) error {
	return userinput.EachValue(entries, true, add)
}

func eachNumberRange(entries []string, add func(value string) error) error {
	return eachName(entries, func(ranges string) error {
		return userinput.EachItem(userinput.JoinRanges(ranges), false, add)
	})
}
