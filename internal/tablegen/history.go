package tablegen

import (
	"iter"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"
)

// WatchedPeriod is the time between two changes of [History.Watched].
const WatchedPeriod = 10 * time.Minute

const (
	// dumpTime is left for the tables, before the first change.
	dumpTime = 5 * time.Minute
	// A dump comes in writes of dumpWriteLen bytes, one in each dumpWriteGap.
	dumpWriteLen = 64 << 10
	dumpWriteGap = 10 * time.Millisecond
	// One in withdrawalOdds of the UPDATEs for routes that are there withdraws them.
	withdrawalOdds = 10
)

// routesPerChange is the number of neighbouring prefixes in an UPDATE. Each pair is a value and its share in percent.
var routesPerChange = weighted([][2]int{{1, 65}, {2, 15}, {3, 8}, {5, 7}, {10, 5}})

// History is one long session of a router. It dumps a packed table for each of its peers, and then reports changes that are
// spread evenly over the time, the peers and the prefixes. Each peer's changes of one second come in one write.
type History struct {
	Peers int
	// Routes is the size of each peer's table.
	Routes  int
	Changes int
	Start   time.Time
	Length  time.Duration
}

// Write is what a router sends at once.
type Write struct {
	At       time.Time
	Bytes    []byte
	Messages int
	// Withdrawn is how many routes of the dumps are gone after it.
	Withdrawn int
}

func (w *Write) add(message []byte) {
	start := len(w.Bytes)
	w.Bytes = append(w.Bytes, message...)
	w.Messages++
	if message[5] != typeInitiation {
		const timeAt = 40
		be.PutUint32(w.Bytes[start+timeAt:], uint32(w.At.Unix()))
		be.PutUint32(w.Bytes[start+timeAt+4:], uint32(w.At.Nanosecond()/1000))
	}
}

func (w *Write) restart(at time.Time) { *w = Write{At: at, Bytes: w.Bytes[:0], Withdrawn: w.Withdrawn} }

// Dumps yields the writes before the first change. Each is valid until the next is yielded.
func (h History) Dumps() iter.Seq[*Write] {
	return func(yield func(*Write) bool) {
		w := &Write{At: h.Start}
		for p := range h.Peers {
			for message := range (Table{Routes: h.Routes, Packed: true, Peer: uint8(p), OmitInitiation: p > 0}).Messages() {
				if len(w.Bytes) >= dumpWriteLen {
					if !yield(w) {
						return
					}
					w.restart(w.At.Add(dumpWriteGap))
				}
				w.add(message)
			}
		}
		yield(w)
	}
}

// Watched returns a prefix that all peers always have. It changes in the middle of each [WatchedPeriod], and at no other time.
func (h History) Watched() netip.Prefix {
	c := h.newChurn()
	return c.prefix(c.watched)
}

// Updates yields the writes that follow the dumps. Each is valid until the next is yielded.
func (h History) Updates() iter.Seq[*Write] {
	return func(yield func(*Write) bool) {
		c := h.newChurn()
		turns := int((h.Length-dumpTime)/time.Second) * h.Peers
		for turn := range turns {
			p := peer(turn % h.Peers)
			slot := time.Second / time.Duration(h.Peers)
			second := dumpTime + time.Duration(turn/h.Peers)*time.Second
			c.write.restart(h.Start.Add(second + slot*time.Duration(p) + time.Duration(c.random.Int64N(int64(slot)))))
			if second%WatchedPeriod == WatchedPeriod/2 && int(second/WatchedPeriod)%h.Peers == int(p) {
				c.announce(p, c.watched, 1)
			}
			for c.changes < h.Changes*(turn+1)/turns {
				c.change(p)
			}
			if c.write.Messages > 0 && !yield(&c.write) {
				return
			}
		}
	}
}

// churn makes the changes of a history. Routes are numbered in prefix order, IPv4 first.
type churn struct {
	ipv4, ipv6 []compactPrefix
	watched    int
	// isWithdrawn is indexed by peer, and then by route.
	isWithdrawn [][]bool
	changes     int

	random  *rand.Rand
	update  update
	message []byte
	write   Write
}

func (h History) newChurn() *churn {
	ipv6Routes := h.Routes / 6
	c := &churn{random: rand.New(rand.NewPCG(0, 0))}
	c.ipv4 = sortedPrefixes(h.Routes-ipv6Routes, false)
	c.ipv6 = sortedPrefixes(ipv6Routes, true)
	c.watched = len(c.ipv4) * 9 / 10
	for range h.Peers {
		c.isWithdrawn = append(c.isWithdrawn, make([]bool, h.Routes))
	}
	return c
}

func (c *churn) prefix(route int) netip.Prefix {
	if route < len(c.ipv4) {
		return c.ipv4[route].expand(false)
	}
	return c.ipv6[route-len(c.ipv4)].expand(true)
}

// change adds an UPDATE for some neighbouring routes, unless they span two families or include the watched one.
func (c *churn) change(p peer) {
	count := routesPerChange.draw(c.random)
	first := c.random.IntN(len(c.isWithdrawn[p]) - count + 1)
	end := first + count
	switch {
	case first <= c.watched && c.watched < end, first < len(c.ipv4) && len(c.ipv4) < end:
	case c.random.IntN(withdrawalOdds) == 0 && !slices.Contains(c.isWithdrawn[p][first:end], true):
		c.send(p, first, count, true)
	default:
		c.announce(p, first, count)
	}
}

func (c *churn) announce(p peer, first, count int) {
	c.update.draw(c.random, p.asn(), false)
	c.send(p, first, count, false)
}

func (c *churn) send(p peer, first, count int, withdraws bool) {
	u := &c.update
	u.peer, u.ipv6, u.withdraws = p, first >= len(c.ipv4), withdraws
	u.routes = u.routes[:0]
	for number := first; number < first+count; number++ {
		u.routes = append(u.routes, route{prefix: c.prefix(number)})
		if withdraws {
			c.write.Withdrawn++
		} else if c.isWithdrawn[p][number] {
			c.write.Withdrawn--
		}
		c.isWithdrawn[p][number] = withdraws
	}
	c.changes += count
	c.message = V3.appendRouteMonitoring(c.message[:0], u)
	c.write.add(c.message)
}
