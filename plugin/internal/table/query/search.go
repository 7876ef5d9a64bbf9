package query

import (
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

// Search is what the text in the search box was taken for.
type Search struct {
	Key   string `json:"key" doc:"The parameter that q stands for: lookup, as_path_contains, origin_asns or communities"`
	Value string `json:"value"`
}

var (
	spacesAroundSeparator = regexp.MustCompile(`\s*([/:,-])\s*`)
	asLabel               = regexp.MustCompile(`(?i)\basn?\s*:?\s*(\d)`)
	// A tuple is a community as BIRD shows it.
	tuple = regexp.MustCompile(`^(\w+,){1,2}\d+$`)
)

// applySearch adds the search to the lookup or the filter. given has the parameters of the query.
func (q *Query) applySearch(given url.Values) (err error) {
	search := &q.Search
	if search.Key == "as_path_contains" && q.Match == Exact {
		search.Key = "origin_asns"
	}
	switch {
	case given.Has(search.Key):
		return fmt.Errorf("it stands for %s, which is given too", search.Key)
	case search.Key == "lookup":
		q.Lookup, err = userinput.Prefix(search.Value)
		return err
	default:
		return filter.KeyNamed(search.Key).AddUntrusted(&q.Filter, search.Value)
	}
}

// interpret reads what people paste from a ticket, a log, a router or a browser.
func interpret(text string) (Search, error) {
	clean := strings.TrimFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || strings.ContainsRune("\"'`“”‘’()<>,;.", r)
	})
	clean = strings.ReplaceAll(clean, "[.]", ".") // Security reports write addresses like this.
	clean = spacesAroundSeparator.ReplaceAllString(clean, "$1")
	if prefix, ok := pastedPrefix(clean); ok {
		if prefix.IsSingleIP() {
			return Search{"lookup", prefix.Addr().String()}, nil
		}
		return Search{"lookup", prefix.String()}, nil
	}
	clean = asLabel.ReplaceAllString(clean, "$1")
	if _, _, err := userinput.ASRange(clean); err == nil {
		return Search{"as_path_contains", clean}, nil
	}
	if tuple.MatchString(clean) {
		clean = strings.ReplaceAll(clean, ",", ":")
	}
	if filter.KeyNamed("communities").AddUntrusted(new(filter.Filter), clean) == nil {
		return Search{"communities", clean}, nil
	}
	return Search{}, fmt.Errorf("%.80q is not an address, a prefix, an AS number or a community", text)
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
