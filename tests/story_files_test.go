package tests

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// contents is what some files hold, oldest first.
type contents [][]byte

func (c contents) write(t *testing.T) (paths []string) {
	for _, content := range c {
		paths = append(paths, testenv.WriteFile(t, "source", string(content)))
	}
	return paths
}

// ask runs a command on the files, which must exit 0.
func (c contents) ask(t *testing.T, args ...string) output {
	t.Helper()
	return succeed(t, harness.Command(t, nil, slices.Concat(args, c.write(t))...))
}

// decoded returns the records of the files.
func (c contents) decoded(t *testing.T, flags ...string) []string {
	t.Helper()
	return c.ask(t, append([]string{"decode"}, flags...)...).Stdout.All()
}

const unchanged = "root = content()"

// scanned returns what a pipeline makes of the files. scanner has the fields of the bmp scanner.
func (c contents) scanned(t *testing.T, scanner, mapping string) []string {
	t.Helper()
	config := fmt.Sprintf("{input: {file: {paths: [%s], scanner: {bmp: {%s}}}, processors: [{mapping: '%s'}]}, http: {enabled: false}}",
		strings.Join(c.write(t), ", "), scanner, mapping)
	return connectBMP(t, "run", testenv.WriteFile(t, "scan.yaml", config))
}

// archived returns the lines that examples/raw-archive.yaml would write of the files.
func (c contents) archived(t *testing.T) []string {
	t.Helper()
	return c.scanned(t, "format: raw", `root = {"frame": content().encode("base64"), "metadata": metadata()}`)
}

func linesOf(records []string) []byte { return []byte(strings.Join(records, "\n") + "\n") }

// byHour returns the story's lines in a file for each hour.
func byHour(t *testing.T, lines []string) contents {
	i := slices.IndexFunc(lines, func(line string) bool { return strings.Contains(line, `received_at":"2026-01-01T01:`) })
	require.Positive(t, i)
	return contents{linesOf(lines[:i]), linesOf(lines[i:])}
}

func gzipped(t *testing.T, content []byte) []byte {
	var file bytes.Buffer
	w := gzip.NewWriter(&file)
	_, err := w.Write(content)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return file.Bytes()
}

func zstdCompressed(t *testing.T, content []byte) []byte {
	w, err := zstd.NewWriter(nil)
	require.NoError(t, err)
	defer w.Close()
	return w.EncodeAll(content, nil)
}

// bzipped needs the program, since Go can only read the format.
func bzipped(t *testing.T, content []byte) []byte {
	cmd := exec.Command(testenv.Program(t, "bzip2"))
	cmd.Stdin = bytes.NewReader(content)
	file, err := cmd.Output()
	require.NoError(t, err)
	return file
}
