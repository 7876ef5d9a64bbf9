package cli

import (
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
)

func tagsFlag() cli.Flag {
	return &cli.GenericFlag{
		Name: "tags", Category: decodingCategory, Value: new(repeated),
		Usage: "Add the tags in this `FILE`: a table as a spreadsheet saves it, or RIPE's asn.txt. It can be repeated.",
	}
}

// loadTags returns nil without the flag.
func loadTags(c *cli.Context) (*tags.Source, error) {
	source, err := tags.NewSource(tags.Config{Files: valuesOfRepeated(c, "tags"), Watch: true})
	if err != nil {
		return nil, fmt.Errorf("--tags: %w", err)
	}
	source.WarnOfGuesses(hints{})
	return source, nil
}

// checkTags returns an error unless there are tags of some names.
func checkTags(set *tags.Set, names []string) error {
	switch err := set.Check(names); {
	case err == nil:
		return nil
	case set == nil:
		return fmt.Errorf("--tag: %w; name a file of them with --tags", err)
	default:
		return fmt.Errorf("--tag: %w", err)
	}
}

// withTags returns the subject with a column of CSV for each tag.
func (s subject) withTags(names []string) subject {
	s.csvColumns = slices.Concat(s.csvColumns, record.TagColumns(names))
	return s
}

// hints implements [tags.Log].
type hints struct{}

func (hints) Infof(format string, args ...any) { hint(format+".", args...) }
func (hints) Warnf(format string, args ...any) { hint(format+".", args...) }
