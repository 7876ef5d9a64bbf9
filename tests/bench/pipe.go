package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// startToPipe starts a collector, and returns its standard output for the caller to close.
func (b *bench) startToPipe(ctx context.Context, c collector) (*process, *os.File, error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	defer w.Close()
	p, err := c(ctx, b, w)
	if err != nil {
		_ = r.Close()
		return nil, nil, err
	}
	return p, r, nil
}

// runToPipe runs a collector with consume reading its standard output.
func (b *bench) runToPipe(ctx context.Context, c collector, routers []router, consume func(io.Reader) error) (usage, error) {
	p, r, err := b.startToPipe(ctx, c)
	if err != nil {
		return usage{}, err
	}
	defer r.Close()
	defer p.kill()

	var records io.Reader = r
	if p.hasJournal {
		records = newSessionsReader(r, len(routers))
	}
	consumed := make(chan error, 1)
	go func() {
		consumed <- consume(records)
		_, _ = io.Copy(io.Discard, r) // Let the collector finish after a failed check.
	}()
	if err := play(ctx, p.address, routers...); err != nil {
		return usage{}, err
	}
	p.awaitIdle()
	if p.hasJournal {
		if err := r.SetReadDeadline(time.Now().Add(testenv.Patience)); err != nil {
			return usage{}, err
		}
		if err := <-consumed; err != nil {
			return usage{}, err
		}
		return p.stop(ctx)
	}
	used, err := p.stop(ctx)
	if err != nil {
		return usage{}, err
	}
	return used, <-consumed
}

// toPipe measures a multiple of the table without putting its records on a disk.
func toPipe(times int) measure {
	return func(ctx context.Context, b *bench) (sample, error) {
		return b.timeToPipe(ctx, shipped(), packed.tables(times*b.routes), tablegen.Check)
	}
}

// timeToPipe has one router send the tables. Checking their records as they come
// would set the pace, so the timed run counts lines, and must give as many as a
// second run that is checked.
func (b *bench) timeToPipe(ctx context.Context, c collector, tables []tablegen.Table, check checker) (sample, error) {
	s := sample{routes: countRoutes(tables)}
	streams, err := b.recorded(tables)
	if err != nil {
		return s, err
	}
	send := inSequence(streams)
	var timed, checked lineCounter
	var began time.Time
	stamped := func(conn *net.TCPConn) error {
		began = time.Now()
		return send(conn)
	}
	s.usage, err = b.runToPipe(ctx, c, []router{stamped}, timed.readAll)
	if err != nil {
		return s, err
	}
	s.elapsed, s.written = timed.last.Sub(began), timed.bytes

	_, err = b.runToPipe(ctx, c, []router{send}, func(r io.Reader) error { return check(io.TeeReader(r, &checked), tables...) })
	if err == nil && timed.lines != checked.lines {
		err = fmt.Errorf("got %d records, want %d", timed.lines, checked.lines)
	}
	return s, err
}

type lineCounter struct {
	lines int
	bytes int64
	last  time.Time
}

func (c *lineCounter) Write(b []byte) (int, error) {
	c.lines += bytes.Count(b, []byte{'\n'})
	c.bytes += int64(len(b))
	c.last = time.Now()
	return len(b), nil
}

func (c *lineCounter) readAll(r io.Reader) error {
	_, err := io.Copy(c, r)
	return err
}
