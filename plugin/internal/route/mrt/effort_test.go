package mrt_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// falseRecords are starts of records that claim a long list. When one is repeated, the copies that
// follow pass for its peers or entries.
var falseRecords = map[string][]byte{
	"peers beyond the end": Hex("6955b900 000d 0001 00ffffff c00002fe 0000 ffff"),
	"peers":                Hex("6955b900 000d 0001 00010001 c00002fe 0000 ffff"),
	"entries":              Hex("6955b900 000d 0002 00010001 00000000 00 ffff 0000 00000000 0013"),
}

func flood(unit []byte, size int) []byte { return bytes.Repeat(unit, size/len(unit)) }

func TestRecordsAroundFalseHeadersAreKept(t *testing.T) {
	testenv.SkipIfShort(t, "is slow")
	const manyPaths = 2000
	record := series["TABLE_DUMP_V2"]
	long := newYear.rib(2, 2, "10 0a02", slices.Repeat([][]byte{entry(0, Basics)}, manyPaths)...)
	for name, unit := range falseRecords {
		t.Run(name, func(t *testing.T) {
			damage := flood(unit, 200_000)
			records := news(t, newYear.peerIndex(""), record(1), damage, long, damage, record(3), damage)
			want := slices.Concat([]string{routeOf(1)}, slices.Repeat([]string{routeOf(2)}, manyPaths), []string{routeOf(3)})
			Match(t, WithoutTypes(records, "error"), want...)
		})
	}
}

func TestLongListsAreRefusedAmongFalseHeaders(t *testing.T) {
	unit := Join(falseRecords["peers"], newYear.message(BGP(4)))
	records := news(t, flood(unit, 200_000))
	Match(t, records[100:101], `{"type":"error","error":"~the limit is 1024 after so many false headers"}`)
}

func BenchmarkFalseHeaders(b *testing.B) {
	for name, unit := range falseRecords {
		for _, megabytes := range []int{1, 10} {
			b.Run(fmt.Sprintf("%s/%dMB", name, megabytes), func(b *testing.B) {
				file := flood(unit, megabytes*1e6)
				b.SetBytes(int64(len(file)))
				for b.Loop() {
					require.NotEmpty(b, news(b, file))
				}
			})
		}
	}
}
