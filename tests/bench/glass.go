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
	"regexp"
	"slices"
	"time"
)

var glassListening = regexp.MustCompile(`The looking glass is at ([^\s"]+)`)

// glassRun is a collector that has a looking glass, and one router that dumps table after table.
type glassRun struct {
	*glassClient
	collector *process
	conn      *net.TCPConn
	unsent    []router
	// dumped gets the time at which the last route of each table comes out.
	dumped chan time.Time
}

// withHeldTables fills the routing table and then calls use, which may dump so many further tables.
func (b *bench) withHeldTables(ctx context.Context, further int, use func(context.Context, *glassRun) error) (usage, error) {
	tables := peersOfOneRouter(heldTables+further, b.routes)
	streams, err := b.recorded(tables)
	if err != nil {
		return usage{}, err
	}
	waiting, stopWaiting := context.WithTimeout(ctx, patienceFor(countRoutes(tables)))
	defer stopWaiting()

	g := &glassRun{unsent: streams, dumped: make(chan time.Time, len(tables))}
	startCollector := func(ctx context.Context, b *bench, out *os.File) (_ *process, err error) {
		g.collector, err = withTable("input.bmp.looking_glass.address=127.0.0.1:0")(ctx, b, out)
		return g.collector, err
	}
	dumpingRouter := func(conn *net.TCPConn) error {
		g.conn = conn
		if _, err := g.dump(waiting, heldTables); err != nil {
			return err
		}
		g.glassClient, err = newGlassClient(waiting, g.collector)
		if err != nil {
			return err
		}
		return use(waiting, g)
	}
	return b.runToPipe(ctx, startCollector, []router{dumpingRouter}, func(r io.Reader) error {
		defer stopWaiting() // The output ends early if the collector dies.
		return g.watchOutput(r, b.routes)
	})
}

func (g *glassRun) watchOutput(r io.Reader, routesPerTable int) error {
	lines := bufio.NewScanner(r)
	lines.Buffer(make([]byte, 1<<20), 0)
	for routes := 0; lines.Scan(); {
		if !bytes.HasPrefix(lines.Bytes(), routeRecord) {
			continue
		}
		routes++
		if routes%routesPerTable == 0 {
			g.dumped <- time.Now()
		}
	}
	return lines.Err()
}

// dump sends the next tables, and returns how long it took for their routes to come out.
func (g *glassRun) dump(ctx context.Context, tables int) (time.Duration, error) {
	began := time.Now()
	err := inSequence(g.unsent[:tables])(g.conn)
	g.unsent = g.unsent[tables:]
	var ended time.Time
	for i := 0; i < tables && err == nil; i++ {
		ended, err = await(ctx, g.dumped)
	}
	return ended.Sub(began), err
}

// dumpBeside dumps tables while each client repeats its request.
func (g *glassRun) dumpBeside(ctx context.Context, tables int, clients ...func(context.Context) error) (time.Duration, error) {
	asking, stopAsking := context.WithCancel(ctx)
	ended := make(chan error)
	for _, ask := range clients {
		go func() { ended <- repeat(asking, ask) }()
	}
	elapsed, err := g.dump(ctx, tables)
	stopAsking()
	for range clients {
		err = errors.Join(err, <-ended)
	}
	return elapsed, err
}

// repeat asks at least once, and then until ctx ends or a request fails.
func repeat(ctx context.Context, ask func(context.Context) error) error {
	for {
		err := ask(ctx)
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

// glassLookup times the lookups of one client, which asks about a hundred times a second. In between
// it asks for the status, which reads no route, and so shows how long a request waits for a core.
func glassLookup(ctx context.Context, b *bench) (sample, error) {
	const dumps, pause = 4, 5 * time.Millisecond
	var lookups, statuses []time.Duration
	timed := func(delays *[]time.Duration, ask func() error) error {
		began := time.Now()
		err := ask()
		*delays = append(*delays, time.Since(began))
		time.Sleep(pause)
		return err
	}
	used, err := b.withHeldTables(ctx, dumps, func(ctx context.Context, g *glassRun) error {
		// The last requests may outlast the dump.
		_, err := g.dumpBeside(ctx, dumps, func(context.Context) error {
			return errors.Join(
				timed(&lookups, func() error { return g.lookUp(ctx) }),
				timed(&statuses, func() error { return g.get(ctx, "status", io.Discard) }),
			)
		})
		return err
	})
	if err != nil {
		return sample{}, err
	}
	slices.Sort(lookups)
	slices.Sort(statuses)
	note := fmt.Sprintf("%d lookups, median %s; p99 of the status %s",
		len(lookups), milliseconds(lookups[len(lookups)/2]), milliseconds(statuses[len(statuses)*99/100]))
	return sample{usage: used, p99: lookups[len(lookups)*99/100], note: note}, nil
}

// glassIngest takes turns at dumps with and without clients, so that a growing table and a spell of
// load on the machine slow both alike.
func glassIngest(ctx context.Context, b *bench) (sample, error) {
	hasClients := []bool{false, true, true, false, false, true, true, false}
	var alone, beside time.Duration
	used, err := b.withHeldTables(ctx, len(hasClients), func(ctx context.Context, g *glassRun) error {
		for _, isBusy := range hasClients {
			total := &alone
			var clients []func(context.Context) error
			if isBusy {
				total = &beside
				clients = append(clients, g.lookUp, g.search, g.readOverview, g.discardDownload)
			}
			elapsed, err := g.dumpBeside(ctx, 1, clients...)
			if err != nil {
				return err
			}
			*total += elapsed
		}
		return nil
	})
	routes := float64(b.routes * len(hasClients) / 2)
	note := fmt.Sprintf("%.0f thousand routes/s, and %.0f with no clients", routes/beside.Seconds()/1000, routes/alone.Seconds()/1000)
	return sample{usage: used, shareOfRate: alone.Seconds() / beside.Seconds(), note: note}, err
}

func glassDownload(ctx context.Context, b *bench) (s sample, err error) {
	var routes lineCounter
	s.usage, err = b.withHeldTables(ctx, 0, func(ctx context.Context, g *glassRun) error {
		s.peakBefore = g.collector.usage().peak
		began := time.Now()
		err := g.download(ctx, &routes)
		s.note = fmt.Sprintf("%d routes in %.1f s", routes.lines, time.Since(began).Seconds())
		return err
	})
	if want := heldTables * b.routes; err == nil && routes.lines != want {
		err = fmt.Errorf("got %d routes, want %d", routes.lines, want)
	}
	return s, err
}
