package query

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// PeerOrder says how to sort peers.
type PeerOrder struct {
	Column       string
	IsDescending bool
}

// peerColumn is something that peers can be sorted by.
type peerColumn struct {
	// names has the column's own name, and then its headings in the command's table and CSV.
	names []string
	// value returns bytes that sort as the column does, or none if the peer has no value.
	value func(*Peer) []byte
}

// tagColumn is what the column of a tag has in front of the tag's name.
const tagColumn = "tags."

var peerColumns = []peerColumn{
	{[]string{"peer", "peer.address"}, func(p *Peer) []byte { return sortableAddress(p.Peer.Address) }},
	{[]string{"asn", "as", "peer.asn"}, func(p *Peer) []byte { return sortableNumber(p.Peer.ASN) }},
	{[]string{"description"}, func(p *Peer) []byte { return sortableName(p.Description) }},
	{[]string{"router", "router.name"}, func(p *Peer) []byte { return nameOr(p.Router.Name, sortableAddress(p.Router.Address)) }},
	{[]string{"table", "vrf"}, func(p *Peer) []byte { return nameOr(p.Table, sortableRD(p.Peer.Distinguisher)) }},
	{[]string{"state", "views.state"}, worstState},
	{[]string{"since"}, func(p *Peer) []byte { return sortableTime(p.Since) }},
	{[]string{"routes", "views.routes"}, func(p *Peer) []byte { return sortableNumber(p.Routes) }},
	{[]string{"changes"}, func(p *Peer) []byte { return sortableNumber(p.Changes) }},
	{[]string{"rpki_invalid"}, sumOfViews(func(v View) int { return v.RPKIInvalid })},
	{[]string{"aspa_invalid"}, sumOfViews(func(v View) int { return v.ASPAInvalid })},
	{[]string{"reported_routes"}, sumOfReported},
	{[]string{"rib", "views.rib"}, namesOfViews},
	{[]string{"type", "peer.type"}, func(p *Peer) []byte { return []byte(p.Peer.Type) }},
	{[]string{"bgp_id", "peer.bgp_id"}, func(p *Peer) []byte { return sortableAddress(p.Peer.BGPID) }},
	{[]string{"distinguisher", "peer.distinguisher"}, func(p *Peer) []byte { return sortableRD(p.Peer.Distinguisher) }},
	{[]string{"router_address", "router.address"}, func(p *Peer) []byte { return sortableAddress(p.Router.Address) }},
	{[]string{"reason"}, func(p *Peer) []byte { return sortableName(p.Reason) }},
	{[]string{"timestamp"}, func(p *Peer) []byte { return sortableTime(p.Timestamp) }},
}

var peerColumnList = strings.Join(peerColumnNames(), ", ") + " or " + tagColumn + "NAME"

func peerColumnNames() (names []string) {
	for _, column := range peerColumns {
		names = append(names, column.names[0])
	}
	return names
}

func parsePeerOrder(text string) (PeerOrder, error) {
	name, isDescending := strings.CutPrefix(strings.TrimSpace(text), "-")
	if strings.HasPrefix(name, tagColumn) && name != tagColumn {
		return PeerOrder{name, isDescending}, nil
	}
	for _, column := range peerColumns {
		if _, err := userinput.Choose(name, column.names); err == nil {
			return PeerOrder{column.names[0], isDescending}, nil
		}
	}
	return PeerOrder{}, fmt.Errorf("%q is not one of %s, with or without - in front", text, peerColumnList)
}

// Check returns an error if the order is by a tag that a set, which may be nil, lacks.
func (o PeerOrder) Check(set *tags.Set) error {
	if name, isTag := strings.CutPrefix(o.Column, tagColumn); isTag {
		return set.Check([]string{name})
	}
	return nil
}

func (o PeerOrder) valueOf(p *Peer) []byte {
	if name, isTag := strings.CutPrefix(o.Column, tagColumn); isTag {
		return sortableName(wire.Text(p.Tags[name]))
	}
	i := slices.IndexFunc(peerColumns, func(column peerColumn) bool { return column.names[0] == o.Column })
	return peerColumns[i].value(p)
}

// compare puts the peers without a value last in either direction. Those with the same value keep their usual order.
func (o PeerOrder) compare(a, b *PeerPosition) int {
	byValue := bytes.Compare(a.Value, b.Value)
	if o.IsDescending || len(a.Value) == 0 || len(b.Value) == 0 {
		byValue = -byValue
	}
	return cmp.Or(byValue, a.Router.Compare(b.Router), bytes.Compare(a.RouterName, b.RouterName), a.Peer.Compare(b.Peer))
}

// sortedPageOfPeers looks at every peer, and holds no more than two pages of them.
func (q *Query) sortedPageOfPeers(table *rib.Table, from PeerPosition, limit int) (peers []Peer, next *PeerPosition) {
	type placed struct {
		peer     Peer
		position PeerPosition
	}
	var first []*placed
	// keepFirst keeps a page, and the peer that the next page starts with.
	keepFirst := func() {
		slices.SortFunc(first, func(a, b *placed) int { return q.Order.compare(&a.position, &b.position) })
		if len(first) > limit {
			first = first[:limit+1]
		}
	}
	isFirstPage := from.Order == PeerOrder{}
	for router, status := range q.peersFrom(table, PeerPosition{}) {
		p := &placed{q.peerOf(router, status), positionOf(router, status)}
		p.position.Order = q.Order
		p.position.Value = q.Order.valueOf(&p.peer)
		if isFirstPage || q.Order.compare(&p.position, &from) >= 0 {
			first = append(first, p)
		}
		if len(first)/2 > limit {
			keepFirst()
		}
	}
	keepFirst()
	peers = []Peer{}
	for _, p := range first {
		if len(peers) == limit {
			return peers, &p.position
		}
		peers = append(peers, p.peer)
	}
	return peers, nil
}

var statesWorstFirst = []string{PeerDown, PeerUnknown, rib.Incomplete.String(), rib.Stale.String(), rib.Syncing.String(), PeerUp}

// worstState returns the rank of the worst among the state of a peer and those of its views.
func worstState(p *Peer) []byte {
	return sortableNumber(slices.IndexFunc(statesWorstFirst, func(state string) bool {
		return p.State == state || slices.ContainsFunc(p.Views, func(v View) bool { return v.State == state })
	}))
}

func sumOfViews(count func(View) int) func(*Peer) []byte {
	return func(p *Peer) []byte {
		sum := 0
		for _, view := range p.Views {
			sum += count(view)
		}
		return sortableNumber(sum)
	}
}

// sumOfReported tells a router that counts no routes from one that gives no count.
func sumOfReported(p *Peer) (value []byte) {
	var sum uint64
	for _, view := range p.Views {
		if view.ReportedRoutes != nil {
			sum += *view.ReportedRoutes
			value = sortableNumber(sum)
		}
	}
	return value
}

func namesOfViews(p *Peer) (names []byte) {
	for _, view := range p.Views {
		names = append(names, view.RIB...)
	}
	return names
}

// sortableNumber takes one that is not below zero.
func sortableNumber[Number int | int64 | uint32 | uint64](n Number) []byte {
	return binary.BigEndian.AppendUint64(nil, uint64(n))
}

func sortableTime(t Time) []byte {
	if t.IsZero() {
		return nil
	}
	return sortableNumber(t.UnixMicro())
}

// sortableAddress puts IPv4 before IPv6.
func sortableAddress(address netip.Addr) []byte {
	if !address.IsValid() {
		return nil
	}
	return append([]byte{byte(address.BitLen())}, address.AsSlice()...)
}

func sortableRD(rd bgp.RD) []byte {
	if rd == (bgp.RD{}) {
		return nil
	}
	return rd[:]
}

var digits = regexp.MustCompile(`\d+`)

// sortableName overlooks letter case, and puts edge2 before edge10 by writing the length of each number in front of it.
func sortableName(name wire.Text) []byte {
	const longest = 255 // The value has to fit into a cursor, and the length of a number into a byte.
	return digits.ReplaceAllFunc(bytes.ToLower([]byte(name[:min(len(name), longest)])), func(number []byte) []byte {
		number = bytes.TrimLeft(number, "0")
		return append([]byte{'0', byte(len(number))}, number...)
	})
}

// nameOr is for a column that shows another value for want of a name. Such values come before all names.
func nameOr(name wire.Text, other []byte) []byte {
	if name == "" && other != nil {
		return append([]byte{0}, other...)
	}
	return sortableName(name)
}
