package journaltest_test

import (
	"io/fs"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal/journaltest"
)

// open returns a process that has opened /j/file, which holds "old." for good.
func open(t *testing.T, seed uint64) (*journaltest.Disk, *journaltest.Process, journal.File) {
	t.Helper()
	disk := journaltest.NewDisk(seed)
	disk.WriteFile("/j/file", []byte("old."))
	process := disk.Start()
	file, err := process.OpenFile("/j/file", os.O_RDWR)
	require.NoError(t, err)
	return disk, process, file
}

func text(t *testing.T, disk *journaltest.Disk, path string) string {
	t.Helper()
	data, err := disk.ReadFile(path)
	require.NoError(t, err)
	return string(data)
}

func TestAPowerCutKeepsAnyPartOfWhatIsNotSynced(t *testing.T) {
	contents, listings := map[string]bool{}, map[string]bool{}
	for seed := range uint64(500) {
		disk, process, file := open(t, seed)
		_, err := file.WriteAt([]byte("ab"), 4)
		require.NoError(t, err)
		_, err = process.OpenFile("/j/new", os.O_CREATE)
		require.NoError(t, err)
		require.NoError(t, process.Rename("/j/file", "/j/moved"))
		boot := process.Boot()

		disk.PowerCut()
		require.True(t, process.IsDead())
		require.NotEqual(t, boot, disk.Start().Boot())
		files := disk.Files("/j")
		contents[text(t, disk, files[0])] = true
		listings[strings.Join(files, " ")] = true
	}
	require.Equal(t, map[string]bool{
		"old.": true, "old.a": true, "old.ab": true, "old.\x00\x00": true, "old.a\x00": true, "old.\x00b": true,
	}, contents)
	require.Equal(t, map[string]bool{"/j/file": true, "/j/moved": true, "/j/file /j/new": true, "/j/moved /j/new": true}, listings)
}

func TestAPowerCutKeepsAllThatIsSynced(t *testing.T) {
	for seed := range uint64(20) {
		disk, process, file := open(t, seed)
		_, err := file.WriteAt([]byte("ab"), 4)
		require.NoError(t, err)
		require.NoError(t, file.Sync())
		require.NoError(t, process.Rename("/j/file", "/j/moved"))
		require.NoError(t, process.SyncFolder("/j"))

		disk.PowerCut()
		require.Equal(t, "old.ab", text(t, disk, "/j/moved"))
	}
}

func TestAKillTearsAWriteAndFreesLocks(t *testing.T) {
	disk, process, file := open(t, 1)
	process.KillAt(2)
	_, err := process.Lock("/j/lock")
	require.NoError(t, err)
	other := disk.Start()
	_, err = other.Lock("/j/lock")
	require.Equal(t, journal.LockedError{}, err)

	n, err := file.WriteAt([]byte("and more"), 4)
	require.ErrorIs(t, err, journaltest.ErrKilled)
	require.Equal(t, "old."+"and more"[:n], text(t, disk, "/j/file"))
	require.ErrorIs(t, process.Remove("/j/file"), journaltest.ErrKilled)
	_, err = other.Lock("/j/lock")
	require.NoError(t, err)
}

func TestADiskThatFails(t *testing.T) {
	disk, process, file := open(t, 1)
	disk.SetFull(true)
	_, err := file.WriteAt([]byte("x"), 4)
	require.ErrorIs(t, err, syscall.ENOSPC)
	_, err = file.WriteAt([]byte("x"), 3)
	require.NoError(t, err)

	disk.SetReadOnly(true)
	require.ErrorIs(t, process.Remove("/j/file"), syscall.EROFS)

	disk.SetFailureRate(1)
	require.Equal(t, &fs.PathError{Op: "sync", Path: "/j/file", Err: syscall.EIO}, file.Sync())
}
