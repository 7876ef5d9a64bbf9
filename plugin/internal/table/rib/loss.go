package rib

import (
	"crypto/sha256"
	"encoding/hex"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// The methods here serve a journaled table that has missed messages, or whose consumer has missed
// records. The goroutine that feeds the table calls them between messages.

// MarkIncomplete makes every view incomplete until its next dump.
func (t *Table) MarkIncomplete() {
	for _, r := range t.sortedRouters() {
		r.stream.Lock()
		r.change(func() {
			for _, v := range r.sortedViews() {
				v.Incomplete = true
			}
		})
		r.stream.Unlock()
	}
}

// MissEarlier says that the table lacks some of the session's messages so far. Each view that the
// session sends from here on is incomplete, unless a Peer Up of its peer comes first.
func (f *Feed) MissEarlier() {
	f.missesEarlier = true
	f.buffers.lastView = nil
	r := f.router
	if r == nil {
		return
	}
	r.stream.Lock()
	defer r.stream.Unlock()
	r.change(func() {
		for p := range r.peers.each {
			for _, known := range p.reports {
				known.isUpSinceMiss = known.isUpSinceMiss && known.sender != f.sender
			}
		}
	})
}

// Restate writes for each router a table_reset, and then each of its routes as added. The records
// have a session of their own, whose ID follows from the seed and the router. others has routers that
// the consumer may know. Those that the table lacks are added, as routers that have just gone.
func (t *Table) Restate(seed string, at time.Time, others []event.Router) {
	keys := t.routerKeysAnd(others)
	for _, key := range keys {
		t.findOrAdd(key)
	}
	t.listRouters()
	for _, key := range keys {
		r := t.lockRouter(key)
		r.restate(madeUpPlace(seed, key, at))
		r.output().Flush()
		r.deliverAndUnlock()
	}
}

func (r *router) restate(start place) {
	earlier := r.place
	start.At = r.inOrder(start.At, start.Session.ID)
	r.place = start
	r.writeMarker(event.TableReset)
	for e := range r.announcements {
		e.Marks[0] = event.Mark{Change: event.Added, Before: event.PackedRoute{Key: e.Marks[0].Before.Key}}
		r.write(e)
	}
	if earlier.Session.ID == "" {
		r.change(func() { r.since = start.At })
		r.wasReset = true
		r.wakeToForget(start.At)
		return
	}
	// Later records have the numbers that they would have had anyway, and sort behind these.
	earlier.At = r.inOrder(start.At, earlier.Session.ID)
	r.place = earlier
}

// madeUpPlace returns the start of a session that no router has opened. The same seed and router give the same ID.
func madeUpPlace(seed string, router event.Router, at time.Time) place {
	text := wire.AppendCounted(nil, seed)
	text = bgp.PackAddr(text, router.Address)
	text = append(text, router.Name...)
	sum := sha256.Sum256(text)
	return place{Session: event.Identity{ID: hex.EncodeToString(sum[:8]), Router: router}, Seq: 1, Part: 1, At: at}
}
