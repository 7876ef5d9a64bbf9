package main

import (
	"context"
	"io"
	"os"
	"time"
)

// toFile measures socket to JSON file.
func toFile(l load, c collector, check checker) measure {
	return func(ctx context.Context, b *bench) (sample, error) {
		tables := l.tables(b.routes)
		routers, err := b.recorded(tables)
		if err != nil {
			return sample{}, err
		}
		return b.runToFile(ctx, c, routers, func(r io.Reader) error { return check(r, tables...) })
	}
}

// runToFile times from the first connection to the last write, as the file's
// modification time has it. The output is read only after the collector has fallen idle.
func (b *bench) runToFile(ctx context.Context, c collector, routers []router, check func(io.Reader) error) (sample, error) {
	out, err := os.CreateTemp(b.dir, "*.json")
	if err != nil {
		return sample{}, err
	}
	defer os.Remove(out.Name())
	defer out.Close()
	p, err := c(ctx, b, out)
	if err != nil {
		return sample{}, err
	}
	defer p.kill()
	if err := b.warmMemory(); err != nil {
		return sample{}, err
	}

	began := time.Now()
	if err := play(ctx, p.address, routers...); err != nil {
		return sample{}, err
	}
	p.awaitIdle()
	if p.hasJournal {
		if err := p.awaitSessionEnds(ctx, out, len(routers)); err != nil {
			return sample{}, err
		}
	}
	used, err := p.stop(ctx)
	if err != nil {
		return sample{}, err
	}
	info, err := out.Stat()
	if err != nil {
		return sample{}, err
	}
	s := sample{usage: used, routes: b.routes, elapsed: max(info.ModTime().Sub(began), time.Millisecond), written: info.Size()}
	return s, check(io.NewSectionReader(out, 0, info.Size()))
}

// warmMemory writes and deletes a file as large as a collector's output. A virtual machine may have given
// its free memory back to the host, and the first write to such memory can take longer than a whole run.
func (b *bench) warmMemory() error {
	const bytesPerRoute = 800
	f, err := os.CreateTemp(b.dir, "*.warm")
	if err != nil {
		return err
	}
	defer os.Remove(f.Name())
	defer f.Close()
	block := make([]byte, 128<<10)
	for written := 0; written < b.routes*bytesPerRoute; written += len(block) {
		if _, err := f.Write(block); err != nil {
			return err
		}
	}
	return nil
}
