package s3fs

import (
	"fmt"
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/sync/singleflight"
)

const (
	// An object up to smallObjectBytes is one block. To fetch less of it would save little of the time that a request takes.
	smallObjectBytes = 256 << 10
	// The last tailBytes of a larger one are a block, which as a rule has the whole footer of a Parquet file.
	tailBytes = 128 << 10
	// The rest of it is cut into blocks of this size.
	blockBytes = 1 << 20

	cacheBytes = 64 << 20
)

// block is the part of an object that one request fetches.
type block struct {
	start int64
	bytes []byte
}

// blockAround returns the bounds of the block that has an offset, in an object of a size.
func blockAround(offset, size int64) (start, end int64) {
	switch tailStart := size - tailBytes; {
	case size <= smallObjectBytes:
		return 0, size
	case offset >= tailStart:
		return tailStart, size
	default:
		start = offset - offset%blockBytes
		return start, min(start+blockBytes, tailStart)
	}
}

// blockCache keeps the blocks that were used last, since an object is opened once for its footer and again for its rows.
type blockCache struct {
	fetches singleflight.Group

	mu     sync.Mutex
	blocks *simplelru.LRU[string, *block]
	bytes  int
}

func newBlockCache() *blockCache {
	blocks, _ := simplelru.NewLRU[string, *block](math.MaxInt, nil) // It fails only for a size below one.
	return &blockCache{blocks: blocks}
}

// get returns the block of an object that begins at start. Those who want it at the same time share one call of fetch.
func (c *blockCache) get(o *object, start int64, fetch func() ([]byte, error)) (*block, error) {
	id := fmt.Sprintln(start, o.size, o.etag, o.key)
	found, err, _ := c.fetches.Do(id, func() (any, error) {
		if cached, isCached := c.lookUp(id); isCached {
			return cached, nil
		}
		bytes, err := fetch()
		if err != nil {
			return nil, err
		}
		fetched := &block{start, bytes}
		c.add(id, fetched)
		return fetched, nil
	})
	if err != nil {
		return nil, err
	}
	return found.(*block), nil
}

func (c *blockCache) lookUp(id string) (*block, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.blocks.Get(id)
}

func (c *blockCache) add(id string, fetched *block) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.blocks.Add(id, fetched)
	c.bytes += len(id) + len(fetched.bytes)
	for c.bytes > cacheBytes {
		oldID, oldest, _ := c.blocks.RemoveOldest()
		c.bytes -= len(oldID) + len(oldest.bytes)
	}
}
