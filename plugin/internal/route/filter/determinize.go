package filter

import (
	"encoding/binary"
	"errors"
	"fmt"
	"regexp/syntax"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// determinize builds an automaton that finds a match of a program anywhere in a text, and adds its work to steps.
func determinize(program *syntax.Prog, steps *int) (*automaton, error) {
	r := runner{program: program, steps: steps, visitedIn: make([]int, len(program.Inst))}
	mayHave := func(states int) bool { return states <= maxExpressionStates && *steps <= maxCompileSteps }
	a := tabulate(r.start(), r.follow, r.accepts, mayHave)
	switch {
	case a != nil:
		return a, nil
	case *steps > maxCompileSteps:
		return nil, errors.New("it takes too much work to compile, together with any expressions before it")
	default:
		return nil, fmt.Errorf("it needs an automaton of more than %d states; use smaller counts, or start it with ^", maxExpressionStates)
	}
}

// threads is what a program knows after some text. Its zero value means that it has matched.
type threads struct {
	isSearching bool
	// position is [syntax.EmptyBeginText] before the first character.
	position syntax.EmptyOp
	// waiting has the instructions that wait for a character or for the end, in order. Two bytes are
	// enough for each, since a term compiles to only a few.
	waiting string
}

// A runner takes a program from one character to the next, along all its branches at once.
type runner struct {
	program *syntax.Prog
	steps   *int

	round      int
	visitedIn  []int // This has the last round that came to each instruction.
	waiting    []uint16
	hasMatched bool
}

func (r *runner) start() threads {
	r.beginRound()
	return r.endRound(syntax.EmptyBeginText)
}

func (r *runner) follow(from threads, symbol int) threads {
	r.beginRound()
	for i := 0; i < len(from.waiting); i += 2 {
		instruction := &r.program.Inst[from.at(i)]
		if instruction.Op != syntax.InstEmptyWidth && instruction.MatchRune(rune(bgp.PathAlphabet[symbol])) {
			r.visit(instruction.Out, 0)
		}
	}
	*r.steps += len(from.waiting)
	return r.endRound(0)
}

func (r *runner) accepts(at threads) bool {
	r.beginRound()
	for i := 0; i < len(at.waiting); i += 2 {
		r.visit(at.at(i), at.position|syntax.EmptyEndText)
	}
	return r.hasMatched
}

func (t threads) at(offset int) uint32 {
	return uint32(t.waiting[offset])<<8 | uint32(t.waiting[offset+1])
}

func (r *runner) beginRound() {
	// A round costs about this many steps, however little it visits.
	const overhead = 16
	*r.steps += overhead
	r.round++
	r.waiting = r.waiting[:0]
	r.hasMatched = false
}

// endRound starts the program once more, since a match may begin at any character.
func (r *runner) endRound(position syntax.EmptyOp) threads {
	r.visit(uint32(r.program.Start), position)
	if r.hasMatched {
		return threads{}
	}
	slices.Sort(r.waiting)
	var packed []byte
	for _, index := range r.waiting {
		packed = binary.BigEndian.AppendUint16(packed, index)
	}
	return threads{isSearching: true, position: position, waiting: string(packed)}
}

// visit follows the instructions that take no character.
func (r *runner) visit(index uint32, position syntax.EmptyOp) {
	*r.steps++
	if r.visitedIn[index] == r.round {
		return
	}
	r.visitedIn[index] = r.round
	switch instruction := &r.program.Inst[index]; instruction.Op {
	case syntax.InstFail:
	case syntax.InstMatch:
		r.hasMatched = true
	case syntax.InstAlt, syntax.InstAltMatch:
		r.visit(instruction.Out, position)
		r.visit(instruction.Arg, position)
	case syntax.InstCapture, syntax.InstNop:
		r.visit(instruction.Out, position)
	case syntax.InstEmptyWidth:
		switch anchor := syntax.EmptyOp(instruction.Arg); {
		case position&anchor != 0:
			r.visit(instruction.Out, position)
		case anchor == syntax.EmptyEndText:
			r.waiting = append(r.waiting, uint16(index))
		}
	default:
		r.waiting = append(r.waiting, uint16(index))
	}
}
