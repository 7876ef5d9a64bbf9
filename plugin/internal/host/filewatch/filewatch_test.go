package filewatch_test

import (
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/filewatch"
)

// The fake clock is far behind the file's time, as that of another machine may be.
func TestAChangeIsReportedOnceAfterItHasSettled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := testenv.WriteFile(t, "list", "a")
		file := filewatch.New(path)
		write := func(text string) error { return os.WriteFile(path, []byte(text), 0o600) }
		expectChange := func(err error) {
			t.Helper()
			require.NoError(t, err)
			assert.False(t, file.HasChanged())
			assert.True(t, file.IsChanging())
			time.Sleep(filewatch.Interval)
			assert.True(t, file.HasChanged())
			assert.False(t, file.HasChanged())
			assert.False(t, file.IsChanging())
		}
		time.Sleep(filewatch.Interval)
		assert.False(t, file.HasChanged())
		expectChange(write("ab"))
		expectChange(os.Remove(path))
		expectChange(write("ab"))

		require.NoError(t, write("abc"))
		require.NoError(t, os.Chtimes(path, time.Time{}, time.Now().Add(-filewatch.Interval)))
		assert.True(t, file.HasChanged(), "a file that is old enough has settled")

		require.NoError(t, write("abcd"))
		assert.True(t, file.HasChangedAtAll())
		assert.False(t, file.HasChangedAtAll())
	})
}
