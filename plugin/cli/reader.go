package cli

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

const fileHelp = "A FILE is a BMP byte stream, pcap, pcapng, MRT, or our own JSON lines or raw archive, plain or compressed, " +
	"or the folder of a journal. Without a file, or for -, it reads standard input."

// maxFileWarnings is how many faults of one file are reported.
const maxFileWarnings = 10

// fileReader reads the files that a command was given.
type fileReader struct {
	*files.Reader
	progress *progress

	file     *captureFile
	warnings int
}

func newFileReader(names []string, settings *decode.Config, options files.Options, progress *progress) (*fileReader, error) {
	options.Journal = slices.ContainsFunc(names, isJournal)
	if options.Journal && len(names) > 1 && settings.Table != nil {
		return nil, errors.New("a journal has a routing table of its own, so give it without other files")
	}
	s := &fileReader{progress: progress}
	options.Warn = s.warn
	options.TakesRecords = true
	s.Reader = files.NewReader(settings, options)
	return s, nil
}

func (s *fileReader) warn(format string, args ...any) {
	s.progress.clear()
	s.warnings++
	if s.warnings <= maxFileWarnings {
		hint("%s: %s", s.file.name, fmt.Sprintf(format, args...))
	}
}

// readAll reads files until idle or emit returns false. A file that fails does not keep it from the others.
func (s *fileReader) readAll(names []string, emit func(render.Item) bool, idle func() bool) (failures []error) {
	for _, name := range names {
		if err := s.read(name, emit, idle); err != nil {
			failures = append(failures, err)
		}
		if s.file != nil && !idle() {
			break
		}
	}
	return failures
}

func (s *fileReader) read(name string, emit func(render.Item) bool, idle func() bool) error {
	s.warnings = 0
	var err error
	if isJournal(name) {
		s.file = &captureFile{name: name}
		err = s.ReadJournal(journal.Folder{Disk: journal.OS{}, Path: name}, emit, idle)
	} else {
		file, errOpening := openCapture(name)
		if errOpening != nil {
			return errOpening
		}
		defer file.Close()
		s.file = file
		err = s.Read(file, emit, func() bool {
			s.progress.show(file)
			return idle()
		})
	}
	s.progress.clear()
	if s.warnings > maxFileWarnings {
		hint("%s: %d more faults are not shown", s.file.name, s.warnings-maxFileWarnings)
	}
	return s.file.explain(err)
}

// tableConfig is for the table of a command, which may take all the memory that there is.
func tableConfig() *rib.Config {
	return &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: math.MaxInt64}
}

func atFlag() cli.Flag {
	return &cli.StringFlag{
		Name:        "at",
		Usage:       "Answer for this moment, such as '2026-01-01 09:30' (UTC) or 2026-01-01T10:30:00+01:00",
		DefaultText: "the end of the files",
	}
}

// loadedTable is the table of some files. It may be of use even if some of them failed.
type loadedTable struct {
	*rib.Table
	// time is the moment that the table is of.
	time     time.Time
	failures error
	gaps     query.Gaps
	// rpki is nil unless routes were validated.
	rpki *fetch.Source
}

// loadTable reads the files of a command into a table that holds the routes which keep chooses.
// observer may be nil.
func loadTable(c *cli.Context, keep filter.Filter, progress *progress, observer event.Handler) (loadedTable, error) {
	settings, err := readDecodingFlags(c)
	if err != nil {
		return loadedTable{}, err
	}
	settings.Table = tableConfig()
	settings.Table.Keep = keep
	var until time.Time
	if c.IsSet("at") {
		until, err = userinput.Time(c.String("at"))
		if err != nil {
			return loadedTable{}, fmt.Errorf("--at: %w", err)
		}
	}
	names := fileNames(c)
	s, err := newFileReader(names, settings, files.Options{Until: until, TableOnly: true, Observer: observer}, progress)
	if err != nil {
		return loadedTable{}, err
	}
	failures := s.readAll(names, func(render.Item) bool { return true }, func() bool { return true })
	if len(failures) == len(names) {
		return loadedTable{}, errors.Join(failures...)
	}
	first, last := s.Span()
	var gaps query.Gaps
	if len(failures) > 0 {
		gaps = append(gaps, query.Gap{Reason: fmt.Sprintf("Of the %d files, %d could not be read.", len(names), len(failures))})
	}
	switch {
	case until.IsZero():
	case until.Before(first):
		reason := fmt.Sprintf("The files begin at %s, after the time given to --at.", first.UTC().Format(time.RFC3339))
		gaps = append(gaps, query.Gap{Reason: reason})
		last = until
	case until.After(last):
		hint("The files end at %s, so this is the table of that time.", last.UTC().Format(time.RFC3339))
	default:
		s.AdvanceToUntil()
		last = until
	}
	gaps = append(gaps, s.gaps()...)
	return loadedTable{s.Table(), last, errors.Join(failures...), gaps, settings.RPKISource}, nil
}

// gaps returns what the files lack, and what the table says that it lacks.
func (s *fileReader) gaps() (gaps query.Gaps) {
	lacking, cutDumpers := s.Gaps()
	for _, gap := range lacking {
		gaps = append(gaps, query.Gap{Router: &gap.Router, Reason: gap.Reason})
	}
	for _, reason := range s.JournalGaps() {
		gaps = append(gaps, query.Gap{Reason: reason})
	}
	peers := new(query.Query).Peers(s.Table())
	gaps = append(gaps, query.ViewGaps(peers, rib.Incomplete)...)
	peers = slices.DeleteFunc(peers, func(peer query.Peer) bool { return !cutDumpers[peer.Router] })
	return append(gaps, query.ViewGaps(peers, rib.Syncing)...)
}

// warnOfGaps says why an answer is incomplete, if it is.
func warnOfGaps(gaps query.Gaps) {
	for _, gap := range gaps[:min(len(gaps), maxFileWarnings)] {
		hint("The table is incomplete. %s", gap.Reason)
	}
	if len(gaps) > maxFileWarnings {
		hint("%d more such warnings are not shown.", len(gaps)-maxFileWarnings)
	}
}
