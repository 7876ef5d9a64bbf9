package record

import (
	"bytes"
	"hash/maphash"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// A memo holds bytes of JSON or members of an object, with what they were made from.
type memo[K comparable, T any] struct {
	from  K
	items []T
	isSet bool
}

// changeTo reports whether the memo was made from anything else. If so it empties it, for the caller to fill.
func (m *memo[K, T]) changeTo(from K) bool {
	if m.isSet && m.from == from {
		return false
	}
	m.from, m.items, m.isSet = from, m.items[:0], true
	return true
}

// sender is whose session an event is of, and of what type.
type sender struct {
	session   event.Identity
	collector string
	kind      event.Type
	version   uint8
}

func senderOf(e *event.Event) sender { return sender{*e.Session, e.Collector, e.Type, e.Version} }

// The caches below hold JSON that recent records had. Each value has one place, which its hash
// decides, and pushes out whatever was there.

const (
	// In a real table, 71% of routes have one of the last 256 sets of attributes, and only 77%
	// one of the last 4,096.
	recentAttributeSets = 256
	// Longer attributes are not kept, so that a router cannot make the cache large.
	longestKeptSource = 512
	// An MRT dump goes round all its peers for each prefix.
	recentOrigins = 128
)

var hashSeed = maphash.MakeSeed()

// nextHop is where a section's routes lead. A peer seldom uses many.
type nextHop struct {
	global, linkLocal netip.Addr
	withdraw          bool
}

func nextHopOf(s event.Section) nextHop { return nextHop{s.NextHop, s.LinkLocal, s.Withdraw} }

type attributeCache struct {
	places   *[recentAttributeSets]attributeText
	last     *attributeText
	nextHops [2]memo[nextHop, byte] // IPv4 and IPv6 may take turns.
	scratch  []byte
}

type attributeText struct {
	source  []byte
	nextHop nextHop
	json    []byte
}

func (t *attributeText) isFor(source []byte, s event.Section) bool {
	return t != nil && bytes.Equal(t.source, source) && t.nextHop.global == s.NextHop && t.nextHop.linkLocal == s.LinkLocal
}

// of returns the JSON of a section's next hop and attributes. It is valid until the next call.
func (c *attributeCache) of(r *Record) []byte {
	s := r.Section
	source := s.Attributes().Source()
	// An UPDATE with many routes has, as a rule, all the routes with its attributes.
	if len(source) == 0 || len(source) > longestKeptSource || len(s.Routes) > 1 {
		c.scratch = c.appendJSON(c.scratch[:0], r)
		return c.scratch
	}
	if c.last.isFor(source, s) {
		return c.last.json
	}
	if c.places == nil {
		c.places = new([recentAttributeSets]attributeText)
	}
	t := &c.places[maphash.Bytes(hashSeed, source)%recentAttributeSets]
	if !t.isFor(source, s) {
		t.source = append(t.source[:0], source...)
		t.nextHop = nextHopOf(s)
		t.json = c.appendJSON(t.json[:0], r)
	}
	c.last = t
	return t.json
}

func (c *attributeCache) appendJSON(dst []byte, r *Record) []byte {
	hop := &c.nextHops[r.NextHop.BitLen()/128]
	if hop.changeTo(nextHopOf(r.Section)) {
		hop.items = appendRows(hop.items, r, nextHopKeys.rows)
	}
	dst = appendRows(append(dst, hop.items...), r, attributeKeys.rows)
	return rareAttributeKeys.appendJSON(dst, r)
}

// origin is whose routes a section has, and of what kind.
type origin struct {
	peer     bmp.Peer
	family   bgp.Family
	rib      bmp.RIB
	filtered bool
	withdraw bool
}

func originOf(s event.Section) origin {
	header := &s.Event.Peer
	return origin{header.Peer, s.Family, header.RIB, header.Filtered, s.Withdraw}
}

type originCache struct {
	places [recentOrigins]*memo[origin, byte]
	last   *memo[origin, byte]
}

// of returns the JSON of a section's origin. It is valid until the next call.
func (c *originCache) of(r *Record) []byte {
	o := originOf(r.Section)
	if c.last != nil && c.last.from == o {
		return c.last.items
	}
	place := &c.places[r.Spread()%recentOrigins]
	if *place == nil {
		*place = new(memo[origin, byte])
	}
	c.last = *place
	if c.last.changeTo(o) {
		c.last.items = appendGroups(c.last.items, r, peerKeys, viewKeys)
	}
	return c.last.items
}
