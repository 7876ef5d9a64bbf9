package filter

import (
	"regexp"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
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
}

// addressStart matches a text that starts like an address, even a mistyped one, or that has no letter.
var addressStart = regexp.MustCompile(`^\PL*$|^\[?(\d+\.\d+\.|[[:xdigit:]]{0,4}:[[:xdigit:]]{0,4}:)`)

func (v *peerSet) add(s string) error {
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
	return s.peer != nil && (v.networks.contains(s.peer.Address) || v.descriptions != nil && v.descriptions.has(s.event.PeerDescription))
}

// eachPeer parts addresses at spaces too. A description may have a comma in it, so an entry that has
// no address stands both for itself and for its parts.
func eachPeer(entries []string, add func(value string) error) error {
	for _, entry := range entries {
		isOneDescription := strings.Contains(entry, ",") && !namesFile(entry)
		err := eachName([]string{entry}, func(item string) error {
			if !addressStart.MatchString(item) {
				return add(item)
			}
			isOneDescription = false
			if namesFile(entry) {
				item = strings.Join(userinput.Line{Text: item}.Items(false), " ")
			}
			return userinput.EachValue([]string{item}, false, add)
		})
		if err == nil && isOneDescription {
			err = add(strings.TrimSpace(entry))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
