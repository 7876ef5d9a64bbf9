package userinput

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// junosBlocks are the blocks that say nothing but which prefixes match. Any other might reject them.
var junosBlocks = []string{"policy-options", "prefix-list", "route-filter-list", "policy-statement", "term", "from"}

type junosReader struct {
	lists []routerList
	// open has the kind of each block that has not yet ended, and rules are those of the innermost.
	open  []string
	rules routerList
	// policy names the policy statement that is open. rejectedIn has the index of the list that last had a reject in each.
	policy     string
	rejectedIn map[policyFamily]int
}

type policyFamily struct {
	policy string
	isIPv6 bool
}

// readJunosLists reads prefix lists, route filter lists and the route filters of policies.
func readJunosLists(raw []string) ([]routerList, error) {
	r := junosReader{rejectedIn: map[policyFamily]int{}}
	err := eachStatement(raw, "{};", r.take)
	return r.lists, err
}

func (r *junosReader) take(s statement) error {
	words := strings.FieldsFunc(strings.TrimPrefix(s.text, "replace:"), isBlank)
	switch {
	case s.end == 0 && (len(r.open) > 0 || len(words) > 0):
		return errCutOff
	case s.end == 0:
		return nil
	case s.end == '{' && len(words) > 0 && slices.Contains(junosBlocks, words[0]) && len(r.rules) == 0:
		r.open = append(r.open, words[0])
		if words[0] == "policy-statement" {
			r.policy = strings.Join(words, " ")
		}
		return nil
	case s.end == '}' && len(words) == 0 && len(r.open) > 0:
		r.endBlock()
		return nil
	case s.end != ';' || len(words) == 0:
	case r.isIn("prefix-list") && len(words) == 1:
		prefixes, err := parseRouterRange(words)
		r.rules = append(r.rules, rule{PrefixRange: prefixes, line: s.line})
		return err
	case r.isIn("route-filter-list"):
		return r.addRouteFilter(words, s.line)
	case r.isIn("from") && words[0] == "route-filter" && len(words) > 1:
		return r.addRouteFilter(words[1:], s.line)
	}
	return fmt.Errorf("%.100q is not part of a prefix-list, a route-filter-list or a policy that has only route filters",
		s.text+string(s.end))
}

func (r *junosReader) isIn(block string) bool {
	return len(r.open) > 0 && r.open[len(r.open)-1] == block
}

func (r *junosReader) endBlock() {
	if r.isIn("prefix-list") {
		r.lists = append(r.lists, r.rules)
	} else {
		r.lists = append(r.lists, longestFirst(r.rules))
	}
	r.rules = nil
	r.open = r.open[:len(r.open)-1]
}

func (r *junosReader) addRouteFilter(words []string, line int) error {
	action := words[len(words)-1]
	if len(words) > 1 && (action == "accept" || action == "reject") {
		words = words[:len(words)-1]
	}
	prefixes, err := parseRouteFilter(words)
	if err != nil {
		return err
	}
	r.rules = append(r.rules, rule{prefixes, action == "reject", line})
	if !r.isIn("from") {
		return nil
	}
	key := policyFamily{r.policy, prefixes.Prefix.Addr().Is6()}
	if list, hasRejected := r.rejectedIn[key]; hasRejected && list != len(r.lists) {
		return errors.New("an earlier term of this policy has a reject, which is honoured only within one term")
	}
	if action == "reject" {
		r.rejectedIn[key] = len(r.lists)
	}
	return nil
}

func parseRouteFilter(words []string) (PrefixRange, error) {
	prefix, err := Prefix(words[0])
	if err != nil {
		return PrefixRange{}, err
	}
	r := orLonger(prefix)
	switch match := strings.Join(words[1:], " "); {
	case match == "exact":
		r = exactly(prefix)
	case match == "orlonger":
	case match == "longer":
		r.Min++
	case strings.HasPrefix(match, "upto /"):
		err = r.setBounds([]string{"le", strings.TrimPrefix(match, "upto /")})
	case strings.HasPrefix(match, "prefix-length-range /"):
		low, high, _ := strings.Cut(strings.TrimPrefix(match, "prefix-length-range /"), "-/")
		err = r.setLengths(low, high)
	default:
		err = errNoBounds
	}
	text := strings.Join(words, " ")
	if err != nil {
		return r, fmt.Errorf("%.100q does not end in exact, longer, orlonger, upto /24 or prefix-length-range /16-/20", text)
	}
	return r, r.check(text)
}

// longestFirst puts route filters in the order of Junos, which tries only those of the longest prefix that covers a route.
func longestFirst(filters routerList) routerList {
	for _, filter := range filters {
		filters = append(filters, rule{orLonger(filter.Prefix), true, filter.line})
	}
	slices.SortStableFunc(filters, func(a, b rule) int { return cmp.Compare(b.Prefix.Bits(), a.Prefix.Bits()) })
	return filters
}
