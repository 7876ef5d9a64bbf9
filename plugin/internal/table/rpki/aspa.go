package rpki

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// VerifyPath follows the draft's procedures for a path of AS numbers alone, with the neighbour's
// first. Without a role, a path is invalid only if it would be under every role.
func (d *Data) VerifyPath(asns []uint32, neighbour uint32, role bgp.Role) event.ASPAStatus {
	if len(asns) == 0 {
		return event.PathInvalid
	}
	// Only a route server may leave itself out of the path, and a neighbour without a role may be one.
	lacksNeighbour := asns[0] != neighbour && role != bgp.RoleRouteServer
	if lacksNeighbour && role != bgp.RoleUnknown {
		return event.PathInvalid
	}
	var storage [32]uint32
	path := slices.Compact(append(storage[:0], asns...))

	var down ramp
	if role == bgp.RoleProvider || role == bgp.RoleUnknown {
		down = d.rampOf(path)
	}
	slices.Reverse(path)
	up := d.rampOf(path)
	switch {
	case up.longest+down.longest < len(path):
		return event.PathInvalid
	case up.shortest+down.shortest < len(path), lacksNeighbour:
		return event.PathUnknown
	default:
		return event.PathValid
	}
}

// ramp bounds how many ASes at the start of a path are each a customer of the next, the last included.
type ramp struct{ shortest, longest int }

func (d *Data) rampOf(path []uint32) ramp {
	r := ramp{len(path), len(path)}
	for i := 1; i < len(path); i++ {
		providers, isAttested := d.providersOf(path[i-1])
		_, isProvider := slices.BinarySearch(providers, path[i])
		// An ASPA that names AS 0 says that there are no providers.
		if isProvider && path[i] != 0 {
			continue
		}
		r.shortest = min(r.shortest, i)
		if isAttested {
			r.longest = i
			break
		}
	}
	return r
}

func (d *Data) providersOf(customer uint32) (providers []uint32, isAttested bool) {
	if !d.customers.mayHave(customer) {
		return nil, false
	}
	providers, isAttested = d.providers[customer]
	return providers, isAttested
}

// asnFilter has a bit for each value of an AS number's low half. Most ASes have no ASPA, and it
// says so sooner than a map, since it stays in the processor's cache.
type asnFilter [1 << 16 / 64]uint64

func (f *asnFilter) add(asn uint32)          { f[uint16(asn)/64] |= 1 << (asn % 64) }
func (f *asnFilter) mayHave(asn uint32) bool { return f[uint16(asn)/64]&(1<<(asn%64)) != 0 }
