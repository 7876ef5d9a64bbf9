package telemetry

import (
	"math"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// OtherLabel is the value of every label for what a [Budget] has no room for.
const OtherLabel = "other"

// marginWithoutRemoval is how many times its limit a budget lets an exporter hold that cannot
// remove a series.
const marginWithoutRemoval = 5

// Budget decides which sets of labels get series of their own. Those that nobody uses any more keep
// their series until the room is needed. It is not safe for concurrent use.
type Budget[Labels comparable] struct {
	limit  int
	series func(Labels) []Series

	users        map[Labels]int
	unused       *simplelru.LRU[Labels, struct{}]
	cannotRemove bool
}

// NewBudget returns a budget for up to limit sets of labels. series lists all that one set may have.
func NewBudget[Labels comparable](limit int, series func(Labels) []Series) *Budget[Labels] {
	unused, _ := simplelru.NewLRU[Labels, struct{}](math.MaxInt, nil) // It fails only for a size below 1.
	return &Budget[Labels]{limit: limit, series: series, users: map[Labels]int{}, unused: unused}
}

// Acquire reports whether there is room for a set of labels. If so, the caller must release it.
func (b *Budget[Labels]) Acquire(labels Labels) bool {
	if b.users[labels] == 0 && !b.unused.Remove(labels) && !b.makeRoom() {
		return false
	}
	b.users[labels]++
	return true
}

// Release reports whether that was the last user of the labels.
func (b *Budget[Labels]) Release(labels Labels) (wasLast bool) {
	b.users[labels]--
	if b.users[labels] > 0 {
		return false
	}
	delete(b.users, labels)
	b.unused.Add(labels, struct{}{})
	return true
}

func (b *Budget[Labels]) makeRoom() bool {
	inExporter := len(b.users) + b.unused.Len()
	switch {
	case inExporter < b.limit:
		return true
	case len(b.users) >= b.limit:
		return false
	}
	if !b.cannotRemove {
		oldest, _, _ := b.unused.GetOldest()
		if removeSeries(b.series(oldest)) {
			b.unused.Remove(oldest)
			return true
		}
		b.cannotRemove = true
	}
	return inExporter < marginWithoutRemoval*b.limit
}
