package cli

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// comparison is a test of a key against one constant.
type comparison struct {
	reading
	// constant is as it was written, and value is without any quotes.
	constant, value string
	isText          bool
}

// A trap finds a comparison that Bloblang takes without complaint, and that does not do what it seems to.
// It returns what is wrong and what to do, or nothing. Each may rely on those before it.
type trap func(comparison) (fault, remedy string)

var traps = []trap{shapeTrap, typeTrap, timeTrap, addressTrap, wordTrap}

// findTrap describes the first trap that a reading falls into, if there is one.
func findTrap(r reading) string {
	for _, constant := range r.constants {
		c := comparison{reading: r, constant: constant, value: strings.Trim(constant, `"`), isText: constant[0] == '"'}
		for _, find := range traps {
			if fault, remedy := find(c); fault != "" {
				return fmt.Sprintf("%s %s. %s", r.text, fault, r.advise(remedy))
			}
		}
	}
	return ""
}

func (c comparison) orders() bool { return c.operator[0] == '<' || c.operator[0] == '>' }
func (c comparison) searches() bool {
	return strings.HasSuffix(c.operator, "contains") || strings.HasSuffix(c.operator, "has_prefix")
}

// wantsWholeValue reports whether the constant must be all of a value, or all of an item of a list.
func (c comparison) wantsWholeValue() bool {
	return !c.orders() && !c.searches() || c.key.List && c.operator == "contains"
}

var (
	// openEnded matches the text that is also found within a longer number.
	openEnded = regexp.MustCompile(`^\d|\d$`)
	// cutNumber matches the start of an IPv4 address that is also the start of a higher one.
	cutNumber = regexp.MustCompile(`^[\d.]*\d$`)
)

func shapeTrap(c comparison) (fault, remedy string) {
	item := c.constant
	if _, err := strconv.Atoi(c.value); err == nil && isNumeric(c.key.Kind) {
		item = c.value
	}
	switch {
	case c.key.List && strings.Contains(c.operator, ").") && openEnded.MatchString(c.value):
		return fmt.Sprintf("is searched as text, so %s is also found within a longer number", c.constant), "Search the list with contains"
	case c.searches():
	case c.key.List && c.orders():
		return "is a list, which has no order", fmt.Sprintf("Test %s.length() or %[1]s.any(...)", c.text)
	case c.key.List:
		return "is a list, which never equals " + c.constant, fmt.Sprintf("Write %s.contains(%s)", c.text, item)
	case c.key.Kind == record.Object || c.key.Kind == record.TextMap:
		return "is an object, which never equals " + c.constant, "Name a key inside it"
	}
	return "", ""
}

func typeTrap(c comparison) (fault, remedy string) {
	isTruth := c.value == "true" || c.value == "false"
	isNumber := !c.isText && !isTruth
	switch kind := c.key.Kind; {
	case c.searches() && !c.wantsWholeValue():
	case isNumeric(kind) && c.isText:
		number := strings.TrimPrefix(strings.ToUpper(c.value), "AS")
		if _, err := strconv.ParseFloat(number, 64); err != nil {
			number = "one number"
		}
		return "has numbers, and " + c.constant + " is text", "Write " + number + " without quotes"
	case kind == record.Bool && c.constant == "false" && !c.hasDefault && !strings.Contains(c.path, "."):
		return "is absent where it is not true, so it never equals false", "Write " + c.text + ".or(false)"
	case kind == record.Bool && c.isText:
		return "is true or absent, and " + c.constant + " is text", "Write true without quotes"
	case kind == record.Time && isNumber:
		return "is text, and " + c.constant + " is a number", "Write " + c.text + ".ts_unix()"
	case kind >= record.Time && c.orders() && (isNumber || c.path == "peer.asn"):
		return "is text, and is not ordered as a number", "Compare " + c.text + ".number() with a number"
	case kind >= record.Time && !c.isText:
		return "has text, and " + c.constant + " is none", "Write it in quotes"
	}
	return "", ""
}

var digit = regexp.MustCompile(`\d`)

// startsLikeTime reports whether text has the form of a time in a record, as far as it goes.
func startsLikeTime(text string) bool {
	shape := func(text string) string { return digit.ReplaceAllString(text, "0") }
	return strings.HasPrefix(shape(record.TimeLayout), shape(text))
}

func timeTrap(c comparison) (fault, remedy string) {
	isWhole := len(c.value) == len(record.TimeLayout)
	if c.key.Kind != record.Time || c.operator == "contains" || startsLikeTime(c.value) && (isWhole || !c.wantsWholeValue()) {
		return "", ""
	}
	fault = fmt.Sprintf("is compared as text, and %s is not in its form", c.constant)
	at, err := userinput.Time(c.value)
	start := strings.Replace(c.value, " ", "T", 1)
	switch {
	case !c.orders() && startsLikeTime(start):
		return fault, fmt.Sprintf("Write %s.has_prefix(%q)", c.text, start)
	case err == nil:
		return fault, fmt.Sprintf("Write %q", at.UTC().Format(record.TimeLayout))
	default:
		return fault, `Write the time in UTC, like "2026-01-01T09:30:00.000000Z"`
	}
}

func addressTrap(c comparison) (fault, remedy string) {
	if c.key.Kind != record.Address && c.key.Kind != record.Prefix {
		return "", ""
	}
	prefix, err := userinput.Prefix(c.value)
	own := prefix.String()
	if c.key.Kind == record.Address {
		own = prefix.Addr().String()
	}
	const within = "Test it with ip_within and a network"
	switch {
	case c.orders():
		return `is ordered as text, in which "10." comes before "9."`, within
	case c.operator == "has_prefix" && cutNumber.MatchString(c.value):
		return fmt.Sprintf("is searched as text, so %s is also found at the start of a longer number", c.constant), within
	case !c.wantsWholeValue() && (err != nil || c.operator != "contains"):
	case !c.wantsWholeValue() && c.key.Kind == record.Prefix:
		return "is searched as text by contains", "Write ip_contains"
	case !c.wantsWholeValue():
		return "is searched as text by contains", "Write == or ip_within"
	case err != nil:
		return "never equals " + c.constant + ", which is no address or prefix", within
	case c.key.Kind == record.Address && !prefix.IsSingleIP():
		return "is an address, which never equals a network", within
	case c.key.Kind == record.Prefix && !strings.Contains(c.value, "/"):
		return "is a prefix, which never equals a bare address", fmt.Sprintf("Add its length, or write ip_contains(%s)", c.constant)
	case own != c.value && !strings.HasPrefix(c.value, "::ffff:"):
		return fmt.Sprintf("is compared as text, and %s is not in its form", c.constant), fmt.Sprintf("Write %q", own)
	}
	return "", ""
}

var (
	// keyWords has the values of the keys that have no flag to ask for them.
	keyWords = map[string][]string{"origin": {"igp", "egp", "incomplete"}, "cause": event.CauseNames}
	// keyForms has the form of the values of some keys, and an example.
	keyForms = map[string]struct {
		pattern *regexp.Regexp
		example string
	}{
		"communities":       {regexp.MustCompile(`^\d+:\d+$`), "65535:65281"},
		"large_communities": {regexp.MustCompile(`^\d+:\d+:\d+$`), "64500:1:2"},
		"ext_communities":   {regexp.MustCompile(`^([a-z][^*]*|[0-9a-fx]+)$`), "rt:64500:1"},
	}
	unnamedFamily = regexp.MustCompile(`^afi\d+_safi\d+$`)
)

func wordTrap(c comparison) (fault, remedy string) {
	if !c.wantsWholeValue() {
		return "", ""
	}
	fault = "never has the value " + c.constant
	if form, ok := keyForms[c.path]; ok && !form.pattern.MatchString(c.value) {
		return fault, fmt.Sprintf("Write it like %q", form.example)
	}
	words := keyWords[c.path]
	if flag, ok := keyFlags[c.path]; ok {
		words = valuesOf("routes", flag)
	}
	if c.path == "type" && c.flags == nil { // Of the commands without --type, history has a type of its own.
		words = append(slices.Clip(words), gapType)
	}
	if words == nil || slices.Contains(words, c.value) || unnamedFamily.MatchString(c.value) {
		return "", ""
	}
	return fault, "Write one of " + strings.Join(words, ", ")
}
