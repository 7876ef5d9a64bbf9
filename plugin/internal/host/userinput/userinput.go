// Package userinput reads values in the ways that operators type them.
package userinput

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Lists splits each entry at commas and white space, and drops the invisible
// characters that come with pasted text. An empty entry, as from an unset
// variable, is an error: to skip it could turn a short list into no limit at all.
func Lists(entries []string) ([]string, error) {
	return split(entries, func(r rune) bool { return r == ',' || isBlank(r) })
}

var errEmptyEntry = errors.New("an entry is empty; is a variable not set?")

func split(entries []string, isSeparator func(rune) bool) ([]string, error) {
	var all []string
	for _, entry := range entries {
		before := len(all)
		for item := range strings.FieldsFuncSeq(entry, isSeparator) {
			if trimmed := strings.TrimFunc(item, isBlank); trimmed != "" {
				all = append(all, trimmed)
			}
		}
		if len(all) == before {
			return nil, errEmptyEntry
		}
	}
	return all, nil
}

func isBlank(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

// Name returns s as our names are spelt: in lower case, with underscores.
func Name(s string) string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(s)), "-", "_")
}

// Choose returns the index of the option that s names, as [Name] compares them.
func Choose(s string, options []string) (int, error) {
	i := slices.IndexFunc(options, func(option string) bool { return Name(option) == Name(s) })
	if i < 0 {
		return 0, fmt.Errorf("%q is not one of %s", s, strings.Join(options, ", "))
	}
	return i, nil
}

// ASN reads 64500, AS64500, or the dotted form 1.10 (RFC 5396).
func ASN(s string) (uint32, error) {
	digits := strings.TrimPrefix(strings.ToLower(strings.TrimSpace(s)), "as")
	if n, err := strconv.ParseUint(digits, 10, 32); err == nil {
		return uint32(n), nil
	}
	left, right, _ := strings.Cut(digits, ".")
	high, errHigh := strconv.ParseUint(left, 10, 16)
	low, errLow := strconv.ParseUint(right, 10, 16)
	if errHigh != nil || errLow != nil {
		return 0, fmt.Errorf("%q is not an AS number; use one like 64500 or AS64500, up to 4294967295", s)
	}
	return uint32(high<<16 | low), nil
}

// MAC reads a MAC address with colons, dashes or dots, and returns it as records have it.
func MAC(s string) (string, error) {
	const macLen = 6
	mac, err := net.ParseMAC(s)
	if err != nil || len(mac) != macLen || !strings.ContainsAny(s, ":-.") {
		return "", fmt.Errorf("%q is not a MAC address like 00:00:5e:00:53:01 or 0000.5e00.5301", s)
	}
	return mac.String(), nil
}

// ASRange reads an AS number, or two with a dash between them.
func ASRange(s string) (low, high uint32, _ error) {
	first, last, isRange := strings.Cut(strings.ReplaceAll(s, "–", "-"), "-")
	if !isRange {
		asn, err := ASN(s)
		return asn, asn, err
	}
	low, errLow := ASN(first)
	high, errHigh := ASN(last)
	if errLow != nil || errHigh != nil || low > high {
		return 0, 0, fmt.Errorf("%q is not an AS number or a range of them, such as 64512-65534", s)
	}
	return low, high, nil
}

// Prefix reads a prefix, or a bare address as a prefix of full length. Bits
// beyond the length are cleared, so an interface's address stands for its subnet.
func Prefix(s string) (netip.Prefix, error) {
	text := strings.TrimSpace(s)
	if addr, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, fmt.Errorf("%q is not an IP address or prefix; use one like 192.0.2.1, 192.0.2.0/24 or 2001:db8::/32", s)
	}
	return prefix.Masked(), nil
}

// Network is [Prefix] for hosts rather than routes: there an IPv4-mapped address
// is just the IPv4 address.
func Network(s string) (netip.Prefix, error) {
	prefix, err := Prefix(s)
	if addr := prefix.Addr(); addr.Is4In6() {
		prefix = netip.PrefixFrom(addr.Unmap(), prefix.Bits()-96)
	}
	return prefix, err
}

// hostName matches what cannot be a mistyped address: it has a letter before any dot, and no colon.
var hostName = regexp.MustCompile(`^\pL[^:]*$|^[\w-]*\pL[\w.-]*$`)

// IsHostName reports whether a text that may be an address or a name is a name.
func IsHostName(s string) bool { return hostName.MatchString(s) }
