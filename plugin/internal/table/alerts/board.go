package alerts

import (
	"maps"
	"net/netip"
	"slices"
	"time"
)

const (
	// These limit the open alerts about parts of listed prefixes: those of one kind and AS inside one listed
	// prefix, and those of one kind in all. Further faults share the alert of a group.
	mostAlertsInPrefix = 10
	mostAlertsOfKind   = 50

	// gatherTime lets the first message of a group count what has come together.
	gatherTime = time.Second
	// updateInterval is how often a group that gains faults says so.
	updateInterval = time.Minute
)

// board turns faults into alerts. It holds them down, groups them and repeats them. It is not safe for concurrent use.
type board struct {
	holdDown time.Duration
	clock    *clock
	outbox   *outbox

	// faults has those that an alert covers, and those that are held down.
	faults *ledger[fact, fault]
	// alerts has those that are open.
	alerts *ledger[fact, alert]
	// crowds has the number of open alerts that count towards each limit, under the fact of [crowdsOf].
	crowds map[fact]int
	open   map[kind]int
}

type fault struct {
	// Listed is the listed prefix that it lies in.
	Listed netip.Prefix `json:"listed"`
	// Alert is the fault's own fact, or that of a group. It is nil while the beginning is held down.
	Alert *fact `json:"alert,omitempty"`
	// Change is the beginning or the end, while that is held down until Due.
	Change *message `json:"change,omitempty"`
	Due    moment   `json:"due,omitempty"`
}

type alert struct {
	Listed netip.Prefix `json:"listed"`
	// Latest is the message of the latest fault that it has come to cover.
	Latest message `json:"latest"`
	// IsTold is false until its first message is in the outbox. HasNews is true while one is yet to go there.
	IsTold  bool `json:"told"`
	HasNews bool `json:"news,omitempty"`

	faults int
	// toldAt is in real time, and zero for an alert of the last run.
	toldAt time.Time
}

func newBoard(holdDown time.Duration, s *state, c *clock, o *outbox) *board {
	b := &board{holdDown: holdDown, clock: c, outbox: o, faults: &s.Faults, alerts: &s.Alerts, crowds: map[fact]int{}, open: map[kind]int{}}
	for _, id := range b.sortedAlerts() {
		b.count(id, +1)
		if a := b.alerts.get(id); a.HasNews {
			b.tellAfter(gatherTime, id, a)
		}
	}
	for _, f := range slices.SortedFunc(maps.Keys(b.faults.items), compareFacts) {
		known := b.faults.get(f)
		if known.Alert != nil {
			b.alerts.get(*known.Alert).faults++
		}
		if known.Change != nil {
			b.hold(known, min(known.Due-c.now, holdDown))
		}
	}
	return b
}

func (b *board) sortedAlerts() []fact {
	return slices.SortedFunc(maps.Keys(b.alerts.items), compareFacts)
}

// report takes the message of a fault's beginning or end. It ignores one that says nothing new.
func (b *board) report(m message, listed netip.Prefix) {
	known := b.faults.get(m.ID)
	if known == nil {
		known = &fault{Listed: listed}
	}
	isCovered := known.Alert != nil
	switch {
	case isCovered == (m.Status == firing):
		// Whatever was held down has not lasted.
		known.Change = nil
		b.keep(m.ID, known)
	case known.Change != nil:
	case b.holdDown > 0:
		known.Change = &m
		b.hold(known, b.holdDown)
	default:
		b.act(known, m)
	}
}

func (b *board) keep(f fact, known *fault) {
	if known.Alert == nil && known.Change == nil {
		b.faults.delete(f)
	} else {
		b.faults.put(f, known)
	}
}

func (b *board) hold(known *fault, wait time.Duration) {
	change := known.Change
	known.Due = b.clock.after(wait, func() {
		if known.Change == change {
			b.act(known, *change)
		}
	}).due
	b.keep(change.ID, known)
}

// act takes a change that has lasted.
func (b *board) act(known *fault, m message) {
	known.Change = nil
	if m.Status == firing {
		known.Alert = new(b.alertFor(m.ID, known.Listed))
		b.join(*known.Alert, known.Listed, m)
	} else {
		b.leave(*known.Alert, m)
		known.Alert = nil
	}
	b.keep(m.ID, known)
}

// crowdsOf returns the groups for a fault's listed prefix and for its whole kind. The latter has no prefix.
func crowdsOf(f fact, listed netip.Prefix) (inPrefix, ofKind fact) {
	return fact{kind: f.kind, prefix: listed, asn: f.asn, isGroup: true}, fact{kind: f.kind, isGroup: true}
}

// alertFor returns the alert that is to cover a new fault.
func (b *board) alertFor(f fact, listed netip.Prefix) fact {
	inPrefix, ofKind := crowdsOf(f, listed)
	switch {
	case f.prefix == listed:
		return f
	case b.alerts.get(inPrefix) != nil:
		return inPrefix
	case b.crowds[ofKind] >= mostAlertsOfKind:
		ofKind.prefix, _ = listed.Addr().Prefix(0) // Each address has that length.
		return ofKind
	case b.crowds[inPrefix] >= mostAlertsInPrefix:
		return inPrefix
	default:
		return f
	}
}

// count takes an alert that has just opened, or is about to close.
func (b *board) count(id fact, alerts int) {
	b.open[id.kind] += alerts
	listed := b.alerts.get(id).Listed
	if id.prefix == listed && !id.isGroup {
		return
	}
	inPrefix, ofKind := crowdsOf(id, listed)
	for _, crowd := range []fact{inPrefix, ofKind} {
		b.crowds[crowd] += alerts
		if b.crowds[crowd] == 0 {
			delete(b.crowds, crowd)
		}
	}
}

func (b *board) join(id fact, listed netip.Prefix, m message) {
	a := b.alerts.get(id)
	if a == nil {
		a = &alert{Listed: listed}
		b.alerts.put(id, a)
		b.count(id, +1)
	}
	hadNews := a.HasNews
	a.faults++
	a.Latest = m
	a.HasNews = true
	b.alerts.put(id, a)
	switch {
	case !id.isGroup:
		b.tell(id, a)
	case hadNews:
	case a.IsTold:
		b.tellAfter(updateInterval, id, a)
	default:
		b.tellAfter(gatherTime, id, a)
	}
}

func (b *board) leave(id fact, m message) {
	a := b.alerts.get(id)
	if !a.IsTold {
		b.tell(id, a)
	}
	a.faults--
	if a.faults > 0 {
		return
	}
	a.HasNews = false
	b.count(id, -1)
	b.alerts.delete(id)
	if id.isGroup {
		m = m.forGroup(id, 0)
	}
	b.outbox.add(m)
}

func (b *board) tellAfter(wait time.Duration, id fact, a *alert) {
	b.clock.after(wait, func() { b.tell(id, a) })
}

// tell sends an alert's news, if it still has any.
func (b *board) tell(id fact, a *alert) {
	if !a.HasNews {
		return
	}
	m := a.message(id)
	m.IsRepeat = a.IsTold
	b.outbox.add(m)
	a.IsTold = true
	a.HasNews = false
	a.toldAt = time.Now()
	b.alerts.put(id, a)
}

func (a *alert) message(id fact) message {
	if id.isGroup {
		return a.Latest.forGroup(id, a.faults)
	}
	return a.Latest
}

// tellAll sends the news of groups without waiting.
func (b *board) tellAll() {
	for _, id := range b.sortedAlerts() {
		b.tell(id, b.alerts.get(id))
	}
}

// repeat sends each open alert again that has had no message for an interval, and has none waiting.
func (b *board) repeat(interval time.Duration) {
	var due []fact
	for id, a := range b.alerts.items {
		if a.IsTold && time.Since(a.toldAt) >= interval && !b.outbox.has(id) {
			due = append(due, id)
		}
	}
	slices.SortFunc(due, compareFacts)
	for _, id := range due {
		a := b.alerts.get(id)
		a.toldAt = time.Now()
		b.outbox.add(a.message(id).repeated())
	}
}
