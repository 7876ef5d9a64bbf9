package history

import (
	"io/fs"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// forbiddenDisk stands in for a file's mode, which does not stop the superuser.
type forbiddenDisk struct{ disk }

func (forbiddenDisk) Open(string) (fs.File, error) { return nil, fs.ErrPermission }

func TestCheckFindsAFileThatCannotBeOpened(t *testing.T) {
	t.Parallel()
	sources := Open(t.Context(), []string{testenv.WriteFile(t, "routes.pcap", "")}, Config{})
	_, err := sources.Check()
	require.NoError(t, err)

	sources.roots[0].place.fsys = forbiddenDisk{}
	_, err = sources.Check()
	require.ErrorIs(t, err, fs.ErrPermission)
}
