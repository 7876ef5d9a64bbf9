package userinput

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// iosList is a prefix list of IOS, FRR or Arista EOS.
type iosList struct {
	isIPv6  bool
	rules   map[uint64]rule // The key is the sequence number.
	highest uint64
}

type iosReader struct {
	lists  []*iosList
	byName map[[2]string]*iosList
	// current is the list that was named last. Arista EOS does not name it again on each line.
	current *iosList
}

func readIOSLists(raw []string) ([]routerList, error) {
	r := iosReader{byName: map[[2]string]*iosList{}}
	for _, line := range cleanLines(raw) {
		if err := r.take(line); err != nil {
			return nil, AtLine(line.Number, err)
		}
	}
	var lists []routerList
	for _, list := range r.lists {
		rules := make(routerList, 0, len(list.rules))
		for _, sequence := range slices.Sorted(maps.Keys(list.rules)) {
			rules = append(rules, list.rules[sequence])
		}
		lists = append(lists, rules)
	}
	return lists, nil
}

func (r *iosReader) take(line Line) error {
	words := strings.FieldsFunc(line.Text, isBlank)
	if len(words) == 4 && words[0] == "no" && namesIOSList(words[1:]) {
		// bgpq4 starts each list like this, and gives them all one name unless it is told another.
		delete(r.byName, [2]string{words[1], words[3]})
		r.current = nil
		return nil
	}
	if namesIOSList(words) {
		r.choose(words[0], words[2])
		words = words[3:]
	}
	if len(words) == 0 || slices.Contains([]string{"description", "remark", "exit", "end"}, words[0]) {
		return nil
	}
	sequence := ""
	if len(words) > 2 && words[0] == "seq" {
		sequence = words[1]
		words = words[2:]
	}
	if r.current == nil || len(words) < 2 || words[0] != "permit" && words[0] != "deny" {
		return fmt.Errorf("%.100q is not like \"ip prefix-list NAME seq 5 permit 192.0.2.0/24 le 25\"", line.Text)
	}
	prefixes, err := r.current.parseRange(words[1:])
	if err != nil {
		return err
	}
	return r.current.add(sequence, rule{prefixes, words[0] == "deny", line.Number})
}

func namesIOSList(words []string) bool {
	return len(words) >= 3 && (words[0] == "ip" || words[0] == "ipv6") && words[1] == "prefix-list"
}

func (r *iosReader) choose(family, name string) {
	key := [2]string{family, name}
	if r.byName[key] == nil {
		r.byName[key] = &iosList{isIPv6: family == "ipv6", rules: map[uint64]rule{}}
		r.lists = append(r.lists, r.byName[key])
	}
	r.current = r.byName[key]
}

func (l *iosList) parseRange(words []string) (PrefixRange, error) {
	switch isAny := len(words) == 1 && words[0] == "any"; {
	case isAny && l.isIPv6:
		return ParsePrefixRange("::/0")
	case isAny:
		return ParsePrefixRange("0.0.0.0/0")
	case !strings.Contains(words[0], "/"):
		return PrefixRange{}, errNoLength(words[0])
	}
	prefixes, err := parseRouterRange(words)
	if err == nil && prefixes.Prefix.Addr().Is6() != l.isIPv6 {
		err = fmt.Errorf("%s is not of the list's family; ip prefix-list takes IPv4, and ipv6 prefix-list takes IPv6", words[0])
	}
	return prefixes, err
}

// add gives a rule that has no sequence number the next multiple of five, as FRR does.
func (l *iosList) add(sequence string, r rule) error {
	number := l.highest/5*5 + 5
	if sequence != "" {
		var err error
		if number, err = strconv.ParseUint(sequence, 10, 32); err != nil {
			return fmt.Errorf("%q is not a sequence number", sequence)
		}
	}
	if earlier, isTaken := l.rules[number]; isTaken {
		return fmt.Errorf("line %d has the sequence number %d too", earlier.line, number)
	}
	l.rules[number] = r
	l.highest = max(l.highest, number)
	return nil
}

var errCutOff = errors.New("the file ends inside a list, so it may be cut off")

// readXRSets reads the prefix sets of IOS XR.
func readXRSets(raw []string) ([]routerList, error) {
	var rules routerList
	isInSet := false
	lines := cleanLines(raw)
	for _, line := range lines {
		words := strings.FieldsFunc(line.Text, isBlank)
		switch {
		case isInSet && line.Text == "end-set":
			isInSet = false
		case isInSet:
			for entry := range strings.SplitSeq(line.Text, ",") {
				words := strings.FieldsFunc(entry, isBlank)
				if len(words) == 0 {
					continue
				}
				prefixes, err := parseRouterRange(words)
				if err != nil {
					return nil, AtLine(line.Number, err)
				}
				rules = append(rules, rule{PrefixRange: prefixes, line: line.Number})
			}
		case len(words) == 2 && words[0] == "prefix-set":
			isInSet = true
		case len(words) != 3 || words[0] != "no" || words[1] != "prefix-set":
			return nil, AtLine(line.Number, fmt.Errorf("%.100q is not between \"prefix-set NAME\" and \"end-set\"", line.Text))
		}
	}
	if isInSet {
		return nil, AtLine(lines[len(lines)-1].Number, errCutOff)
	}
	return []routerList{rules}, nil
}
