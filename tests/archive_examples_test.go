package tests

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// longRawArchive returns a folder with the raw frames of a session that had its dump at midnight, and one more route at seven.
func longRawArchive(t *testing.T) string {
	stream := Join(Hello("edge1"), Neighbor.Up(nil, nil), Neighbor.Routes(Announce("08 0a")), Neighbor.Routes(Update(nil, nil, nil)),
		Neighbor.Routes(Announce("08 0b")))
	dir := t.TempDir()
	runExample(t, "raw-archive.yaml", []string{"ARCHIVE_DIR=" + dir}, testenv.WriteFile(t, "a.bmp", string(stream)))
	files, err := filepath.Glob(filepath.Join(dir, "*"))
	require.NoError(t, err)
	var lines []string
	for _, file := range files {
		lines = append(lines, fileLines(t, file)...)
		require.NoError(t, os.Remove(file))
	}
	const firstLateSeq = 5
	for seq, line := range lines {
		at := "2026-01-01T00:00:00.000000Z"
		if seq >= firstLateSeq {
			at = "2026-01-01T07:00:00.000000Z"
		}
		lines[seq] = regexp.MustCompile(`"bmp_received_at":"[^"]*"`).ReplaceAllString(line, `"bmp_received_at":"`+at+`"`)
	}
	require.NoError(t, os.WriteFile(filepath.Join(dir, "2026-01-01.jsonl"), []byte(strings.Join(lines, "\n")+"\n"), 0o600))
	return dir
}

func TestEachArchiveExampleAnswersWithoutItsDump(t *testing.T) {
	t.Parallel()
	frames := longRawArchive(t)
	const firstHourInS3 = "bmp/date=2026-01-01/hour=00"
	for example, firstHour := range map[string]string{
		"hourly-files.yaml":               "records/2026-01-01/00.jsonl.gz",
		"s3-json-lines.yaml":              firstHourInS3,
		"s3-parquet.yaml":                 firstHourInS3,
		"s3-parquet-history.yaml":         firstHourInS3,
		"production/streams/archive.yaml": firstHourInS3,
	} {
		t.Run(example, func(t *testing.T) {
			t.Parallel()
			r := newS3Rig(t, s3Format{})
			cmd := harness.Command(t, append(r.env(r.server), "BMP_TABLE_FILE="+filepath.Join(t.TempDir(), "table")),
				"run", "--set", "http.enabled=false", "--from", frames, testenv.Path(t, "examples", example))
			cmd.Dir = r.dir
			succeed(t, cmd)
			r.download()
			_, err := os.Stat(filepath.Join(r.dir, firstHour))
			require.NoError(t, err)
			require.NoError(t, os.RemoveAll(filepath.Join(r.dir, firstHour)))

			answer := succeed(t, harness.Command(t, nil, "routes", r.dir, "--at", "2026-01-01T06:30:00Z"))
			Match(t, answer.lines(), `{"prefix":"10.0.0.0/8"}`)
			assert.Empty(t, answer.Stderr.String())
		})
	}
}
