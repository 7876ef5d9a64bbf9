package mrt

import (
	"errors"
	"fmt"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

var errNoPeers = errors.New("no PEER_INDEX_TABLE names the peers of these routes, so all are skipped until the next one")

// decodeEntries emits a route for each entry. Those that are faulty share one error, behind the rest.
func (d *decoder) decodeEntries(r *record) {
	if r.content == ribEntries && len(d.dump.peers) == 0 {
		d.reportNoPeers(r)
		return
	}
	var (
		faults     int
		firstFault error
		firstPeer  *bmp.Peer
	)
	for i := range r.entries {
		peer, err := d.peerOfEntry(r, &r.entries[i])
		if err == nil {
			err = d.decodeEntry(r, &r.entries[i], peer)
		}
		if err == nil {
			continue
		}
		faults++
		if firstFault == nil {
			firstFault = err
			firstPeer = peer
		}
	}
	if firstFault == nil {
		return
	}
	d.reset(r.warnings)
	if firstPeer != nil {
		d.setPeer(firstPeer)
	}
	d.fail(fmt.Errorf("lost %d of %d entries: %w", faults, len(r.entries), firstFault))
}

func (d *decoder) reportNoPeers(r *record) {
	if len(r.entries) == 0 || d.dump.reportedNoPeers {
		return
	}
	d.dump.reportedNoPeers = true
	d.dump.partial = true
	d.reset(r.warnings)
	d.fail(errNoPeers)
}

func (d *decoder) peerOfEntry(r *record, path *entry) (*bmp.Peer, error) {
	switch {
	case r.content == tableEntry:
		return &r.peer, nil
	case int(path.peerIndex) >= len(d.dump.peers):
		return nil, fmt.Errorf("the peer index is %d, but there are only %d peers", path.peerIndex, len(d.dump.peers))
	default:
		return &d.dump.peers[path.peerIndex], nil
	}
}

func (d *decoder) decodeEntry(r *record, path *entry, peer *bmp.Peer) error {
	e := &d.event
	d.reset(r.warnings)
	d.setPeer(peer)
	e.Peer.Time.Seconds = path.originated
	r.route.PathID = path.pathID
	fourOctetAS := r.fourOctetAS || r.content == ribEntries
	section, err := e.Update.ParseEntry(&path.attributes, r.family, r.route, rules(fourOctetAS), &e.Warnings)
	if err != nil {
		return err
	}
	section.PathIDs = r.pathIDs
	e.Rare.Decode(&e.Update, &e.Warnings)
	d.emit(event.Routes)
	return nil
}
