// Package tags gives records the names and values that users keep in spreadsheets, such as a router's site.
//
// A [Source] reads the files into a [Set], which never changes, and replaces that when a file does.
package tags

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Set is what the config and its files say at one moment. A nil Set has no tags.
//
// Its Append methods are to be called in the order in which they stand here, from the general to the
// particular, since a later row replaces the values of an earlier one.
type Set struct {
	names []string
	// values is empty unless some tags are the same for all records.
	values Row

	// Each of these has one index for each file, in the order of the config.
	routers, peers, prefixes []*networkIndex
	peerASNs, originASNs     []*asnIndex
	communities              []*communityIndex

	fingerprint uint64
}

// add puts the tables of another set behind those of s.
func (s *Set) add(other *Set) {
	for _, name := range other.names {
		if !slices.Contains(s.names, name) {
			s.names = append(s.names, name)
		}
	}
	s.values = cmp.Or(other.values, s.values)
	s.routers = append(s.routers, other.routers...)
	s.peers = append(s.peers, other.peers...)
	s.prefixes = append(s.prefixes, other.prefixes...)
	s.peerASNs = append(s.peerASNs, other.peerASNs...)
	s.originASNs = append(s.originASNs, other.originASNs...)
	s.communities = append(s.communities, other.communities...)
	s.fingerprint = hash(fmt.Sprintln(s.fingerprint, other.fingerprint))
}

// Check returns an error unless a record may have each of some tags.
func (s *Set) Check(names []string) error {
	for _, name := range names {
		switch {
		case len(s.Names()) == 0:
			return fmt.Errorf("there is no tag %s, nor any other", name)
		case !slices.Contains(s.names, name):
			return fmt.Errorf("there is no tag %s; use %s", name, strings.Join(s.names, ", "))
		}
	}
	return nil
}

// Names returns the name of every tag that a record may have. The caller must not change them.
func (s *Set) Names() []string {
	if s == nil {
		return nil
	}
	return slices.Clip(s.names)
}

// Fingerprint returns a hash of the values and of the text of the files.
func (s *Set) Fingerprint() uint64 {
	if s == nil {
		return 0
	}
	return s.fingerprint
}

// AppendOfRouter appends the rows that hold for all records of a router.
func (s *Set) AppendOfRouter(found Found, address netip.Addr, name wire.Text) Found {
	if s == nil {
		return found
	}
	found = appendRow(found, s.values)
	for _, index := range s.routers {
		found = appendRow(found, index.ofAddress(address))
		found = appendRow(found, index.ofName(name))
	}
	return found
}

// AppendOfPeer appends the rows that hold for all records of a peer.
func (s *Set) AppendOfPeer(found Found, address netip.Addr, asn uint32) Found {
	if s == nil {
		return found
	}
	for _, index := range s.peerASNs {
		found = appendRow(found, index.find(asn))
	}
	for _, index := range s.peers {
		found = appendRow(found, index.ofAddress(address))
	}
	return found
}

// DependsOnPath reports whether [Set.AppendOfPath] can find anything.
func (s *Set) DependsOnPath() bool { return s != nil && len(s.originASNs)+len(s.communities) > 0 }

// DependsOnRoute reports whether a route can have tags that its peer has not.
func (s *Set) DependsOnRoute() bool { return s.DependsOnPath() || s != nil && len(s.prefixes) > 0 }

// AppendOfPath appends the rows of a route's origin and communities.
func (s *Set) AppendOfPath(found Found, a *bgp.Attributes) Found {
	if !s.DependsOnPath() {
		return found
	}
	if origin, hasOrigin := a.ASPath.Origin(); hasOrigin {
		for _, index := range s.originASNs {
			found = appendRow(found, index.find(origin))
		}
	}
	for _, index := range s.communities {
		found = index.appendRows(found, a)
	}
	return found
}

// AppendOfPrefix appends from each table the row of the longest prefix that covers one, which need not be valid.
func (s *Set) AppendOfPrefix(found Found, prefix netip.Prefix) Found {
	if s == nil {
		return found
	}
	for _, index := range s.prefixes {
		found = appendRow(found, index.ofPrefix(prefix))
	}
	return found
}

func appendRow(found Found, row Row) Found {
	if row == "" {
		return found
	}
	return append(found, row)
}
