package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

// mrtPeers is about as many full tables as a public route collector has.
const mrtPeers = 20

// mrtFile is a kind of generated MRT file.
type mrtFile struct {
	name  string
	write func(io.Writer, ...tablegen.Table) error
}

var (
	mrtDump    = mrtFile{"dump.mrt", tablegen.WriteMRTDump}
	mrtUpdates = mrtFile{"updates.mrt", tablegen.WriteMRTUpdates}
)

// A converter returns the command that prints the routes of a file.
type converter func(ctx context.Context, b *bench, path string) *exec.Cmd

func decodeCommand(ctx context.Context, b *bench, path string) *exec.Cmd {
	return exec.CommandContext(ctx, b.binary, "decode", path)
}

func bgpdumpCommand(ctx context.Context, _ *bench, path string) *exec.Cmd {
	return exec.CommandContext(ctx, "bgpdump", "-q", "-m", path)
}

// fromMRT measures an uncompressed MRT file to a file of text, from the start of the program to its end.
func fromMRT(file mrtFile, convert converter, check checker) measure {
	return func(ctx context.Context, b *bench) (sample, error) {
		tables := peersOfOneRouter(mrtPeers, b.routes/mrtPeers)
		path := filepath.Join(b.dir, file.name)
		cmd := convert(ctx, b, path)
		if cmd.Err != nil {
			return sample{}, fmt.Errorf("%w: %s is not on PATH", errSkipped, cmd.Args[0])
		}
		if err := file.generateOnce(path, tables); err != nil {
			return sample{}, err
		}
		out, err := os.CreateTemp(b.dir, "*.txt")
		if err != nil {
			return sample{}, err
		}
		defer os.Remove(out.Name())
		defer out.Close()
		if err := b.warmMemory(); err != nil {
			return sample{}, err
		}
		cmd.Stdout = out
		s, err := runToEnd(cmd)
		if err != nil {
			return sample{}, err
		}
		info, err := out.Stat()
		if err != nil {
			return sample{}, err
		}
		s.routes = countRoutes(tables)
		s.written = info.Size()
		return s, check(io.NewSectionReader(out, 0, info.Size()), tables...)
	}
}

func (m mrtFile) generateOnce(path string, tables []tablegen.Table) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, os.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return errors.Join(m.write(f, tables...), f.Close())
}

// runToEnd runs a program that ends by itself. Its peak memory is the last that was seen while it ran.
func runToEnd(cmd *exec.Cmd) (sample, error) {
	var stderr strings.Builder
	cmd.Stderr = &stderr
	began := time.Now()
	if err := cmd.Start(); err != nil {
		return sample{}, err
	}
	exited := make(chan error, 1)
	go func() { exited <- cmd.Wait() }()

	var s sample
	for p := (process{cmd: cmd}); ; {
		s.peak = max(s.peak, p.usage().peak)
		select {
		case <-time.After(pollInterval):
		case err := <-exited:
			if err != nil {
				err = fmt.Errorf("%s: %w:\n%.2000s", cmd.Path, err, stderr.String())
			}
			s.elapsed = time.Since(began)
			s.cpu = cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
			return s, err
		}
	}
}
