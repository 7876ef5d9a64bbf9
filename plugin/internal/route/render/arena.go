package render

import (
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Blocks start small, for a router that says little, and double.
const (
	firstBlock = 4 << 10
	lastBlock  = 256 << 10
)

// arena lays bodies side by side in large blocks, so that a record costs no allocation. A block
// is never reused, because an output may keep a message after acknowledging it.
type arena struct {
	free  []byte // the rest of the current block, with length 0
	block int
	last  int // the size of the last body
}

// next returns an empty slice to append one body to. A body that outgrows it
// moves to the heap by itself, as append does.
func (a *arena) next() []byte {
	if cap(a.free) <= min(2*a.last, firstBlock/2) {
		a.block = min(max(2*a.block, firstBlock), lastBlock)
		a.free = make([]byte, 0, a.block)
	}
	return a.free
}

// keep reserves a body that was appended to what next returned.
func (a *arena) keep(body []byte) []byte {
	a.last = len(body)
	if cap(body) == cap(a.free) {
		a.free = body[len(body):]
	}
	return slices.Clip(body)
}

// keepLine is keep with a line break behind the body. The result's capacity reaches to the end of its block.
func (a *arena) keepLine(body []byte) []byte {
	body = append(body, '\n')
	a.keep(body)
	return body[:len(body)-1]
}

// idArena lays route IDs side by side, so that only one in many costs an allocation.
type idArena struct{ block strings.Builder }

// of returns the ID of a route, or nothing if no table keeps the route.
func (a *idArena) of(route event.Route) string {
	if route.Change() == event.Untracked {
		return ""
	}
	if a.block.Cap()-a.block.Len() < event.RouteIDLen {
		a.block.Reset()
		a.block.Grow(firstBlock)
	}
	var id [event.RouteIDLen]byte
	start := a.block.Len()
	a.block.Write(route.AppendID(id[:0]))
	return a.block.String()[start:]
}
