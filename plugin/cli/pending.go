package cli

import (
	"errors"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// This file goes when openSources is there. openSourcesFor is then loadTableFor up to the reading.

type pendingSources interface {
	query.Past
	Close()
	failures() error
}

func openSourcesFor(*cli.Context, *query.Query, subject) (pendingSources, *output, error) {
	return nil, nil, errors.New("sources cannot be opened yet")
}

func warnOfGapsIn(answer string, gaps query.Gaps) {
	for _, gap := range gaps {
		hint("The %s is incomplete. %s", answer, gap.Reason)
	}
}
