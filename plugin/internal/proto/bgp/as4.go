package bgp

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// asTrans is AS_TRANS, the number that RFC 6793 reserves to stand in for a 4-byte AS
// number on a 2-byte session.
const asTrans = 23456

// mergeAS4 restores 4-byte AS numbers from AS4_PATH and AS4_AGGREGATOR (RFC 6793,
// section 4.2.3). A router may widen AS_PATH for BMP without merging, so a
// 4-byte path is merged too if it comes from a 2-byte session.
func (a *Attributes) mergeAS4(session SessionASWidth, warn *wire.Warnings) {
	if a.as4Aggregator.Present {
		if a.Aggregator.Present && a.Aggregator.Value.ASN != asTrans && a.Aggregator != a.as4Aggregator {
			warn.Addf("ignored AS4_AGGREGATOR and any AS4_PATH: a 2-byte speaker aggregated the route again")
			return
		}
		a.Aggregator = a.as4Aggregator
	}
	path := &a.ASPath
	tail := &a.as4Path
	if len(tail.ASNs) == 0 {
		return
	}
	// Without the OPENs, only an AS_TRANS suggests that a 4-byte path was widened.
	mayBeWidened := path.width == 4 && session == SessionASWidthUnknown
	switch {
	case mayBeWidened && !slices.Contains(path.ASNs, asTrans):
		if !path.endsWith(tail) {
			warn.Addf("ignored AS4_PATH: AS_PATH has 4-byte AS numbers already")
		}
	case path.Hops() < tail.Hops():
		warn.Addf("ignored AS4_PATH: it is longer than AS_PATH")
	default:
		if mayBeWidened {
			warn.Addf("merged AS4_PATH into a 4-byte AS_PATH, though no Peer Up shows a 2-byte session")
		}
		path.keepHops(path.Hops() - tail.Hops())
		path.extend(tail)
	}
}

func (p *ASPath) endsWith(tail *ASPath) bool {
	start := len(p.ASNs) - len(tail.ASNs)
	return start >= 0 && slices.Equal(p.ASNs[start:], tail.ASNs)
}

// keepHops cuts the path to its first n hops and the confederation segments
// that lead or adjoin them.
func (p *ASPath) keepHops(n int) {
	var segments, numbers int
	for i := range p.Segments {
		s := &p.Segments[i]
		if n == 0 && s.hops() > 0 {
			break
		}
		cut := s.Type == segmentSequence && s.Len > n
		if cut {
			s.Len = n
		}
		n -= s.hops()
		segments++
		numbers += s.Len
		if cut {
			break
		}
	}
	p.Segments = p.Segments[:segments]
	p.ASNs = p.ASNs[:numbers]
}

// extend appends the segments of tail. It leaves out confederation segments, which
// AS4_PATH must not have.
func (p *ASPath) extend(tail *ASPath) {
	numbers := tail.ASNs
	for _, s := range tail.Segments {
		if s.hops() > 0 {
			p.ASNs = append(p.ASNs, numbers[:s.Len]...)
			if last := len(p.Segments) - 1; last >= 0 && s.Type == segmentSequence && p.Segments[last].Type == segmentSequence {
				p.Segments[last].Len += s.Len
			} else {
				p.Segments = append(p.Segments, s)
			}
		}
		numbers = numbers[s.Len:]
	}
}
