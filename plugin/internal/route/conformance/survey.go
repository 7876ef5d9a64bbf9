package conformance

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// Survey works out the dialect of a whole session before any of it is judged. The zero value has seen no message.
//
// The place of most UPDATEs says which dialects are possible. Among those, each TLV number counts once, by its best example.
// So a fault does not outweigh the other evidence, however often it is repeated.
type Survey struct {
	hasVersion4 bool
	evidence    map[string]*evidence // by the dialect's name
}

// evidence is what speaks for one dialect.
type evidence struct {
	// updates counts the messages that have the UPDATE where the dialect has it, and firstUpdate describes the first.
	updates     int
	firstUpdate clue
	// clues is indexed by TLV number, or by statsClue.
	clues map[int]clue
}

// statsClue stands for the Stats TLV, whose number another TLV may have as well.
const statsClue = -1

type clue struct {
	weight bmp.Resemblance
	seq    uint64
	what   string
}

var meaningsInWords = map[bmp.Meaning]string{
	bmp.MeaningGroup: "a group", bmp.MeaningTableName: "a table name", bmp.MeaningStatelessParsing: "a capability",
	bmp.MeaningSequence: "a sequence number", bmp.MeaningExtendedFlags: "extended flags", bmp.MeaningTimestamp: "a timestamp",
	bmp.MeaningPathMarking: "a path status", bmp.MeaningAS4: "a boolean", bmp.MeaningAddPath: "a boolean",
	bmp.MeaningMultipleLabels: "a boolean",
}

// Frame takes a whole message, and its number in the session.
func (s *Survey) Frame(seq uint64, frame []byte) {
	if frame[0] != 4 {
		return
	}
	s.hasVersion4 = true
	_ = eachPart(frame, func(p part) { // Broken headers are no evidence.
		var m bmp.Message
		m.Reset(4, p.kind)
		m.HasPeer, m.Peer = p.kind.HasPeer(), p.peer
		_ = m.Decode(p.body, new(bmp.Detector)) // The TLVs before a fault still count.
		m.Peer = p.peer
		for _, d := range version4Dialects {
			s.evidenceFor(d).add(d, seq, &p, &m)
		}
	})
}

func (s *Survey) evidenceFor(d Dialect) *evidence {
	if s.evidence == nil {
		s.evidence = map[string]*evidence{}
	}
	if s.evidence[d.Name()] == nil {
		s.evidence[d.Name()] = &evidence{clues: map[int]clue{}}
	}
	return s.evidence[d.Name()]
}

func (e *evidence) add(d Dialect, seq uint64, p *part, m *bmp.Message) {
	isBare := p.kind == bmp.TypeRouteMonitoring && bgp.HasMarker(p.body.Peek())
	if isBare && d.HasBareUpdate() {
		e.countUpdate(d, seq)
	}
	if p.kind == bmp.TypeStatsReport && d.WrapsStats() && p.startsWithStatsTLV() && e.clues[statsClue].weight == 0 {
		e.clues[statsClue] = clue{bmp.SameShape, seq, "its statistics in a TLV"}
	}
	tlvs := m.TLVs()
	for i := range tlvs {
		t := &tlvs[i]
		switch meaning := d.MeaningIn(p.kind, t); {
		case meaning == bmp.MeaningUnknown:
		case bgp.HasMarker(t.Value):
			if meaning == bmp.MeaningBGPMessage {
				e.countUpdate(d, seq)
			}
		case meaning != bmp.MeaningBGPMessage:
			weight := m.Resemblance(t, meaning)
			if meaning == bmp.MeaningAS4 && !d.HasBareUpdate() {
				// FRR's boolean has the very bytes of draft-21's Extended Flags without X, so it must not decide between the two.
				weight = min(weight, bmp.SameSize)
			}
			if weight > e.clues[int(t.Type)].weight {
				e.clues[int(t.Type)] = newClue(weight, seq, meaning, t.Type)
			}
		}
	}
}

func newClue(weight bmp.Resemblance, seq uint64, meaning bmp.Meaning, number uint16) clue {
	what := fmt.Sprintf("%s in TLV %d", meaningsInWords[meaning], number)
	if weight < bmp.SameShape {
		what = "what may be " + what
	}
	return clue{weight, seq, what}
}

func (e *evidence) countUpdate(d Dialect, seq uint64) {
	e.updates++
	switch {
	case e.updates > 1:
	case d.HasBareUpdate():
		e.firstUpdate = clue{seq: seq, what: "the UPDATE outside any TLV"}
	default:
		e.firstUpdate = clue{seq: seq, what: fmt.Sprintf("the UPDATE in TLV %d", d.NumberOf(bmp.MeaningBGPMessage))}
	}
}

func (e *evidence) weight() (sum bmp.Resemblance) {
	for _, c := range e.clues {
		sum += c.weight
	}
	return sum
}

// describe names the first UPDATE and the strongest clue. It returns nothing if there is neither.
func (e *evidence) describe() string {
	var clues []clue
	if e.updates > 0 {
		clues = append(clues, e.firstUpdate)
	}
	if len(e.clues) > 0 {
		clues = append(clues, slices.MinFunc(slices.Collect(maps.Values(e.clues)), func(a, b clue) int {
			return cmp.Or(cmp.Compare(b.weight, a.weight), cmp.Compare(a.seq, b.seq), cmp.Compare(a.what, b.what))
		}))
	}
	var phrases []string
	for i, c := range clues {
		if i > 0 && c.seq == clues[i-1].seq {
			phrases = append(phrases, c.what)
		} else {
			phrases = append(phrases, fmt.Sprintf("message %d has %s", c.seq, c.what))
		}
	}
	return strings.Join(phrases, " and ")
}

// Detection is the dialect that a session is checked under.
type Detection struct {
	Dialect Dialect
	// Explanation names the dialect, and says why it was chosen.
	Explanation string
}

// Detect returns the dialect that fits the messages best, or else the one that the user has chosen.
func (s *Survey) Detect(chosen *Dialect) Detection {
	best, rivals, reason := s.best()
	d := Detection{best, best.Name() + ": " + reason}
	switch {
	case chosen != nil:
		d = Detection{*chosen, chosen.Name() + ", as asked"}
		if chosen.Name() != best.Name() && !slices.Contains(rivals, chosen.Name()) {
			d.Explanation += fmt.Sprintf(", though it looks like %s: %s", best.Name(), reason)
		}
	case reason == "":
		d.Explanation = best.Name() + " is assumed: the session has version 4, and nothing shows which draft"
	case len(rivals) > 0:
		d.Explanation = fmt.Sprintf("%s is assumed: %s, which fits %s as well", best.Name(), reason, strings.Join(rivals, " and "))
	}
	if d.Dialect.BorrowsRules() {
		d.Explanation += fmt.Sprintf(". We have no text of it, so the rules are those of %s", d.Dialect.Drafts[0])
	}
	return d
}

// best returns the dialect with the most evidence, the names of those that have as much, and that evidence in words.
func (s *Survey) best() (best Dialect, rivals []string, reason string) {
	if !s.hasVersion4 {
		return version3, nil, "no message has another version"
	}
	compare := func(a, b Dialect) int {
		forA, forB := s.evidenceFor(a), s.evidenceFor(b)
		return cmp.Or(cmp.Compare(forA.updates, forB.updates), cmp.Compare(forA.weight(), forB.weight()))
	}
	best = slices.MaxFunc(version4Dialects, compare)
	for _, d := range version4Dialects {
		if d.Name() != best.Name() && compare(d, best) == 0 {
			rivals = append(rivals, d.Name())
		}
	}
	return best, rivals, s.evidenceFor(best).describe()
}
