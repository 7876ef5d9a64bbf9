package tags

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/background"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/filewatch"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// Log takes what a [Source] has to say.
type Log interface {
	Infof(format string, args ...any)
	Warnf(format string, args ...any)
}

// Config says where tags come from.
type Config struct {
	// Values are the same for all records.
	Values map[string]string
	Files  []string
	// Watch is false if [Source.Watch] is to do nothing.
	Watch bool
}

// IsEmpty reports whether the config gives no tags.
func (c Config) IsEmpty() bool { return len(c.Values)+len(c.Files) == 0 }

// Source has the latest good [Set] of some files. A nil Source has none. It is safe for concurrent use once it is set up.
type Source struct {
	current atomic.Pointer[Set]

	values *Set
	files  []*file
	bits   nameBits
	// required has the names that a changed file must not take away.
	required  []string
	mayChange bool

	mu           sync.Mutex
	watchers     int
	stopWatching func()
}

// file is a file of tags, and what was last seen of it.
type file struct {
	path  string
	watch *filewatch.File
	set   *Set
	// guessedLine is the first line that was not UTF-8, or zero.
	guessedLine int
	// isHeldBack is true if the file is good, and was refused because of what the others had.
	isHeldBack bool
}

// NewSource reads the files, and returns nil if the config is empty. The error has a part for each fault.
func NewSource(config Config) (*Source, error) {
	if config.IsEmpty() {
		return nil, nil
	}
	s := &Source{bits: nameBits{}, mayChange: config.Watch && len(config.Files) > 0}
	faults := []error{s.setValues(config.Values)}
	for _, path := range config.Files {
		f := &file{path: strings.TrimSpace(path)}
		f.watch = filewatch.New(f.path)
		faults = append(faults, f.read(s.bits))
		s.files = append(s.files, f)
	}
	if err := errors.Join(faults...); err != nil {
		return nil, err
	}
	if err := s.publish(); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Source) setValues(byTitle map[string]string) error {
	s.values = new(Set)
	var values []string
	for _, title := range slices.Sorted(maps.Keys(byTitle)) {
		if _, err := s.values.addName(title); err != nil {
			return err
		}
		values = append(values, strings.TrimSpace(byTitle[title]))
	}
	tags, err := tagsOf(s.values.names, values)
	s.values.values = Row(appendRowOf(nil, tags, s.bits.of(tags)))
	s.values.fingerprint = hash(fmt.Sprintf("%q", tags))
	return err
}

// read leaves the file's set as it was if there is an error.
func (f *file) read(bits nameBits) error {
	if f.path == "" {
		return errors.New("the name of a file is empty; is a variable not set?")
	}
	opened, err := os.Open(f.path)
	if err != nil {
		return err
	}
	defer opened.Close()
	set, guessedLine, err := readTable(opened, bits)
	if err != nil {
		return userinput.InFile(f.path, err)
	}
	f.set, f.guessedLine = set, guessedLine
	return nil
}

// publish makes the files' sets the current one, unless they do not go together.
func (s *Source) publish() error {
	set := new(Set)
	set.add(s.values)
	for _, f := range s.files {
		set.add(f.set)
	}
	if len(set.names) > maxNames {
		return errTooManyNames
	}
	if err := set.Check(s.required); err != nil {
		return fmt.Errorf("the filter cannot be tested: %w", err)
	}
	s.current.Store(set)
	return nil
}

// Current returns the set to use now.
func (s *Source) Current() *Set {
	if s == nil {
		return nil
	}
	return s.current.Load()
}

// Require checks that there are tags of some names, and keeps a changed file from taking them away.
func (s *Source) Require(names []string) error {
	if s != nil {
		s.required = append(s.required, names...)
	}
	return s.Current().Check(names)
}

// WarnOfGuesses says which files were not UTF-8.
func (s *Source) WarnOfGuesses(log Log) {
	if s == nil {
		return
	}
	for _, f := range s.files {
		f.warnOfGuess(log)
	}
}

func (f *file) warnOfGuess(log Log) {
	if f.guessedLine > 0 {
		log.Warnf("%s, line %d: it is not UTF-8, so such lines are read as Windows-1252. If that is wrong, save the file as UTF-8",
			f.path, f.guessedLine)
	}
}

// Watch reads each file again when it changes, until every caller has called the function that it returns.
// A change since the files were last read counts at once.
func (s *Source) Watch(log Log) (release func()) {
	if s == nil || !s.mayChange {
		return func() {}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers++
	if s.watchers == 1 {
		s.look(log, (*filewatch.File).HasChangedAtAll)
		s.stopWatching = background.Run(func(ctx context.Context) {
			for sleep.For(ctx, filewatch.Interval) {
				s.look(log, (*filewatch.File).HasChanged)
			}
		})
	}
	return sync.OnceFunc(s.release)
}

func (s *Source) release() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watchers--
	if s.watchers == 0 {
		s.stopWatching()
	}
}

// look reads the files that have changed.
func (s *Source) look(log Log, hasChanged func(*filewatch.File) bool) {
	for _, f := range s.files {
		if hasChanged(f.watch) {
			s.reread(f, log)
		}
	}
}

func (s *Source) reread(f *file, log Log) {
	lastGood := f.set
	f.isHeldBack = false
	if err := f.read(s.bits); err != nil {
		log.Warnf("%v. Its last good tags stay", err)
		return
	}
	if err := s.publish(); err != nil {
		f.set = lastGood
		f.isHeldBack = true
		log.Warnf("%s: %v. Its last good tags stay", f.path, err)
		return
	}
	log.Infof("Read the tags in %s again", f.path)
	f.warnOfGuess(log)
	for _, other := range s.files {
		if other.isHeldBack {
			s.reread(other, log)
		}
	}
}
