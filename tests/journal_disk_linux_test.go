package tests

import (
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// outlastDiskFault sends a dump to a collector whose disk is about to fail with an error, until it is mended.
func outlastDiskFault(t *testing.T, collector *harness.Process, web, reason string, mend func()) {
	dump := tablegen.Table{Routes: 20_000}
	finish := sendUntilHeld(t, collector, "routers are held back", dump.Bytes())
	assert.Contains(t, collector.Stderr.AwaitText("routers are held back"), reason)
	awaitPage(t, "http://"+web+"/ready", http.StatusServiceUnavailable)

	mend()
	finish()
	collector.Stderr.AwaitText("The journal can be written again")
	awaitPage(t, "http://"+web+"/ready", http.StatusOK)
	collector.Stdout.AwaitText("session_end")
	collector.Stop()
	assert.NoError(t, tablegen.Check(asFile(collector.Stdout.All()), dump))
}

// A limit on the size of files stands in for a full disk. It is reached in the middle of a block.
func TestAFullDiskHoldsRoutersUntilThereIsRoom(t *testing.T) {
	t.Parallel()
	folder, web := t.TempDir(), freeAddress(t)
	cmd := shippedCommand(t, append(journalFlags(folder), httpFlags(web)...)...)
	collector := harness.Start(t, cmd)
	collector.Address() // The Go runtime has set its own limits by then.
	var usual unix.Rlimit
	require.NoError(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &usual))
	setLimit := func(bytes uint64) {
		require.NoError(t, unix.Prlimit(cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: usual.Max}, nil))
	}
	setLimit(50_000)
	outlastDiskFault(t, collector, web, "file too large", func() { setLimit(usual.Cur) })
	requireSameLines(t, connectBMP(t, "decode", folder), collector.Stdout.All())
}

// A folder that may not be written stands in for a read-only disk. That shows at the start, and at the next part.
func TestAReadOnlyDiskHoldsRoutersUntilItIsMended(t *testing.T) {
	t.Parallel()
	home, web := t.TempDir(), freeAddress(t)
	folder := filepath.Join(home, "journal")
	require.NoError(t, os.Mkdir(folder, 0o555))
	cmd := shippedCommand(t, append(journalFlags(folder, "journal.max_bytes=400KB"), httpFlags(web)...)...)
	if os.Geteuid() == 0 { // Root may write anywhere.
		const nobody = 65534
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		config := filepath.Join(home, "config.yaml")
		require.NoError(t, os.WriteFile(config, testenv.ReadFile(t, shippedConfig(t)), 0o600))
		cmd.Dir, cmd.Args[len(cmd.Args)-1] = home, config
		for _, path := range []string{filepath.Dir(cmd.Path), filepath.Dir(home), home, config} {
			require.NoError(t, os.Chmod(path, 0o755))
		}
		require.NoError(t, os.Chmod(cmd.Path, 0o755))
	}
	setMode := func(mode os.FileMode) { require.NoError(t, os.Chmod(folder, mode)) }

	collector := harness.Start(t, cmd)
	assert.Contains(t, collector.Stderr.AwaitText("cannot write the journal"), "permission denied")
	awaitPage(t, "http://"+web+"/ready", http.StatusServiceUnavailable)
	setMode(0o777)
	awaitPage(t, "http://"+web+"/ready", http.StatusOK)

	setMode(0o555)
	outlastDiskFault(t, collector, web, "permission denied", func() { setMode(0o777) })
}
