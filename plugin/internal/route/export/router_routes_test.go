package export_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// This file makes the Route Monitoring messages of a random session.

const (
	rd64500 = "0000fbf400000001"
	global6 = "20010db8000000000000000000000001"
)

var families = [...]struct {
	name, code, nextHop, nextHopText string
	hasLabels                        bool
}{
	{"ipv4_unicast", "0001 01", "c0000201", "192.0.2.1", false},
	{"ipv6_unicast", "0002 01", global6, "2001:db8::1", false},
	{"ipv4_labeled", "0001 04", "c0000201", "192.0.2.1", true},
	{"ipv6_vpn", "0002 80", "0000000000000000" + global6, "2001:db8::1", true},
	{"l2vpn_evpn", "0019 46", "c0000201", "192.0.2.1", false},
}

// views has the flags of each view but the Loc-RIB.
var views = [...]struct {
	name  string
	flags byte
}{{"adj_rib_in_pre", 0}, {"adj_rib_in_post", 0x40}, {"adj_rib_out_pre", 0x10}, {"adj_rib_out_post", 0x50}}

// monitoring is the choices for one message.
type monitoring struct {
	family         int
	flags          byte
	hasIDs, stacks bool
	hasHints       bool
	hasTwoByteAS   bool
	// common is what all its records have.
	common fact
}

func (r *router) chooseMonitoring(p *neighbor) *monitoring {
	view := views[r.random.IntN(len(views))]
	m := &monitoring{family: r.random.IntN(len(families)), flags: view.flags, hasHints: p.usesHints, hasTwoByteAS: p.hasTwoByteAS}
	m.common = fact{"type": "route", "rib": view.name, "family": families[m.family].name}
	if p.Type == locRIB {
		m.flags = 0
		m.common["rib"] = "loc_rib"
		m.hasHints = m.hasHints || m.hasTwoByteAS // Its header has no A flag.
		if r.oneIn(3) {
			m.flags = 0x80
			m.common["filtered"] = "true"
		}
	}
	if p.isFickle && r.oneIn(3) && !m.hasTwoByteAS {
		m.hasHints = false
	}
	switch {
	case !m.hasHints:
		m.follow(p.opens[m.family])
	case p.isFickle:
		m.follow(r.randomLayout())
	default:
		m.follow(p.hinted[m.family])
	}
	if m.hasTwoByteAS && (!m.hasHints || r.as4 == 0) {
		m.flags |= 0x20
	}
	return m
}

func (m *monitoring) follow(l layout) {
	m.stacks = l.stacks
	m.hasIDs = l.receivesIDs
	if m.flags&0x10 != 0 {
		m.hasIDs = l.sendsIDs
	}
}

func (r *router) sendRoutes(p *neighbor) {
	m := r.chooseMonitoring(p)
	update, routes := r.randomUpdate(m)
	// A Loc-RIB without a Peer Up would get one that has the first name, which version 3 then gives to all its routes.
	mayNameTable := p.Type != locRIB || slices.Contains(r.up, p)
	body := r.wrap(m, p, update, routes, mayNameTable)
	r.send(Monitoring, Join(p.With(m.flags).Header(), body), m.factsFor(p, routes)...)
}

func (r *router) sendEndOfRIB(p *neighbor) {
	m := r.chooseMonitoring(p)
	m.common["type"] = "end_of_rib"
	update := Update(nil, nil, nil)
	if m.family != 0 {
		update = Unreach(families[m.family].code, "")
	}
	body := r.wrap(m, p, update, nil, false)
	r.send(Monitoring, Join(p.With(m.flags).Header(), body), m.factsFor(p, []fact{{}})...)
}

// sendMultiPeer sends routes for all global peers that are up. It does nothing if they would not all read the same bytes alike.
func (r *router) sendMultiPeer() {
	covered := r.globalPeersUp()
	if len(covered) == 0 {
		return
	}
	m := r.chooseMonitoring(&neighbor{usesHints: !r.isVersion3(), isFickle: true})
	readsOtherwise := func(p *neighbor) bool {
		other := *m
		other.follow(p.opens[m.family])
		return other.hasIDs != m.hasIDs || other.stacks != m.stacks && families[m.family].hasLabels
	}
	isListed := r.oneIn(2)
	if isListed && !m.hasHints {
		covered = slices.DeleteFunc(covered, readsOtherwise)
	}
	if len(covered) == 0 || !m.hasHints && slices.ContainsFunc(covered, readsOtherwise) {
		return
	}
	update, routes := r.randomUpdate(m)
	body := r.wrap(m, nil, update, routes, true)
	var entries []byte
	var facts []fact
	for _, p := range covered {
		entries = Join(entries, Entry(p.With(m.flags), "ffffffff ffffffff ffffffff ffffffff"))
		facts = append(facts, m.factsFor(p, routes)...)
	}
	if !isListed {
		entries = Entry(Peer{Flags: m.flags}, "")
	}
	r.sendWithEntries(Monitoring, entries, body, facts)
}

func (m *monitoring) factsFor(p *neighbor, routes []fact) (facts []fact) {
	table := fact{"table": p.tables[m.family], peerTableKey: p.tables[m.family]}
	for _, route := range routes {
		facts = append(facts, p.identity.with(table).with(m.common).with(route))
	}
	return facts
}

// randomUpdate returns an UPDATE, and what is special about each of its routes.
func (r *router) randomUpdate(m *monitoring) (update []byte, routes []fact) {
	family := families[m.family]
	attributes, path := r.randomPath(m)
	var withdrawn, announced []byte
	withdrawals := r.random.IntN(5) / 3
	for i, number := range r.random.Perm(6)[:1+r.random.IntN(4)] {
		nlri, route := r.randomRoute(m, byte(10+number), i < withdrawals)
		if i < withdrawals {
			withdrawn = Join(withdrawn, nlri)
			routes = append(routes, route.with(fact{"action": "withdraw"}))
		} else {
			announced = Join(announced, nlri)
			routes = append(routes, route.with(fact{"action": "announce", "as_path": path, "next_hop": family.nextHopText}))
		}
	}
	nextHop := Hex(family.nextHop)
	switch {
	case m.family == 0 && announced == nil:
		return Update(withdrawn, nil, nil), routes
	case m.family == 0:
		return Update(withdrawn, Join(attributes, Attribute(3, nextHop)), announced), routes
	case announced == nil:
		attributes = nil
	default:
		attributes = Join(attributes, Attribute(14, Join(Hex(family.code), []byte{byte(len(nextHop))}, nextHop, []byte{0}, announced)))
	}
	if withdrawn != nil {
		attributes = Join(Attribute(15, Join(Hex(family.code), withdrawn)), attributes)
	}
	return Update(nil, attributes, nil), routes
}

func (r *router) randomPath(m *monitoring) (attributes []byte, path string) {
	origin := Attribute(1, []byte{0})
	switch {
	case !m.hasTwoByteAS:
		return Join(origin, Attribute(2, Hex("02 02 0000fbf4 fa56ea01"))), list(64500, 4200000001)
	case r.oneIn(2) && m.common["rib"] != "loc_rib":
		return Join(origin, Attribute(2, Hex("02 02 fbf4 5ba0")), Attribute(17, Hex("02 01 fa56ea01"))), list(64500, 4200000001)
	default: // With 4-byte numbers, these bytes are one segment of two.
		return Join(origin, Attribute(2, Hex("02 02 fbf4 fbf5 02 01 fbf6"))), list(64500, 64501, 64502)
	}
}

func (r *router) randomRoute(m *monitoring, number byte, isWithdrawn bool) (nlri []byte, route fact) {
	route = fact{}
	var labels []byte
	switch {
	case !families[m.family].hasLabels:
	case isWithdrawn:
		labels = Hex("800000")
	case m.stacks && r.oneIn(2): // The second label is also the start of a plausible IPv4 prefix.
		labels = Hex("000100 0a0001")
		route["labels"] = list(16, 0xa000)
	case !m.stacks && r.oneIn(2): // A lone label need not have its bottom-of-stack bit.
		labels = Hex("000100")
		route["labels"] = list(16)
	default:
		labels = Hex("000111")
		route["labels"] = list(17)
	}
	prefixed := func(parts ...[]byte) []byte {
		b := Join(labels, Join(parts...), []byte{number})
		return Join([]byte{byte(8 * len(b))}, b)
	}
	switch {
	case m.family == 4:
		nlri = Join(Hex("03 11"+rd64500), U32(uint32(number)), Hex("20 c0000201"))
		route["evpn.ethernet_tag"] = fmt.Sprint(number)
	case m.family == 3:
		nlri = prefixed(Hex(rd64500 + "20010db8 00"))
		route["rd"] = "64500:1"
		route["prefix"] = fmt.Sprintf("2001:db8:%x::/48", number)
	case m.family == 1:
		nlri = prefixed(Hex("20010db8 00"))
		route["prefix"] = fmt.Sprintf("2001:db8:%x::/48", number)
	case len(labels) == 3: // If the label is taken for the top of a stack, this prefix is its bottom and another prefix.
		nlri = prefixed(Hex("0a0001"))
		route["prefix"] = fmt.Sprintf("10.0.1.%d/32", number)
	default:
		nlri = prefixed()
		route["prefix"] = fmt.Sprintf("%d.0.0.0/8", number)
	}
	if m.hasIDs {
		id := 1 + r.random.IntN(2)
		nlri = Join(U32(uint32(id)), nlri)
		route["path_id"] = strconv.Itoa(id)
	}
	return nlri, route
}

// wrap returns an UPDATE with random TLVs, and adds those to the facts. p is nil in a Multi-Peer message.
func (r *router) wrap(m *monitoring, p *neighbor, update []byte, routes []fact, mayNameTable bool) []byte {
	if r.isVersion3() {
		return update
	}
	tlv := TLV
	if r.update != 0 {
		tlv = func(kind int, value []byte) []byte { return Indexed(kind, 0, value) }
		update = tlv(r.update, update)
	}
	tlvs := Join(r.commonTLVs(tlv, m.common), r.hints(tlv, m))
	if r.flags != 0 && p != nil && !m.hasTwoByteAS && r.oneIn(4) {
		m.flags |= 0x01
		flags := m.flags | bit(strings.Contains(p.Address, ":"))<<7
		if p.Type == locRIB {
			flags = 0x01 | m.flags&0x80>>4 // F has another place here than in the header.
		}
		tlvs = Join(tlvs, tlv(r.flags, []byte{flags, 0x80}))
		m.common["extended_flags"] = fmt.Sprintf("%02x80", flags)
	}
	if r.table != 0 && mayNameTable && r.oneIn(3) {
		m.common["table"] = "blue"
		if p != nil && p.Type == locRIB && r.oneIn(2) {
			m.common["table"] = p.tables[m.family]
		}
		tlvs = Join(tlvs, tlv(r.table, []byte(m.common["table"])))
	}
	if r.update == 0 {
		return Join(update, tlvs, r.unknownTLV(tlv, routes, fact{}))
	}
	return Join(tlvs, update, r.indexedTLVs(m, routes))
}

func (r *router) hints(tlv func(int, []byte) []byte, m *monitoring) []byte {
	if !m.hasHints {
		return nil
	}
	r.hasSentHints = true
	if r.as4 != 0 {
		return Join(tlv(r.as4, []byte{bit(!m.hasTwoByteAS)}), tlv(r.as4+1, []byte{bit(m.hasIDs)}), tlv(r.as4+2, []byte{bit(m.stacks)}))
	}
	stateless := func(code byte, applies bool, value byte) []byte {
		family := Hex(families[m.family].code)
		if !applies {
			family = Hex("0002 04") // To name another family says no of this one.
		}
		if r.draft == drafts["draft-16"] { // It has no length.
			return tlv(r.stateless, Join([]byte{code}, family, []byte{value}))
		}
		return tlv(r.stateless, capability(code, family, []byte{value}))
	}
	if !families[m.family].hasLabels {
		return stateless(69, m.hasIDs, 3)
	}
	return Join(stateless(69, m.hasIDs, 3), stateless(8, m.stacks, 8))
}

// indexedTLVs returns TLVs for all routes, for a group and for one route.
func (r *router) indexedTLVs(m *monitoring, routes []fact) (tlvs []byte) {
	at := func(index int) func(int, []byte) []byte {
		return func(kind int, value []byte) []byte { return Indexed(kind, index, value) }
	}
	tlvs = r.randomMarking(at(0), routes)
	if len(routes) < 3 {
		return Join(tlvs, r.unknownTLV(at(0), routes, fact{}))
	}
	group := Indexed(r.group, 0x8005, Hex("0001 0002"))
	if r.oneIn(2) {
		group = Indexed(r.group, 0, Hex("8005 0001 0002"))
	}
	tlvs = Join(tlvs, group, r.randomMarking(at(0x8005), routes[:2]), r.randomMarking(at(2), routes[1:2]))
	if m.hasTwoByteAS { // Each route may get an UPDATE of its own, whose TLVs need no index.
		return tlvs
	}
	return Join(tlvs, r.unknownTLV(at(0x8005), routes[:2], fact{indexedKey: "yes"}))
}

func (r *router) randomMarking(tlv func(int, []byte) []byte, routes []fact) []byte {
	if len(routes) == 0 || r.oneIn(2) {
		return nil
	}
	names := r.statusNames()
	low := r.random.IntN(10)
	high := 10 + r.random.IntN(len(names)-10)
	value := U32(1<<low | 1<<high)
	reason := ""
	if r.oneIn(2) {
		value = Join(value, U16(3))
		reason = "3"
	}
	for _, route := range routes {
		route["path_status"] = list(names[low], names[high])
		route["path_status_reason_code"] = reason
	}
	return tlv(r.marking, value)
}

func (r *router) unknownTLV(tlv func(int, []byte) []byte, routes []fact, f fact) []byte {
	if len(routes) == 0 || !r.oneIn(4) {
		return nil
	}
	kind := 16400
	value := Hex("abcd")
	f["tlvs.#.type"] = list(kind)
	f["tlvs.#.value"] = list("abcd")
	if r.hasEnterpriseBit && r.oneIn(2) {
		kind = 0x8000 | 3 // Without its top bit, this number has a meaning in every dialect.
		value = Join(U32(examplePEN), value)
		f["tlvs.#.type"] = list(3)
		f["tlvs.#.pen"] = list(examplePEN)
	}
	for i := range routes {
		routes[i] = routes[i].with(f)
	}
	return tlv(kind, value)
}
