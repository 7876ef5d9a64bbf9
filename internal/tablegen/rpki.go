package tablegen

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"

	"github.com/tidwall/gjson"
)

// foreignASN and those above it originate no route.
const foreignASN = 4_200_000_000

// originStatus returns what the export says of a route. As on the Internet, about 60% are valid and
// 1% invalid. Holders sign whole blocks, which no prefix is shorter than, so the rest have no ROA.
func originStatus(prefix netip.Prefix) string {
	switch {
	case percentile(blockOf(prefix)) >= 61:
		return "not_found"
	case percentile(prefix) == 0, percentile(prefix) == 99:
		return "invalid"
	default:
		return "valid"
	}
}

// blockOf returns the block that a route's prefix lies in.
func blockOf(prefix netip.Prefix) netip.Prefix {
	bits := 16
	if prefix.Addr().Is6() {
		bits = 29
	}
	return netip.PrefixFrom(prefix.Addr(), bits).Masked()
}

// percentile spreads prefixes evenly from 0 to 99.
func percentile(prefix netip.Prefix) uint64 {
	const goldenRatio = 0x9e3779b97f4a7c15
	address := prefix.Addr().As16()
	mixed := (be.Uint64(address[:]) ^ be.Uint64(address[8:]) ^ uint64(prefix.Bits())) * goldenRatio
	mixed = (mixed ^ mixed>>32) * goldenRatio
	return mixed >> 32 % 100
}

// WriteExport writes RPKI data for the table, in rpki-client's layout. Each signed route has a ROA
// for its own prefix, and some have a second for another AS to make up the number of ROAs, which
// must be between 0.7 and 1.1 times that of the routes. One origin in 25 has an ASPA.
func (t Table) WriteExport(w io.Writer, roas int) error {
	t.Packed = false // This gives the order of the prefixes, as validators write them.
	signed := 0
	for u := range t.updates() {
		if originStatus(u.routes[0].prefix) != "not_found" {
			signed++
		}
	}
	if roas < signed || roas > 2*signed {
		return fmt.Errorf("%d ROAs do not suit %d signed routes", roas, signed)
	}

	out := bufio.NewWriter(w)
	separator := `{"roas": [`
	writeROA := func(prefix netip.Prefix, asn uint32) {
		fmt.Fprintf(out, `%s{"asn": %d, "prefix": "%s", "maxLength": %d, "ta": "example", "expires": 4102444800}`,
			separator, asn, prefix, prefix.Bits())
		separator = ",\n"
	}
	providers := map[uint32][]uint32{}
	owed := 0 // This spreads the second ROAs evenly.
	for u := range t.updates() {
		path := slices.Compact(slices.Clone(u.path))
		prefix, origin := u.routes[0].prefix, path[len(path)-1]
		if origin%25 == 0 && len(path) > 1 && !slices.Contains(providers[origin], path[len(path)-2]) {
			providers[origin] = append(providers[origin], path[len(path)-2])
		}
		switch originStatus(prefix) {
		case "not_found":
			continue
		case "invalid":
			origin = foreignASN
		}
		writeROA(prefix, origin)
		owed += roas - signed
		if owed >= signed {
			owed -= signed
			writeROA(prefix, foreignASN+1)
		}
	}

	fmt.Fprint(out, "],\n"+`"aspas": [`)
	separator = ""
	for _, customer := range slices.Sorted(maps.Keys(providers)) {
		fmt.Fprintf(out, `%s{"customer_asid": %d, "providers": [%s]}`, separator, customer, join(providers[customer], ", ", decimal))
		separator = ",\n"
	}
	fmt.Fprintln(out, "]}")
	return out.Flush()
}

// CheckValidated is [Check] for a collector that has the data of [Table.WriteExport]. Each route must
// also have the right rpki_status, and some aspa_status.
func CheckValidated(r io.Reader, tables ...Table) error {
	parse := func(line gjson.Result) (summary, error) {
		s, err := parseAnnouncement(line)
		if err != nil || s.prefix == "" {
			return s, err
		}
		prefix, err := netip.ParsePrefix(s.prefix)
		switch {
		case err != nil:
			return s, err
		case line.Get("rpki_status").Str != originStatus(prefix):
			return s, fmt.Errorf("rpki_status is not %s", originStatus(prefix))
		case !line.Get("aspa_status").Exists():
			return s, errors.New("aspa_status is missing")
		default:
			return s, nil
		}
	}
	return check(r, parse, expect(tables, withoutPeer))
}
