package rib

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// ReportedCounts has, for each view, the number of routes that the router last reported.
type ReportedCounts [len(bmp.RIBNames)]bgp.Optional[uint64]

// countedView returns the view whose routes a type of statistic counts (RFC 7854, 8671 and 9972).
// IOS XR sets the L flag, and counts a neighbour's routes before policy as type 7 and after it as
// type 8. So that flag is believed only of a router that also counts without it.
func countedView(statType uint16, header *bmp.PeerHeader, countsEachView bool) (_ bmp.RIB, ok bool) {
	countsBothSides := header.RIB == bmp.AdjRIBInPost && !countsEachView
	switch statType {
	case 7, 9:
		if countsBothSides {
			return bmp.AdjRIBInPre, true
		}
		// RFC 7854 does not say whether these count before or after policy, so the header decides.
		return header.RIB, header.RIB.IsReceived()
	case 8, 10:
		if countsBothSides {
			return bmp.AdjRIBInPost, true
		}
		return bmp.LocRIB, header.Type == bmp.PeerLocRIB
	case 14, 16:
		return bmp.AdjRIBOutPre, true
	case 15, 17:
		return bmp.AdjRIBOutPost, true
	case 18, 19:
		return bmp.AdjRIBInPre, true
	case 20, 21:
		return bmp.AdjRIBInPost, true
	default:
		return 0, false
	}
}

// namesItsView reports whether a type of statistic says itself which side of policy it counts.
func namesItsView(statType uint16) bool { return statType >= 14 }

// reportedCount is a statistic, or the sum of those of one type over families.
type reportedCount struct {
	statType uint16
	isTotal  bool
	routes   bgp.Optional[uint64]
}

// beats prefers a type that names its view, then a total, and then the type that was defined later.
func (c reportedCount) beats(other reportedCount) bool {
	switch {
	case namesItsView(c.statType) != namesItsView(other.statType):
		return namesItsView(c.statType)
	case c.isTotal != other.isTotal:
		return c.isTotal
	default:
		return c.statType > other.statType
	}
}

// updateReported takes the counts of a Stats Report.
func (p *peer) updateReported(e *event.Event) {
	countsReceived := slices.ContainsFunc(e.Details.Stats, func(stat bmp.Stat) bool { return stat.Type == 7 || stat.Type == 9 })
	p.countsEachView = p.countsEachView || countsReceived && e.Peer.RIB == bmp.AdjRIBInPre
	c := &p.Reported
	var best [len(c)]reportedCount
	for _, stat := range e.Details.Stats {
		rib, ok := countedView(stat.Type, &e.Peer, p.countsEachView)
		if !ok || stat.Value == nil {
			continue
		}
		count := reportedCount{stat.Type, stat.Family == nil, bgp.Some(*stat.Value)}
		switch b := &best[rib]; {
		case count.statType == b.statType && !count.isTotal:
			b.routes.Value += count.routes.Value
		case count.beats(*b):
			*b = count
		}
	}
	for rib, b := range best {
		if b.routes.Present {
			c[rib] = b.routes
		}
	}
}
