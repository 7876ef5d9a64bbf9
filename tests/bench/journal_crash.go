package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"time"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

var (
	// newcomer is the address of the router that connects after the restart.
	newcomer = net.IPv4(127, 0, 0, 2)
	added    = []byte(`"change":"added"`)
)

// crash has one router dump ten tables several times, with other attributes each time. It kills
// the collector in the last dump, and times a new one from the start of its process.
func crash(dumps int) measure {
	return func(ctx context.Context, b *bench) (sample, error) {
		routes := dumps * heldTables * b.routes
		ctx, cancel := context.WithTimeout(ctx, patienceFor(routes)) // This kills a collector whose records never come.
		defer cancel()
		delivered, sinceCheckpoint, err := b.runUntilKilled(ctx, dumps)
		if err != nil {
			return sample{}, err
		}
		s, repeats, err := b.restart(ctx, routes-delivered)
		s.note = fmt.Sprintf("a journal of %.0f MB; killed %d routes after a checkpoint; %d came again",
			float64(b.journalBytes())/megabyte, sinceCheckpoint, repeats)
		return s, err
	}
}

// runUntilKilled returns how many routes have come out, in all and since the last checkpoint.
func (b *bench) runUntilKilled(ctx context.Context, dumps int) (delivered, sinceCheckpoint int, _ error) {
	p, out, err := b.startToPipe(ctx, withJournal(withTable))
	if err != nil {
		return 0, 0, err
	}
	defer out.Close()
	defer p.kill()
	tables := peersOfOneRouter(heldTables, b.routes)
	for dump := range dumps {
		for i := range tables {
			tables[i].Seed = uint64(dump % 2)
		}
		streams, err := b.recorded(tables)
		if err != nil {
			return 0, 0, err
		}
		if err := play(ctx, p.address, inSequence(streams)); err != nil {
			return 0, 0, err
		}
	}

	var routes atomic.Int64
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		lines := bufio.NewReaderSize(out, 1<<20)
		for line, err := lines.ReadSlice('\n'); err == nil; line, err = lines.ReadSlice('\n') {
			if bytes.HasPrefix(line, routeRecord) {
				routes.Add(1)
			}
		}
	}()
	perDump := countRoutes(tables)
	sinceCheckpoint, err = b.awaitLongestReplay(p, &routes, (dumps-1)*perDump, dumps*perDump)
	awaitStandstill(100*time.Millisecond, routes.Load) // What is acknowledged meanwhile lengthens the replay.
	p.kill()
	<-ended
	return int(routes.Load()), sinceCheckpoint, err
}

// awaitLongestReplay returns while a checkpoint is half written, and about as many routes have come out since the
// one before as between any two. It does so between two counts of routes, and at the last if the tables are too small.
func (b *bench) awaitLongestReplay(p *process, routes *atomic.Int64, first, last int) (sinceCheckpoint int, _ error) {
	var checkpoint string
	for atCheckpoint, longest := 0, 0; ; {
		select {
		case <-p.exited:
			return 0, errors.Join(errors.New("the collector ended before it was killed"), p.err)
		case <-time.After(pollInterval):
		}
		count := int(routes.Load())
		sinceCheckpoint = count - atCheckpoint
		if count >= last {
			return sinceCheckpoint, nil
		}
		for _, file := range b.journalFiles(checkpointFiles + "*") {
			name, isHalfWritten := strings.CutSuffix(file.Name(), ".tmp")
			if name <= checkpoint {
				continue
			}
			if isHalfWritten && count > first && sinceCheckpoint >= longest*9/10 {
				return sinceCheckpoint, nil
			}
			checkpoint, atCheckpoint, longest = name, count, max(longest, sinceCheckpoint)
		}
	}
}

// restart has a new router send a small table at once. Its routes must follow those that are owed from before the crash.
func (b *bench) restart(ctx context.Context, owed int) (s sample, repeats int, _ error) {
	began := time.Now()
	p, out, err := b.startToPipe(ctx, withJournal(withTable))
	if err != nil {
		return s, 0, err
	}
	defer out.Close()
	defer p.kill()
	t := tablegen.Table{Routes: smallPeerRoutes}
	if err := playFrom(ctx, newcomer, p.address, func(conn *net.TCPConn) error { return t.Send(conn) }); err != nil {
		return s, 0, err
	}
	s.untilRead = time.Since(began)

	var ofNewcomer bytes.Buffer
	var routes, additions int
	address := fmt.Appendf(nil, "%q", newcomer)
	lines := bufio.NewReaderSize(out, 1<<20)
	for hasEnded := false; !hasEnded || routes < owed; {
		line, err := lines.ReadSlice('\n')
		if errors.Is(err, io.EOF) {
			return s, 0, fmt.Errorf("the output ended after %d routes, with %d owed", routes, owed)
		} else if err != nil {
			return s, 0, err
		}
		isRoute := bytes.HasPrefix(line, routeRecord)
		if isRoute && s.untilRecords == 0 {
			s.untilRecords = time.Since(began)
		}
		switch {
		case bytes.Contains(line, address):
			ofNewcomer.Write(line)
			hasEnded = bytes.HasPrefix(line, sessionEnd)
		case isRoute:
			routes++
			additions += bytes.Count(line, added)
		}
	}
	s.usage, repeats = p.usage(), routes-owed
	if additions > repeats { // Only the first dump adds routes, unless the table was lost.
		return s, 0, fmt.Errorf("%d routes were added after the restart, but only %d came again", additions, repeats)
	}
	return s, repeats, tablegen.CheckAdded(&ofNewcomer, t)
}
