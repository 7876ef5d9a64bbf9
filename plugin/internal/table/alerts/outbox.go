package alerts

import (
	"maps"
	"slices"
	"time"
)

const (
	// An outbox that has this many letters drops those that the receiver can do without. The limit is low while the receiver fails
	// or is slow, since a new alert must wait for all before it, and Slack takes only one a second.
	limitWhileFailing = 1000
	limitOtherwise    = 10_000
	// A receiver is slow if a letter has waited this long.
	slowAge = time.Minute

	// One peer's flap can make all prefixes vanish and return. Once there are so many letters of that kind, and
	// the oldest letter has waited so long, the other kinds go first.
	floodSize = 20
	floodAge  = 10 * time.Second
)

// outbox is the queue of messages that await delivery. It is not safe for concurrent use.
type outbox struct {
	// saved has the letters by number, and letters has them oldest first.
	saved   *ledger[uint64, letter]
	letters []*letter
	perID   map[fact]int
	perKind map[kind]int

	isFailing bool
	// leftByTrim is the least number of letters since the last trim. Trimming again is of no use until there are many more.
	leftByTrim int
	onDrop     func(message)
}

type letter struct {
	Message  message   `json:"message"`
	QueuedAt time.Time `json:"queued_at"`

	number uint64
	// mayHaveArrived is true once the letter has been sent, whatever came of that.
	mayHaveArrived bool
	// notBefore is set if the letter has been set aside, and pause is the length of that wait.
	notBefore time.Time
	pause     time.Duration
	// timesSingledOut counts the refusals of this letter between which the receiver has accepted others.
	timesSingledOut   int
	acceptedAtRefusal int
}

func newOutbox(s *state, onDrop func(message)) *outbox {
	o := &outbox{saved: &s.Letters, perID: map[fact]int{}, perKind: map[kind]int{}, onDrop: onDrop}
	for _, number := range slices.Sorted(maps.Keys(o.saved.items)) {
		l := o.saved.get(number)
		l.number = number
		l.mayHaveArrived = true
		o.append(l)
	}
	return o
}

func (o *outbox) append(l *letter) {
	o.letters = append(o.letters, l)
	o.perID[l.Message.ID]++
	o.perKind[l.Message.ID.kind]++
}

func (o *outbox) has(id fact) bool { return o.perID[id] > 0 }

func (o *outbox) add(m message) {
	l := &letter{Message: m, QueuedAt: time.Now().UTC(), number: 1}
	if len(o.letters) > 0 {
		l.number += o.letters[len(o.letters)-1].number
	}
	o.append(l)
	o.saved.put(l.number, l)

	limit := limitOtherwise
	if o.isFailing || o.age() > slowAge {
		limit = limitWhileFailing
	}
	if len(o.letters) > max(limit, 2*o.leftByTrim) {
		o.trim(limit / 2)
	}
}

// remove does nothing if the letter has been dropped meanwhile.
func (o *outbox) remove(l *letter) {
	switch i := slices.Index(o.letters, l); i {
	case -1:
		return
	case 0:
		o.letters = o.letters[1:]
	default:
		o.letters = slices.Delete(o.letters, i, i+1)
	}
	o.forget(l)
	o.leftByTrim = min(o.leftByTrim, len(o.letters))
}

func (o *outbox) forget(l *letter) {
	o.saved.delete(l.number)
	o.perKind[l.Message.ID.kind]--
	o.perID[l.Message.ID]--
	if o.perID[l.Message.ID] == 0 {
		delete(o.perID, l.Message.ID)
	}
}

// trim drops letters, but none without which the receiver would end up with other alerts open. First go the flaps between
// each alert's first and last letter. If that leaves too many, the oldest alerts go that have both begun and ended unsent.
func (o *outbox) trim(target int) {
	first, last := map[fact]*letter{}, map[fact]*letter{}
	for _, l := range o.letters {
		id := l.Message.ID
		if first[id] == nil {
			first[id] = l
		}
		last[id] = l
	}
	o.drop(func(l *letter) bool { return l != first[l.Message.ID] && l != last[l.Message.ID] })

	unheardOf := map[fact]bool{}
	for _, l := range o.letters {
		m := &l.Message
		if l != first[m.ID] && m.Status == firing && first[m.ID].Message.Status == firing {
			m.IsRepeat = true // What cleared the alert in between is gone.
			o.saved.put(l.number, l)
		}
		opensAlert := l == first[m.ID] && m.Status == firing && !m.IsRepeat && !l.mayHaveArrived
		if opensAlert && last[m.ID].Message.Status == cleared && len(o.letters)-2*len(unheardOf) > target {
			unheardOf[m.ID] = true
		}
	}
	o.drop(func(l *letter) bool { return unheardOf[l.Message.ID] })
	o.leftByTrim = len(o.letters)
}

func (o *outbox) drop(isSpare func(*letter) bool) {
	o.letters = slices.DeleteFunc(o.letters, func(l *letter) bool {
		if !isSpare(l) {
			return false
		}
		o.forget(l)
		o.onDrop(l.Message)
		return true
	})
}

// next returns the letter to send now, or nil.
func (o *outbox) next() *letter {
	flood := o.perKind[vanished]
	if floodSize <= flood && flood < len(o.letters) && o.age() > floodAge {
		if l := o.oldestReady(vanished); l != nil {
			return l
		}
	}
	return o.oldestReady("")
}

// oldestReady passes over the letters of one kind. A letter that is set aside holds up only those of its own alert.
func (o *outbox) oldestReady(except kind) *letter {
	now := time.Now()
	heldUp := map[fact]bool{}
	for _, l := range o.letters {
		if l.Message.ID.kind == except {
			continue
		}
		if !heldUp[l.Message.ID] && !l.notBefore.After(now) {
			return l
		}
		heldUp[l.Message.ID] = true
	}
	return nil
}

// hasOnlyRefused reports whether each letter is set aside, or held up by one that is.
func (o *outbox) hasOnlyRefused() bool {
	refused := map[fact]bool{}
	for _, l := range o.letters {
		if l.pause == 0 && !refused[l.Message.ID] {
			return false
		}
		refused[l.Message.ID] = true
	}
	return true
}

// age returns how long the oldest letter has waited.
func (o *outbox) age() time.Duration {
	if len(o.letters) == 0 {
		return 0
	}
	return max(time.Since(o.letters[0].QueuedAt), 0)
}
