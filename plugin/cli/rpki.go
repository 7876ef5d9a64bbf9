package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

func rpkiFlags() []cli.Flag {
	const category = "RPKI"
	flags := []cli.Flag{
		&cli.StringFlag{
			Name:     "rpki",
			Category: category,
			Usage:    "Validate routes against a validator's JSON or CSV export, in a `FILE` or at a URL",
		},
		&cli.StringSliceFlag{
			Name:     "rtr",
			Category: category,
			Usage:    "Or against the first of these RTR caches that answers, as `HOST:PORT`",
		},
		&cli.BoolFlag{
			Name:     "rpki-ignore-expiry",
			Category: category,
			Usage:    "Use the export's expired entries too, as for routes from the past",
		},
	}
	for _, list := range fetch.RoleLists {
		flags = append(flags, &cli.StringSliceFlag{Name: list.Flag, Category: category, Usage: list.Doc})
	}
	return flags
}

// rpkiFlagInUse returns the name of an RPKI flag that was given, or nothing.
func rpkiFlagInUse(c *cli.Context) string {
	for _, flag := range rpkiFlags() {
		if name := flag.Names()[0]; c.IsSet(name) {
			return name
		}
	}
	return ""
}

var hostAndPort = regexp.MustCompile(`^[^/]+:[0-9]+$`)

// loadRPKI gives settings the data that the flags ask for, if any. It stays as it is for the whole run.
func loadRPKI(c *cli.Context, settings *decode.Config) error {
	config := &fetch.Config{Refresh: fetch.DefaultRefresh, ExpireAfter: fetch.DefaultExpireAfter, MaxEntries: fetch.DefaultMaxEntries}
	config.IgnoreExpiry = c.Bool("rpki-ignore-expiry")
	var err error
	if config.Caches, err = userinput.Lists(c.StringSlice("rtr")); err != nil {
		return fmt.Errorf("--rtr: %w", err)
	}
	if export := c.String("rpki"); strings.HasPrefix(export, "http://") || strings.HasPrefix(export, "https://") {
		config.URL = export
	} else {
		config.File = export
	}
	for _, list := range fetch.RoleLists {
		if err := config.AddRole(list.Role, c.StringSlice(list.Flag)); err != nil {
			return fmt.Errorf("--%s: %w", list.Flag, err)
		}
	}
	switch {
	case config.Sources() == 0 && len(config.Roles) == 0 && !c.IsSet("rpki"):
		if excludesVerdicts(c) {
			hint("Without --rpki FILE or --rtr HOST:PORT, only records that have a verdict already can be dropped for it.")
		}
		return nil
	case config.Sources() != 1:
		return errors.New("give either --rpki FILE or --rtr HOST:PORT")
	}
	var log warnings
	settings.RPKI = config
	settings.RPKISource = fetch.New(config, &log)
	if err := settings.RPKISource.LoadOnce(); err != nil {
		if errors.Is(err, fs.ErrNotExist) && hostAndPort.MatchString(config.File) {
			return fmt.Errorf("there is no file %[1]s; for an RTR cache, use --rtr %[1]s", config.File)
		}
		return fmt.Errorf("cannot get RPKI data from %w", err)
	}
	for _, line := range log {
		hint("%s", line)
	}
	return nil
}

// warnings holds what a source has to say until it is known whether the command can go on.
type warnings []string

func (*warnings) Infof(string, ...any) {}

func (w *warnings) Warnf(format string, args ...any) { *w = append(*w, fmt.Sprintf(format, args...)) }

func asksForVerdicts(c *cli.Context) bool {
	return c.IsSet("rpki-status") || c.IsSet("aspa-status") || excludesVerdicts(c)
}

func excludesVerdicts(c *cli.Context) bool {
	return c.IsSet("not-rpki-status") || c.IsSet("not-aspa-status")
}

// explainNoVerdicts is for when nothing has matched.
func explainNoVerdicts(c *cli.Context) (explained bool) {
	if asksForVerdicts(c) && !c.IsSet("rpki") && !c.IsSet("rtr") && !c.IsSet("server") {
		hint("Nothing matched. Unless records have a verdict already, they need --rpki FILE or --rtr HOST:PORT to get one.")
		return true
	}
	return false
}
