package process

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// gcHeadroom is the least that may be allocated between two collections.
//
// A collector's live heap is a few MB and a table dump passes a gigabyte through
// it, so by default it would collect hundreds of times a second. A higher GOGC
// would help as much, but would also multiply what is held behind a stalled output.
const gcHeadroom = 32 << 20

// Memory without pointers, such as a routing table or waiting records, costs a collection
// next to nothing. It gets this share of its size as headroom, where the rest of the heap gets
// as much again as it has.
const plainHeadroomDivisor = 16

// TuneGC fits the garbage collector to a collector's heap, unless the user has set GOGC.
func TuneGC() {
	if os.Getenv("GOGC") == "" {
		keepHeadroom(struct{}{})
	}
}

// keepHeadroom sets GOGC for the present live heap, and runs again after the next collection.
func keepHeadroom(struct{}) {
	const smallestBase = 4 << 20
	live := readSize("/gc/heap/live:bytes")
	withPointers := min(readSize("/gc/scan/heap:bytes"), live)
	headroom := max(gcHeadroom, withPointers+(live-withPointers)/plainHeadroomDivisor)
	// GOGC is a percentage of this.
	base := max(live+readSize("/gc/scan/globals:bytes")+readSize("/gc/scan/stack:bytes"), smallestBase)
	debug.SetGCPercent(int(100 * headroom / base))
	runtime.AddCleanup(new(*byte), keepHeadroom, struct{}{})
}

func readSize(metric string) int64 {
	sample := []metrics.Sample{{Name: metric}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}
