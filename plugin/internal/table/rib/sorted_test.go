package rib

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/gaissmai/bart"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// testKey differs from its neighbours both within and behind the first 8 bytes.
func testKey(n uint32) []byte {
	return binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint64(nil, uint64(n/4)), uint16(n%4))
}

func TestSortedSlotsAgreeWithAMap(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	const keys = 150_000 // These need more than one branch.
	random := rand.New(rand.NewPCG(1, 2))
	for name, next := range map[string]func(i uint32) uint32{
		"ascending":  func(i uint32) uint32 { return i },
		"descending": func(i uint32) uint32 { return keys - i },
		"scattered":  func(uint32) uint32 { return random.Uint32N(keys) },
	} {
		t.Run(name, func(t *testing.T) {
			slots := sortedSlots{keyLen: 10, slotLen: 11}
			model := map[uint32]byte{}
			toggle := func(n uint32) {
				slot, at := slots.searchNear(testKey(n))
				if _, held := model[n]; held != (slot != nil) {
					t.Fatalf("key %d: held is %v", n, !held)
				}
				if slot == nil {
					slots.insert(testKey(n), at)[10] = byte(n)
					model[n] = byte(n)
				} else {
					slots.remove(at)
					delete(model, n)
				}
			}
			check := func(from uint32) {
				var want []byte
				for _, n := range slices.Sorted(maps.Keys(model)) {
					if n >= from {
						want = append(append(want, testKey(n)...), model[n])
					}
				}
				got := slices.Concat(slices.Collect(slots.from(testKey(from)))...)
				require.True(t, bytes.Equal(want, got), "from %d", from)
			}
			for i := range uint32(keys) {
				toggle(next(i))
			}
			assert.Greater(t, len(slots.root.children), 1)
			assert.Less(t, slots.bytes, len(model)*11*3/2)
			check(0)

			// Whole leaves and branches go, and their range fills again.
			for n := range uint32(keys * 2 / 3) {
				if _, held := model[n]; held {
					toggle(n)
				}
			}
			for range keys / 4 {
				toggle(random.Uint32N(keys))
			}
			check(keys / 2)
			for n := range model {
				toggle(n)
			}
			assert.Equal(t, []int{0, 0}, []int{slots.count, slots.bytes})
			check(0)
		})
	}
}

func TestChurnDoesNotGrowASet(t *testing.T) {
	set := newRouteSet(bgp.IPv4Unicast)
	// Each value starts with a zero, which says that it has no warnings.
	valueOf := func(round, n uint32) []byte { return append(make([]byte, 40), testKey(round*1000+n)...) }
	announceAll := func(round uint32) {
		for n := range uint32(1000) {
			entry := set.find(testKey(n))
			set.put(&entry, nil, set.values.add(valueOf(round, n)), 0, time.Time{})
			set.compact()
		}
	}
	announceAll(0)
	first := set.bytes()
	for round := range uint32(50) {
		announceAll(round)
	}
	assert.Less(t, set.bytes(), 2*first)
	for n := range uint32(1000) {
		entry := set.find(testKey(n))
		require.Equal(t, valueOf(49, n), set.held(&entry).Shared)
	}
}

// BenchmarkStores shows why the table has a tree of its own. Both stores get a million
// scattered /24s, each with a path ID and 9 bytes of fields.
func BenchmarkStores(b *testing.B) {
	const routes = 1_000_000
	address := func(i uint32) []byte { return binary.BigEndian.AppendUint32(nil, i*2_654_435_761<<8) }
	measure := func(b *testing.B, fill func() func()) {
		var before, after runtime.MemStats
		for b.Loop() {
			runtime.GC()
			runtime.ReadMemStats(&before)
			keepAlive := fill()
			runtime.GC()
			runtime.ReadMemStats(&after)
			keepAlive()
		}
		b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N)/routes, "ns/route")
		b.ReportMetric(float64(after.HeapAlloc-before.HeapAlloc)/routes, "bytes/route")
	}
	b.Run("ours", func(b *testing.B) {
		measure(b, func() func() {
			slots := &newRouteSet(bgp.IPv4Unicast).slots
			key := make([]byte, slots.keyLen)
			for i := range uint32(routes) {
				copy(key, address(i))
				_, at := slots.search(key)
				slots.insert(key, at)
			}
			return func() { runtime.KeepAlive(slots) }
		})
	})
	b.Run("bart", func(b *testing.B) {
		measure(b, func() func() {
			// With ADD-PATH a prefix has any number of paths.
			table := new(bart.Table[[][14]byte])
			for i := range uint32(routes) {
				table.Insert(netip.PrefixFrom(netip.AddrFrom4([4]byte(address(i))), 24), make([][14]byte, 1))
			}
			return func() { runtime.KeepAlive(table) }
		})
	})
}
