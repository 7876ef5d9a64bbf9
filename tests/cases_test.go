package tests

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// Each folder of testdata/cases has a command, its files, and the objects that it must print.
// If it has a want.stderr, that regular expression must be found in standard error.
func TestCases(t *testing.T) {
	commands, err := filepath.Glob("testdata/cases/*/command")
	require.NoError(t, err)
	require.NotEmpty(t, commands)
	for _, command := range commands {
		dir := filepath.Dir(command)
		t.Run(filepath.Base(dir), func(t *testing.T) {
			cmd := exec.Command(testenv.Program(t, "sh"), "command")
			cmd.Dir = dir
			cmd.Env = append(os.Environ(), "PATH="+filepath.Dir(harness.Binary(t))+string(os.PathListSeparator)+os.Getenv("PATH"))
			p := succeed(t, cmd)

			want, err := os.ReadFile(filepath.Join(dir, "want.jsonl"))
			require.NoError(t, err)
			bmptest.Match(t, p.Stdout.All(), strings.FieldsFunc(string(want), func(r rune) bool { return r == '\n' })...)
			if pattern, err := os.ReadFile(filepath.Join(dir, "want.stderr")); err == nil {
				assert.Regexp(t, strings.TrimSpace(string(pattern)), p.Stderr.String())
			}
		})
	}
}
