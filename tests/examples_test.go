package tests

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// runExample replays captures into an example, stops it, and returns its standard output.
func runExample(t *testing.T, name string, env []string, captures ...string) []string {
	t.Helper()
	collector := harness.Run(t, testenv.Path(t, "examples", name), env...)
	for _, capture := range captures {
		connectBMP(t, "replay", capture, "--to", collector.Address())
	}
	collector.Stop()
	assert.NotContains(t, collector.Stderr.String()+collector.Stdout.String(), "level=error")
	return collector.Stdout.All()
}

func fileLines(t *testing.T, elem ...string) []string {
	b, err := os.ReadFile(filepath.Join(elem...))
	require.NoError(t, err)
	return strings.Split(strings.TrimSpace(string(b)), "\n")
}

func TestEveryShippedPipelineLints(t *testing.T) {
	cmd := harness.Command(t, []string{"S3_BUCKET=routes"}, "lint", "--deprecated", shippedConfig(t), "examples/...")
	cmd.Dir = testenv.Path(t) // An example names other files by their paths from here.
	assert.Empty(t, succeed(t, cmd).lines())
}

func TestRawArchiveExamples(t *testing.T) {
	env := []string{"ARCHIVE_DIR=" + t.TempDir()}
	for _, capture := range []string{samplePath(t), vectorPath(t, "multi-peer-wildcards"), vectorPath(t, "add-path-one-way")} {
		runExample(t, "raw-archive.yaml", env, capture)
	}
	Match(t, byRouter(succeed(t, harness.Command(t, env, "run", testenv.Path(t, "examples", "raw-decode.yaml"))).lines()),
		byRouter(connectBMP(t, "decode", "--fields", "type,seq,part,router.name,peer,table,prefix,path_id,as_path,warnings",
			samplePath(t), vectorPath(t, "multi-peer-wildcards"), vectorPath(t, "add-path-one-way")))...)
}

func TestSwitchExample(t *testing.T) {
	dir := t.TempDir()
	capture := testenv.WriteFile(t, "a.bmp", string(Join(
		aRoute, Neighbor.Routes(Reach("0002 01", "", "20 20010db8")), Neighbor.Routes(Update(Hex("08 0a"), nil, nil)),
		Neighbor.Down(Hex("04")))))
	Match(t, runExample(t, "switch.yaml", []string{"OUT_DIR=" + dir}, capture),
		`{"type":"session_start"}`, `{"type":"peer_down"}`, `{"type":"session_end"}`)
	Match(t, fileLines(t, dir, "withdrawals.jsonl"), `{"prefix":"10.0.0.0/8"}`)
	Match(t, fileLines(t, dir, "ipv4_unicast.jsonl"), `{"prefix":"203.0.113.0/24"}`)
	Match(t, fileLines(t, dir, "ipv6_unicast.jsonl"), `{"prefix":"2001:db8::/32"}`)
}

func TestBestPathsExample(t *testing.T) {
	capture := testenv.WriteFile(t, "a.bmp", string(Neighbor.V4(
		Indexed(4, 0, Update(Hex("08 0a"), Basics, Hex("08 0b 08 0c 08 0d"))), Indexed(5, 2, U32(0x04)), Indexed(5, 3, U32(0x0a)))))
	Match(t, runExample(t, "best-paths.yaml", nil, capture),
		`{"action":"withdraw","prefix":"10.0.0.0/8"}`, `{"prefix":"12.0.0.0/8","path_status":["best","primary"]}`)
}
