package journaltest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/replay"
)

// AddCheckpoints writes those that a collector with some settings leaves at the start of a part.
func AddCheckpoints(t *testing.T, folder journal.Folder, settings *decode.Config) {
	t.Helper()
	player := replay.NewPlayer(replay.Host{Driver: decode.NewDriver(settings, decode.Host{Journaled: true, Warn: t.Logf})})
	beginning, err := player.Begin(folder, replay.Target{})
	require.NoError(t, err)
	entries := folder.Read(beginning.Mark)
	defer entries.Close()
	for e, err := entries.Peek(); err == nil; e, err = entries.Peek() {
		if e.Kind == journal.PartStart && !e.Header.BeginsRun {
			require.NoError(t, player.WriteCheckpoint(folder, e.Mark, replay.Private{}))
		}
		player.Advance(e)
		player.Apply(e)
		entries.Pass()
	}
}
