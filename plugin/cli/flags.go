package cli

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

const decodingCategory = "Decoding"

func decodingFlags() []cli.Flag {
	return slices.Concat(rpkiFlags(), []cli.Flag{tagsFlag()}, parsingFlags())
}

// parsingFlags returns those of the decoding flags that say how to read a frame.
func parsingFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{
			Name:     "dialect",
			Category: decodingCategory,
			Value:    "auto",
			Usage:    "The numbering of BMP version 4: auto, " + strings.Join(bmp.DialectNames(), ", "),
		},
		&cli.StringSliceFlag{
			Name:     "tlv-codes",
			Category: decodingCategory,
			Usage:    "Other numbers for version 4 TLVs, such as path_marking=9",
		},
		&cli.StringFlag{
			Name:     "add-path",
			Category: decodingCategory,
			Value:    "auto",
			Usage:    "Whether routes have path IDs: auto, always, never",
		},
	}
}

func readDecodingFlags(c *cli.Context) (*decode.Config, error) {
	settings, err := readParsingFlags(c)
	if err != nil {
		return nil, err
	}
	return settings, loadRPKI(c, settings)
}

func readParsingFlags(c *cli.Context) (*decode.Config, error) {
	settings := decode.NewConfig()
	parsing := &settings.Default.Parsing
	notAuto := func(flag string) string {
		if value := strings.ToLower(c.String(flag)); value != "auto" {
			return value
		}
		return ""
	}
	parsing.Dialect = notAuto("dialect")
	parsing.AddPath = session.AddPathMode(notAuto("add-path"))
	for _, pair := range c.StringSlice("tlv-codes") {
		name, digits, _ := strings.Cut(strings.Replace(pair, ":", "=", 1), "=")
		number, err := strconv.Atoi(strings.TrimSpace(digits))
		if err != nil {
			return nil, fmt.Errorf("--tlv-codes: %q is not like path_marking=9", pair)
		}
		if parsing.TLVCodes == nil {
			parsing.TLVCodes = map[string]int{}
		}
		parsing.TLVCodes[userinput.Name(name)] = number
	}
	return settings, parsing.Prepare()
}

// explainBareAddress is for when nothing has matched. flag is the one that the user may have meant.
func explainBareAddress(c *cli.Context, flag string) (explained bool) {
	values, _ := userinput.Lists(slices.Concat(valuesOfRepeated(c, "prefix"), valuesOfRepeated(c, "inner-prefix")))
	for _, value := range values {
		if addr, err := netip.ParseAddr(value); err == nil {
			hint("Nothing matched. --prefix %s means the host route %[1]s/%d. For the routes that contain that address, use --%s %[1]s.",
				addr, addr.BitLen(), flag)
			return true
		}
	}
	return false
}

// explainDescription is for when a filter has been applied to some files.
func explainDescription(f *filter.Filter) {
	if description := f.UnmatchedDescription(); description != "" {
		hint("%q is no address, and matched no peer's description. The peers command lists those.", description)
	}
}
