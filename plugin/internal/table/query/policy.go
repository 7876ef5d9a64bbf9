package query

import (
	"bytes"
	"iter"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// twinViews pairs each view with the one on the other side of policy.
var twinViews = map[bmp.RIB]bmp.RIB{
	bmp.AdjRIBInPre: bmp.AdjRIBInPost, bmp.AdjRIBInPost: bmp.AdjRIBInPre,
	bmp.AdjRIBOutPre: bmp.AdjRIBOutPost, bmp.AdjRIBOutPost: bmp.AdjRIBOutPre,
}

func isPrePolicy(view bmp.RIB) bool { return view == bmp.AdjRIBInPre || view == bmp.AdjRIBOutPre }

func isWhole(view *rib.Reader) bool { return !view.Incomplete && !view.Filtered }

// twinOf returns the reader to compare another's routes with, or nil if the policy has nothing
// to say about them.
func (p Policy) twinOf(reader *rib.Reader) *rib.Reader {
	view, hasTwin := twinViews[reader.RIB]
	if !hasTwin || p == Rejected && !isPrePolicy(reader.RIB) {
		return nil
	}
	twin := reader.Twin(view)
	if twin == nil || p == Rejected && !isWhole(twin) {
		return nil
	}
	return twin
}

// chooses reports whether the policy did to a source's present route what the query asks for.
func (p Policy) chooses(s *source) bool {
	fate := s.fate()
	if p == Rejected {
		return fate == fateRejected
	}
	return fate == fateChanged || fate == fateUnclear
}

// fate returns that of the present route. Most routes need no [pairing], which is slow.
func (s *source) fate() fate {
	route := s.cursor.Packed()
	if !s.isPaired(route.Key) {
		others, hasPathIDs := 0, hasPathID(route.Key)
		for c := range s.twin.Paths(route.Key) {
			other := c.Packed()
			if bytes.Equal(route.Key, other.Key) && event.SamePath(route.Shared, other.Shared) {
				return fateKept
			}
			others++
			hasPathIDs = hasPathIDs || hasPathID(other.Key)
		}
		switch {
		case others == 0 && isPrePolicy(s.RIB):
			return fateRejected
		case others == 0:
			return fateUnknown
		case !hasPathIDs:
			return fateChanged
		}
	}
	if path := s.pairedPath(); path != nil {
		return path.fate
	}
	return fateUnknown
}

func (s *source) isPaired(key []byte) bool {
	return s.pairing.nlri != nil && bytes.Equal(s.pairing.nlri, nlriOf(key))
}

// pairedPath returns the present route as a part of its prefix's pairing, or nil.
func (s *source) pairedPath() *policyPath {
	key := s.cursor.Packed().Key
	switch {
	case s.isPaired(key):
	case isPrePolicy(s.RIB):
		s.pairing.read(key, s.Reader, s.twin)
	default:
		s.pairing.read(key, s.twin, s.Reader)
	}
	return s.pairing.find(key, isPrePolicy(s.RIB))
}

// Twins returns what policy made of the present route, if that is a pre-policy route in an answer for [Modified].
// Unless isSure, the route became one of several or was rejected. Each route is valid until the next.
func (a *Answer) Twins() (twins iter.Seq[event.Route], isSure bool) {
	s := a.merging[0]
	var paths []*policyPath
	if a.query.Policy == Modified && isPrePolicy(s.RIB) {
		paths, isSure = s.pairing.outcomesOf(s.pairedPath())
	}
	return func(yield func(event.Route) bool) {
		if len(paths) == 0 {
			return
		}
		var e event.Event
		e.Tags.Set = a.query.Tags
		for c := range s.twin.Paths(paths[0].packed.Key) {
			isWanted := slices.ContainsFunc(paths, func(p *policyPath) bool { return bytes.Equal(p.packed.Key, c.Packed().Key) })
			if isWanted && !yield(c.Route(&e)) {
				return
			}
		}
	}, isSure
}
