package filter

import (
	"fmt"
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

var segmentText = regexp.MustCompile(`\{.*?\}|\(.*?\)|\[.*?\]|\d+`)

// withPath returns attributes with the path that a text stands for.
func withPath(text string) *bgp.Attributes {
	a := new(bgp.Attributes)
	for _, segment := range segmentText.FindAllString(text, -1) {
		var asns []uint32
		for digits := range strings.FieldsFuncSeq(segment, func(r rune) bool { return r < '0' || r > '9' }) {
			asn, _ := strconv.ParseUint(digits, 10, 32)
			asns = append(asns, uint32(asn))
		}
		kind, ok := map[byte]string{'{': "set", '(': "confed_sequence", '[': "confed_set"}[segment[0]]
		if !ok {
			kind = "sequence"
		}
		a.ASPath.AppendSegment(kind, asns)
	}
	return a
}

func expressionsOf(tb testing.TB, values ...string) *pathExpressions {
	s := new(pathExpressions)
	for _, value := range values {
		require.NoError(tb, s.add(value))
	}
	return s
}

// byRegexp reads an expression with package regexp, and the underscore as FRR's manual defines it.
func byRegexp(expression string) *regexp.Regexp {
	return regexp.MustCompilePOSIX(strings.ReplaceAll(expression, "_", "(^|[,{}() ]|$)"))
}

// bgpq4Lines returns expressions in the shape of those of bgpq4 -f.
func bgpq4Lines(count int) (lines []string) {
	r := rand.New(rand.NewPCG(1, 1))
	for range count {
		var origins []string
		for range 8 {
			origins = append(origins, fmt.Sprint(1+r.IntN(400_000)))
		}
		lines = append(lines, "^64500(_[0-9]+)*_("+strings.Join(origins, "|")+")$")
	}
	return lines
}

func TestPathExpressions(t *testing.T) {
	for _, c := range []struct {
		expression    string
		match, others []string
	}{
		{"_701_", []string{"701", "1 701 2", "1 {2,701}", "(701) 1"}, []string{"", "7018", "1701", "[701] 1"}},
		{"^$", []string{""}, []string{"1", "(1)"}},
		{".*", []string{"", "1"}, nil},
		{"^64500(_[0-9]+){1,2}$", []string{"64500 1", "64500 1 4200000000"}, []string{"64500", "64500 1 2 3", "64500 {1}"}},
		{`^\(1 2\) \[3,4\] 5 \{6,7\}$`, []string{"(1 2) [4,3] 5 {7,6,7}"}, []string{"(2 1) [3,4] 5 {6,7}"}},
		{"_1$", []string{strings.Repeat("4200000000 ", 300) + "1"}, nil},
	} {
		s := expressionsOf(t, c.expression)
		for _, path := range c.match {
			assert.True(t, s.matches(withPath(path)), "%s on %s", c.expression, path)
		}
		for _, path := range c.others {
			assert.False(t, s.matches(withPath(path)), "%s on %s", c.expression, path)
		}
	}
}

func TestAMalformedPathIsNotTheEmptyOne(t *testing.T) {
	const asPath = 2
	assert.False(t, expressionsOf(t, "^$").matches(&bgp.Attributes{Other: []bgp.Attribute{{Type: asPath}}}))
}

func TestPathExpressionsThatAreRefused(t *testing.T) {
	for expression, message := range map[string]string{
		"":                         "it is empty",
		"_AS701_":                  `'A' has no place`,
		`^\d+$`:                    "[0-9] for any digit",
		`_([0-9]+)_\1_`:            `back-references such as \1`,
		"[0-9_]+":                  "_ cannot stand inside",
		`\_701`:                    "after a backslash",
		`[\(\)]`:                   "a backslash escapes nothing",
		"[[.1.]]":                  "collating symbols",
		"1{,2}":                    "{ must start a count",
		"1{02}":                    "{ must start a count",
		"{701":                     `write \{`,
		"^*701":                    "^ cannot be repeated",
		"*701":                     "missing argument to repetition operator",
		"_(701_":                   "`_(701_` is refused: missing closing )",
		"_701_,_3356_":             "no path can match it",
		`_1\.10_`:                  "no path can match it",
		"_64512-65534_":            "no path can match it",
		strings.Repeat("1", 4097):  "longer than 4096 bytes",
		"(_1_2_3_4){1000}":         "more than 10000 terms",
		"1.{20}$":                  "more than 10000 states",
		"(.?.?.?){900}1.{12}2{90}": "too much work",
	} {
		assert.ErrorContains(t, new(pathExpressions).add(expression), message)
	}
}

func TestALongListOfExpressionsNeedsFewPasses(t *testing.T) {
	s := expressionsOf(t, bgpq4Lines(maxExpressions)...)
	assert.Less(t, len(s.automata), 10)
	assert.ErrorContains(t, s.add("_1_"), "more than 1000 AS path expressions")
}

func TestMatchingAPathAllocatesNothing(t *testing.T) {
	s := expressionsOf(t, "_701_")
	a := withPath("(65001) 64500 4200000000 {3,2,1}")
	assert.Zero(t, testing.AllocsPerRun(10, func() { s.matches(a) }))
}

func oneOf(r *rand.Rand, choices ...string) string { return choices[r.IntN(len(choices))] }

func randomExpression(r *rand.Rand, depth int) string {
	var expression strings.Builder
	for range 1 + r.IntN(4) {
		term := oneOf(r, "_", "_", "^", "$", "1", "2", "12", " ", ",", ".", "[0-9]", "[^1]", "[]{]", `\{`, `\)`, `\[`)
		if depth > 0 && r.IntN(4) == 0 {
			term = "(" + randomExpression(r, depth-1) + oneOf(r, "", "|", "|"+randomExpression(r, depth-1)) + ")"
		}
		expression.WriteString(term)
		if term != "^" && term != "$" {
			expression.WriteString(oneOf(r, "", "", "", "", "*", "+", "?", "{2}", "{0,2}", "{1,}"))
		}
	}
	return expression.String()
}

func TestPathExpressionsAgreeWithPackageRegexp(t *testing.T) {
	r := rand.New(rand.NewPCG(22, 22))
	paths := map[string]*bgp.Attributes{}
	for range 150 {
		var segments []string
		for range r.IntN(5) {
			segments = append(segments, oneOf(r, "1", "2", "12", "21", "112", "30", "{1}", "{2,12}", "(1 2)", "(12)", "[1,2]"))
		}
		text := strings.Join(segments, " ")
		paths[text] = withPath(text)
	}
	for range 500 {
		var s pathExpressions
		var accepted []*regexp.Regexp
		for range 1 + r.IntN(3) {
			expression := randomExpression(r, 2)
			reference := byRegexp(expression)
			err := s.add(expression)
			if err == nil {
				accepted = append(accepted, reference)
				continue
			}
			require.ErrorContains(t, err, "no path can match it")
			for text := range paths {
				require.False(t, reference.MatchString(text), "%s on %q", expression, text)
			}
		}
		for text, a := range paths {
			want := false
			for _, reference := range accepted {
				want = want || reference.MatchString(text)
			}
			require.Equal(t, want, s.matches(a), "%v on %q", accepted, text)
		}
	}
}

func BenchmarkPathExpressions(b *testing.B) {
	a := withPath("64500 3356 12389 198297")
	for _, expression := range []string{"_701_", "_(701|3356)_[0-9]+$", "^64500(_[0-9]+){1,2}$", "^[0-9]+_[0-9]+$"} {
		b.Run("automaton/"+expression, func(b *testing.B) {
			s := expressionsOf(b, expression)
			for b.Loop() {
				s.matches(a)
			}
		})
		b.Run("regexp/"+expression, func(b *testing.B) {
			reference := byRegexp(expression)
			var text []byte
			for b.Loop() {
				text = a.ASPath.AppendText(text[:0])
				reference.Match(text)
			}
		})
	}
	b.Run("automaton/1000 lines of bgpq4", func(b *testing.B) {
		s := expressionsOf(b, bgpq4Lines(maxExpressions)...)
		for b.Loop() {
			s.matches(a)
		}
	})
}
