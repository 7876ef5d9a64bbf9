package journal_test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/wal"
)

// These tests show why the journal is not built on github.com/tidwall/wal. Each asserts a shortcoming, so it fails once the library
// does what the journal needs. The other logs that the package's comment names need too many modules to be kept for a test.

func TestTidwallWALReturnsADamagedRecordAsGood(t *testing.T) {
	directory := damagedTidwallLog(t, func(segment []byte) []byte {
		return bytes.Replace(segment, []byte("second"), []byte("sEcond"), 1)
	})

	record, err := openTidwallLog(t, directory).Read(2)
	require.NoError(t, err)
	require.Equal(t, "sEcond", string(record))
}

func TestTidwallWALDoesNotOpenWithATornEnd(t *testing.T) {
	directory := damagedTidwallLog(t, func(segment []byte) []byte {
		return segment[:len(segment)-1]
	})

	_, err := wal.Open(directory, nil)
	require.ErrorIs(t, err, wal.ErrCorrupt)
}

func TestTidwallWALReaderDoesNotFollowTheWriter(t *testing.T) {
	directory := t.TempDir()
	writer := openTidwallLog(t, directory)
	require.NoError(t, writer.Write(1, []byte("first")))

	reader := openTidwallLog(t, directory)
	_, err := reader.Read(1)
	require.NoError(t, err)

	require.NoError(t, writer.Write(2, []byte("second")))
	_, err = reader.Read(2)
	require.ErrorIs(t, err, wal.ErrNotFound)
}

// openTidwallLog opens a log that syncs each write, and closes it when the test ends.
func openTidwallLog(t *testing.T, directory string) *wal.Log {
	t.Helper()
	log, err := wal.Open(directory, nil)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, log.Close()) })
	return log
}

// damagedTidwallLog returns the directory of a closed log of three records, whose only segment has been passed through damage.
func damagedTidwallLog(t *testing.T, damage func(segment []byte) []byte) string {
	t.Helper()
	directory := t.TempDir()
	log, err := wal.Open(directory, nil)
	require.NoError(t, err)
	require.NoError(t, log.Write(1, []byte("first")))
	require.NoError(t, log.Write(2, []byte("second")))
	require.NoError(t, log.Write(3, []byte("third")))
	require.NoError(t, log.Close())

	files, err := os.ReadDir(directory)
	require.NoError(t, err)
	require.Len(t, files, 1)
	path := filepath.Join(directory, files[0].Name())
	segment, err := os.ReadFile(path)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(path, damage(segment), 0o600))
	return directory
}
