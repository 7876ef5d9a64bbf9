package filter

import (
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// routerSet holds the networks and the names of routers.
type routerSet struct {
	networks prefixSet
	names    nameSet
}

func (v *routerSet) add(s string) error {
	if userinput.IsHostName(s) {
		return v.names.add(s)
	}
	return v.networks.addNetwork(s)
}

func (v *routerSet) holds(s subject) bool {
	return v.networks.contains(s.router.Address) || v.names.has(s.router.Name)
}

// peerSet holds the networks and the descriptions of peers.
type peerSet struct {
	networks     prefixSet
	descriptions nameSet
	// hasMatched is true once a peer has had one of the descriptions.
	hasMatched atomic.Bool
}

// addressStart matches a text that starts like an address, even a mistyped one, or that has no letter.
var addressStart = regexp.MustCompile(`^\PL*$` +
	`|^\d+\.\d+\.|^\w{1,3}\.\d+\.\d+\.\d` + // IPv4
	`|^\[?[[:xdigit:]]{0,4}:[[:xdigit:]]{0,4}:|^[[:xdigit:]]+:[[:xdigit:]]*$`) // IPv6

func (v *peerSet) add(s string) error {
	if _, err := userinput.ASN(s); err == nil {
		return fmt.Errorf("%q is not an address; for an AS number, use peer_asns or --peer-asn", s)
	}
	if addressStart.MatchString(s) {
		return v.networks.addNetwork(s)
	}
	return v.descriptions.add(s)
}

func (v *peerSet) facets() facet {
	if v.descriptions != nil {
		return ofPeer | ofDescription
	}
	return ofPeer
}

func (v *peerSet) holds(s subject) bool {
	if s.peer == nil {
		return false
	}
	isDescribed := v.descriptions != nil && v.descriptions.has(s.event.PeerDescription)
	if isDescribed && !v.hasMatched.Load() {
		v.hasMatched.Store(true)
	}
	return isDescribed || v.networks.contains(s.peer.Address)
}

func addBGPID(ids *set[netip.Addr], s string) error {
	id, err := netip.ParseAddr(s)
	if err != nil || !id.Is4() {
		return fmt.Errorf("%q is not a BGP ID like 192.0.2.1", s)
	}
	ids.add(id)
	return nil
}

// hasBGPID goes by the message's ID or, for want of one, by what else is known of the peer.
// Some routers give a Loc-RIB one ID in its Peer Up and another later, so there either will do.
func hasBGPID(ids *set[netip.Addr], s subject) bool {
	if s.peer == nil {
		return false
	}
	known := s.event.KnownBGPID
	if !s.peer.HasBGPID() {
		return ids.has(cmp.Or(known, netip.IPv4Unspecified()))
	}
	return ids.has(s.peer.BGPID) || s.peer.Type == bmp.PeerLocRIB && ids.has(known)
}

// UnmatchedDescription returns a value of a key peers whose descriptions have matched nothing so far, if there is one.
// Any mistyped word is taken for a description.
func (f *Filter) UnmatchedDescription() string {
	for _, t := range f.terms {
		if peers, ok := t.test.(*peerSet); ok && peers.descriptions != nil && !peers.hasMatched.Load() {
			return peers.descriptions[len(peers.descriptions)-1]
		}
	}
	return ""
}

// eachPeer takes lists of addresses, and descriptions. Those may have any character in them, so a line of a file is
// one or the other. An entry that has no address stands both for itself and for the parts between its commas.
func eachPeer(entries []string, add func(value string) error) error {
	for _, entry := range entries {
		each := eachPeerOfList
		if userinput.NamesFile(entry) {
			each = eachPeerOfLine
		}
		if err := userinput.EachLine([]string{entry}, func(text string) error { return each(text, add) }); err != nil {
			return err
		}
	}
	return nil
}

func eachPeerOfLine(line string, add func(value string) error) error {
	items := userinput.Line{Text: line}.Items(false)
	if len(items) > 0 && !addressStart.MatchString(items[0]) {
		return add(strings.Trim(line, `"`))
	}
	for _, item := range items {
		if err := addAddress(item, add); err != nil {
			return err
		}
	}
	return nil
}

func eachPeerOfList(list string, add func(value string) error) error {
	mayBeOneDescription := strings.Contains(list, ",")
	err := userinput.EachItem(list, true, func(item string) error {
		if !addressStart.MatchString(item) {
			return add(item)
		}
		mayBeOneDescription = false
		return userinput.EachItem(item, false, func(word string) error { return addAddress(word, add) })
	})
	if err != nil || !mayBeOneDescription {
		return err
	}
	return add(list)
}

// addAddress takes a word that stands among addresses, and so is no description.
func addAddress(word string, add func(value string) error) error {
	if _, err := userinput.Network(word); err != nil {
		return err
	}
	return add(word)
}
