// Package testenv finds what some tests need from outside the repository:
// programs, servers and third-party captures. Under -short, a test that asks for one is skipped.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Missing skips a test that lacks something it needs. Under CI=true it fails the
// test instead, so that a broken installation cannot pass unnoticed.
func Missing(tb testing.TB, format string, args ...any) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatalf(format, args...)
	}
	tb.Skipf(format, args...)
}

// SkipIfShort skips a test under -short, even under CI=true. The reason completes "this test".
func SkipIfShort(tb testing.TB, reason string) {
	tb.Helper()
	if testing.Short() {
		tb.Skipf("left out by -short: this test %s", reason)
	}
}

// Program returns the path of a program on PATH.
func Program(tb testing.TB, name string) string {
	tb.Helper()
	SkipIfShort(tb, "runs "+name)
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(tb, "%s is not on PATH", name)
	}
	return path
}

// Server returns the URL that an environment variable gives for a server.
func Server(tb testing.TB, variable string) string {
	tb.Helper()
	SkipIfShort(tb, "needs the server at "+variable)
	url := os.Getenv(variable)
	if url == "" {
		Missing(tb, "%s is not set", variable)
	}
	return url
}

// Path returns the absolute path of a file in the repository.
func Path(tb testing.TB, elem ...string) string {
	tb.Helper()
	dir, err := os.Getwd()
	if err != nil {
		tb.Fatal(err)
	}
	for {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return filepath.Join(append([]string{dir}, elem...)...)
		}
		if dir == filepath.Dir(dir) {
			tb.Fatal("no go.mod above the working directory")
		}
		dir = filepath.Dir(dir)
	}
}

// dataVariable names the directory of third-party test data.
const dataVariable = "BMP_TEST_DATA"

// Captures returns the directory of third-party router captures.
func Captures(tb testing.TB) string {
	tb.Helper()
	return Data(tb, "captures")
}

// Data returns a directory under $BMP_TEST_DATA. Its files cannot be part of the
// repository, so without that variable the test is skipped, even under CI=true.
func Data(tb testing.TB, name string) string {
	tb.Helper()
	SkipIfShort(tb, "reads third-party data")
	data := os.Getenv(dataVariable)
	if data == "" {
		tb.Skipf("this test needs third-party data, and %s is not set", dataVariable)
	}
	// Each package's tests run in its own directory, so a relative path is
	// taken from the root of the repository.
	if !filepath.IsAbs(data) {
		data = Path(tb, data)
	}
	dir := filepath.Join(data, name)
	if _, err := os.Stat(dir); err != nil {
		tb.Fatalf("%s is set, but has no %s: %v", dataVariable, name, err)
	}
	return dir
}

// WriteFile writes a temporary file and returns its path.
func WriteFile(tb testing.TB, name, content string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}

// ReadFile returns the content of a file that must exist.
func ReadFile(tb testing.TB, path string) []byte {
	tb.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return content
}
