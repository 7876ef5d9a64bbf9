package alerts

import "encoding/json"

// state is all that outlives a run. Its JSON, and that of all the types in it, is the format of the state file.
type state struct {
	Format int    `json:"bmp_alerts_format"`
	Now    moment `json:"now"`

	Routes  ledger[string, route]   `json:"routes,omitzero"`
	Facts   ledger[fact, factState] `json:"facts,omitzero"`
	Faults  ledger[fact, fault]     `json:"faults,omitzero"`
	Alerts  ledger[fact, alert]     `json:"alerts,omitzero"`
	Letters ledger[uint64, letter]  `json:"letters,omitzero"`
}

// changeTracker is the part of a [ledger] that does not depend on its types.
type changeTracker interface {
	IsZero() bool
	markAll()
	forgetChanges()
}

func (s *state) ledgers() []changeTracker {
	return []changeTracker{&s.Routes, &s.Facts, &s.Faults, &s.Alerts, &s.Letters}
}

func (s *state) hasChanged() bool {
	for _, l := range s.ledgers() {
		if !l.IsZero() {
			return true
		}
	}
	return false
}

// markAll makes the next JSON have the whole state.
func (s *state) markAll() {
	for _, l := range s.ledgers() {
		l.markAll()
	}
}

func (s *state) forgetChanges() {
	for _, l := range s.ledgers() {
		l.forgetChanges()
	}
}

// ledger is a map that knows what has changed in it. Its JSON has only the changes, with null for what was deleted.
// Whoever changes a value must put it again. The zero ledger is empty.
type ledger[K comparable, V any] struct {
	items, changes map[K]*V
}

func (l *ledger[K, V]) get(key K) *V { return l.items[key] }

func (l *ledger[K, V]) put(key K, value *V) {
	if l.items == nil {
		l.items = map[K]*V{}
	}
	l.items[key] = value
	l.note(key, value)
}

func (l *ledger[K, V]) delete(key K) {
	if l.items[key] != nil {
		delete(l.items, key)
		l.note(key, nil)
	}
}

func (l *ledger[K, V]) note(key K, value *V) {
	if l.changes == nil {
		l.changes = map[K]*V{}
	}
	l.changes[key] = value
}

// IsZero reports whether nothing has changed.
func (l *ledger[K, V]) IsZero() bool { return len(l.changes) == 0 }

func (l *ledger[K, V]) forgetChanges() { l.changes = nil }

func (l *ledger[K, V]) markAll() {
	l.forgetChanges()
	for key, value := range l.items {
		l.note(key, value)
	}
}

func (l *ledger[K, V]) MarshalJSON() ([]byte, error) { return json.Marshal(l.changes) }

// UnmarshalJSON applies changes.
func (l *ledger[K, V]) UnmarshalJSON(text []byte) error {
	var changes map[K]*V
	if err := json.Unmarshal(text, &changes); err != nil {
		return err
	}
	for key, value := range changes {
		if value == nil {
			l.delete(key)
		} else {
			l.put(key, value)
		}
	}
	return nil
}
