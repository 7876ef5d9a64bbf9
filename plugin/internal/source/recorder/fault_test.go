package recorder_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

func TestADamagedFileStopsNoStart(t *testing.T) {
	for _, suffix := range []string{".checkpoint", "state", "position", ".rpki", "in-use"} {
		t.Run(suffix, func(t *testing.T) {
			inScenario(t, func(r *rig) {
				consumers := map[*pipeline]ribtest.Consumer{r.collector: {}, r.reader: {}}
				for p := range consumers {
					p.validates = true
					p.start()
				}
				r.connect("r1", 1, 2)
				r.settle()
				r.setROAs(map[string]int{"10.0.1.0/24": modelOrigin})
				r.wait(3 * time.Second)
				r.collector.kill()
				r.reader.kill()
				require.NotEmpty(t, r.files(suffix))
				for _, path := range r.files(suffix) {
					r.disk.FlipByte(path, 25)
				}

				r.collector.start()
				r.reader.start()
				r.connect("r1", 3)
				want := []string{"10.0.1.0/24 valid", "10.0.2.0/24 not_found", "10.0.3.0/24 not_found"}
				for p, consumer := range consumers {
					require.Equal(t, want, p.consume(consumer), p.name)
				}
			})
		})
	}
}

func TestTheLossOfAPartWithADamagedEndIsReported(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.collector.start()
		r.wait(time.Second)
		r.reader.lacksTable, r.reader.startFrom = true, time.Now()
		r.connect("r1", 1)
		r.settle()
		r.collector.kill()
		part := r.files(journal.PartSuffix)[0]
		content, _ := r.disk.ReadFile(part)
		r.disk.FlipByte(part, len(content)-1)
		r.collector.start()
		r.settle()
		r.disk.RemoveAll(part)

		r.reader.start()
		require.Contains(t, strings.Join(r.reader.news(), "\n"), "is no longer in the journal")
	})
}

// withFormat2 rewrites a part's first block, or a sealed file, as a later release might have written it.
func withFormat2(t *testing.T, path string, data []byte, part uint32) []byte {
	table := crc32.MakeTable(crc32.Castagnoli)
	if !strings.HasSuffix(path, journal.PartSuffix) {
		data[len("connect-bmp journal\n")+1] = 2
		sealed := data[:len(data)-crc32.Size]
		return binary.BigEndian.AppendUint32(sealed, crc32.Checksum(sealed, table))
	}
	require.Contains(t, string(data), `"format":1`)
	data = bytes.Replace(data, []byte(`"format":1`), []byte(`"format":2`), 1)
	body := data[23:][:binary.BigEndian.Uint32(data[11:])]
	binary.BigEndian.PutUint32(data[15:], crc32.Checksum(body, table))
	binary.BigEndian.PutUint32(data[19:], crc32.Update(part, table, data[:19]))
	return data
}

func TestALaterFormatIsRefusedAndLeftAsItIs(t *testing.T) {
	for _, suffix := range []string{journal.PartSuffix, ".checkpoint", "state"} {
		t.Run(suffix, func(t *testing.T) {
			inScenario(t, func(r *rig) {
				r.collector.start()
				r.reader.start()
				r.connect("r1", 1)
				r.settle()
				r.collector.stop()
				r.wait(time.Second)
				r.reader.stop()
				r.collector.start()
				r.connect("r1", 2)
				r.settle()
				r.collector.stop()
				contents, err := r.folder().Contents()
				require.NoError(t, err)
				paths, later := r.files(suffix), map[string][]byte{}
				if suffix == journal.PartSuffix {
					paths = paths[1:] // The reader has finished the first.
				}
				for _, path := range paths {
					data, _ := r.disk.ReadFile(path)
					later[path] = withFormat2(t, path, data, contents.Parts[1].Position.Part())
					r.disk.WriteFile(path, later[path])
				}

				for _, p := range r.pipelines() {
					p.output.records()
					p.start()
				}
				r.wait(time.Minute)
				for _, p := range r.pipelines() {
					require.Empty(t, p.output.records())
					err := p.run.input.Connect(t.Context())
					require.ErrorContains(t, err, "the journal's format is 2, and this release reads 1", p.name)
				}
				for path, want := range later {
					data, _ := r.disk.ReadFile(path)
					require.Equal(t, want, data, path)
				}
			})
		})
	}
}

func TestAFullDiskHoldsRoutersUntilThereIsRoom(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.collector.start()
		router := r.connect("r1")
		r.collector.news()
		r.disk.SetFull(true)
		r.wait(2 * time.Second)
		router.announce(1)
		r.wait(time.Minute)
		require.ErrorContains(t, r.collector.run.input.Connect(t.Context()), "no space left on device")

		r.disk.SetFull(false)
		r.collector.expect("10.0.1.0/24 added")
		require.NoError(t, r.collector.run.input.Connect(t.Context()))
	})
}

func TestNoRouterIsReadUntilTheJournalCanBeWritten(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.folderSyncTime.Store(int64(time.Minute))
		r.collector.start()
		router := r.connect("r1", 1)
		r.wait(2 * r.journal.SyncInterval)
		r.folderSyncTime.Store(0)
		require.Equal(t, router.written, router.Unread())
		r.collector.expect("table_reset r1", "10.0.1.0/24 added")
	})
}

// The writer waits for the checkpoint at the start of its last part, and the pipeline must not wait for the writer meanwhile.
func TestACheckpointThatFailsAtMaxBytesHoldsRoutersOnlyForAWhile(t *testing.T) {
	for _, crashes := range []bool{false, true} {
		inScenario(t, func(r *rig) {
			r.journal.MaxBytes = 16 << 10
			r.collector.start()
			router := r.connect("r1")
			r.settle()
			r.refusedFiles.Store(".checkpoint.tmp")
			r.wait(10 * time.Minute)
			require.Contains(t, r.log.String(), "Routers are held back")
			if crashes {
				r.collector.kill()
				r.collector.start()
				router = r.connect("r1")
			}
			r.refusedFiles.Store("")
			router.announce(1)
			require.Contains(t, r.collector.news(), "10.0.1.0/24 added")
		})
	}
}

func TestATableAtMaxBytesIsToldAgainOnlyAfterACrash(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.collector.change = func(c *decode.Config) { c.Table.MaxBytes = 1 }
		r.collector.start()
		r.connect("r1", 1)
		r.collector.news()
		require.NotZero(t, r.collector.table().Refused())
		r.collector.kill()

		r.collector.start()
		require.Contains(t, r.collector.news(), "table_reset r1")
		r.connect("r1", 1)
		r.collector.news()
		r.collector.stop()
		r.collector.start()
		r.collector.expect()
	})
}

// With a state that still said so, a crash and other settings would go without a table_reset.
func TestNothingIsSentWhileTheStateSaysThatNothingWas(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.collector.start()
		r.reader.start()
		router := r.connect("r1")
		r.reader.news()
		r.reader.stop()
		router.announce(1)
		r.settle()

		r.disk.SetFull(true)
		r.reader.start()
		r.wait(time.Minute)
		require.Empty(t, r.reader.output.records())
		r.disk.SetFull(false)
		r.reader.expect("10.0.1.0/24 added")
	})
}
