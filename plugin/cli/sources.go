package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"regexp"
	"sync"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

const sourceHelp = "A SOURCE is a BMP byte stream, pcap, pcapng, MRT, our own JSON lines, Parquet or raw archive, a journal, " +
	"a folder of these, or s3://bucket/prefix. Without one, or for -, it reads standard input."

// maxFileWarnings is how many faults of one file are reported.
const maxFileWarnings = 10

// sources is what a command was given to read.
type sources struct {
	*history.Sources
	progress *progress
	// isQuiet keeps back the faults of files, for a reading that is to be repeated.
	isQuiet bool

	mu sync.Mutex
	// warnings counts the faults of each file. files has those with too many to show.
	warnings map[string]int
	files    []string
}

func sourceNames(c *cli.Context) []string {
	if c.NArg() == 0 {
		return []string{history.Stdin}
	}
	return c.Args().Slice()
}

// openSources sets the config's Warn and Progress itself.
func openSources(names []string, config history.Config, progress *progress) *sources {
	s := &sources{progress: progress, warnings: map[string]int{}}
	config.Warn, config.Progress = s.warn, progress.show
	s.Sources = history.Open(context.Background(), names, config)
	return s
}

func (s *sources) warn(file, fault string) {
	if s.isQuiet {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.progress.clear()
	switch s.warnings[file]++; {
	case s.warnings[file] <= maxFileWarnings:
		hint("%s: %s", file, fault)
	case s.warnings[file] == maxFileWarnings+1:
		s.files = append(s.files, file)
	}
}

// finish follows each reading, and takes its error.
func (s *sources) finish(err error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.progress.clear()
	for _, file := range s.files {
		hint("%s: %d more faults are not shown", file, s.warnings[file]-maxFileWarnings)
	}
	s.files = nil
	return explainNoFile(err)
}

// TableAt implements [query.Past].
func (s *sources) TableAt(ctx context.Context, at time.Time, need query.Need) (*query.Moment, error) {
	moment, err := s.Sources.TableAt(ctx, at, need)
	return moment, s.finish(err)
}

// History implements [query.Past].
func (s *sources) History(ctx context.Context, q *query.Query, since, until time.Time) (*query.Story, error) {
	story, err := s.Sources.History(ctx, q, since, until)
	return story, s.finish(err)
}

func (s *sources) failures() error { return explainNoFile(s.Failures()) }

var clockTime = regexp.MustCompile(`^\d\d?:\d\d(:\d\d)?$`)

// explainNoFile allows for an address that was typed without its flag, and for a time without quotes.
func explainNoFile(err error) error {
	if ofPath, ok := errors.AsType[*fs.PathError](err); ok {
		if _, errPrefix := userinput.Prefix(ofPath.Path); errPrefix == nil {
			return fmt.Errorf("%w; to ask about an address, use --lookup, or decode --covering", err)
		}
		if clockTime.MatchString(ofPath.Path) {
			return fmt.Errorf("%w; a time with a space in it needs quotes, as in '2026-01-01 %s'", err, ofPath.Path)
		}
	}
	return err
}

// openSourcesFor opens the sources of a command to answer a query, which it gives their tags.
func openSourcesFor(c *cli.Context, q *query.Query, s subject) (*sources, *output, error) {
	source, err := loadTags(c)
	if err != nil {
		return nil, nil, err
	}
	q.Tags = source.Current()
	if err := checkTags(q.Tags, q.Filter.TagNames()); err != nil {
		return nil, nil, err
	}
	out, err := newOutput(c, s.withTags(q.Tags.Names()))
	if err != nil {
		return nil, nil, err
	}
	settings, err := readDecodingFlags(c)
	if err != nil {
		return nil, nil, err
	}
	isAskedTwice := c.IsSet("from") // A diff reads two moments.
	return openSources(sourceNames(c), history.Config{Settings: settings, IsAskedOnce: !isAskedTwice}, out.progress), out, nil
}

// tableFor returns the table of the query's moment.
func (s *sources) tableFor(q *query.Query, need query.Need) (*query.Moment, error) {
	moment, err := s.TableAt(context.Background(), q.At, need)
	if err == nil {
		explainEnd(q.At, moment)
	}
	return moment, err
}

func explainEnd(asked time.Time, moment *query.Moment) {
	if asked.After(moment.Time) {
		hint("The files end at %s, so this is the table of that time.", userinput.SpellTime(moment.Time))
	}
}

// keepTable turns on a routing table that may take all the memory that there is.
func keepTable(settings *decode.Config) {
	settings.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: math.MaxInt64, Previous: true}
}

// warnOfGaps says why a table is incomplete, if it is.
func warnOfGaps(gaps query.Gaps) { warnOfGapsIn("table", gaps) }

func warnOfGapsIn(answer string, gaps query.Gaps) {
	for _, gap := range gaps[:min(len(gaps), maxFileWarnings)] {
		hint("The %s is incomplete. %s", answer, gap.Reason)
	}
	if len(gaps) > maxFileWarnings {
		hint("%d more such warnings are not shown.", len(gaps)-maxFileWarnings)
	}
}
