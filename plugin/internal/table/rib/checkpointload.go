package rib

import (
	"cmp"
	"fmt"
	"io"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// ReadCheckpoint fills an empty table, and new feeds in place of those that [Table.WriteCheckpoint]
// was given. After an error the table is empty, and the feeds must not be used.
//
// A foreign checkpoint was written under other settings. The table then holds only what it keeps and
// has room for, and no verdicts unless it has a validator.
func (t *Table) ReadCheckpoint(r io.Reader, feeds []*Feed, foreign bool) error {
	c := &loadedCheckpoint{feeds: feeds, routers: map[event.Router]*router{}, senders: map[senderNumber]*sender{}}
	l := &loader{table: t, checkpoint: c, isForeign: foreign}
	err := readPreamble(r)
	if err == nil {
		err = readFrames(r, l.readFrame)
	}
	if err = cmp.Or(err, c.checkWhole(l.lastKind)); err != nil {
		t.bytes.Store(0)
		return fmt.Errorf("cannot read the routing table's checkpoint: %w", err)
	}
	t.epoch.Store(c.end.Epoch)
	t.timers.replayTime = replayTime{at: c.end.At, skipped: c.end.Skipped, resumedAt: c.end.ResumedAt}
	t.adopt(l.routers)
	for _, r := range l.routers {
		r.restartTimer(c.end.SnapshotInterval)
	}
	return nil
}

// restartTimer puts a loaded router on the agenda. interval is the one that its next snapshot was planned by.
func (r *router) restartTimer(interval time.Duration) {
	due := r.timers.due
	r.timers.due = time.Time{}
	r.wakeBy(due)
	if interval != r.table.config.SnapshotInterval {
		r.timers.nextSnapshot = time.Time{}
		r.startSnapshots(r.table.timers.at)
	}
}

// loadedCheckpoint is what a [loader] has beside its routers, when it reads a checkpoint.
type loadedCheckpoint struct {
	feeds   []*Feed
	routers map[event.Router]*router
	// senders has those that have been mentioned. Their own frames fill them in.
	senders map[senderNumber]*sender
	end     savedEnd

	feedsRead   int
	sendersRead senderNumber
}

func (c *loadedCheckpoint) sender(number senderNumber) *sender {
	if number > 0 && c.senders[number] == nil {
		c.senders[number] = new(sender)
	}
	return c.senders[number]
}

func (c *loadedCheckpoint) readFrame(kind byte, body []byte) error {
	switch kind {
	case frameFeed:
		return readJSON(body, c.readFeed)
	case frameSender:
		return readJSON(body, c.readSender)
	case frameEnd:
		return readJSON(body, c.readEnd)
	default:
		return errMalformed
	}
}

func (c *loadedCheckpoint) readFeed(saved *savedFeed) error {
	c.feedsRead++
	if c.feedsRead > len(c.feeds) {
		return nil // checkWhole says so.
	}
	f := c.feeds[c.feedsRead-1]
	f.sender = c.sender(saved.Sender)
	f.ownPlace = saved.OwnPlace.of(saved.OwnRouter)
	f.initiated = saved.Initiated
	f.missesEarlier = saved.MissesEarlier
	f.warned.ofLaterSession = saved.WarnedOfLaterSession
	if saved.Router != nil {
		f.router = c.routers[*saved.Router]
	}
	if f.sender == nil || f.router == nil && (saved.Router != nil || saved.LastView != nil) {
		return errMalformed
	}
	if key := saved.LastView; key != nil {
		p := f.router.peers.get(key.Peer)
		if p == nil || int(key.RIB) >= len(p.views) {
			return errMalformed
		}
		f.buffers.lastView = p.views[key.RIB]
	}
	return nil
}

func (c *loadedCheckpoint) readSender(saved *savedSender) error {
	c.sendersRead++
	s := c.sender(c.sendersRead)
	*s = sender{number: saved.Epoch, isOpen: saved.IsOpen, outdatedAt: saved.OutdatedAt, replacedBy: c.sender(saved.ReplacedBy)}
	return nil
}

func (c *loadedCheckpoint) readEnd(saved *savedEnd) error {
	c.end = *saved
	return nil
}

func (c *loadedCheckpoint) checkWhole(lastKind byte) error {
	switch {
	case lastKind != frameEnd || len(c.senders) != int(c.sendersRead):
		return errMalformed
	case c.feedsRead != len(c.feeds):
		return fmt.Errorf("it has %d sessions, and not %d", c.feedsRead, len(c.feeds))
	default:
		return nil
	}
}

func (c *loadedCheckpoint) restoreRouter(r *router, state *routerState) error {
	if state == nil || c.routers[r.key] != nil {
		return errMalformed
	}
	c.routers[r.key] = r
	r.sessions = state.Sessions
	r.wasReset = state.WasReset
	r.timers.due = state.Due
	r.timers.nextSnapshot = state.NextSnapshot
	r.timers.nextForgetting = state.NextForgetting
	r.timers.lastRefresh = state.LastRefresh
	return nil
}

func (c *loadedCheckpoint) restorePeer(p *peer, state *peerState) error {
	if state == nil {
		return errMalformed
	}
	p.asn = state.ASN
	p.speaker = c.sender(state.Speaker)
	p.countsEachView = state.CountsEachView
	for rib, holder := range state.Holders {
		p.holders[rib] = c.sender(holder)
	}
	for _, saved := range state.Reports {
		p.reports = append(p.reports, &report{
			sender: c.sender(saved.Sender), sent: saved.Sent, missed: saved.Missed, ports: ports{saved.LocalPort, saved.RemotePort},
			epochAtUp: saved.EpochAtUp, owesDown: saved.OwesDown, isUpSinceMiss: saved.IsUpSinceMiss,
		})
	}
	for _, saved := range state.Tables {
		p.tables = append(p.tables, familyTable{event.FamilyTable{Family: saved.Family, Name: saved.Name}, saved.IsDown})
	}
	return nil
}

func (r *router) restoreView(v *view, state *viewState) error {
	if state == nil {
		return errMalformed
	}
	v.deadline = state.Deadline
	if !v.deadline.IsZero() {
		r.timers.deadlines.put(v.datedKey(), v)
	}
	return nil
}

func (s *routeSet) restore(state *setState) error {
	if state == nil {
		return errMalformed
	}
	s.complete = state.Complete
	s.withPathIDs = state.WithPathIDs
	s.withoutPathIDs = state.WithoutPathIDs
	return nil
}
