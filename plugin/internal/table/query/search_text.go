package query

import (
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

// textKind is one thing that people paste from a ticket, a log, a router or a browser.
type textKind struct {
	key string
	// label is what we write in front of a value to say what it is, and labels matches all that people write there.
	label  string
	labels *regexp.Regexp
	// read returns the parameter's value. Without a label, it takes only what plainly has the kind's form.
	read func(text string, isLabelled bool) (value string, ok bool)
}

// textKinds has the usual reading of a text before any other.
var textKinds = []textKind{
	{keyLookup, "address", labelled(`ip(v[46])?( address)?|address|prefix|network|route6?`), readAddress},
	{keyCommunities, "community", labelled(`((large|ext|extended)[ _-]?)?(community|communities)`), readCommunities},
	{keyPathContains, "AS", labelled(`asn?|aut-num`), readASNs},
	{keyOrigins, "origin", labelled(`origin([ _-]asn?)?`), func(text string, isLabelled bool) (string, bool) {
		asns, ok := readASNs(text, isLabelled)
		return asns, ok && isLabelled
	}},
	{keyPaths, "path", labelled(`(as[ _-]?)?path`), readPath},
	{keyRDs, "RD", labelled(`rd|route[ _-]distinguisher`), readRDs},
	{keyDistinguishers, "distinguisher", labelled(`distinguisher`), readRDs},
	{keyMACs, "MAC", labelled(`mac([ _-]address)?`), readMAC},
}

func labelled(words string) *regexp.Regexp {
	return regexp.MustCompile(`(?i)^(` + words + `)(\s*[:=]\s*|\s+)`)
}

func newReading(key, value string) Reading {
	i := slices.IndexFunc(textKinds, func(kind textKind) bool { return kind.key == key })
	return Reading{key, value, textKinds[i].label + " " + value}
}

// interpret gives a text its usual reading.
func interpret(text string) (Search, error) {
	clean := strings.Join(strings.Fields(withoutWrapping(text)), " ")
	for _, kind := range textKinds {
		label := kind.labels.FindString(clean)
		if label == "" {
			continue
		}
		if value, ok := kind.read(withoutWrapping(clean[len(label):]), true); ok {
			search := Search{Key: kind.key, Value: value, isLabelled: true}
			if kind.key == keyRDs {
				search.Others = []Reading{newReading(keyDistinguishers, value)}
			}
			return search, nil
		}
	}
	var readings []Reading
	for _, kind := range textKinds {
		if value, ok := kind.read(clean, false); ok {
			readings = append(readings, newReading(kind.key, value))
		}
	}
	if len(readings) == 0 {
		return Search{}, fmt.Errorf("%.80q is not an address, a prefix, an AS number or path, a community, an RD or a MAC address", text)
	}
	if birdTuple.MatchString(text) {
		readings = readings[:1]
	}
	return Search{Key: readings[0].Key, Value: readings[0].Value, Others: readings[1:]}, nil
}

func withoutWrapping(text string) string {
	isWrapping := func(r rune) bool {
		return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || strings.ContainsRune("\"'`“”‘’()<>,;.", r)
	}
	if pathSyntax.MatchString(text) { // Brackets and dots are part of an expression.
		return strings.TrimFunc(text, func(r rune) bool { return isWrapping(r) && !strings.ContainsRune("().", r) })
	}
	return strings.TrimFunc(text, isWrapping)
}

var (
	spacesAroundSeparator = regexp.MustCompile(`\s*([/:,-])\s*`)
	asLabel               = regexp.MustCompile(`(?i)\basn?\s*:?\s*(\d)`)
	// A tuple is a community as BIRD shows it, which is between brackets.
	tuple     = regexp.MustCompile(`^(\w+,){1,2}\d+$`)
	birdTuple = regexp.MustCompile(`\(\s*\d+\s*,[\d\s,]+\)`)
	// originCode is what routers print behind a path.
	originCode = regexp.MustCompile(`(?i) [ie?]$`)
	// pathSyntax matches an expression by an anchor or a boundary, which no other text has without letters.
	pathSyntax = regexp.MustCompile(`^(?i:(as[ _-]?)?path)?\PL*[_^$]\PL*$`)
)

func tighten(text string) string { return spacesAroundSeparator.ReplaceAllString(text, "$1") }

func isValueOf(key, text string) bool {
	return text != "" && filter.KeyNamed(key).AddUntrusted(new(filter.Filter), text) == nil
}

func readAddress(text string, _ bool) (string, bool) {
	prefix, ok := pastedPrefix(tighten(strings.ReplaceAll(text, "[.]", "."))) // Security reports write addresses like this.
	if prefix.IsSingleIP() {
		return prefix.Addr().String(), ok
	}
	return prefix.String(), ok
}

func readCommunities(text string, _ bool) (string, bool) {
	text = tighten(text)
	if tuple.MatchString(text) && !asLabel.MatchString(text) {
		text = strings.ReplaceAll(text, ",", ":")
	}
	text = asLabel.ReplaceAllString(text, "$1")
	return text, isValueOf(keyCommunities, text)
}

// readASNs takes numbers and ranges, with commas or spaces between them.
func readASNs(text string, _ bool) (string, bool) {
	text = tighten(asLabel.ReplaceAllString(originCode.ReplaceAllString(text, ""), "$1"))
	asns := slices.Compact(strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" ,;{}[]", r) }))
	list := strings.Join(asns, ",")
	return list, isValueOf(keyPathContains, list)
}

// readPath takes an expression, or ASes with spaces between them, which must then follow each other in the path.
func readPath(text string, isLabelled bool) (string, bool) {
	if pathSyntax.MatchString(text) {
		return text, isValueOf(keyPaths, text)
	}
	words := strings.Fields(asLabel.ReplaceAllString(originCode.ReplaceAllString(text, ""), "$1"))
	for i, word := range words {
		asn, err := userinput.ASN(word)
		if err != nil {
			return "", false
		}
		words[i] = fmt.Sprint(asn)
	}
	return "_" + strings.Join(words, "_") + "_", len(words) > 1 || len(words) == 1 && isLabelled
}

// readRDs leaves out the form in hex unless there is a label, since any long number would pass for it.
func readRDs(text string, isLabelled bool) (string, bool) {
	text = asLabel.ReplaceAllString(tighten(text), "$1")
	var rd bgp.RD
	if rd.UnmarshalText([]byte(text)) == nil {
		return rd.String(), isLabelled || strings.Contains(text, ":")
	}
	return text, isLabelled && isValueOf(keyRDs, text)
}

func readMAC(text string, _ bool) (string, bool) {
	mac, err := userinput.MAC(text)
	return mac, err == nil
}

func pastedPrefix(text string) (netip.Prefix, bool) {
	candidates := []string{text}
	if address, mask, ok := strings.Cut(strings.Replace(text, "/", " ", 1), " "); ok {
		if netmask, err := netip.ParseAddr(strings.TrimSpace(mask)); err == nil && netmask.Is4() {
			if ones, bits := net.IPMask(netmask.AsSlice()).Size(); bits > 0 {
				candidates = append(candidates, address+"/"+strconv.Itoa(ones))
			}
		}
	}
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		candidates = append(candidates, withPort.Addr().String())
	}
	if link, err := url.Parse(text); err == nil && link.Host != "" {
		candidates = append(candidates, link.Hostname())
	}
	// People leave out the octets of a prefix that are zero.
	if address, length, ok := strings.Cut(text, "/"); ok && strings.Count(address, ".") < 3 {
		candidates = append(candidates, address+strings.Repeat(".0", 3-strings.Count(address, "."))+"/"+length)
	}
	for _, candidate := range candidates {
		if prefix, err := userinput.Network(candidate); err == nil {
			return prefix, true
		}
	}
	return netip.Prefix{}, false
}
