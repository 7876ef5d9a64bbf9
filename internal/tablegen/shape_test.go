package tablegen

import (
	"io"
	"net/netip"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// These are the figures of a real router's IPv4 table of 2015.
const (
	realRoutes   = 577_706
	realUpdates  = 89_670
	realSets     = 87_945
	realSetBytes = 66

	routesWithIPv6 = realRoutes * 6 / 5
)

type wireUpdate struct {
	attributes string
	prefixes   []netip.Prefix
}

// readIPv4Updates reads the UPDATEs that have IPv4 routes from a table's bytes.
func readIPv4Updates(table Table) (updates []wireUpdate) {
	const attributesLengthOffset = 6 + 42 + 19 + 2 // The three headers and the withdrawn length come first.
	for frame := range table.Messages() {
		if frame[5] != typeRouteMonitoring {
			continue
		}
		length := be.Uint16(frame[attributesLengthOffset:])
		body := frame[attributesLengthOffset+2:]
		u := wireUpdate{attributes: string(body[:length])}
		for nlri := body[length:]; len(nlri) > 0; {
			bits := int(nlri[0])
			end := 1 + (bits+7)/8
			var address [4]byte
			copy(address[:], nlri[1:end])
			u.prefixes = append(u.prefixes, netip.PrefixFrom(netip.AddrFrom4(address), bits))
			nlri = nlri[end:]
		}
		if len(u.prefixes) > 0 {
			updates = append(updates, u)
		}
	}
	return updates
}

func TestPackedHasTheFiguresOfARealTable(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	for _, scale := range []float64{1, 0.25} {
		updates := readIPv4Updates(Table{Routes: int(scale * routesWithIPv6), Packed: true})
		sets := map[string]bool{}
		var routes, setBytes, ascents int
		for i, u := range updates {
			routes += len(u.prefixes)
			if !sets[u.attributes] {
				sets[u.attributes] = true
				setBytes += len(u.attributes)
			}
			if i > 0 && updates[i-1].prefixes[0].Compare(u.prefixes[0]) < 0 {
				ascents++
			}
		}
		meanSetBytes := float64(setBytes) / float64(len(sets))
		t.Logf("%d routes in %d UPDATEs, with %d sets of %.1f bytes", routes, len(updates), len(sets), meanSetBytes)
		assert.InDelta(t, scale*realRoutes, routes, 1)
		assert.InEpsilon(t, scale*realUpdates, len(updates), 0.01)
		assert.InEpsilon(t, scale*realSets, len(sets), 0.01)
		assert.InDelta(t, realSetBytes, meanSetBytes, 0.5)
		assert.InEpsilon(t, len(updates)/2, ascents, 0.05, "the prefixes are not scattered")
	}
}

func TestPrefixOrderRepeatsSetsAsARealTableDoes(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	updates := readIPv4Updates(Table{Routes: routesWithIPv6})
	require.Len(t, updates, realRoutes)
	numbers := map[string]int{}
	sets := make([]int, len(updates))
	for i, u := range updates {
		if i > 0 && updates[i-1].prefixes[0].Compare(u.prefixes[0]) >= 0 {
			t.Fatalf("%v follows %v", u.prefixes, updates[i-1].prefixes)
		}
		if numbers[u.attributes] == 0 {
			numbers[u.attributes] = len(numbers) + 1
		}
		sets[i] = numbers[u.attributes]
	}
	for last, want := range map[int]float64{1: 0.49, 256: 0.71, 4096: 0.77} {
		byRoutes := shareAmongLastRoutes(sets, last)
		bySets := shareAmongLastSets(sets, last)
		t.Logf("among the last %d routes: %.3f; sets: %.3f", last, byRoutes, bySets)
		assert.InDelta(t, want, byRoutes, 0.005, "among the last %d routes", last)
		assert.InDelta(t, want, bySets, 0.005, "among the last %d sets", last)
	}
}

func shareAmongLastRoutes(sets []int, last int) float64 {
	lastUse := map[int]int{}
	hits := 0
	for i, set := range sets {
		if before, used := lastUse[set]; used && i-before <= last {
			hits++
		}
		lastUse[set] = i
	}
	return float64(hits) / float64(len(sets))
}

// shareAmongLastSets is the hit rate of a cache that drops the least recently used set.
func shareAmongLastSets(sets []int, last int) float64 {
	cache := make([]int, last)
	hits := 0
	for _, set := range sets {
		position := slices.Index(cache, set)
		if position >= 0 {
			hits++
		} else {
			position = last - 1
		}
		copy(cache[1:], cache[:position])
		cache[0] = set
	}
	return float64(hits) / float64(len(sets))
}

func TestPeersAndSeedsSharePrefixesButNotAttributes(t *testing.T) {
	first := readIPv4Updates(Table{Routes: 3000})
	sets := map[string]bool{}
	for _, u := range first {
		sets[u.attributes] = true
	}
	for _, table := range []Table{{Routes: 3000, Seed: 1}, {Routes: 3000, Peer: 1}} {
		for i, u := range readIPv4Updates(table) {
			require.Equal(t, first[i].prefixes, u.prefixes)
			require.False(t, sets[u.attributes])
		}
	}
}

func BenchmarkFullTable(b *testing.B) {
	for name, packed := range map[string]bool{"packed": true, "single": false} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				require.NoError(b, Table{Routes: 1_200_000, Packed: packed}.Send(io.Discard))
			}
		})
	}
}
