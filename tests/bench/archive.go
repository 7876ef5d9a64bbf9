package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"gopkg.in/yaml.v3"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

const (
	journalGenerator = "./plugin/internal/source/journal/journaltest/generate"
	archiveExample   = "examples/s3-parquet-history.yaml"

	// These describe a day at the usual number of routes. With fewer there are fewer changes, and the day is shorter.
	usualChanges = 10_000_000
	usualDay     = 24 * time.Hour
	shortestDay  = 30 * time.Minute
	// objectsPerDay is what the example's period of 20 seconds gives.
	objectsPerDay   = 4320
	snapshotsPerDay = 4

	// The earlier days have the same period between objects, but this many times fewer routes and changes.
	earlierDays      = 9
	earlierShrinkage = 100
)

// day is what the questions are about.
func (b *bench) day() tablegen.History {
	scale := float64(b.routes) / usualRoutes
	return tablegen.History{
		Peers: heldTables, Routes: b.routes, Changes: int(scale * usualChanges),
		Start:  time.Date(2026, time.January, 10, 0, 0, 0, 0, time.UTC),
		Length: min(max(time.Duration(scale*float64(usualDay)), shortestDay), usualDay).Truncate(shortestDay),
	}
}

func (b *bench) earlierDays() tablegen.History {
	h := b.day()
	h.Routes = max(h.Routes/earlierShrinkage, 100)
	h.Changes = h.Changes * earlierDays / earlierShrinkage
	h.Length *= earlierDays
	h.Start = h.Start.Add(-h.Length)
	return h
}

// An archive returns its folder, and builds that if it is not there.
type archive func(context.Context, *bench) (string, error)

// buildOnce has a function fill a folder, which gets its name only when it is whole.
func (b *bench) buildOnce(name string, build func(folder string) error) (string, error) {
	root := b.archives
	if root == "" {
		root = b.dir
	}
	folder, err := filepath.Abs(filepath.Join(root, fmt.Sprint(b.routes), name))
	if _, errStat := os.Stat(folder); err != nil || errStat == nil {
		return folder, err
	}
	log.Printf("building %s", folder)
	temporary := folder + ".tmp"
	if err := errors.Join(os.RemoveAll(temporary), os.MkdirAll(temporary, 0o750)); err != nil {
		return "", err
	}
	if err := build(temporary); err != nil {
		return "", err
	}
	return folder, os.Rename(temporary, folder)
}

func journalOfEarlierDays(ctx context.Context, b *bench) (string, error) {
	return b.buildOnce("journal-earlier", func(folder string) error {
		// A part begins after an eighth of max_age, and so four times a day.
		return b.generateJournal(ctx, folder, b.earlierDays(), 2*b.day().Length)
	})
}

func journalOfTenDays(ctx context.Context, b *bench) (string, error) {
	return b.buildOnce("journal-ten-days", func(folder string) error {
		if err := b.link(ctx, journalOfEarlierDays, folder, ""); err != nil {
			return err
		}
		return b.generateJournal(ctx, folder, b.day(), 0)
	})
}

func journalOfADay(ctx context.Context, b *bench) (string, error) {
	return b.buildOnce("journal-day", func(folder string) error {
		earlier, err := journalOfEarlierDays(ctx, b)
		if err != nil {
			return err
		}
		return b.link(ctx, journalOfTenDays, folder, earlier)
	})
}

func parquetOfADay(ctx context.Context, b *bench) (string, error) {
	return b.buildOnce("parquet-day", func(folder string) error { return b.playToParquet(ctx, journalOfADay, folder, false) })
}

func parquetOfTenDays(ctx context.Context, b *bench) (string, error) {
	return b.buildOnce("parquet-ten-days", func(folder string) error {
		if err := b.playToParquet(ctx, journalOfEarlierDays, folder, true); err != nil {
			return err
		}
		return b.link(ctx, parquetOfADay, folder, "")
	})
}

// link gives a folder the files of an archive, less those that the folder except has, if that is not empty.
func (b *bench) link(ctx context.Context, from archive, folder, except string) error {
	source, err := from(ctx, b)
	if err != nil {
		return err
	}
	return fs.WalkDir(os.DirFS(source), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if entry.IsDir() {
			return os.MkdirAll(filepath.Join(folder, name), 0o750)
		}
		if _, err := os.Stat(filepath.Join(except, name)); except != "" && err == nil {
			return nil
		}
		return os.Link(filepath.Join(source, name), filepath.Join(folder, name))
	})
}

func runQuietly(cmd *exec.Cmd) error {
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w:\n%.2000s", cmd.Path, err, output)
	}
	return nil
}

// generateJournal adds a run to a journal. That takes a program of its own, since the writer's package is internal.
func (b *bench) generateJournal(ctx context.Context, folder string, h tablegen.History, maxAge time.Duration) error {
	generator := filepath.Join(b.dir, "generate")
	if err := runQuietly(exec.CommandContext(ctx, "go", "build", "-o", generator, journalGenerator)); err != nil {
		return err
	}
	history, err := json.Marshal(h)
	if err != nil {
		return err
	}
	return runQuietly(exec.CommandContext(ctx, generator, "-directory", folder, "-history", string(history), "-max-age", maxAge.String()))
}

// playToParquet runs the example on a journal, with a folder in place of the bucket.
// In a sparse journal, what the input reads at once spans many periods, and so has to be divided.
func (b *bench) playToParquet(ctx context.Context, journal archive, folder string, isSparse bool) error {
	source, err := journal(ctx, b)
	if err != nil {
		return err
	}
	objects := objectsPerDay * b.routes / usualRoutes
	config, err := exampleToFolder(b.day().Length/time.Duration(objects), isSparse)
	if err != nil {
		return err
	}
	path := filepath.Join(b.dir, "archive.yaml")
	if err := os.WriteFile(path, config, 0o600); err != nil {
		return err
	}
	var settings []string
	if isSparse {
		settings = []string{"input.bmp.payload=json"}
	}
	cmd := pipeline(ctx, b.binary, path, settings...)
	cmd.Args = slices.Insert(cmd.Args, len(cmd.Args)-1, "--from", source)
	cmd.Env = append(cmd.Env, "S3_PREFIX="+folder, fmt.Sprint("BMP_SNAPSHOT_INTERVAL=", b.day().Length/snapshotsPerDay))
	return runQuietly(cmd)
}

// periodOfMessage is Bloblang for the number of the period, of so many seconds, in which a message's first record was received.
const periodOfMessage = `(content().slice(0, 300).string()` +
	`.re_find_object("received_at...(?P<time>[0-9T:.-]+Z)").time.ts_unix() / %f).floor()`

// endOfPeriod ends a batch at the first message of each period. A counter is the only memory that Bloblang has:
// null reads it, and a number sets it.
const endOfPeriod = `map memory { root = counter(set: this) }
let before = null.apply("memory")
let now = %s.apply("memory")
root = $now != $before || @bmp_type == "session_end"`

// exampleToFolder returns the example's config with an output that writes files, and a period that is not of the real clock.
func exampleToFolder(period time.Duration, isSparse bool) ([]byte, error) {
	text, err := os.ReadFile(archiveExample)
	if err != nil {
		return nil, err
	}
	var config map[string]any
	var example struct {
		Output struct {
			S3 struct {
				Path     string         `yaml:"path"`
				Batching map[string]any `yaml:"batching"`
			} `yaml:"aws_s3"`
		} `yaml:"output"`
	}
	if err := errors.Join(yaml.Unmarshal(text, &config), yaml.Unmarshal(text, &example)); err != nil {
		return nil, err
	}
	s3 := example.Output.S3
	if s3.Batching == nil {
		return nil, fmt.Errorf("%s has no output.aws_s3.batching", archiveExample)
	}
	number := fmt.Sprintf(periodOfMessage, period.Seconds())
	s3.Batching["check"] = fmt.Sprintf(endOfPeriod, number)
	if isSparse {
		processors, _ := s3.Batching["processors"].([]any)
		byPeriod := map[string]any{"group_by_value": map[string]any{"value": "${! " + number + " }"}}
		s3.Batching["processors"] = append([]any{byPeriod}, processors...)
	}
	file := map[string]any{"file": map[string]any{"path": s3.Path, "codec": "all-bytes"}}
	config["output"] = map[string]any{"broker": map[string]any{"outputs": []any{file}, "batching": s3.Batching}}
	return yaml.Marshal(config)
}
