package recorder_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
)

// testdata/format-1 is a journal that every release must read, so it is never written anew. Its collector and its reader
// both kept a table and validated routes. One router sent formatFrames, the last of them a part later than the others.
//
// A ROA for 10.0.1.0/24 was there from the start, and so is in the checkpoints. One for 10.0.3.0/24 came just before
// the last frame, and is a change of its own. That frame's record was not acknowledged when both processes were killed.
var formatFrames = [][]byte{
	bmptest.Hello("r1"),
	bmptest.Neighbor.Up(nil, nil),
	announcement(1),
	bmptest.Neighbor.Routes(bmptest.Announce("18 0a0002  10 0a01  20 0a010203")),
	bmptest.Neighbor.Routes(bmptest.Update(bmptest.Hex("10 0a01  20 0a010203"), nil, nil)),
	bmptest.Neighbor.With(0x40).Routes(routetest.EveryAttribute),
	bmptest.Neighbor.With(0x40).Routes(bmptest.Update(bmptest.Hex("08 0a"), nil, nil)),
	garbage,
	announcement(3),
}

func inFormat1(t *testing.T, test func(*rig)) {
	inScenario(t, func(r *rig) {
		stored := os.DirFS("testdata/format-1")
		require.NoError(t, fs.WalkDir(stored, ".", func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			data, err := fs.ReadFile(stored, path)
			r.disk.WriteFile(filepath.Join(directory, path), data)
			return err
		}))
		r.wait(time.Minute) // The journal was written on the same fake clock.
		r.collector.validates, r.reader.validates = true, true
		test(r)
	})
}

func TestAJournalOfFormat1Resumes(t *testing.T) {
	inFormat1(t, func(r *rig) {
		r.collector.start()
		r.reader.start()
		r.wait(2 * time.Second)
		r.connect("r1", 2)
		for _, p := range r.pipelines() {
			p.expect("10.0.3.0/24 added valid",
				"10.0.1.0/24 changed rpki not_found", "10.0.3.0/24 changed rpki not_found", // The ROAs are gone by now.
				"10.0.2.0/24 unchanged not_found")
		}
	})
}

func TestAJournalOfFormat1OpensWhole(t *testing.T) {
	inFormat1(t, func(r *rig) {
		r.reader.name, r.reader.settings = "new", settings{lacksTable: true, change: func(c *decode.Config) { c.Default.Raw = true }}
		r.reader.start()
		r.wait(time.Second)
		require.Equal(t, bmptest.Join(formatFrames...), []byte(strings.Join(r.reader.output.records(), "")))
	})
}
