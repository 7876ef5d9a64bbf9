package tags

import (
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/gaissmai/bart"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/community"
)

// An index finds the rows of one file by what its first column holds. It gives an empty row if there is none.
type index interface {
	// update reads a key, and replaces its row by what change makes of it. A new key's row is empty.
	update(key string, change func(Row) Row) error
}

// networkIndex finds routers, peers or routes by the longest match, and routers by name too.
type networkIndex struct {
	parse    func(string) (netip.Prefix, error)
	networks bart.Fast[Row]
	// names is nil unless a key may be a name. Its keys are in lower case.
	names map[string]Row
}

func (x *networkIndex) update(key string, change func(Row) Row) error {
	if x.names != nil && userinput.IsHostName(key) {
		name := strings.Clone(strings.ToLower(key)) // The copy lets the text of the file go.
		x.names[name] = change(x.names[name])
		return nil
	}
	network, err := x.parse(key)
	if err == nil {
		x.networks.Modify(network, func(row Row, _ bool) (Row, bool) { return change(row), false })
	}
	return err
}

func (x *networkIndex) ofAddress(address netip.Addr) Row {
	row, _ := x.networks.Lookup(address.Unmap())
	return row
}

func (x *networkIndex) ofPrefix(prefix netip.Prefix) Row {
	row, _ := x.networks.LookupPrefix(prefix)
	return row
}

func (x *networkIndex) ofName(name wire.Text) Row {
	if len(x.names) == 0 {
		return ""
	}
	return x.names[strings.ToLower(string(name))]
}

// asnIndex finds an AS by its own row, or else by that of a range. No two ranges overlap.
type asnIndex struct {
	single map[uint32]Row
	ranges []asnRange // They are in order.
}

func newASNIndex() *asnIndex { return &asnIndex{single: map[uint32]Row{}} }

type asnRange struct {
	low, high uint32
	row       Row
}

func (x *asnIndex) update(key string, change func(Row) Row) error {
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

// firstRangeFrom returns the place of the first range that does not end before a number.
func (x *asnIndex) firstRangeFrom(asn uint32) int {
	i, _ := slices.BinarySearchFunc(x.ranges, asn, func(r asnRange, asn uint32) int { return cmp.Compare(r.high, asn) })
	return i
}

func (x *asnIndex) find(asn uint32) Row {
	if row, isListed := x.single[asn]; isListed {
		return row
	}
	if i := x.firstRangeFrom(asn); i < len(x.ranges) && x.ranges[i].low <= asn {
		return x.ranges[i].row
	}
	return ""
}

// communityIndex finds the rows of all of a route's communities.
type communityIndex struct {
	communities community.Set
	rows        []Row // They are indexed by the numbers of communities.
}

// duration matches what a spreadsheet makes of a community such as 174:21, which it takes for hours and minutes.
var duration = regexp.MustCompile(`(?i)^\d+:\d\d:00( [ap]m)?$`)

func (x *communityIndex) update(key string, change func(Row) Row) error {
	if duration.MatchString(key) {
		return fmt.Errorf("%q looks like a community that the spreadsheet took for a time; format the column as text", key)
	}
	number, err := x.communities.Add(key)
	if err != nil {
		return err
	}
	if number == len(x.rows) {
		x.rows = append(x.rows, "")
	}
	x.rows[number] = change(x.rows[number])
	return checkCount(x.communities.Patterns(), "communities with a *")
}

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
		found = appendRow(found, x.rows[number])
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
