package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/urfave/cli/v2"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
)

// fromSettings turn off what a running collector with the same config would be using too, and the delay that serves metrics.
var fromSettings = []string{"http.enabled=false", "metrics={none: {}}", `logger.file.path=""`, "shutdown_delay=0s"}

// fromFlag is the flag --from of the run command. It is a [cli.Generic], so that a file's name is not split at a comma.
type fromFlag struct {
	names []string
	// resources has the patterns of the flag --resources.
	resources []string
	// pipe is the name of a file that can be read only once, if there is one.
	pipe string

	mu      sync.Mutex
	isTaken bool // An input has begun to read.
	end     time.Time
}

func (f *fromFlag) String() string { return strings.Join(f.names, " ") }

// Set takes a name, or a pattern that matches some.
func (f *fromFlag) Set(name string) error {
	names, _ := filepath.Glob(name) // What is no pattern is a name.
	if _, err := os.Stat(name); err == nil || names == nil {
		names = []string{name}
	}
	f.names = append(f.names, names...)
	return nil
}

// options adds the flag if the line is about the run command, as one that asks for help may be. Benthos would give it to others too.
func (f *fromFlag) options(line commandLine) []service.CLIOptFunc {
	if !slices.Contains(line.args(), "run") {
		return nil
	}
	flag := &cli.GenericFlag{
		Name: "from", Value: f, TakesFile: true,
		Usage: "play this `FILE` through the pipeline in place of routers, and end. It is any source that decode reads, or -. " +
			"For more, repeat the flag or quote a pattern. The outputs are the real ones",
	}
	return []service.CLIOptFunc{service.CLIOptCustomRunFlags([]cli.Flag{flag}, func(c *cli.Context) error { return f.apply(c, line) })}
}

// apply runs before Benthos reads the config.
func (f *fromFlag) apply(c *cli.Context, line commandLine) error {
	switch {
	case f.names == nil:
		return nil
	case line.command != "run":
		return errors.New("--from is a flag of the run command only")
	case line.watches():
		return errors.New("--from ends with its files, so it cannot be used with --watcher")
	}
	// A file that cannot be opened is found before any output is started.
	var err error
	if f.pipe, err = history.Open(context.Background(), f.names, history.Config{}).Check(); err != nil {
		return fmt.Errorf("--from: %w", err)
	}
	settings := fromSettings
	if !c.IsSet("set") { // Benthos uses those in front of the command only if there are none behind it.
		settings = slices.Concat(valuesOfRunFlag(c, "set"), settings)
	}
	for _, setting := range settings {
		if err := c.Set("set", setting); err != nil {
			return err
		}
	}
	f.resources = valuesOfRunFlag(c, "resources")
	input.FromFiles = f
	return nil
}

// valuesOfRunFlag returns the values of a flag that may also stand in front of the command.
func valuesOfRunFlag(c *cli.Context, name string) []string {
	if c.IsSet(name) {
		return c.StringSlice(name)
	}
	return c.Lineage()[1].StringSlice(name)
}

// Read implements [input.Files].
func (f *fromFlag) Read(settings *decode.Config, emit func(render.Item) bool, idle func() bool) error {
	if err := f.take(); err != nil {
		return err
	}
	var errDamage error
	config := history.Config{Settings: settings}
	config.OnDamage = func() { errDamage = errors.New("--from: parts of the files could not be read") }
	past := openSources(f.names, config, &progress{terminal: io.Discard})
	defer past.Close()
	outcome, err := past.Records(context.Background(), settings, history.Window{}, emit, func(bool) bool { return idle() })
	err = past.finish(err)
	warnOfGapsIn("input", outcome.Gaps)
	if isAtEnd := idle(); isAtEnd {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.end = outcome.Last
	}
	return cmp.Or(err, past.failures(), errDamage)
}

func (f *fromFlag) take() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.isTaken && f.pipe != "" {
		return fmt.Errorf("--from %s can be read only once, and the pipeline has several inputs; save it as a file", f.pipe)
	}
	f.isTaken = true
	return nil
}

// LeaveOut implements [input.Files].
func (*fromFlag) LeaveOut(what string) { hint("--from leaves out %s.", what) }

// End implements [input.Files].
func (f *fromFlag) End() time.Time {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.end
}
