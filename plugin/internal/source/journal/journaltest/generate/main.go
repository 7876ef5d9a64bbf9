// Command generate adds a run of some days to a journal, for the benchmark. The real writer runs on a fake
// clock, and checkpoints are written when a collector's own pipeline would write them.
package main

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"flag"
	"io"
	"iter"
	"math"
	"net/netip"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/replay"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

var (
	directory = flag.String("directory", "", "the journal's folder")
	history   = flag.String("history", "", "a tablegen.History, as JSON")
	maxAge    = flag.Duration("max-age", 0, "the journal's max_age, which begins parts by time. Nothing is deleted")
)

// Only a test can have the fake clock.
func main() {
	test := testing.InternalTest{Name: "generate", F: func(t *testing.T) { synctest.Test(t, generate) }}
	testing.Main(func(_, _ string) (bool, error) { return true, nil }, []testing.InternalTest{test}, nil, nil)
}

type testLog struct{ *testing.T }

func (l testLog) Infof(format string, args ...any) { l.Logf(format, args...) }
func (l testLog) Warnf(format string, args ...any) { l.Errorf(format, args...) }

// collector has one session.
type collector struct {
	t       *testing.T
	folder  journal.Folder
	writer  *journal.Writer
	nextSeq uint64

	entries  *journal.Reader
	player   *replay.Player
	playedAt time.Time
}

func generate(t *testing.T) {
	var h tablegen.History
	require.NoError(t, json.Unmarshal([]byte(*history), &h))
	time.Sleep(time.Until(h.Start))

	folder := journal.Folder{Disk: journal.OS{}, Path: *directory}
	settings := journal.Config{Folder: folder, MaxBytes: 1 << 40, MaxAge: *maxAge, SyncInterval: time.Hour}
	writer, err := journal.OpenWriter(settings, testLog{t})
	require.NoError(t, err)
	defer writer.Close()
	var running sync.WaitGroup
	defer running.Wait()
	running.Go(func() { writer.Run(t.Context()) })
	defer writer.Finish()

	config := decode.NewConfig()
	require.NoError(t, config.Default.Parsing.Prepare())
	config.Table = &rib.Config{StaleAfter: rib.DefaultStaleAfter, MaxBytes: math.MaxInt64}
	driver := decode.NewDriver(config, decode.Host{Journaled: true, Warn: t.Errorf})
	c := collector{t: t, folder: folder, writer: writer, entries: folder.Read(journal.Mark{Position: writer.Start()})}
	defer c.entries.Close()
	c.player = replay.NewPlayer(replay.Host{Driver: driver, Warn: t.Errorf})

	parsing, err := json.Marshal(config.Default.Parsing)
	require.NoError(t, err)
	c.append(journal.Entry{Kind: journal.Accept}, 0)
	c.append(journal.Entry{Kind: journal.Start, Data: parsing}, 1)
	c.receive(h.Dumps())
	c.receive(h.Updates())
	c.append(journal.Entry{Kind: journal.End, Text: "the collector stopped"}, 1)
}

func (c *collector) append(e journal.Entry, messages int) {
	e.Session = journal.SessionID(binary.BigEndian.AppendUint64(nil, uint64(c.writer.Start())))
	e.Router = netip.MustParseAddr("192.0.2.254")
	e.Seq = c.nextSeq
	c.nextSeq += uint64(messages)
	c.writer.Append(&e)
}

func (c *collector) receive(writes iter.Seq[*tablegen.Write]) {
	for w := range writes {
		time.Sleep(time.Until(w.At))
		c.append(journal.Entry{Kind: journal.Frames, Data: w.Bytes}, w.Messages)
		if time.Since(c.playedAt) >= time.Second {
			c.playedAt = time.Now()
			c.catchUp()
		}
	}
}

// catchUp plays what has been written.
func (c *collector) catchUp() {
	for ; ; c.entries.Pass() {
		e, err := c.entries.Peek()
		if errors.Is(err, io.EOF) {
			return
		}
		require.NoError(c.t, err)
		if e.BeginsStretch() || c.player.IsDueForCheckpoint(0) {
			require.NoError(c.t, c.player.WriteCheckpoint(c.folder, e.Mark, replay.Private{}))
		}
		c.player.Advance(e)
		c.player.Apply(e)
	}
}
