// Package history answers questions about what has been stored: files, folders, buckets and journals.
//
// A question takes these steps. The catalog lists the objects, as far as their names say that they may matter.
// A survey of each says what it holds. The plan goes back to each router's last snapshot, and chooses the
// records to read. The merge puts those in order, and drops repeats. They feed one table for each collector, and for
// each router and moment the answer comes from the collector that has the best standing.
package history

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"sync"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// Config says how to read sources. Only Settings must be set.
type Config struct {
	// Settings says how to decode. For a table it is copied, and only its StaleAfter, MaxBytes and Keep count.
	Settings *decode.Config
	// IsAskedOnce says that there will be only one question, so that a pipe need not be saved for the next.
	IsAskedOnce bool
	// Warn gets the faults that do not keep a file from being read.
	Warn func(file, fault string)
	// OnDamage is as in the options of package files.
	OnDamage func()
	// Progress is called often during a reading, by one goroutine at a time.
	Progress func(Progress)
}

// kept returns the filter that chooses the routes of the table.
func (c *Config) kept() *filter.Filter {
	if c.Settings.Table == nil {
		return new(filter.Filter)
	}
	return c.Settings.Table.CurrentKeep()
}

// Progress says how far the reading of a file, or of many, has come.
type Progress struct {
	Name string
	// Total is zero if it is not known. Both count bytes, unless AreFiles is true.
	Done, Total int64
	AreFiles    bool
}

// Sources implements [query.Past]. It is safe for concurrent use.
type Sources struct {
	config    Config
	roots     []*root
	maxSteps  int
	beginning func() beginning
	// isLive is true for a journal that should reach up to the present.
	isLive bool

	mu sync.Mutex
	// surveys saves a later question from looking at an object again.
	surveys  map[string]*survey
	failures map[string]error
}

var _ query.Past = (*Sources)(nil)

// Stdin is the name of standard input.
const Stdin = "-"

// Open returns the sources of some names. It reads nothing, and the sources work until ctx ends.
func Open(ctx context.Context, names []string, config Config) *Sources {
	if config.Warn == nil {
		config.Warn = func(string, string) {}
	}
	if config.Progress == nil {
		config.Progress = func(Progress) {}
	}
	s := &Sources{config: config, maxSteps: maxSteps, surveys: map[string]*survey{}, failures: map[string]error{}}
	s.beginning = sync.OnceValue(func() beginning { return s.findBeginning(ctx) })
	for _, name := range names {
		s.roots = append(s.roots, newRoot(ctx, name))
	}
	return s
}

// OfJournal returns the past of a collector. Its routes have no verdicts, since a journal does not have the RPKI's data of the time.
func OfJournal(folder journal.Folder, settings *decode.Config) query.Past {
	settings = settings.WithTable(settings.Table)
	settings.RPKISource = nil
	s := Open(context.Background(), nil, Config{Settings: settings})
	s.maxSteps = maxStepsOnCollector
	s.isLive = true
	s.roots = []*root{{name: "the journal", journal: &folder}}
	return s
}

// Close removes what was saved of pipes.
func (s *Sources) Close() {
	for _, r := range s.roots {
		if r.pipe != nil {
			r.pipe.close()
		}
	}
}

// Failures returns the errors of the files that the questions so far needed, and that could not be read.
func (s *Sources) Failures() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var all []error
	for _, name := range slices.Sorted(maps.Keys(s.failures)) {
		all = append(all, s.failures[name])
	}
	return joinSome(all)
}

// maxShownFailures keeps a bucket that has gone away from filling the screen.
const maxShownFailures = 20

func joinSome(failures []error) error {
	if more := len(failures) - maxShownFailures; more > 0 {
		failures = append(failures[:maxShownFailures:maxShownFailures], fmt.Errorf("%d more files could not be read", more))
	}
	return errors.Join(failures...)
}

// EachFile gives a function the files one after another, in the order in which [Sources.Records] takes captures.
func (s *Sources) EachFile(ctx context.Context, use func(name string, file io.Reader) error) error {
	r := s.newReading(ctx, scope{streamsPipes: true})
	if err := cmp.Or(r.makePlan(), r.failure()); err != nil {
		return err
	}
	if len(r.catalog.journals) > 0 {
		return fmt.Errorf("%s is a journal, and no capture", r.catalog.journals[0].name)
	}
	for _, o := range slices.Concat(r.plan.stored, r.plan.captures) {
		file, err := o.open()
		if err != nil {
			return err
		}
		err = use(o.name, file)
		if _ = file.Close(); err != nil {
			return err
		}
	}
	return nil
}
