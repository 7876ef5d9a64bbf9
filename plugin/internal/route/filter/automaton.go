package filter

import "github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"

// An automaton matches the text of a path with one look-up for each character, which is many times
// as fast as package regexp. A path has so few different characters that the whole table is built ahead.
type automaton struct {
	start state
	// next has the state that follows each state on each symbol.
	next [][len(bgp.PathAlphabet)]state
	// accepts says of each state whether a text that ends there matches.
	accepts []bool
}

type state uint32

// matched is the state of a text that matches whatever follows.
const matched state = 0

// symbols has the place of each character in [bgp.PathAlphabet].
var symbols = func() (places [256]uint8) {
	for i, character := range []byte(bgp.PathAlphabet) {
		places[character] = uint8(i)
	}
	return places
}()

func (a *automaton) matches(text []byte) bool {
	at := a.start
	for _, character := range text {
		at = a.next[at][symbols[character]]
	}
	return a.accepts[at]
}

// tabulate makes a state of each key that can be reached from start. The zero key stands for [matched].
// It returns nil as soon as mayHave refuses the number of states.
func tabulate[K comparable](start K, follow func(from K, symbol int) K, accepts func(K) bool, mayHave func(states int) bool) *automaton {
	keys := make([]K, 1)
	states := map[K]state{keys[matched]: matched}
	stateOf := func(key K) state {
		known, ok := states[key]
		if !ok {
			known = state(len(keys))
			states[key] = known
			keys = append(keys, key)
		}
		return known
	}
	a := &automaton{start: stateOf(start), next: make([][len(bgp.PathAlphabet)]state, 1), accepts: []bool{true}}
	for len(a.next) < len(keys) {
		from := keys[len(a.next)]
		var row [len(bgp.PathAlphabet)]state
		for symbol := range row {
			row[symbol] = stateOf(follow(from, symbol))
		}
		a.next = append(a.next, row)
		a.accepts = append(a.accepts, accepts(from))
		if !mayHave(len(keys)) {
			return nil
		}
	}
	return a
}

// appendMerged adds an automaton to a list. It merges neighbours of about the same size wherever that
// takes no more room, so that a thousand expressions usually need fewer than ten passes over a path.
func appendMerged(list []*automaton, added *automaton) []*automaton {
	for len(list) > 0 {
		last := list[len(list)-1]
		if len(last.next) > 2*len(added.next) {
			break
		}
		merged := last.union(added)
		if merged == nil {
			break
		}
		list = list[:len(list)-1]
		added = merged
	}
	return append(list, added)
}

// union returns nil if the result would be larger than both parts together.
func (a *automaton) union(b *automaton) *automaton {
	pair := func(inA, inB state) [2]state {
		if inA == matched || inB == matched {
			return [2]state{}
		}
		return [2]state{inA, inB}
	}
	follow := func(from [2]state, symbol int) [2]state {
		return pair(a.next[from[0]][symbol], b.next[from[1]][symbol])
	}
	accepts := func(at [2]state) bool { return a.accepts[at[0]] || b.accepts[at[1]] }
	mayHave := func(states int) bool { return states <= len(a.next)+len(b.next) }
	return tabulate(pair(a.start, b.start), follow, accepts, mayHave)
}

// overlaps reports whether any text matches both.
func (a *automaton) overlaps(b *automaton) bool {
	seen := make([]bool, len(a.next)*len(b.next))
	var search func(inA, inB state) bool
	search = func(inA, inB state) bool {
		place := int(inA)*len(b.next) + int(inB)
		if seen[place] {
			return false
		}
		seen[place] = true
		if a.accepts[inA] && b.accepts[inB] {
			return true
		}
		for symbol := range len(bgp.PathAlphabet) {
			if search(a.next[inA][symbol], b.next[inB][symbol]) {
				return true
			}
		}
		return false
	}
	return search(a.start, b.start)
}
