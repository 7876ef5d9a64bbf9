package configcheck

import (
	"regexp"
	"slices"
	"strings"
)

const (
	// stringPattern is the pattern of a Bloblang string.
	stringPattern = `"""(?s:.*?)"""|"(?:\\.|[^"\\])*"`
	// lineBreak is the one string whose value matters here.
	lineBreak = `"\n"`
)

var (
	// recordMetadata matches the metadata keys that a message of many lines lacks.
	recordMetadata = regexp.MustCompile(`\bbmp_(action|change|dialect|family|peer|peer_asn|rib|route_id|table|tag_\w*|version)\b`)

	// interpolation ends at the first closing brace that is not in a string.
	interpolation   = regexp.MustCompile(`\$\{!((?:` + stringPattern + `|[^}])*)`)
	stringOrComment = regexp.MustCompile(stringPattern + `|#.*`)

	// readingCall matches the calls that read the message, or that run a mapping which is out of sight.
	readingCall = regexp.MustCompile(`\b(content|json|bloblang)\(`)
	// wholeContent matches the passing on of the bytes as they are, with the last line ended, or compressed.
	wholeContent = regexp.MustCompile(`(?m)\broot\s*=\s*content\(\)(\.string\(\))?(\s*\+\s*"\\n")?(\s*$|\.compress\()`)
	// deletion matches the dropping of a whole message, which may depend on its metadata.
	deletion = regexp.MustCompile(`(?m)\broot\s*=\s*(deleted\(\)|if [^{}]*\{\s*deleted\(\)\s*\})\s*$`)
	// namedMetadata matches the reading of one key that is spelled out, and anyMetadata each other reading.
	namedMetadata = regexp.MustCompile(`@\w|\bmeta(data)?\(""\)`)
	anyMetadata   = regexp.MustCompile(`@|\bmeta(data)?\(`)
	// oddKey matches the setting of a key that looks like a keyword or a number.
	oddKey = regexp.MustCompile(`(?m)^\s*(match|\d+)[\w.]*\s*=\s`)
	// sampling matches the functions by which a mapping may keep one message in so many.
	sampling = regexp.MustCompile(`\b(batch_index|count|counter|random_int)\(`)

	lambdaParameter = regexp.MustCompile(`(\w+)\s*->`)
	// harmlessWord matches each use of a word that neither reads nor sets a key of the document.
	harmlessWord = regexp.MustCompile(strings.Join([]string{
		`\b(let|meta)\s+\w*`,                  // A variable or metadata is set.
		`[$.]\w+`,                             // One of those is read, or a member of a value is.
		`\b\w+[(:]`,                           // A function is called, or an argument is named.
		`\b(if|else|match|true|false|null)\b`, // These are keywords.
		`\b(\d+|_)\b`,                         // This is a number, or the last case of a match.
	}, "|"))
	word = regexp.MustCompile(`\w+`)
)

// interpolations returns the Bloblang in each ${! } of a text.
func interpolations(text string) (queries []string) {
	for _, match := range interpolation.FindAllStringSubmatch(text, -1) {
		queries = append(queries, match[1])
	}
	return queries
}

// readsRecord reports whether some Bloblang may take a message for one record. Benthos does not
// export its parser's view of that. Besides this and root, any bare word is a key of the document
// in Bloblang, so each word counts that is not known to be something else.
func readsRecord(bloblang string) bool {
	code := stringOrComment.ReplaceAllStringFunc(bloblang, withoutWords)
	if strings.Contains(code, "content(") && strings.Contains(code, "split("+lineBreak) {
		return false // It was written for lines.
	}
	isSampled := sampling.MatchString(code) && strings.Contains(code, "deleted(")
	code = wholeContent.ReplaceAllString(code, "$3")
	code = deletion.ReplaceAllString(code, "$1")
	code = namedMetadata.ReplaceAllString(code, "$$_")
	if isSampled || anyMetadata.MatchString(code) || readingCall.MatchString(code) || oddKey.MatchString(code) {
		return true
	}
	code = strings.ReplaceAll(code, lineBreak, `""`)
	return word.MatchString(withoutParameters(harmlessWord.ReplaceAllStringFunc(code, onlyParenthesis)))
}

// onlyParenthesis blanks a word, but for the parenthesis that opens a call.
func onlyParenthesis(harmless string) string {
	if strings.HasSuffix(harmless, "(") {
		return "("
	}
	return " "
}

// withoutParameters blanks the parameter of each lambda, as far as that lambda reaches. Elsewhere the
// same word is a key of the document. The last goes first, so that the offsets of the others stay valid.
func withoutParameters(code string) string {
	for _, at := range slices.Backward(lambdaParameter.FindAllStringSubmatchIndex(code, -1)) {
		start, parameter := at[0], code[at[2]:at[3]]
		end := start + argumentLen(code[start:])
		lambda := word.ReplaceAllStringFunc(code[start:end], func(w string) string {
			if w == parameter {
				return " "
			}
			return w
		})
		code = code[:start] + lambda + code[end:]
	}
	return code
}

// argumentLen returns the length of the argument that some code without strings starts with.
func argumentLen(code string) int {
	depth := 0
	for i, c := range code {
		switch {
		case depth == 0 && strings.ContainsRune(",)]}", c):
			return i
		case strings.ContainsRune("([{", c):
			depth++
		case strings.ContainsRune(")]}", c):
			depth--
		}
	}
	return len(code)
}

// withoutWords empties a string, unless it is a line break, and drops a comment.
func withoutWords(stringOrComment string) string {
	switch {
	case stringOrComment == lineBreak:
		return lineBreak
	case strings.HasPrefix(stringOrComment, "#"):
		return ""
	}
	return `""`
}
