package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

const (
	partFiles       = "*.journal"
	checkpointFiles = "*.checkpoint"

	readerConfig = `{input: {bmp_journal: {directory: %q, name: bench}}, output: {stdout: {}}}`
)

var readerActive = regexp.MustCompile(`Input type (bmp_journal) is now active`)

// journal returns the folder of the running scenario's journal.
func (b *bench) journal() string { return filepath.Join(b.dir, "journal") }

// journalFiles returns the files that match a pattern, oldest first.
func (b *bench) journalFiles(pattern string) (files []os.FileInfo) {
	paths, _ := filepath.Glob(filepath.Join(b.journal(), pattern)) // The patterns are valid.
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			files = append(files, info)
		}
	}
	return files
}

// journalBytes leaves out the checkpoints.
func (b *bench) journalBytes() (size int64) {
	for _, part := range b.journalFiles(partFiles) {
		size += part.Size()
	}
	return size
}

// intoJournal has routers share a multiple of the table while nothing reads the output. It times them
// until the journal's last write, as the file's modification time has it. Then the output is drained and checked.
func intoJournal(l load, times int) measure {
	return func(ctx context.Context, b *bench) (sample, error) {
		tables := l.tables(times * b.routes)
		routers, err := b.recorded(tables)
		if err != nil {
			return sample{}, err
		}
		p, out, err := b.startToPipe(ctx, withJournal(shipped))
		if err != nil {
			return sample{}, err
		}
		defer out.Close()
		defer p.kill()
		if err := b.warmMemory(); err != nil {
			return sample{}, err
		}

		began := time.Now()
		if err := play(ctx, p.address, routers...); err != nil {
			return sample{}, err
		}
		s := sample{routes: countRoutes(tables), elapsed: time.Since(began)}
		awaitStandstill(200*time.Millisecond, b.journalBytes) // A quiet journal grows only once a second.
		for _, part := range b.journalFiles(partFiles) {
			s.elapsed = max(s.elapsed, part.ModTime().Sub(began))
		}
		s.usage, s.written = p.usage(), b.journalBytes()

		if err := out.SetReadDeadline(time.Now().Add(patienceFor(s.routes))); err != nil {
			return s, err
		}
		return s, tablegen.Check(newSessionsReader(out, l.routers), tables...)
	}
}

// readerLatency is [latency] from a collector's socket to the output of a reader, whose usage it gives.
func readerLatency(ctx context.Context, b *bench) (sample, error) {
	nowhere, err := os.OpenFile(os.DevNull, os.O_WRONLY, 0)
	if err != nil {
		return sample{}, err
	}
	defer nowhere.Close()
	writer, err := withJournal(shipped)(ctx, b, nowhere)
	if err != nil {
		return sample{}, err
	}
	defer writer.kill()
	config := filepath.Join(b.dir, "reader.yaml")
	if err := os.WriteFile(config, fmt.Appendf(nil, readerConfig, b.journal()), 0o600); err != nil {
		return sample{}, err
	}
	startReader := func(ctx context.Context, b *bench, out *os.File) (*process, error) {
		cmd := pipeline(ctx, b.binary, config)
		cmd.Stdout = out
		reader, err := start(cmd, readerActive)
		if err == nil {
			reader.address, reader.hasJournal = writer.address, true
		}
		return reader, err
	}
	return latency(startReader)(ctx, b)
}

// journalSize measures the journal that a dump leaves, and the checkpoint that the collector writes as it stops.
func journalSize(dump measure) measure {
	return func(ctx context.Context, b *bench) (sample, error) {
		s, err := dump(ctx, b)
		if err != nil {
			return s, err
		}
		checkpoints := b.journalFiles(checkpointFiles)
		if len(checkpoints) == 0 {
			return s, errors.New("the journal has no checkpoint")
		}
		last := checkpoints[len(checkpoints)-1]
		note := fmt.Sprintf("a checkpoint has %.1f bytes a route", float64(last.Size())/float64(s.routes))
		return sample{usage: s.usage, routes: s.routes, journalBytes: b.journalBytes(), note: note}, nil
	}
}

// slowDump sends a twelfth of the table, which at the usual size takes ten seconds.
func slowDump(ctx context.Context, b *bench) (sample, error) {
	t := tablegen.Table{Routes: b.routes / 12}
	slow := paced(t, 100*time.Microsecond, new([]time.Time))
	used, err := b.runToPipe(ctx, withJournal(withTable), []router{slow}, func(r io.Reader) error { return tablegen.CheckAdded(r, t) })
	return sample{usage: used, routes: t.Routes}, err
}
