package bulk

import (
	"bytes"
	"fmt"
	"sync"
	"time"
)

// A versionClock numbers bulk requests. One that timed out may still be carried out, after it was
// sent again and later ones followed. If its items have its number as their external version, the
// server turns them down then, since each of their documents has a higher one.
//
// The numbers are microseconds, so that they go on rising in the next process.
type versionClock struct {
	mu   sync.Mutex
	last int64
}

func (c *versionClock) next() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.last = max(c.last+1, time.Now().UnixMicro())
	return c.last
}

// takesVersion reports whether the servers accept an external version for an action.
func takesVersion(action string, d document) bool {
	return d.ID != "" && (action == "index" || action == "delete")
}

// appendTo adds the item to a bulk request. The version type lets several items
// of one request act on the same document.
func (it *item) appendTo(request []byte, version int64) []byte {
	if !it.isVersioned {
		return append(request, it.lines...)
	}
	const endOfActionLine = "}}\n"
	action, source, _ := bytes.Cut(it.lines, []byte(endOfActionLine))
	return fmt.Appendf(request, `%s,"version":%d,"version_type":"external_gte"%s%s`, action, version, endOfActionLine, source)
}

// dropRefusedVersions takes the version off each item whose document has a higher one, and reports
// whether there was any. A request whose reply we read is not late. So a clock was set back, or is
// behind another writer's, and that must not cost a write.
func dropRefusedVersions(items []*item, replies []*reply) (dropped bool) {
	for i, it := range items {
		if it.isVersioned && replies[i] != nil && replies[i].isVersionConflict() {
			it.isVersioned = false
			dropped = true
		}
	}
	return dropped
}
