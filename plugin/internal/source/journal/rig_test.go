package journal_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal/journaltest"
)

// rig is a journal on a disk in memory, and a writer that can be stopped and killed. It runs on a fake clock.
type rig struct {
	t      *testing.T
	disk   *journaltest.Disk
	config journal.Config
	// folder is the journal as a reader in another process has it.
	folder journal.Folder

	process *journaltest.Process
	writer  *journal.Writer
	abort   context.CancelFunc
	running sync.WaitGroup
	// appended counts the entries, each of which has its number as its Seq.
	appended uint64

	mu  sync.Mutex
	log strings.Builder
}

func inRig(t *testing.T, seed uint64, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{t: t, disk: journaltest.NewDisk(seed), config: journal.Config{MaxBytes: 1 << 30, SyncInterval: time.Second}}
		r.folder = journal.Folder{Disk: r.disk.Start(), Path: "/journal"}
		defer r.kill()
		test(r)
	})
}

func (r *rig) Infof(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	fmt.Fprintf(&r.log, format+"\n", args...)
}

func (r *rig) Warnf(format string, args ...any)  { r.Infof(format, args...) }
func (r *rig) Errorf(format string, args ...any) { r.Infof(format, args...) }

func (r *rig) logged() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.String()
}

func (r *rig) start() {
	r.process = r.disk.Start()
	r.config.Folder = journal.Folder{Disk: r.process, Path: r.folder.Path}
	var err error
	r.writer, err = journal.OpenWriter(r.config, r)
	require.NoError(r.t, err)
	ctx, abort := context.WithCancel(context.Background())
	r.abort = abort
	r.running.Go(func() { r.writer.Run(ctx) })
	synctest.Wait()
}

func (r *rig) stop() {
	r.writer.Finish()
	r.running.Wait()
	r.writer.Close()
}

func (r *rig) kill() {
	r.process.Kill()
	r.abort()
	r.writer.Finish()
	r.running.Wait()
}

func wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// dataOf returns bytes that do not compress.
func dataOf(seq uint64) []byte {
	data := make([]byte, 1000)
	_, _ = rand.NewChaCha8([32]byte{byte(seq), byte(seq >> 8)}).Read(data)
	return data
}

// write appends some entries, with a pause after each.
func (r *rig) write(count int, pause time.Duration) {
	for range count {
		r.appended++
		r.writer.Append(&journal.Entry{Kind: journal.Frames, Seq: r.appended, Data: dataOf(r.appended)})
		time.Sleep(pause)
	}
}

// damage stands for a [journal.Damage] among the numbers of entries.
const damage = 0

// numbers reads all that there is, and checks the data.
func (r *rig) numbers(reader *journal.Reader) (numbers []uint64) {
	for {
		e, err := reader.Peek()
		if errors.Is(err, io.EOF) {
			return numbers
		}
		require.NoError(r.t, err)
		switch e.Kind {
		case journal.Frames:
			require.Equal(r.t, dataOf(e.Seq), e.Data)
			numbers = append(numbers, e.Seq)
		case journal.Damage:
			numbers = append(numbers, damage)
		default:
		}
		reader.Pass()
	}
}

func (r *rig) contents() journal.Contents {
	contents, err := r.folder.Contents()
	require.NoError(r.t, err)
	return contents
}

func (r *rig) fromOldest() *journal.Reader {
	return r.folder.Read(journal.Mark{Position: r.contents().Parts[0].Position})
}

func (r *rig) partFiles() (paths []string) {
	for _, path := range r.disk.Files(r.folder.Path) {
		if filepath.Ext(path) == journal.PartSuffix {
			paths = append(paths, path)
		}
	}
	return paths
}

func (r *rig) lastHeader() *journal.PartHeader {
	parts := r.contents().Parts
	header, err := r.folder.Header(parts[len(parts)-1].Position.Part())
	require.NoError(r.t, err)
	return header
}

// passAll does what the writer's own pipeline does: it leaves a checkpoint at each part, and releases what is before the last.
func (r *rig) passAll() {
	parts := r.contents().Parts
	for _, part := range parts {
		require.NoError(r.t, r.folder.WriteSealed(journal.CheckpointName(part.Position), func(io.Writer) error { return nil }))
	}
	r.writer.Release(parts[len(parts)-1].Position)
	synctest.Wait()
}

func series(first, last uint64) (numbers []uint64) {
	for n := first; n <= last; n++ {
		numbers = append(numbers, n)
	}
	return numbers
}
