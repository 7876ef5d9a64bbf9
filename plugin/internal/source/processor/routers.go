package processor

import (
	"fmt"
	"math"
	"net/netip"
	"strings"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
)

// routerCache holds a decoder for each router whose frames reach the processor
// without our metadata. It drops the least recently used when there are too many
// routers, or too many peers between them.
type routerCache struct {
	settings   *decode.Config
	maxRouters int
	evicted    func(reason string)

	mu      sync.Mutex
	routers *simplelru.LRU[cacheKey, *router]
	peers   int
}

type cacheKey struct {
	address netip.Addr
	hash    string // OpenBMP's name for the router
}

type router struct {
	sync.Mutex
	*worker

	// Guarded by the cache's mutex.
	peers   int // its share of the cache's count
	dropped bool
}

func newRouterCache(settings *decode.Config, maxRouters int, evicted func(reason string)) *routerCache {
	routers, _ := simplelru.NewLRU[cacheKey, *router](math.MaxInt, nil) // It fails only for a size below 1.
	return &routerCache{settings: settings, maxRouters: maxRouters, evicted: evicted, routers: routers}
}

func (c *routerCache) lock(address netip.Addr, hash string) *router {
	const maxHashLen = 64
	key := cacheKey{address, strings.Clone(hash[:min(len(hash), maxHashLen)])}
	c.mu.Lock()
	r, ok := c.routers.Get(key)
	if !ok {
		r = &router{worker: newWorker(c.settings, address)}
		c.routers.Add(key, r)
	}
	c.mu.Unlock()
	r.Lock()
	return r
}

func (c *routerCache) unlock(r *router) {
	defer r.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()
	if !r.dropped {
		known := r.Session().PeersKnown()
		c.peers += known - r.peers
		r.peers = known
	}
	for c.routers.Len() > c.maxRouters {
		c.dropOldest("max_routers", c.maxRouters)
	}
	maxPeers := c.settings.Default.Parsing.MaxPeers
	for c.peers > maxPeers && c.routers.Len() > 1 {
		c.dropOldest("max_peers", maxPeers)
	}
}

func (c *routerCache) dropOldest(setting string, limit int) {
	key, r, _ := c.routers.RemoveOldest()
	c.peers, r.dropped = c.peers-r.peers, true
	c.evicted(fmt.Sprintf("Forgot the peers of router %s: %s is %d", key.address, setting, limit))
}
