package session

import (
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// readRoutes decodes the UPDATE of a Route Monitoring message from a peer, which
// is nil if we have no state for it. That is never a reason to drop routes.
func (s *Session) readRoutes(known *peer) (event.Type, error) {
	e := &s.event
	rules := s.rules(known)
	if err := e.Update.Parse(&e.UpdateBody, rules, &e.Warnings); err != nil {
		return 0, err
	}
	known = s.learnWidth(known, rules)
	for i := range e.Update.Sections {
		section := &e.Update.Sections[i]
		expected, remember := s.expectation(known, section.Family)
		expected.LabelStacks = s.labelStacks(known, section.Family)
		seen, err := e.Update.ReadRoutes(section, expected, &e.Warnings)
		if err != nil {
			return 0, err
		}
		if remember && seen != expected.Seen {
			known = s.learn(known, func(p *peer) { p.observe(observedAddPath{e.Peer.RIB, section.Family, seen}) })
		}
	}
	if err := e.IndexRoutes(e.Update.CountableRoutes()); err != nil {
		return 0, err
	}

	if e.Update.RouteCount() > 0 {
		e.Rare.Decode(&e.Update, &e.Warnings)
		return event.Routes, nil
	}
	if family, ok := e.Update.EndOfRIB(); ok {
		e.Family = family
		return event.EndOfRIB, nil
	}
	e.Warnings.Addf("the UPDATE has no routes and is no End-of-RIB marker")
	return event.Unknown, nil
}

func (s *Session) rules(known *peer) bgp.Rules {
	rib := s.event.Peer.RIB
	rules := bgp.Rules{
		FourOctetAS:  s.event.FourOctetAS(),
		Received:     rib.IsReceived(),
		AfterImport:  rib == bmp.AdjRIBInPost,
		BeforeExport: rib == bmp.AdjRIBOutPre,
	}
	if known != nil {
		rules.Session = known.asWidth
		rules.Proven = known.provenWidthIn(s.widthContext(rules))
	}
	if rib == bmp.LocRIB && rules.FourOctetAS && rules.Proven == bgp.SessionASWidthUnknown {
		rules.Proven = bgp.SessionASWidth4 // RFC 9069 requires it, whatever the made-up OPENs say.
	}
	return rules
}

// labelStacks reports whether the message or its Peer Up allows more than one label.
func (s *Session) labelStacks(known *peer, family bgp.Family) bool {
	if stated := s.event.LabelStacks(family); stated.Present {
		return stated.Value
	}
	return known != nil && slices.Contains(known.labelStacks, family)
}

// expectation says whether to expect path IDs, and whether the outcome tells us
// anything about the peer's later messages.
func (s *Session) expectation(known *peer, family bgp.Family) (_ bgp.Expectation, remember bool) {
	if mode := s.parsing.AddPath; mode != "" {
		return bgp.Expectation{Declared: mode == AddPathAlways, Forced: true}, false
	}
	if stated := s.event.PathIDs(family); stated.Present {
		// A message's word about itself is as good as proof.
		return bgp.Expectation{Declared: stated.Value, Seen: bgp.PathIDsFrom(stated.Value)}, false
	}
	if known == nil {
		return bgp.Expectation{}, !s.event.Peer.Mask.IsValid()
	}
	rib := s.event.Peer.RIB
	return bgp.Expectation{
		Declared: rib.HasPathIDs(bgp.FindAddPath(known.addPaths, family)),
		Seen:     known.observedPathIDs(rib, family),
	}, true
}

// learn changes what is known of the present message's peer, and returns the peer.
func (s *Session) learn(known *peer, change func(*peer)) *peer {
	if known == nil && s.peers.count >= s.parsing.MaxPeers {
		s.event.Warnings.Addf("nothing is known or kept about this peer: max_peers is %d", s.parsing.MaxPeers)
		return nil
	}
	changed := known.copyOr(s.event.Peer.Peer)
	change(changed)
	s.peers.put(changed)
	return changed
}
