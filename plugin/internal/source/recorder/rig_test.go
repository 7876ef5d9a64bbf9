package recorder_test

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/follower"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal/journaltest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/recorder"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

const (
	directory = "/journal"
	// A journal has an entry for each second, so the table's timers are kept short.
	staleAfter = 5 * time.Second
)

var values = ribtest.Values

// rig is a machine with a collector and a reader of its journal, without sockets. It runs on the
// fake clock of a synctest bubble.
type rig struct {
	t       *testing.T
	disk    *journaltest.Disk
	journal journal.Config
	// roaFile is on the real disk.
	roaFile           string
	collector, reader *pipeline
	log               testLog
	// refusedFiles, unless it is empty, is the ending of the files that the disk has no room for.
	refusedFiles atomic.Value
	// folderSyncTime is the [time.Duration] that it takes to sync a folder.
	folderSyncTime atomic.Int64
}

func inRig(t *testing.T, seed uint64, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{
			t: t, disk: journaltest.NewDisk(seed), roaFile: filepath.Join(t.TempDir(), "roas.json"),
			journal: journal.Config{MaxBytes: 1 << 30, SyncInterval: time.Second},
		}
		r.collector = &pipeline{rig: r, name: journal.CollectorName, output: newOutput(seed)}
		r.reader = &pipeline{rig: r, name: "reader", output: newOutput(seed + 1)}
		r.setROAs(nil)
		defer func() {
			r.collector.kill()
			r.reader.kill()
			if t.Failed() {
				t.Log(r.log.String())
			}
		}()
		test(r)
	})
}

func (r *rig) pipelines() []*pipeline { return []*pipeline{r.collector, r.reader} }

func (*rig) wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// setROAs takes the origin that each prefix may have.
func (r *rig) setROAs(origins map[string]int) {
	roas := []string{`{"prefix":"192.0.2.0/24","maxLength":24,"asn":64500}`}
	for prefix, asn := range origins {
		roas = append(roas, fmt.Sprintf(`{"prefix":%q,"maxLength":24,"asn":%d}`, prefix, asn))
	}
	require.NoError(r.t, os.WriteFile(r.roaFile, []byte(`{"roas":[`+strings.Join(roas, ",")+`]}`), 0o600))
	require.NoError(r.t, os.Chtimes(r.roaFile, time.Now(), time.Now()))
	r.wait(time.Millisecond) // The next file has another time.
}

// folder is the journal as a further process sees it.
func (r *rig) folder() journal.Folder { return journal.Folder{Disk: r.disk.Start(), Path: directory} }

// files returns the paths of the journal's files that have an ending.
func (r *rig) files(suffix string) []string {
	return slices.DeleteFunc(r.disk.Files(directory), func(path string) bool { return !strings.HasSuffix(path, suffix) })
}

// settle waits until all that routers have sent is in the journal, and each pipeline that runs has delivered it.
func (r *rig) settle() {
	r.t.Helper()
	folder := r.folder()
	r.await("the sockets are read", func() bool { return !r.collector.isRunning() || r.collector.run.source.Undecoded() == 0 })
	since := time.Now()
	for _, p := range r.pipelines() {
		r.await(p.name+" has caught up", func() bool { return !p.isRunning() || folder.Readers()[p.name].Time.After(since) })
	}
}

func (r *rig) await(what string, isTrue func() bool) {
	r.t.Helper()
	deadline := time.Now().Add(2 * time.Minute)
	for synctest.Wait(); !isTrue(); r.wait(100 * time.Millisecond) {
		require.True(r.t, time.Now().Before(deadline), "waited in vain until %s", what)
	}
}

// settings is what an operator sets for a pipeline.
type settings struct {
	filter, keep                        ribtest.Filter
	lacksTable, validates               bool
	isUnordered, lacksJournal           bool
	furtherStaleAfter, snapshotInterval time.Duration
	startFrom                           time.Time
	// change, if not nil, sets whatever else a test needs.
	change func(*decode.Config)
}

// pipeline is the collector's own, or a reader's. It outlasts the processes that run it.
type pipeline struct {
	settings
	rig    *rig
	name   string
	output *output
	// keepFile is empty unless the pipeline watches its keep. It is on the real disk.
	keepFile string
	// run is nil while no process has been started.
	run *run
}

// run is one process.
type run struct {
	process *journaltest.Process
	input   *input.Input
	source  *stoppable
	sockets *sockets // It is nil for a reader.
	// ended is closed once the process has died, and all its goroutines have ended.
	ended chan struct{}
}

// stoppable is a source that can be drained while the others of this test's process go on.
type stoppable struct {
	replayUntil
	draining context.Context
	drain    context.CancelFunc
	// finished is closed by Wait.
	finished chan struct{}
}

type replayUntil interface {
	input.Replay
	StartUntil(*input.Input, context.Context)
}

func (s *stoppable) Start(in *input.Input) {
	context.AfterFunc(in.Draining(), s.drain)
	s.StartUntil(in, s.draining)
}

func (s *stoppable) Wait() {
	s.replayUntil.Wait()
	close(s.finished)
}

func (p *pipeline) inputConfig(resources *service.Resources) input.Config {
	config := input.Config{Decoding: decode.NewConfig(), Ordered: !p.isUnordered, MaxPendingBytes: 256 << 10}
	set := func(f *filter.Filter, to ribtest.Filter) {
		if to.Key != "" {
			require.NoError(p.rig.t, filter.KeyNamed(to.Key).Add(f, to.Values))
		}
	}
	decoding := config.Decoding
	set(&decoding.Default.Filter, p.filter)
	if !p.lacksTable {
		decoding.Table = &rib.Config{
			Previous: true, MaxBytes: rib.DefaultMaxBytes,
			StaleAfter: staleAfter + p.furtherStaleAfter, SnapshotInterval: p.snapshotInterval,
		}
		set(&decoding.Table.Keep, p.keep)
		config.KeepFiles = p.keepFiles()
	}
	if p.validates {
		decoding.RPKI = &fetch.Config{
			File: p.rig.roaFile, Refresh: time.Second, ExpireAfter: time.Hour, StartupWait: time.Minute, MaxEntries: 100,
		}
		config.RPKI = fetch.NewService(decoding.RPKI, resources)
		decoding.RPKISource = config.RPKI.Source
	}
	if p.change != nil {
		p.change(decoding)
	}
	return config
}

// start returns at once, so that a crash can be planned before the process has done much.
func (p *pipeline) start() *journaltest.Process {
	r := p.rig
	r.log.printf("test: start %s", p.name)
	current := &run{process: r.disk.Start(), ended: make(chan struct{})}
	resources := service.MockResources(service.MockResourcesOptUseLogger(r.log.of(p.name, current.process)))
	config := p.inputConfig(resources)
	source := &stoppable{finished: make(chan struct{})}
	source.draining, source.drain = context.WithCancel(context.Background())
	writing := r.journal
	writing.Folder = journal.Folder{Disk: processDisk{current.process, r}, Path: directory}
	if p == r.collector {
		current.sockets = newSockets(source.draining)
		source.replayUntil = recorder.New(writing, current.sockets, config.RPKI, resources)
	} else {
		following := follower.Config{Folder: writing.Folder, Name: p.name, StartFrom: p.startFrom, RPKI: config.RPKI}
		source.replayUntil = follower.New(following, resources)
	}
	if current.source = source; p.lacksJournal {
		current.input = input.New(config, current.sockets, resources)
		context.AfterFunc(current.input.Draining(), source.drain)
	} else {
		current.input = input.New(config, source, resources)
	}
	p.run = current
	go current.serve(p.output, config.Ordered)
	return current.process
}

type processDisk struct {
	*journaltest.Process
	rig *rig
}

func (d processDisk) OpenFile(path string, flag int) (journal.File, error) {
	if ending, _ := d.rig.refusedFiles.Load().(string); ending != "" && strings.HasSuffix(path, ending) {
		return nil, &fs.PathError{Op: "open", Path: path, Err: syscall.ENOSPC}
	}
	return d.Process.OpenFile(path, flag)
}

func (d processDisk) SyncFolder(path string) error {
	time.Sleep(time.Duration(d.rig.folderSyncTime.Load()))
	return d.Process.SyncFolder(path)
}

// serve does what Benthos does, until the process dies.
func (r *run) serve(out *output, isOrdered bool) {
	defer close(r.ended)
	alive, die := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for sleep.For(alive, time.Millisecond) && r.input.Connect(alive) != nil {
			sleep.For(alive, 100*time.Millisecond)
		}
		for alive.Err() == nil {
			switch batch, ack, err := r.input.ReadBatch(alive); {
			case err == nil:
				finish := out.take(alive, r.process, batch, isOrdered)
				running.Go(func() { _ = ack(alive, finish()) })
			case errors.Is(err, service.ErrNotConnected):
				sleep.For(alive, 100*time.Millisecond)
			default:
				return
			}
		}
	})
	select {
	case <-r.process.Dead():
	case <-r.source.finished:
		r.process.Kill()
	}
	die()
	running.Wait()
	_ = r.input.Close(alive)
}

func (p *pipeline) isRunning() bool { return p.run != nil && !p.run.process.IsDead() }

func (p *pipeline) kill() {
	if p.run != nil {
		p.rig.log.printf("test: kill %s", p.name)
		p.run.process.Kill()
		<-p.run.ended
	}
}

// stop is what a signal does. It reports whether the process ended by itself in the time that it is given.
func (p *pipeline) stop() (isInTime bool) {
	const shutdownTimeout = 20 * time.Second
	p.rig.log.printf("test: stop %s", p.name)
	p.run.source.drain()
	timeout := time.AfterFunc(shutdownTimeout, p.run.process.Kill)
	<-p.run.ended
	return timeout.Stop()
}

// spare takes back a crash that was planned.
func (p *pipeline) spare() { p.run.process.KillAt(math.MaxInt) }

func (p *pipeline) table() *rib.Table { return p.run.input.Driver().Table }

// testLog has the lines of all processes, and those of the test.
type testLog struct {
	mu    sync.Mutex
	lines []string
}

func (l *testLog) printf(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lines = append(l.lines, time.Now().UTC().Format("15:04:05.000 ")+fmt.Sprintf(format, args...))
}

// since returns the text from a line on, and the number of the next.
func (l *testLog) since(line int) (text string, next int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.Join(l.lines[line:], "\n"), len(l.lines)
}

func (l *testLog) String() string {
	text, _ := l.since(0)
	return text
}

func (l *testLog) of(name string, process *journaltest.Process) *service.Logger {
	return service.NewLoggerFromSlog(slog.New(processLog{log: l, name: name, process: process}))
}

// processLog is a [slog.Handler] that falls silent when its process dies.
type processLog struct {
	log     *testLog
	name    string
	process *journaltest.Process
}

func (l processLog) Enabled(context.Context, slog.Level) bool { return !l.process.IsDead() }
func (l processLog) WithAttrs([]slog.Attr) slog.Handler       { return l }
func (l processLog) WithGroup(string) slog.Handler            { return l }

func (l processLog) Handle(_ context.Context, r slog.Record) error {
	l.log.printf("%s: %s", l.name, r.Message)
	return nil
}
