package record

import (
	"bytes"
	"hash/maphash"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// The caches here hold JSON that recent records had. Each value has one place, which its hash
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

type attributeCache struct {
	places  *[recentAttributeSets]attributeText
	last    *attributeText
	scratch []byte
}

type attributeText struct {
	source             []byte
	nextHop, linkLocal netip.Addr
	json               []byte
}

func (t *attributeText) isFor(source []byte, s event.Section) bool {
	return t != nil && bytes.Equal(t.source, source) && t.nextHop == s.NextHop && t.linkLocal == s.LinkLocal
}

// of returns the JSON of a section's attributes. It is valid until the next call.
func (c *attributeCache) of(s event.Section) []byte {
	source := s.Attributes().Source()
	// An UPDATE with many routes has, as a rule, all the routes with its attributes.
	if len(source) == 0 || len(source) > longestKeptSource || len(s.Routes) > 1 {
		c.scratch = appendAttributes(c.scratch[:0], s)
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
		t.nextHop = s.NextHop
		t.linkLocal = s.LinkLocal
		t.json = appendAttributes(t.json[:0], s)
	}
	c.last = t
	return t.json
}

// origin is whose routes a section has, and of what kind.
type origin struct {
	peer     bmp.Peer
	family   bgp.Family
	rib      bmp.RIB
	filtered bool
	withdraw bool
}

type originCache struct {
	places [recentOrigins]*originText
	last   *originText
}

type originText struct {
	origin
	json []byte
}

// of returns the JSON of a section's origin. It is valid until the next call.
func (c *originCache) of(s event.Section) []byte {
	header := &s.Event.Peer
	o := origin{header.Peer, s.Family, header.RIB, header.Filtered, s.Withdraw}
	if c.last != nil && c.last.origin == o {
		return c.last.json
	}
	place := &c.places[s.Spread()%recentOrigins]
	if *place == nil {
		*place = new(originText)
	}
	t := *place
	if t.json == nil || t.origin != o {
		json := appendPeerOf(t.json[:0], s.Event)
		json = appendName(json, `,"rib":`, header.RIB.String())
		json = appendName(json, `,"action":`, s.Action())
		*t = originText{o, appendName(json, `,"family":`, s.Family.String())}
	}
	c.last = t
	return t.json
}
