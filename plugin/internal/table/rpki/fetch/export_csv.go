package fetch

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

// csvColumns has the titles of Routinator's three layouts, rpki-client's and Fort's, and the keys of JSON.
var csvColumns = []userinput.Column{
	{Titles: []string{"ASN", "AS", "AS Number", "Origin", "Origin AS", "Origin ASN"}},
	{Titles: []string{"IP Prefix", "Prefix"}},
	{Titles: []string{"Max Length", "Max prefix length", "Maximum Length", "Max Len"}},
	{Titles: []string{"Expires", "Not After"}, IsOptional: true},
}

func readCSV(r io.Reader, b *exportBuilder) error {
	hasEnd, err := userinput.ReadTable(r, csvColumns, func(cells []string) error {
		roa, err := parseROA(cells[0], cells[1], cells[2])
		if err != nil {
			return err
		}
		return b.addROA(roa, b.date(cells[3]))
	})
	if errors.Is(err, userinput.ErrNoHeading) {
		return errNoExport
	}
	if !hasEnd {
		b.faults = append(b.faults, "does not end its last line, so it may be cut off")
	}
	return err
}

func parseROA(asn, prefix, maxLength string) (roa rpki.ROA, err error) {
	if roa.ASN, err = userinput.ASN(asn); err != nil {
		return roa, err
	}
	if strings.Contains(asn, ".") && !strings.HasPrefix(strings.ToUpper(asn), "AS") {
		return roa, fmt.Errorf("%q may be a decimal; if it is an AS number in dotted form, write AS%s", asn, asn)
	}
	if roa.Prefix, err = netip.ParsePrefix(prefix); err != nil {
		return roa, fmt.Errorf("%.60q is not a prefix like 192.0.2.0/24 or 2001:db8::/32", prefix)
	}
	// RIPE NCC's archive leaves the cell empty for a ROA that states no maximum.
	if maxLength == "" {
		roa.MaxLength = uint8(roa.Prefix.Bits())
		return roa, nil
	}
	// A program that makes a column with empty cells into decimals writes 24.0.
	length, err := strconv.ParseUint(strings.TrimSuffix(maxLength, ".0"), 10, 8)
	if err != nil {
		return roa, fmt.Errorf("%.60q is not a maximum length like 24", maxLength)
	}
	roa.MaxLength = uint8(length)
	return roa, nil
}
