package tags

import (
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/community"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/prefixindex"
)

// An index finds the rows of one file by what its first column holds. The large ones hold no pointer, since
// the garbage collector would follow each at every cycle, and that costs more than all the lookups.
type index interface {
	// update reads a key, and replaces its row by what change makes of it. A new key has no row.
	update(key string, change func(rowID) rowID) error
	// finish follows the last update.
	finish(rows rowStore)
}

// networkIndex finds routers, peers or routes by the longest match, and routers by name too.
type networkIndex struct {
	rows rowStore
	ipv4 prefixindex.Index[prefixindex.IPv4]
	ipv6 prefixindex.Index[prefixindex.IPv6]
	// names is nil unless a key may be a name. Its keys are in lower case.
	names map[string]rowID

	// These are needed only while the file is read.
	parse    func(string) (netip.Prefix, error)
	networks map[netip.Prefix]rowID
}

func newNetworkIndex(parse func(string) (netip.Prefix, error), names map[string]rowID) *networkIndex {
	return &networkIndex{names: names, parse: parse, networks: map[netip.Prefix]rowID{}}
}

func (x *networkIndex) update(key string, change func(rowID) rowID) error {
	if x.names != nil && userinput.IsHostName(key) {
		name := strings.Clone(strings.ToLower(key)) // The copy lets the text of the file go.
		x.names[name] = change(x.names[name])
		return nil
	}
	network, err := x.parse(key)
	if err == nil {
		x.networks[network] = change(x.networks[network])
	}
	return err
}

func (x *networkIndex) finish(rows rowStore) {
	x.rows = rows
	x.ipv4 = indexOf(x.networks, netip.Addr.Is4, prefixindex.IPv4Of)
	x.ipv6 = indexOf(x.networks, netip.Addr.Is6, prefixindex.IPv6Of)
	x.networks = nil
}

func indexOf[A prefixindex.Address[A]](all map[netip.Prefix]rowID, fits func(netip.Addr) bool, of func(netip.Addr) A) prefixindex.Index[A] {
	var entries []prefixindex.Entry[A]
	for network, row := range all {
		if fits(network.Addr()) {
			entries = append(entries, prefixindex.NewEntry(of(network.Addr()), network.Bits(), uint32(row), 0))
		}
	}
	slices.SortFunc(entries, prefixindex.Compare)
	return prefixindex.New(entries)
}

func longestMatch[A prefixindex.Address[A]](index *prefixindex.Index[A], start A, bits int) rowID {
	if i := index.Innermost(start, uint8(bits)); i >= 0 {
		return rowID(index.Entries[i].Value)
	}
	return noRow
}

func (x *networkIndex) ofPrefix(prefix netip.Prefix) Row {
	switch address := prefix.Addr(); {
	case !prefix.IsValid():
		return ""
	case address.Is4():
		return x.rows.get(longestMatch(&x.ipv4, prefixindex.IPv4Of(address), prefix.Bits()))
	default:
		return x.rows.get(longestMatch(&x.ipv6, prefixindex.IPv6Of(address), prefix.Bits()))
	}
}

func (x *networkIndex) ofAddress(address netip.Addr) Row {
	address = address.Unmap()
	return x.ofPrefix(netip.PrefixFrom(address, address.BitLen()))
}

func (x *networkIndex) ofName(name wire.Text) Row {
	if len(x.names) == 0 {
		return ""
	}
	return x.rows.get(x.names[strings.ToLower(string(name))])
}

// asnIndex finds an AS by its own row, or else by that of a range. No two ranges overlap.
type asnIndex struct {
	rows   rowStore
	single map[uint32]rowID
	ranges []asnRange // They are in order.
}

func newASNIndex() *asnIndex { return &asnIndex{single: map[uint32]rowID{}} }

type asnRange struct {
	low, high uint32
	row       rowID
}

func (x *asnIndex) update(key string, change func(rowID) rowID) error {
	low, high, err := userinput.ASRangeInCell(key)
	if err != nil {
		return err
	}
	if low == high {
		x.single[low] = change(x.single[low])
		return nil
	}
	i := x.firstRangeFrom(low)
	if i == len(x.ranges) || x.ranges[i].low > high {
		x.ranges = slices.Insert(x.ranges, i, asnRange{low: low, high: high})
	}
	r := &x.ranges[i]
	if r.low != low || r.high != high {
		return fmt.Errorf("%s overlaps the range %d-%d", key, r.low, r.high)
	}
	r.row = change(r.row)
	return checkCount(len(x.ranges), "ranges")
}

func (x *asnIndex) finish(rows rowStore) { x.rows = rows }

// firstRangeFrom returns the place of the first range that does not end before a number.
func (x *asnIndex) firstRangeFrom(asn uint32) int {
	i, _ := slices.BinarySearchFunc(x.ranges, asn, func(r asnRange, asn uint32) int { return cmp.Compare(r.high, asn) })
	return i
}

func (x *asnIndex) find(asn uint32) Row {
	if row, isListed := x.single[asn]; isListed {
		return x.rows.get(row)
	}
	if i := x.firstRangeFrom(asn); i < len(x.ranges) && x.ranges[i].low <= asn {
		return x.rows.get(x.ranges[i].row)
	}
	return ""
}

// communityIndex finds the rows of all of a route's communities.
type communityIndex struct {
	communities community.Set
	byNumber    []rowID
	rows        rowStore
}

// duration matches what a spreadsheet makes of a community such as 174:21, which it takes for hours and minutes.
var duration = regexp.MustCompile(`(?i)^\d+:\d\d:00( [ap]m)?$`)

func (x *communityIndex) update(key string, change func(rowID) rowID) error {
	if duration.MatchString(key) {
		return fmt.Errorf("%q looks like a community that the spreadsheet took for a time; format the column as text", key)
	}
	number, err := x.communities.Add(key)
	if err != nil {
		return err
	}
	if number == len(x.byNumber) {
		x.byNumber = append(x.byNumber, noRow)
	}
	x.byNumber[number] = change(x.byNumber[number])
	return checkCount(x.communities.Patterns(), "communities with a *")
}

func (x *communityIndex) finish(rows rowStore) { x.rows = rows }

// appendRows puts the row that is first in the file last, so that it counts.
func (x *communityIndex) appendRows(found Found, a *bgp.Attributes) Found {
	var storage [16]int
	numbers := storage[:0]
	x.communities.Find(a, func(number int) bool {
		numbers = append(numbers, number)
		return false
	})
	slices.Sort(numbers)
	for _, number := range slices.Backward(slices.Compact(numbers)) {
		found = appendRow(found, x.rows.get(x.byNumber[number]))
	}
	return found
}

func checkCount(count int, what string) error {
	if count > maxPatterns {
		return fmt.Errorf("there are too many %s: the limit is %d", what, maxPatterns)
	}
	return nil
}

// maxPatterns bounds the ranges or wildcards of one file, since each costs more than a plain key.
const maxPatterns = 10_000
