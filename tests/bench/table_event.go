package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"time"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// heldTables is how many full tables the collector holds when an event happens.
const heldTables = 10

var (
	routeRecord = []byte(`{"type":"route"`)
	probeRouter = []byte(`"name":"` + probeName + `"`)
)

// A tableEvent makes a full routing table write many records at once. Each value serves one run.
type tableEvent interface {
	// happen brings the event about, or waits for it, and says when it took place.
	happen(ctx context.Context, conn *net.TCPConn) (period, error)
	// observe is given each record after the tables' last route, except those of
	// the probe. It says whether the record belongs to the event.
	observe(line []byte) bool
	// check is given the records that belong to the event.
	check(io.Reader) error
}

// eventRun has one router fill the routing table, and a probe send UPDATEs during an event.
type eventRun struct {
	collector collector
	tables    []tablegen.Table
	event     tableEvent

	probe      probe
	filled     chan struct{} // It is closed when the tables' last route has come out.
	period     period
	peakBefore int64
	records    int // This counts the records that belong to the event.
}

// measureEvent makes two runs, like [bench.timeToPipe]: the first is timed, and
// must give as many records as the second, which is checked.
func (b *bench) measureEvent(ctx context.Context, timed, checked *eventRun) (sample, error) {
	used, err := timed.run(ctx, b, io.Discard)
	if err != nil {
		return sample{}, err
	}
	p99, err := timed.probe.p99(timed.period)
	if err != nil {
		return sample{}, err
	}
	if err := checked.runChecked(ctx, b); err != nil {
		return sample{}, err
	}
	if timed.records != checked.records {
		return sample{}, fmt.Errorf("got %d records, want %d", timed.records, checked.records)
	}
	return sample{usage: used, peakBefore: timed.peakBefore, p99: p99}, nil
}

func (e *eventRun) runChecked(ctx context.Context, b *bench) error {
	r, w := io.Pipe()
	checked := make(chan error, 1)
	go func() {
		err := e.event.check(r)
		_, _ = io.Copy(io.Discard, r) // Let the collector finish after a failed check.
		checked <- err
	}()
	_, err := e.run(ctx, b, w)
	_ = w.Close()
	return errors.Join(err, <-checked)
}

// run copies the event's records to out.
func (e *eventRun) run(ctx context.Context, b *bench, out io.Writer) (usage, error) {
	streams, err := b.recorded(e.tables)
	if err != nil {
		return usage{}, err
	}
	waiting, stopWaiting := context.WithTimeout(ctx, patienceFor(countRoutes(e.tables)))
	defer stopWaiting()

	var running *process
	startCollector := func(ctx context.Context, b *bench, out *os.File) (*process, error) {
		p, err := e.collector(ctx, b, out)
		running = p
		return p, err
	}
	e.filled = make(chan struct{})
	began, ended := make(chan struct{}), make(chan struct{})
	fullRouter := func(conn *net.TCPConn) error {
		defer close(ended)
		if err := inSequence(streams)(conn); err != nil {
			return err
		}
		if _, err := await(waiting, e.filled); err != nil {
			return fmt.Errorf("waiting for the tables' routes: %w", err)
		}
		e.peakBefore = running.usage().peak
		close(began)
		var err error
		e.period, err = e.event.happen(waiting, conn)
		return err
	}
	probingRouter := func(conn *net.TCPConn) error {
		select {
		case <-began:
		case <-ended:
		}
		return e.probe.send(conn, ended)
	}
	return b.runToPipe(ctx, startCollector, []router{fullRouter, probingRouter}, func(r io.Reader) error {
		defer stopWaiting() // The output ends early if the collector dies.
		return e.read(r, out)
	})
}

// read only searches each line, since parsing it would hold the collector back.
func (e *eventRun) read(r io.Reader, out io.Writer) error {
	lines := bufio.NewScanner(r)
	lines.Buffer(make([]byte, 1<<20), 0)
	for left := countRoutes(e.tables); left > 0 && lines.Scan(); {
		if bytes.HasPrefix(lines.Bytes(), routeRecord) {
			left--
		}
	}
	close(e.filled)

	buffered := bufio.NewWriterSize(out, 64<<10)
	for lines.Scan() {
		switch line := lines.Bytes(); {
		case bytes.Contains(line, probeRouter):
			if bytes.HasPrefix(line, routeRecord) {
				e.probe.arrived = append(e.probe.arrived, time.Now())
			}
		case e.event.observe(line):
			e.records++
			_, _ = buffered.Write(line) // Flush reports any error.
			_ = buffered.WriteByte('\n')
		}
	}
	return errors.Join(lines.Err(), buffered.Flush())
}

// patienceFor makes records that never come fail a run. Even a checked run is many times faster than this.
func patienceFor(routes int) time.Duration {
	return testenv.Patience + time.Duration(routes)*100*time.Microsecond
}

func await[T any](ctx context.Context, c <-chan T) (value T, err error) {
	select {
	case value = <-c:
		return value, nil
	case <-ctx.Done():
		return value, ctx.Err()
	}
}
