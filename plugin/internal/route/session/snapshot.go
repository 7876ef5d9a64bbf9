package session

import (
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Snapshot is as much of a session's state as one frame depends on. It is stored
// with raw frames, as JSON: add to it, but never rename or remove.
type Snapshot struct {
	Name      wire.Text       `json:"name,omitempty"`
	Parsing   Parsing         `json:"options"`
	Dialects  []string        `json:"dialects,omitempty"`
	Sequence  sequenceTracker `json:"sequence,omitzero"`
	PeerCount int             `json:"peer_count,omitempty"`
	Peers     []storedPeer    `json:"peers,omitempty"`

	peers []*peer // what Peers was made from
}

type storedPeer struct {
	Type          bmp.PeerType    `json:"type,omitempty"`
	Distinguisher string          `json:"distinguisher,omitempty"` // hex, which has every bit of it
	Address       netip.Addr      `json:"address"`
	ASN           uint32          `json:"asn"`
	BGPID         netip.Addr      `json:"bgp_id"`
	Order         uint64          `json:"up,omitempty"`
	Table         wire.Text       `json:"table,omitempty"`
	AddPaths      []bgp.AddPath   `json:"add_path,omitempty"`
	Observed      []storedAddPath `json:"seen,omitempty"`

	FamilyTables        []event.FamilyTable `json:"family_tables,omitempty"`
	ASWidth             bgp.SessionASWidth  `json:"as_width,omitempty"`
	LabelStacks         []bgp.Family        `json:"multiple_labels,omitempty"`
	SharesDistinguisher bool                `json:"shares_distinguisher,omitempty"`
	Relation            bgp.Relation        `json:"relation,omitzero"`
	ProvenWidths        []provenWidth       `json:"proven_as_widths,omitempty"`
	Description         wire.Text           `json:"description,omitempty"`
}

type storedAddPath struct {
	RIB     string     `json:"rib"`
	Family  bgp.Family `json:"family"`
	PathIDs bool       `json:"path_ids"`
}

// Trace runs step, which gives the session one frame or other event, and returns
// the state that it started from. If that is just what previous holds, it
// returns previous, so that the caller need not encode it again.
func (s *Session) Trace(step func(), previous *Snapshot) *Snapshot {
	before := s.BeginTrace()
	step()
	return s.EndTrace(&before, previous)
}

// BeginTrace and [Session.EndTrace] are [Session.Trace] for all the steps between them.
func (s *Session) BeginTrace() (before Snapshot) {
	t := &s.peers
	if t.traced == nil || len(t.traced) > 1 {
		t.traced = map[bmp.PeerKey]bool{}
	}
	clear(t.traced)
	t.tracing, t.touched = true, t.touched[:0]
	return s.snapshotWithoutPeers()
}

// EndTrace takes what [Session.BeginTrace] returned.
func (s *Session) EndTrace(before, previous *Snapshot) *Snapshot {
	t := &s.peers
	t.tracing = false
	if p := previous; p != nil && p.Name == before.Name && p.Sequence == before.Sequence && p.PeerCount == before.PeerCount &&
		slices.Equal(p.Dialects, before.Dialects) && slices.Equal(p.peers, t.touched) {
		return previous
	}
	snapshot := *before
	snapshot.peers = slices.Clone(t.touched)
	for _, p := range t.touched {
		snapshot.Peers = append(snapshot.Peers, p.store())
	}
	return &snapshot
}

// Save returns all of the session's state, for [Session.Restore] to go on with any frame.
func (s *Session) Save() *Snapshot {
	snapshot := s.snapshotWithoutPeers()
	for _, p := range slices.SortedFunc(maps.Values(s.peers.byKey), comparePeers) {
		snapshot.Peers = append(snapshot.Peers, p.store())
	}
	return &snapshot
}

func (s *Session) snapshotWithoutPeers() Snapshot {
	return Snapshot{
		Name:      s.Router.Name,
		Parsing:   s.parsing,
		Dialects:  s.detector.Candidates(),
		Sequence:  s.sequence,
		PeerCount: s.peers.count,
	}
}

func (p *peer) store() storedPeer {
	stored := storedPeer{Type: p.Type, Address: p.Address, ASN: p.ASN, BGPID: p.BGPID, Order: p.order, Table: p.table, AddPaths: p.addPaths}
	stored.FamilyTables, stored.ASWidth, stored.LabelStacks = p.familyTables, p.asWidth, p.labelStacks
	stored.SharesDistinguisher = p.hasNamesake
	stored.Relation = p.relation
	stored.Description = p.description
	stored.ProvenWidths = p.provenWidths
	if p.Distinguisher != (bgp.RD{}) {
		stored.Distinguisher = hex.EncodeToString(p.Distinguisher[:])
	}
	for _, h := range p.observed {
		stored.Observed = append(stored.Observed, storedAddPath{h.rib.String(), h.family, h.pathIDs == bgp.PathIDsPresent})
	}
	return stored
}

// Load makes a snapshot that was read from JSON ready for [Session.Restore].
// Whatever own sets wins over the stored settings, so that an archive can be read
// again with a correction.
func (snapshot *Snapshot) Load(own Parsing) error {
	snapshot.Parsing = snapshot.Parsing.OverriddenBy(own)
	snapshot.Parsing.MaxRecords = min(snapshot.Parsing.MaxRecords, own.MaxRecords)
	for _, stored := range snapshot.Peers {
		p, err := stored.load()
		if err != nil {
			return fmt.Errorf("peer %s: %w", stored.Address, err)
		}
		snapshot.peers = append(snapshot.peers, p)
	}
	return snapshot.Parsing.Prepare()
}

func (stored *storedPeer) load() (*peer, error) {
	p := &peer{order: stored.Order, table: stored.Table, addPaths: stored.AddPaths}
	p.familyTables, p.asWidth, p.labelStacks = stored.FamilyTables, stored.ASWidth, stored.LabelStacks
	p.hasNamesake = stored.SharesDistinguisher
	p.relation = stored.Relation
	p.description = stored.Description
	p.provenWidths = stored.ProvenWidths
	p.Type, p.Address, p.ASN, p.BGPID = stored.Type, stored.Address.WithZone(""), stored.ASN, stored.BGPID
	if !p.Address.IsValid() || !p.BGPID.Is4() {
		return nil, fmt.Errorf("bad address or BGP ID %s", p.BGPID)
	}
	rd, err := hex.DecodeString(stored.Distinguisher)
	if err != nil {
		return nil, fmt.Errorf("distinguisher: %w", err)
	}
	copy(p.Distinguisher[:], rd)
	for _, h := range stored.Observed {
		rib := slices.Index(bmp.RIBNames[:], h.RIB)
		if rib < 0 {
			return nil, fmt.Errorf("unknown RIB %q", h.RIB)
		}
		p.observed = append(p.observed, observedAddPath{bmp.RIB(rib), h.Family, bgp.PathIDsFrom(h.PathIDs)})
	}
	return p, nil
}

// Restore puts the session in a loaded snapshot's state, just before message seq.
func (s *Session) Restore(snapshot *Snapshot, id string, router netip.Addr, seq uint64) {
	s.Identity = event.Identity{ID: id, Router: event.Router{Address: router, Name: snapshot.Name}}
	s.parsing, s.sequence, s.event.Seq = snapshot.Parsing, snapshot.Sequence, seq-1
	s.detector.Numbering = s.parsing.numbering
	s.detector.Resume(snapshot.Dialects)

	s.peers.reset()
	for _, p := range snapshot.peers {
		s.peers.remove(s.peers.get(&p.Peer)) // Only a damaged snapshot repeats a peer.
		s.peers.insert(p)
		s.peers.lastOrder = max(s.peers.lastOrder, p.order)
	}
	s.peers.count = snapshot.PeerCount
}
