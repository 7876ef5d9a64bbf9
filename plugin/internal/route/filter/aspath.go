package filter

import (
	"errors"
	"fmt"
	"regexp/syntax"
	"strings"
	"sync"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

// Clients of the API send expressions, so these limits bound the time and the memory that they can ask for.
const (
	// bgpq4 writes eight AS numbers on a line, so this many lines hold a large AS-SET.
	maxExpressions     = 1000
	maxExpressionBytes = 4096
	// This bounds an expression once its counted repeats are written out.
	maxExpressionTerms = 10_000
	// An automaton takes 73 bytes for each state.
	maxExpressionStates = 10_000
	// This much work for all the expressions of a key takes about half a second.
	maxCompileSteps = 64_000_000
)

// pathExpressions holds regular expressions over the text of a path. Matching changes nothing in it.
type pathExpressions struct {
	automata []*automaton
	count    int
	steps    int
}

func (s *pathExpressions) add(value string) error {
	if s.count == maxExpressions {
		return fmt.Errorf("there are more than %d AS path expressions", maxExpressions)
	}
	if len(value) > maxExpressionBytes {
		return fmt.Errorf("the AS path expression that starts with %.20q is longer than %d bytes", value, maxExpressionBytes)
	}
	compiled, err := compileExpression(value, &s.steps)
	if err == nil && !compiled.overlaps(anyPath()) {
		err = errors.New("no path can match it. A path looks like 64500 4200000000 {64501,64502}, and | stands between alternatives")
	}
	if err != nil {
		return fmt.Errorf("the AS path expression %#q is refused: %w", value, err)
	}
	s.count++
	s.automata = appendMerged(s.automata, compiled)
	return nil
}

// matches reports whether any expression matches the path.
func (s *pathExpressions) matches(a *bgp.Attributes) bool {
	if a.HasMalformedPath() {
		return false
	}
	// Nearly every path fits here, and then needs no allocation.
	var room [256]byte
	text := a.ASPath.AppendText(room[:0])
	for _, compiled := range s.automata {
		if compiled.matches(text) {
			return true
		}
	}
	return false
}

// PathPasses returns how many times the keys of a filter, and their negations, may read the text of one path.
func (f *Filter) PathPasses() (passes int) {
	for _, t := range f.terms {
		if expressions, ok := t.test.(*testOf[pathExpressions]); ok {
			passes += len(expressions.values.automata)
		}
	}
	return passes
}

// anyPath matches the text of every path, and nothing else.
var anyPath = sync.OnceValue(func() *automaton {
	const segment = `(N|\(N( N)*\)|\{N(,N)*\}|\[N(,N)*\])`
	expression := strings.ReplaceAll(`^(`+segment+`( `+segment+`)*)?$`, "N", "(0|[1-9][0-9]*)")
	compiled, err := compileExpression(expression, new(int))
	if err != nil {
		panic(err)
	}
	return compiled
})

// compileExpression adds the work that it does to steps.
func compileExpression(expression string, steps *int) (*automaton, error) {
	tree, err := parseExpression(expression)
	if err != nil {
		return nil, err
	}
	if countTerms(tree) > maxExpressionTerms {
		return nil, fmt.Errorf("it has more than %d terms once its repeats are written out", maxExpressionTerms)
	}
	program, err := syntax.Compile(tree.Simplify())
	if err != nil {
		return nil, err
	}
	const stepsPerInstruction = 16 // Compiling one takes about as long as so many steps.
	*steps += stepsPerInstruction * len(program.Inst)
	return determinize(program, steps)
}

// countTerms stops counting past the limit, so that nested repeats cannot overflow.
func countTerms(tree *syntax.Regexp) int {
	terms := 1
	if tree.Op == syntax.OpLiteral {
		terms = len(tree.Rune)
	}
	for _, part := range tree.Sub {
		terms += countTerms(part)
	}
	return min(terms*max(1, tree.Min, tree.Max), maxExpressionTerms+1)
}
