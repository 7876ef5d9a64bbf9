package tablegen

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"

	"github.com/tidwall/gjson"
)

// Tags is what two files of tags say of a table's routes.
type Tags struct {
	origins  map[uint32]bool
	prefixes map[netip.Prefix]bool
}

// Tags names every origin of the table, and as many other ASes as make up asNames. It also gives a customer
// each to some prefixes: half of the blocks that the routes lie in, and then single routes from all over the table.
func (t Table) Tags(asNames, prefixes int) Tags {
	tags := Tags{map[uint32]bool{}, map[netip.Prefix]bool{}}
	var routes []netip.Prefix
	for u := range t.updates() {
		tags.origins[u.path[len(u.path)-1]] = true
		for _, r := range u.routes {
			routes = append(routes, r.prefix)
			if block := blockOf(r.prefix); percentile(block) < 50 && len(tags.prefixes) < prefixes {
				tags.prefixes[block] = true
			}
		}
	}
	for asn := uint32(foreignASN); len(tags.origins) < asNames; asn++ {
		tags.origins[asn] = true
	}
	for i := 0; i < len(routes) && len(tags.prefixes) < prefixes; i += max(len(routes)/prefixes, 1) {
		tags.prefixes[routes[i]] = true
	}
	return tags
}

// asName is about as long as the names in RIPE's list.
func asName(asn uint64) string { return fmt.Sprintf("EXAMPLE-%d Example Networks", asn) }

func customerOf(prefix netip.Prefix) string { return "Holder of " + prefix.String() }

// ASNames returns a file in the layout of RIPE's asn.txt.
func (t Tags) ASNames() []byte {
	var file bytes.Buffer
	for _, asn := range slices.Sorted(maps.Keys(t.origins)) {
		fmt.Fprintf(&file, "%d %s, NL\n", asn, asName(uint64(asn)))
	}
	return file.Bytes()
}

// Customers returns a CSV file of the prefixes.
func (t Tags) Customers() []byte {
	file := bytes.NewBufferString("prefix,customer\n")
	for _, prefix := range slices.SortedFunc(maps.Keys(t.prefixes), netip.Prefix.Compare) {
		fmt.Fprintf(file, "%s,%s\n", prefix, customerOf(prefix))
	}
	return file.Bytes()
}

// Check is the function [Check] for a collector that has both files. Each route must also have the right tags.
func (t Tags) Check(r io.Reader, tables ...Table) error {
	parse := func(line gjson.Result) (summary, error) {
		s, err := parseAnnouncement(line)
		if err != nil || s.prefix == "" {
			return s, err
		}
		prefix, err := netip.ParsePrefix(s.prefix)
		if err != nil {
			return s, err
		}
		name, customer := asName(line.Get("origin_asn").Uint()), t.customerCovering(prefix)
		if tags := line.Get("tags"); tags.Get("as_name").Str != name || tags.Get("customer").Str != customer {
			return s, fmt.Errorf("the tags are not %q and %q", name, customer)
		}
		return s, nil
	}
	return check(r, parse, expect(tables, withoutPeer))
}

func (t Tags) customerCovering(prefix netip.Prefix) string {
	for bits := prefix.Bits(); bits >= blockOf(prefix).Bits(); bits-- {
		if covering := netip.PrefixFrom(prefix.Addr(), bits).Masked(); t.prefixes[covering] {
			return customerOf(covering)
		}
	}
	return ""
}
