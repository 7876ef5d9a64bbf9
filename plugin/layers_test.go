package plugin

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// layers has the folders under internal, from the lowest up, as docs/internals/architecture.md lists them.
var layers = []string{"proto", "host", "route", "table", "glass", "pipeline", "source"}

func layerOf(pathInInternal string) int {
	folder, _, _ := strings.Cut(pathInInternal, "/")
	return slices.Index(layers, folder)
}

func TestNoPackageImportsAHigherLayer(t *testing.T) {
	require.NoError(t, fs.WalkDir(os.DirFS("internal"), ".", func(name string, _ fs.DirEntry, err error) error {
		isForTests := strings.HasSuffix(name, "_test.go") || strings.HasSuffix(path.Dir(name), "test")
		if err != nil || path.Ext(name) != ".go" || isForTests {
			return err
		}
		require.NotEqual(t, -1, layerOf(name), "%s is in no layer", name)
		file, err := parser.ParseFile(token.NewFileSet(), path.Join("internal", name), nil, parser.ImportsOnly)
		require.NoError(t, err)
		for _, spec := range file.Imports {
			if _, imported, isOurs := strings.Cut(strings.Trim(spec.Path.Value, `"`), "/plugin/internal/"); isOurs {
				assert.LessOrEqual(t, layerOf(imported), layerOf(name), "%s imports %s", name, imported)
			}
		}
		return nil
	}))
}
