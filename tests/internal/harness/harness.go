// Package harness builds the connect-bmp binary and runs it as a user would.
package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

var (
	buildDir string
	build    = sync.OnceValues(func() (string, error) { return Build(buildDir) })
)

// Main is the TestMain of a package that calls [Binary].
func Main(m *testing.M) {
	var err error
	buildDir, err = os.MkdirTemp("", "connect-bmp-test")
	if err != nil {
		panic(err)
	}
	code := m.Run()
	_ = os.RemoveAll(buildDir)
	os.Exit(code)
}

// Build compiles the binary into dir and returns its path.
func Build(dir string) (string, error) {
	path := filepath.Join(dir, "connect-bmp")
	out, err := exec.Command("go", "build", "-o", path, "github.com/connect-bmp/connect-bmp/cmd/connect-bmp").CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, out)
	}
	return path, nil
}

// Binary returns the path of the binary, which is built once for all tests.
func Binary(tb testing.TB) string {
	tb.Helper()
	testenv.SkipIfShort(tb, "builds the binary")
	path, err := build()
	if err != nil {
		tb.Fatal(err)
	}
	return path
}
