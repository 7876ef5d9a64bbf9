// Command bench measures connect-bmp beside pmacct's pmbmpd, checks that every
// route arrived, and prints a Markdown table. It needs Linux. From the root of
// the repository:
//
//	go run ./tests/bench [-routes N] [-runs N] [-scenarios a,b] [-binary PATH] [-archives FOLDER]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"os"
	"os/signal"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

const (
	shippedConfig = "config/connect-bmp.yaml"
	usualRoutes   = 1_200_000
)

// bench is one run of the benchmark.
type bench struct {
	routes, runs int
	binary       string
	dir          string // Temporary files go here.
	archives     string // Archives are kept here, unless it is empty.
	results      map[string]result
}

func main() {
	serveCeilingIfAsked()
	log.SetFlags(0)
	var b bench
	flag.IntVar(&b.routes, "routes", usualRoutes, "routes in the table")
	flag.IntVar(&b.runs, "runs", 5, "runs of each timed scenario, of which the median is shown")
	flag.StringVar(&b.binary, "binary", "", "a connect-bmp to measure, in place of building one")
	flag.StringVar(&b.archives, "archives", "", "a folder in which to keep what the archive scenarios build, for later runs")
	chosen := flag.String("scenarios", strings.Join(defaultNames(), ","),
		"what to run, along with what it is compared to; * matches any text, and table-memory-100m and archive-* run only if named")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := b.run(ctx, strings.Split(*chosen, ","), os.Stdout)
	stop()
	if err != nil {
		log.Fatal(err)
	}
}

// run fails if a scenario does, but not for a missed target.
func (b *bench) run(ctx context.Context, names []string, out io.Writer) error {
	chosen, err := choose(names)
	if err != nil {
		return err
	}
	if b.routes < 1000 || b.runs < 1 {
		return errors.New("-routes must be at least 1000, and -runs at least 1")
	}
	if _, err := os.Stat(shippedConfig); err != nil {
		return fmt.Errorf("run from the root of the repository: %w", err)
	}
	b.dir, err = os.MkdirTemp("", "connect-bmp-bench")
	if err != nil {
		return err
	}
	defer os.RemoveAll(b.dir)
	if b.binary == "" {
		b.binary, err = harness.Build(b.dir)
		if err != nil {
			return err
		}
	}

	// Each round runs every scenario, so that a spell of load on the machine slows them all alike.
	b.results = map[string]result{}
	samples := map[string][]sample{}
	var failures []error
	for round := range b.runs {
		for _, s := range chosen {
			if s.once && round > 0 || b.results[s.name].err != nil {
				continue
			}
			log.Printf("round %d: %s", round+1, s.name)
			if err := os.RemoveAll(b.journal()); err != nil {
				return err
			}
			got, err := s.measure(ctx, b)
			switch {
			case ctx.Err() != nil:
				return ctx.Err()
			case err == nil:
				samples[s.name] = append(samples[s.name], got)
				b.results[s.name] = summarize(samples[s.name])
			default:
				b.results[s.name] = result{err: err}
				if !errors.Is(err, errSkipped) {
					failures = append(failures, fmt.Errorf("%s: %w", s.name, err))
				}
			}
		}
	}
	_, err = io.WriteString(out, b.report(chosen))
	return errors.Join(append(failures, err)...)
}

func scenarioNames() []string {
	names := make([]string, len(scenarios))
	for i, s := range scenarios {
		names[i] = s.name
	}
	return names
}

func defaultNames() (names []string) {
	for _, s := range scenarios {
		if !s.onlyIfNamed {
			names = append(names, s.name)
		}
	}
	return names
}

// choose returns the named scenarios and those that they are compared to.
func choose(names []string) ([]scenario, error) {
	wanted := map[string]bool{}
	for _, name := range names {
		matches := slices.DeleteFunc(scenarioNames(), func(candidate string) bool {
			isMatch, _ := path.Match(name, candidate) // A bad pattern matches nothing.
			return !isMatch
		})
		if len(matches) == 0 {
			return nil, fmt.Errorf("unknown scenario %q: choose from %s", name, strings.Join(scenarioNames(), ", "))
		}
		for _, match := range matches {
			wanted[match] = true
		}
	}
	for _, s := range slices.Backward(scenarios) { // Each is compared to earlier ones.
		for _, t := range s.targets {
			wanted[t.base] = wanted[t.base] || wanted[s.name]
		}
	}
	return slices.DeleteFunc(slices.Clone(scenarios), func(s scenario) bool { return !wanted[s.name] }), nil
}
