package parquet

import "bytes"

// A token is a bracket, a comma, a colon, a string, or a run of anything else but white space.
// It is a part of the text that it comes from, and is empty at the end of that.
type token []byte

func (t token) is(c byte) bool { return len(t) == 1 && t[0] == c }

func (t token) isString() bool { return len(t) >= len(`""`) && t[0] == '"' }

// A tokenReader cuts JSON into tokens and checks the punctuation around values. Whoever takes a value
// must check what is inside it. Unlike a parser, it can be told to skip text that is known already.
type tokenReader struct {
	text    []byte
	rest    []byte // It is the end of the text, which is yet to be read.
	invalid bool   // The text is not JSON, and no more tokens are read.
}

func newTokenReader(text []byte) tokenReader { return tokenReader{text: text, rest: text} }

// These are the kinds of byte outside a string, beside those of a number or a word.
const (
	whiteSpace = iota + 1
	punctuation
	quote
)

var byteKinds = [256]uint8{
	' ': whiteSpace, '\t': whiteSpace, '\r': whiteSpace, '\n': whiteSpace,
	'{': punctuation, '}': punctuation, '[': punctuation, ']': punctuation, ',': punctuation, ':': punctuation,
	'"': quote,
}

// next consumes a token.
func (r *tokenReader) next() token {
	text := r.rest
	for len(text) > 0 && byteKinds[text[0]] == whiteSpace {
		text = text[1:]
	}
	length := 0
	switch {
	case len(text) == 0:
	case byteKinds[text[0]] == punctuation:
		length = 1
	case byteKinds[text[0]] == quote:
		length = stringLength(text)
	default:
		for length < len(text) && byteKinds[text[length]] == 0 {
			length++
		}
	}
	r.rest = text[length:]
	return text[:length]
}

// stringLength returns the length of the string at the start of a text, or of all the text if the string never ends.
func stringLength(text []byte) int {
	for end := 1; ; {
		distance := bytes.IndexByte(text[end:], '"')
		if distance < 0 {
			return len(text)
		}
		isEscaped := false
		for i := end + distance - 1; text[i] == '\\'; i-- {
			isEscaped = !isEscaped
		}
		end += distance + 1
		if !isEscaped {
			return end
		}
	}
}

// offset returns where in the text a token starts. Both have the same end to their capacity.
func (r *tokenReader) offset(t token) int { return cap(r.text) - cap(t) }

// textFrom returns the text from the start of a token to the end.
func (r *tokenReader) textFrom(t token) []byte { return r.text[r.offset(t):] }

// span returns the text from the start of a token to the end of the last one,
// exactly as it was written. It returns nil if the text is invalid.
func (r *tokenReader) span(first token) []byte {
	if r.invalid {
		return nil
	}
	return r.text[r.offset(first) : len(r.text)-len(r.rest)]
}

// fail marks the text as invalid and drops the rest of it.
func (r *tokenReader) fail() {
	r.invalid = true
	r.rest = nil
}

// firstMember consumes the token after an opening bracket, and reports whether
// it starts a member. If it does not, it is the closing bracket.
func (r *tokenReader) firstMember(closing byte) (t token, found bool) {
	t = r.next()
	return t, !t.is(closing)
}

// nextMember consumes what follows a member. It returns either the first token
// of another member and true, or the closing bracket and false.
func (r *tokenReader) nextMember(closing byte) (t token, found bool) {
	t = r.next()
	if t.is(',') {
		return r.next(), true
	}
	if !t.is(closing) {
		r.fail()
	}
	return t, false
}

// value consumes the rest of the value that starts with the last token, and
// returns its whole text. It returns nil if no value starts so.
func (r *tokenReader) value(first token) []byte {
	switch {
	case first.is('{') || first.is('['):
		r.skipToClosingBracket()
	case len(first) == 0 || byteKinds[first[0]] == punctuation:
		r.fail()
	}
	return r.span(first)
}

// skipToClosingBracket consumes the rest of an object or an array, with all that is nested in it.
func (r *tokenReader) skipToClosingBracket() {
	for depth := 1; depth > 0; {
		switch string(r.next()) {
		case "{", "[":
			depth++
		case "}", "]":
			depth--
		case "":
			r.fail()
			return
		}
	}
}
