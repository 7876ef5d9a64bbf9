package rib

import (
	"iter"
	"sync"

	"github.com/tidwall/btree"
)

type sortable[K any] interface {
	comparable
	Compare(K) int
}

// sortedMap is a map that also keeps the order of its keys, so that no reader has to sort them.
// It must come from [newSortedMap]. Several goroutines may read it at once.
type sortedMap[K sortable[K], V any] struct {
	byKey   map[K]*V
	inOrder tree[keyed[K, V]]
}

// tree is what we use of [btree.BTreeG]. Go compiles all methods of a generic type again in each package
// that can reach it through a field, which for our four trees takes seconds. An interface ends that reach.
type tree[T any] interface {
	Set(item T) (T, bool)
	Delete(item T) (T, bool)
	Min() (T, bool)
	Scan(yield func(T) bool)
	Ascend(from T, yield func(T) bool)
}

type keyed[K, V any] struct {
	key   K
	value *V
}

func newSortedMap[K sortable[K], V any]() sortedMap[K, V] {
	isBefore := func(a, b keyed[K, V]) bool { return a.key.Compare(b.key) < 0 }
	return sortedMap[K, V]{byKey: map[K]*V{}, inOrder: btree.NewBTreeGOptions(isBefore, btree.Options{NoLocks: true})}
}

func (m *sortedMap[K, V]) len() int { return len(m.byKey) }

// get returns nil if the map lacks the key.
func (m *sortedMap[K, V]) get(key K) *V { return m.byKey[key] }

// first returns nil if the map is empty.
func (m *sortedMap[K, V]) first() *V {
	item, _ := m.inOrder.Min()
	return item.value
}

func (m *sortedMap[K, V]) put(key K, value *V) {
	m.byKey[key] = value
	m.inOrder.Set(keyed[K, V]{key, value})
}

func (m *sortedMap[K, V]) delete(key K) {
	if m.get(key) != nil {
		delete(m.byKey, key)
		m.inOrder.Delete(keyed[K, V]{key: key})
	}
}

// each yields the values in order. The map must not change meanwhile.
func (m *sortedMap[K, V]) each(yield func(*V) bool) {
	m.inOrder.Scan(func(item keyed[K, V]) bool { return yield(item.value) })
}

// pages yields, in order, the values whose keys are at or above one. It holds lock only while it
// fills a page, so the map may change between pages. A page is valid until the next.
func (m *sortedMap[K, V]) pages(from K, lock sync.Locker) iter.Seq[[]*V] {
	return func(yield func([]*V) bool) {
		var page []*V
		for next, hasMore := from, true; hasMore; {
			lock.Lock()
			page, next, hasMore = m.fillPage(page[:0], next)
			lock.Unlock()
			if !yield(page) {
				return
			}
		}
	}
}

func (m *sortedMap[K, V]) fillPage(page []*V, from K) (_ []*V, next K, hasMore bool) {
	m.inOrder.Ascend(keyed[K, V]{key: from}, func(item keyed[K, V]) bool {
		if len(page) == pageLen {
			next, hasMore = item.key, true
			return false
		}
		page = append(page, item.value)
		return true
	})
	return page, next, hasMore
}
