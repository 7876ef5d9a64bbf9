package query

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// sides is the two routers or peers of a diff, as the user named them.
type sides struct {
	arePeers bool
	old, new sideName
}

type sideName struct {
	parameter, text string
	// peers chooses the peers that the text and the other parameters allow.
	peers *Query
}

var (
	errNothingToCompare = conflict{
		"it is missing; give from, or against beside routers or peers",
		"say what to compare: --from TIME, or --router A --against B, or --peer A --against B",
	}
	errAtWithoutSides = conflict{
		"it needs against; for two moments, use from and to",
		"--at needs --against; for two moments, use --from and --to",
	}
	errSidesInTime = conflict{
		"it compares at one moment, so use at in place of from and to",
		"--against compares at one moment, so use --at in place of --from and --to",
	}
	errNoOldSide = conflict{
		"it needs one value of routers or peers to compare with",
		"--against needs one --router or --peer to compare with",
	}
)

func parseDiff(values url.Values, add addFunc) (*Query, *ParameterError) {
	switch hasSides := values.Has("against"); {
	case hasSides && (values.Has("from") || values.Has("to")):
		return nil, &ParameterError{"against", errSidesInTime}
	case hasSides:
		return parseSides(values, add)
	case values.Has("at"):
		return nil, &ParameterError{"at", errAtWithoutSides}
	case !values.Has("from"):
		return nil, &ParameterError{"from", errNothingToCompare}
	default:
		return AboutDiff.parseEach(values, add)
	}
}

// parseSides returns a query whose filter passes both sides.
func parseSides(values url.Values, add addFunc) (*Query, *ParameterError) {
	key := filter.KeyNamed("routers")
	if values.Has("peers") {
		key = filter.KeyNamed("peers")
	}
	if len(values[key.Name]) != 1 {
		return nil, &ParameterError{"against", errNoOldSide}
	}
	others := maps.Clone(values)
	others.Del(key.Name)
	q, fault := AboutDiff.parseEach(others, add)
	if fault != nil {
		return nil, fault
	}
	q.sides = &sides{arePeers: key.Name == "peers", old: sideName{parameter: key.Name}, new: sideName{parameter: "against"}}
	others.Del("tags") // A peer lacks those of its routes.
	others.Del("not_tags")
	var either []filter.Filter
	for _, name := range []*sideName{&q.sides.old, &q.sides.new} {
		name.text = values.Get(name.parameter)
		var own filter.Filter
		if err := add(key, &own, name.text); err != nil {
			return nil, &ParameterError{name.parameter, err}
		}
		either = append(either, own)
		others.Set(key.Name, name.text)
		if name.peers, fault = AboutPeers.parseEach(others, add); fault != nil {
			return nil, fault
		}
	}
	q.Filter.RequireAny(either)
	return q, nil
}

// member is a peer whose routes are part of a side.
type member struct {
	router event.Router
	peer   bmp.Peer
	key    bmp.PeerKey
	views  []bmp.RIB
}

func (m member) isInVRF() bool { return m.key.Distinguisher != bgp.RD{} }

// preferredViews has first the view that is nearest to what a router forwards by.
var preferredViews = []bmp.RIB{bmp.LocRIB, bmp.AdjRIBInPost, bmp.AdjRIBInPre, bmp.AdjRIBOutPost, bmp.AdjRIBOutPre}

// chooseSides finds the two routers or peers, and the view to compare them in.
func (d *Diff) chooseSides(moment *Moment) error {
	q, s := d.query, d.query.sides
	old, errOld := s.find(s.old, q, moment.Table)
	fresh, errNew := s.find(s.new, q, moment.Table)
	if err := cmp.Or(errOld, errNew); err != nil {
		return err
	}
	if s.describe(old[0]) == s.describe(fresh[0]) && old[0].key == fresh[0].key {
		return &ParameterError{"against", fmt.Errorf("both sides are %s", s.describe(old[0]))}
	}
	scope := ""
	if !s.arePeers {
		var err error
		if scope, err = narrowToOneTable(&old, &fresh); err != nil {
			return &ParameterError{"against", err}
		}
	}
	oldViews, newViews := viewsOf(old), viewsOf(fresh)
	i := slices.IndexFunc(oldViews, func(view bmp.RIB) bool { return slices.Contains(newViews, view) })
	if i < 0 {
		return &ParameterError{"against", fmt.Errorf("the sides have no view in common: %s has %s, and %s has %s. "+
			"The list of peers has their views; one that is down has none, so ask for an earlier moment",
			s.describe(old[0]), namesOf(oldViews), s.describe(fresh[0]), namesOf(newViews))}
	}
	view := oldViews[i]
	d.old.Answer = q.askOf(q.sourcesOf(moment.Table, old, view))
	d.new.Answer = q.askOf(q.sourcesOf(moment.Table, fresh, view))
	d.compare = d.comparePrefix
	d.Old = fmt.Sprintf("%s, %s%s", s.describe(old[0]), view, scope)
	d.New = fmt.Sprintf("%s, %s%s", s.describe(fresh[0]), view, scope)
	d.Gaps = slices.DeleteFunc(slices.Clone(moment.Gaps), func(gap Gap) bool {
		return gap.Router != nil && *gap.Router != old[0].router && *gap.Router != fresh[0].router
	})
	return nil
}

func (s *sides) describe(m member) string {
	if !s.arePeers {
		return "router " + m.router.String()
	}
	text := "peer " + m.peer.Address.String()
	if m.isInVRF() {
		text += " in " + m.key.Distinguisher.String()
	}
	if m.router != (event.Router{}) {
		text += " of router " + m.router.String()
	}
	return text
}

// find returns the one peer that a name stands for, or the peers of the one router.
func (s *sides) find(name sideName, q *Query, table *rib.Table) ([]member, error) {
	var members []member
	for router, peer := range name.peers.peersFrom(table, PeerPosition{}) {
		m := member{router: router.Router, peer: peer.Peer, key: peer.Key}
		for _, view := range peer.Views {
			if q.Filter.View(&m.router, &m.peer, view.RIB) {
				m.views = append(m.views, view.RIB)
			}
		}
		members = append(members, m)
	}
	if len(members) == 0 {
		return nil, &ParameterError{name.parameter, s.explainNoMatch(name)}
	}
	first, last := members[0], members[len(members)-1]
	switch {
	case s.arePeers && len(members) > 1:
		return nil, &ParameterError{name.parameter, fmt.Errorf("%q names %d peers, such as %s and %s; give one address, "+
			"and if need be routers=NAME or tables=VRF", name.text, len(members), s.describe(first), s.describe(last))}
	case first.router != last.router:
		return nil, &ParameterError{name.parameter, fmt.Errorf("%q names both %s and %s; give the name or the address of one",
			name.text, s.describe(first), s.describe(last))}
	default:
		return members, nil
	}
}

func (s *sides) explainNoMatch(name sideName) error {
	const advice = "The list of peers has those that there are"
	switch {
	case !s.arePeers:
		return fmt.Errorf("%q names no router with a peer that passes the filters. %s", name.text, advice)
	case name == s.new:
		return fmt.Errorf("%q names no peer that passes the filters, and the other side is a peer. %s", name.text, advice)
	default:
		return fmt.Errorf("%q names no peer that passes the filters. %s", name.text, advice)
	}
}

var errManyVRFs = errors.New("a prefix means something else in each VRF, so choose one with tables=VRF or distinguishers=RD")

// narrowToOneTable leaves two routers only the peers of their global tables, unless each has just one VRF to choose from.
// It returns words for what it has left out.
func narrowToOneTable(routers ...*[]member) (scope string, _ error) {
	hasGlobal := false
	for _, members := range routers {
		hasGlobal = hasGlobal || slices.ContainsFunc(*members, func(m member) bool { return !m.isInVRF() })
	}
	for _, members := range routers {
		if hasGlobal && slices.ContainsFunc(*members, member.isInVRF) {
			*members = slices.DeleteFunc(*members, member.isInVRF)
			scope = ", without VRFs"
		}
		isElsewhere := func(m member) bool { return m.key.Distinguisher != (*members)[0].key.Distinguisher }
		if len(*members) == 0 || slices.ContainsFunc(*members, isElsewhere) {
			return "", errManyVRFs
		}
	}
	return scope, nil
}

// viewsOf returns the views that any of some peers has, the preferred first.
func viewsOf(members []member) []bmp.RIB {
	return slices.DeleteFunc(slices.Clone(preferredViews), func(view bmp.RIB) bool {
		return !slices.ContainsFunc(members, func(m member) bool { return slices.Contains(m.views, view) })
	})
}

func namesOf(views []bmp.RIB) string {
	var names []string
	for _, view := range views {
		names = append(names, view.String())
	}
	return cmp.Or(strings.Join(names, " and "), "none")
}

// sourcesOf returns the sources in one view of some peers of one router.
func (q *Query) sourcesOf(table *rib.Table, members []member, view bmp.RIB) []*source {
	isMember := map[bmp.PeerKey]bool{}
	for _, m := range members {
		isMember[m.key] = true
	}
	return slices.DeleteFunc(q.sources(table), func(s *source) bool {
		return s.Router != members[0].router || s.RIB != view || !isMember[s.PeerKey]
	})
}
