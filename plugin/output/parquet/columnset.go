package parquet

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go/format"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/parquetfile"
)

var errNotObject = errors.New("the message is not a JSON object")

// A columnSet takes JSON objects apart into the columns of a schema, and holds
// them until they are written as a row group.
type columnSet struct {
	root *node
	// extra is the column for all that fits no other. If it is nil, an unknown
	// key is dropped and a value of the wrong type is an error.
	extra *node
	// prefixRange is nil unless the rows are BMP records.
	prefixRange *prefixRange

	tokens tokenReader
	// rowErr is the first way in which the current row does not fit the schema.
	// It is set only when there is no extra column.
	rowErr error
}

func (s *columnSet) rows() int { return len(s.root.owners) }

// add appends a row. If it returns an error, the columns are as they were.
func (s *columnSet) add(object []byte) error {
	row := s.rows()
	s.rowErr = nil
	s.tokens = newTokenReader(object)
	err := s.addRow(int32(row))
	s.tokens = tokenReader{} // An idle encoder must not keep the message in memory.
	if err != nil {
		s.endRuns()
		s.root.truncate(row)
	}
	return err
}

func (s *columnSet) addRow(row int32) error {
	if !s.tokens.next().is('{') {
		return errNotObject
	}
	leftover := s.storeObject(s.root, s.root.addOccurrence(row))
	if s.tokens.invalid || len(s.tokens.next()) > 0 {
		return errNotObject
	}
	if leftover != nil && !json.Valid(leftover) {
		return errNotObject
	}
	if leftover == nil || s.extra == nil {
		return s.rowErr
	}
	if !s.extra.column.add(leftover) {
		return errNotObject
	}
	s.extra.addOccurrence(row)
	return nil
}

// addUnparsed appends a row that holds nothing but a message that add refused.
func (s *columnSet) addUnparsed(message []byte) error {
	if utf8.Valid(message) {
		return s.add(fmt.Appendf(nil, `{%q:%s}`, parquetfile.UnparsedKey, appendQuoted(nil, message)))
	}
	return s.add(fmt.Appendf(nil, `{%q:"%x"}`, parquetfile.UnparsedHexKey, message))
}

// storeValue consumes the value that starts with the token first and stores it
// in n, within the occurrence owner of n's parent. Like the other store methods,
// it returns as JSON what it could not store, or nil if it stored everything.
func (s *columnSet) storeValue(first token, n *node, owner int32) (leftover []byte) {
	if first.is('[') && n.isList {
		return s.storeArray(first, n, n.addOccurrence(owner))
	}
	if first.is('{') && n.isMap {
		return s.storeMap(first, n, n.addOccurrence(owner))
	}
	if first.is('{') && n.childByName != nil {
		return s.storeObject(n, n.addOccurrence(owner))
	}
	value := s.tokens.value(first)
	if string(value) == "null" {
		return nil
	}
	if n.column != nil && n.column.add(value) {
		n.addOccurrence(owner)
		return nil
	}
	s.noteMismatch(n.accepts(), value)
	return value
}

// storeObject stores the members of an object in the children of n. The opening
// bracket has been consumed.
func (s *columnSet) storeObject(n *node, occurrence int32) (leftover []byte) {
	guess := &n.likelyFirstChild
	for key, found := s.tokens.firstMember('}'); found; key, found = s.tokens.nextMember('}') {
		if !key.isString() {
			s.tokens.fail()
			return nil
		}
		if n == s.root {
			if next, repeated := s.repeatMembers(key, guess, occurrence); repeated {
				guess = next
				continue
			}
		}
		if !s.tokens.next().is(':') {
			s.tokens.fail()
			return nil
		}
		child := s.childForKey(n, key, guess)
		first := s.tokens.next()

		if child != nil {
			child.endRun()
		}
		var unstored []byte
		if child == nil || child.occursIn(occurrence) { // The key is unknown or repeated.
			unstored = s.tokens.value(first)
		} else {
			unstored = s.storeMember(first, child, occurrence)
			if unstored == nil && child.occursIn(occurrence) && n == s.root {
				child.run = run{member: s.tokens.span(key), nextRow: occurrence + 1}
			}
			guess = &child.likelyNextSibling
		}
		if unstored != nil {
			leftover = append(leftover, ',')
			leftover = append(leftover, key...)
			leftover = append(leftover, ':')
			leftover = append(leftover, unstored...)
		}
	}
	if s.extra == nil {
		s.checkRequired(n, occurrence)
	}
	if leftover == nil {
		return nil
	}
	leftover[0] = '{' // This replaces the comma before the first member.
	return append(leftover, '}')
}

// childForKey returns the child of n that a quoted key names, or nil. It tries
// the child in guess before the map, and corrects guess for the next message.
func (s *columnSet) childForKey(n *node, key token, guess **node) *node {
	if *guess != nil && string(key[1:len(key)-1]) == (*guess).name {
		return *guess
	}
	name, ok := unquote(key)
	if !ok {
		return nil
	}
	child := n.childByName[string(name)]
	// A guess is compared without unquoting, so its name must need no escapes.
	if child != nil && !slices.Contains(key, '\\') {
		*guess = child
	}
	return child
}

// storeMember is storeValue for a member of an object. If the value does not
// fit, it adds the member's name to the error.
func (s *columnSet) storeMember(first token, n *node, owner int32) (leftover []byte) {
	fittedSoFar := s.rowErr == nil
	leftover = s.storeValue(first, n, owner)
	if fittedSoFar && s.rowErr != nil {
		s.rowErr = fmt.Errorf("%s: %w", n.name, s.rowErr)
	}
	return leftover
}

// storeArray stores the array that starts with the token opening in the list n.
// If a part of it is left over, it returns the whole array, since the part makes
// no sense without its position.
func (s *columnSet) storeArray(opening token, n *node, occurrence int32) (leftover []byte) {
	entry := n.children[0]
	element := entry.children[0]
	storedAll := true
	first, found := s.tokens.firstMember(']')
	for found {
		if s.storeValue(first, element, entry.addOccurrence(occurrence)) != nil {
			storedAll = false
		}
		first, found = s.tokens.nextMember(']')
	}
	if storedAll {
		return nil
	}
	return s.tokens.span(opening)
}

// storeMap stores the object that starts with the token opening in the map n.
// If a part of it is left over, it returns the whole object.
func (s *columnSet) storeMap(opening token, n *node, occurrence int32) (leftover []byte) {
	entry := n.children[0]
	keys, values := entry.children[0], entry.children[1]
	firstEntry := len(entry.owners)
	storedAll := true
	for key, found := s.tokens.firstMember('}'); found; key, found = s.tokens.nextMember('}') {
		if !key.isString() || !s.tokens.next().is(':') {
			s.tokens.fail()
			return nil
		}
		// DuckDB refuses to read a map that has a key twice.
		if !keys.column.addDistinct(key, firstEntry) {
			s.tokens.value(s.tokens.next())
			s.noteMismatch("a new key in UTF-8", key)
			storedAll = false
			continue
		}
		index := entry.addOccurrence(occurrence)
		keys.addOccurrence(index)
		if s.storeValue(s.tokens.next(), values, index) != nil {
			storedAll = false
		}
	}
	if storedAll {
		return nil
	}
	return s.tokens.span(opening)
}

// noteMismatch makes a text that does not fit the row's error, unless the column extra will take it.
func (s *columnSet) noteMismatch(expected string, text []byte) {
	if s.extra == nil && s.rowErr == nil {
		s.rowErr = fmt.Errorf("expected %s, not %.40q", expected, text)
	}
}

// checkRequired notes an error if an occurrence of n lacks a required child.
func (s *columnSet) checkRequired(n *node, occurrence int32) {
	for _, child := range n.children {
		isInRun := child.run.nextRow > occurrence
		if child.repetition == format.Required && !isInRun && !child.occursIn(occurrence) {
			s.rowErr = cmp.Or(s.rowErr, fmt.Errorf("%s: missing, and not optional", child.name))
		}
	}
}

// accepts describes the JSON values that n can store, for error messages.
func (n *node) accepts() string {
	switch {
	case n.column != nil:
		return n.column.typ.accepts
	case n.isList:
		return "an array"
	}
	return "an object"
}
