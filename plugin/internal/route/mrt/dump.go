package mrt

import (
	"math"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// dumpState is what the records of a table dump need to know of those before them.
type dumpState struct {
	open bool
	name string
	// partial is true if records were left out, or the file was cut off.
	partial bool

	// peers is the PEER_INDEX_TABLE. It is empty if that is missing or damaged.
	peers []bmp.Peer
	// reportedNoPeers keeps a dump without peers from giving an error for every prefix.
	reportedNoPeers bool

	// TABLE_DUMP marks no start, and damage may hide that of TABLE_DUMP_V2. These show it anyway.
	first             header
	lastSequence      uint32
	afterDamage       bool
	afterDamagedIndex bool
}

func (s *dumpState) setPeers(peers []bmp.Peer) {
	s.peers = slices.Clone(peers)
	s.reportedNoPeers = false
}

func (s *dumpState) noteDamage(r *record) {
	s.afterDamage = true
	s.afterDamagedIndex = s.afterDamagedIndex || r.content == peerIndex
}

// findDumpEdge ends the open dump if a record is no part of it, and reports whether the record
// starts another. It must see every sound record.
func (d *decoder) findDumpEdge(r *record) (startsDump bool) {
	s := &d.dump
	switch r.content {
	case peerIndex:
		startsDump = true
		s.setPeers(r.peers)
		s.lastSequence = 0
	case tableEntry:
		startsDump = s.first.kind != typeTableDump || s.isRestartedBy(r)
		s.lastSequence = r.sequence
	case ribEntries:
		if s.hasLostIndexBefore(r) {
			// These entries must not be given to the peers of the earlier dump.
			d.endDump()
			s.setPeers(nil)
		}
		s.lastSequence = r.sequence
	default:
		d.endDump()
		return false
	}
	s.afterDamage = false
	s.afterDamagedIndex = false
	if startsDump {
		d.endDump()
		s.first = r.header
	}
	return startsDump
}

// isRestartedBy reports whether a record of TABLE_DUMP is the first of a later dump. The sequence
// number also returns to 0 when it overflows, and in Zebra for each family.
func (s *dumpState) isRestartedBy(r *record) bool {
	mayOverflow := s.lastSequence == math.MaxUint16 || s.afterDamage
	restarts := r.sequence == 0 && s.lastSequence != 0 && !mayOverflow
	return restarts && r.subtype == s.first.subtype && r.seconds > s.first.seconds
}

// hasLostIndexBefore reports whether the damage in front of a RIB record hid the start of a new
// dump. A header alone does not prove that, since its subtype may be what was damaged.
func (s *dumpState) hasLostIndexBefore(r *record) bool {
	if s.afterDamagedIndex {
		return r.sequence <= s.lastSequence
	}
	return s.afterDamage && r.sequence < s.lastSequence
}

// isNextTableOfDump reports whether a record begins another table straight after the open one. BIRD
// dumps its IPv4 and IPv6 tables like that, and they are of one moment.
func (d *decoder) isNextTableOfDump(r *record) bool {
	return d.dump.open && r.content == peerIndex && string(r.viewName) != d.dump.name && r.time().Sub(d.lastTime) <= time.Second
}

func (d *decoder) beginDump(r *record) {
	d.dump.open = true
	d.dump.partial = false
	d.dump.name = ""
	if r.content == peerIndex {
		d.dump.name = string(r.viewName)
		d.Peers.learnIndex(r.peers, d.Parsing.MaxPeers)
	}
	if d.Table != nil {
		d.Table.BeginDump(d.dump.name)
	}
}

func (d *decoder) endDump() {
	if d.dump.open && d.Table != nil {
		d.Table.EndDump(!d.dump.partial)
	}
	d.dump.open = false
}
