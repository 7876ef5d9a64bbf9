package export_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// This file makes random sessions. It spells out their bytes, and shares no code with the encoder.

// router sends one session in a dialect, and keeps what that means.
type router struct {
	draft
	random *rand.Rand
	peers  []*neighbor
	// up has the peers that have had a Peer Up, in that order.
	up []*neighbor

	stream        []byte
	facts         []fact
	sent, skipped uint32
	isNumbered    bool
	hasSentHints  bool
}

// neighbor is a peer, with the choices of its present BGP session.
type neighbor struct {
	Peer
	identity fact
	port     int
	// opens is what the OPENs declare of each family, and tables is what the Peer Ups name.
	opens  [len(families)]layout
	tables [len(families)]string
	// hinted is what TLVs declare instead, if usesHints is set. With isFickle, each message chooses anew.
	hinted              [len(families)]layout
	usesHints, isFickle bool
	hasTwoByteAS        bool
}

// layout is how the routes of a family are written.
type layout struct{ receivesIDs, sendsIDs, stacks bool }

const (
	locRIB     = 3
	headerTime = "2026-01-01T00:00:00.250000Z"
	examplePEN = 32473 // RFC 5612
)

func newNeighbor(kind string, p Peer, distinguisher string) *neighbor {
	id := netip.AddrFrom4([4]byte(U32(p.BGPID)))
	return &neighbor{Peer: p, identity: fact{
		"timestamp": headerTime, "peer.type": kind, "peer.address": cmp.Or(p.Address, "0.0.0.0"), "peer.asn": fmt.Sprint(p.ASN),
		"peer.bgp_id": id.String(), "peer.distinguisher": distinguisher,
	}}
}

// randomSession returns a router that has sent a session.
func randomSession(dialect string, seed uint64) *router {
	r := &router{draft: drafts[dialect], random: rand.New(rand.NewPCG(seed, 0))}
	r.isNumbered = r.sequence != 0 && !r.oneIn(4)
	r.peers = []*neighbor{
		newNeighbor("global", Peer{Address: "192.0.2.1", ASN: 64500, BGPID: 1}, ""),
		newNeighbor("global", Peer{Address: "2001:db8::2", ASN: 4200000000, BGPID: 2}, ""),
		newNeighbor("global", Peer{Address: "fe80::1", ASN: 64502, BGPID: 3}, ""),
		newNeighbor("global", Peer{Address: "fe80::1", ASN: 64502, BGPID: 4}, ""),
		newNeighbor("rd", Peer{Type: 1, RD: 64500<<32 | 7, Address: "192.0.2.1", ASN: 64500, BGPID: 5}, "64500:7"),
		newNeighbor("loc_rib", Peer{Type: locRIB, ASN: 64496, BGPID: 6}, ""),
	}
	if !r.oneIn(4) {
		r.sendAlone(Initiation, Join(TLV(1, []byte("a model")), TLV(2, []byte("edge1"))), fact{"type": "initiation", "sys_name": "edge1"})
	}
	for _, p := range r.peers {
		r.beginSession(p)
	}
	for range 45 {
		r.step(r.peers[r.random.IntN(len(r.peers))])
	}
	if r.oneIn(2) {
		r.sendAlone(Termination, TLV(1, U16(2)), fact{"type": "termination", "reason_code": "2"})
	}
	return r
}

func (r *router) oneIn(n int) bool { return r.random.IntN(n) == 0 }

func (r *router) step(p *neighbor) {
	switch r.random.IntN(16) {
	case 0:
		r.sendStats(p)
	case 1:
		r.sendAbout(p, Mirroring, TLV(0, BGP(4)), fact{"type": "route_mirror", "mirrored.#.type": list("keepalive")})
	case 2:
		r.endSession(p)
		r.beginSession(p)
	case 3:
		r.sendEndOfRIB(p)
	case 4, 5:
		r.sendMultiPeer()
	case 6, 7:
		if !slices.Contains(r.up, p) && p.Type != locRIB {
			r.beginSession(p) // Its Peer Up comes after some of its routes.
		}
	default:
		r.sendRoutes(p)
	}
}

func (r *router) randomLayout() layout { return layout{r.oneIn(2), r.oneIn(2), r.oneIn(2)} }

// beginSession may leave out the Peer Up.
func (r *router) beginSession(p *neighbor) {
	*p = neighbor{Peer: p.Peer, identity: p.identity, port: 1024 + int(r.sent)}
	p.usesHints = !r.isVersion3() && !r.oneIn(3)
	p.isFickle = r.oneIn(3)
	p.hasTwoByteAS = r.oneIn(3) && (p.Type != locRIB || r.as4 != 0)
	for i := range families {
		p.hinted[i] = r.randomLayout()
	}
	if r.oneIn(4) {
		return
	}
	r.up = append(r.up, p)
	for i := range families {
		p.opens[i] = r.randomLayout()
	}
	if p.Type != locRIB {
		// Routers also report families that their OPENs do not name.
		named := []int{0, 1, 2, 3, 4}[:len(families)-r.random.IntN(3)]
		clear(p.opens[len(named):])
		r.sendPeerUp(p, "", named...)
		return
	}
	for i, family := range families {
		p.opens[i].sendsIDs = p.opens[i].receivesIDs
		p.tables[i] = "table of " + family.name
		r.sendPeerUp(p, p.tables[i], i)
	}
}

func (r *router) sendPeerUp(p *neighbor, table string, named ...int) {
	open := func(isOfRouter bool) []byte {
		var capabilities, addPath, stacks []byte
		for _, i := range named {
			code := Hex(families[i].code)
			capabilities = Join(capabilities, capability(1, code[:2], []byte{0}, code[2:]))
			receives, sends := p.opens[i].receivesIDs, p.opens[i].sendsIDs
			if !isOfRouter {
				receives, sends = sends, receives
			}
			if receives || sends {
				addPath = Join(addPath, code, []byte{bit(receives) | bit(sends)<<1})
			}
			if p.opens[i].stacks && families[i].hasLabels {
				stacks = Join(stacks, code, []byte{8})
			}
		}
		if !p.hasTwoByteAS || p.Type == locRIB {
			capabilities = Join(capabilities, capability(65, U32(64500)))
		}
		return Open(Join(capabilities, capability(69, addPath), capability(8, stacks)))
	}
	body := Join(make([]byte, 12), Hex("c00002fe"), U16(179), U16(p.port), open(true), open(false), tableTLV(table))
	r.sendAbout(p, PeerUp, body, fact{"type": "peer_up", "table": table, "remote_port": strconv.Itoa(p.port)})
}

// capability returns nothing for an empty value.
func capability(code byte, value ...[]byte) []byte {
	b := Join(value...)
	if len(b) == 0 {
		return nil
	}
	return Join([]byte{code, byte(len(b))}, b)
}

func tableTLV(name string) []byte {
	if name == "" {
		return nil
	}
	return TLV(3, []byte(name))
}

func bit(isSet bool) byte {
	if isSet {
		return 1
	}
	return 0
}

func (r *router) endSession(p *neighbor) {
	r.up = slices.DeleteFunc(r.up, func(other *neighbor) bool { return other == p })
	if p.Type != locRIB {
		r.sendAbout(p, PeerDown, Join([]byte{3}, BGP(3, Hex("06 04"))), fact{"type": "peer_down", "reason_code": "3"})
		return
	}
	for _, table := range slices.Compact(slices.Clone(p.tables[:])) {
		r.sendAbout(p, PeerDown, Join([]byte{6}, tableTLV(table)), fact{"type": "peer_down", "reason_code": "6", "table": table})
	}
}

// sendStats may send the same statistics for all global peers that are up.
func (r *router) sendStats(p *neighbor) {
	stats := [][]byte{TLV(0, U32(5)), TLV(7, Hex("00000001 00000000"))}
	f := fact{"type": "stats", "stats.#.type": list(0, 7), "stats.#.value": list(5, 1<<32)}
	if r.hasEnterpriseBit && r.oneIn(2) {
		stats = append(stats, TLV(0x8009, Join(U32(examplePEN), Hex("0102"))))
		f["stats.#.type"] = list(0, 7, 9)
		f["stats.#.pen"] = list(examplePEN)
	}
	body := Join(U32(uint32(len(stats))), Join(stats...))
	if r.sequence != 0 { // The drafts that have a Sequence TLV also wrap statistics.
		body = TLV(1, body)
	}
	covered := r.globalPeersUp()
	if len(covered) == 0 || !r.oneIn(3) {
		r.sendAbout(p, Stats, body, f)
		return
	}
	body = Join(body, r.commonTLVs(TLV, f))
	var facts []fact
	for _, other := range covered {
		facts = append(facts, f.with(other.identity))
	}
	r.sendWithEntries(Stats, Entry(Peer{}, ""), body, facts)
}

func (r *router) globalPeersUp() []*neighbor {
	return slices.DeleteFunc(slices.Clone(r.up), func(p *neighbor) bool { return p.Type != 0 })
}

// sendWithEntries sends a Multi-Peer message.
func (r *router) sendWithEntries(kind byte, entries, body []byte, facts []fact) {
	r.send(MultiPeer, Join([]byte{kind}, U16(len(entries)), entries, body), facts...)
}

// sendAbout sends a message that has a peer and no routes.
func (r *router) sendAbout(p *neighbor, kind byte, body []byte, f fact) {
	r.sendAlone(kind, Join(p.Header(), body), f.with(p.identity))
}

// sendAlone sends a message that gives one record, and has no routes.
func (r *router) sendAlone(kind byte, body []byte, f fact) {
	r.send(kind, Join(body, r.commonTLVs(TLV, f)), f)
}

// commonTLVs returns the TLVs that any type of message may have, and adds them to a fact.
func (r *router) commonTLVs(tlv func(int, []byte) []byte, f fact) (tlvs []byte) {
	if r.isNumbered {
		if r.oneIn(20) {
			r.skipped += 3
		}
		tlvs = tlv(r.sequence, Join(U32(0), U32(r.sent+r.skipped)))
		f[skippedKey] = fmt.Sprint(r.skipped)
	}
	if r.timestamp != 0 && r.oneIn(4) {
		value := Join([]byte{byte(r.exportTime)}, U32(1767225601))
		f["timestamps.export"] = "2026-01-01T00:00:01.000000Z"
		if r.draft == drafts["draft-20"] || r.oneIn(2) { // Only draft-21 may leave out the microseconds.
			value = Join(value, U32(7))
			f["timestamps.export"] = "2026-01-01T00:00:01.000007Z"
		}
		tlvs = Join(tlvs, tlv(r.timestamp, value))
	}
	return tlvs
}

func (r *router) send(kind byte, body []byte, facts ...fact) {
	r.stream = append(r.stream, Frame(4-bit(r.isVersion3()), kind, body)...)
	r.facts = append(r.facts, facts...)
	r.sent++
}
