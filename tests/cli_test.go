package tests

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

var aRoute = Neighbor.Routes(Announce("18 cb0071"))

func TestDecodeFlags(t *testing.T) {
	file := testenv.WriteFile(t, "a.bmp", string(Join(aRoute, Neighbor.Routes(Announce("19 cb007180 08 0a", Attribute(4, U32(20)))))))
	for flags, want := range map[string]string{
		"--prefix|203.0.113.0/24":                                                 "203.0.113.0/24 203.0.113.128/25",
		"--prefix=10.0.0.0/8|--prefix|203.0.113.128/25":                           "203.0.113.128/25 10.0.0.0/8",
		"--origin-asn|AS1,AS64501|--where|this.med == null":                       "203.0.113.0/24",
		"--where|this.med > 10":                                                   "203.0.113.128/25 10.0.0.0/8",
		`--where|@bmp_peer_asn == "64500" && this.prefix.ip_contains("10.1.1.1")`: "10.0.0.0/8",
	} {
		var lines []string
		for prefix := range strings.FieldsSeq(want) {
			lines = append(lines, fmt.Sprintf(`{"prefix":%q}`, prefix))
		}
		args := append([]string{"decode", "--fields", "prefix", file}, strings.Split(flags, "|")...)
		assert.Equal(t, lines, connectBMP(t, args...), flags)
	}
}

func TestDecodeRefusesMistakes(t *testing.T) {
	notes := testenv.WriteFile(t, "notes.txt", "some notes\n")
	for cause, args := range map[string][]string{
		"notes.txt: not BMP":          {notes},
		"no such file":                {notes + ".missing"},
		"there is no file to read in": {t.TempDir()},
		"empty":                       {},
		`--type: "routes"`:            {"--type", "routes"},
		`no key "prefx"`:              {"--fields", "prefx"},
		"--where: ":                   {"--where", "this.med >"},
		"not true or false":           {"--where", "this.type", samplePath(t)},
		"draft-21":                    {"--dialect", "draft-22"},
		"not one of table, json, csv": {"--output", "mrt"},
		"not defined: -prefixes":      {"--prefixes", "::/0"},
	} {
		p := harness.Start(t, harness.Command(t, nil, append([]string{"decode"}, args...)...))
		assert.Equal(t, 1, p.Wait(), cause)
		assert.Contains(t, p.Stderr.String(), cause)
		assert.Empty(t, p.Stdout.All(), cause)
	}

	p := harness.Start(t, harness.Command(t, nil, "decode", notes, samplePath(t)))
	assert.Equal(t, 1, p.Wait())
	assert.Len(t, p.Stdout.All(), len(connectBMP(t, "decode", samplePath(t))), "the good file is not lost")
}

func TestDecodeACutOffCompressedPipe(t *testing.T) {
	cmd := harness.Command(t, nil, "decode", "--type", "route,error")
	cmd.Stdin = bytes.NewReader(gzipped(t, Join(aRoute, aRoute[:9])))
	Match(t, succeed(t, cmd).lines(), `{"prefix":"203.0.113.0/24"}`, `{"error":"~cut off"}`)
}

func TestDecodeEndsQuietlyWhenItsReaderDoes(t *testing.T) {
	r, w, err := os.Pipe()
	require.NoError(t, err)
	cmd := harness.Command(t, nil, "decode", testenv.WriteFile(t, "table.bmp", string(tablegen.Table{Routes: 20_000}.Bytes())))
	cmd.Stdout = w
	p := harness.Start(t, cmd)
	require.NoError(t, w.Close())
	_, err = r.Read(make([]byte, 100))
	require.NoError(t, err)
	require.NoError(t, r.Close())
	assert.Zero(t, p.Wait())
	assert.Empty(t, p.Stderr.All())
}

func onTerminal(t *testing.T, command string) *exec.Cmd {
	if runtime.GOOS != "linux" {
		t.Skip("needs the script of util-linux")
	}
	return exec.Command(testenv.Program(t, "script"), "-qec", command, os.DevNull)
}

func TestDecodeOnATerminal(t *testing.T) {
	file := testenv.WriteFile(t, "a.bmp", string(Join(Hello("e\x1b[2J\u009b\n"), aRoute)))
	lines := succeed(t, onTerminal(t, "NO_COLOR=1 "+harness.Binary(t)+" decode "+file)).lines()[1:]
	require.Len(t, lines, 5)
	assert.Regexp(t, `announce +203.0.113.0/24 +via 192.0.2.1 path 64500 64501$`, lines[3])
	column := func(line, text string) int {
		before, _, _ := strings.Cut(line, text)
		return len([]rune(before))
	}
	assert.Equal(t, column(lines[0], "PREFIX"), column(lines[3], "203.0.113.0/24"))
	assert.False(t, strings.ContainsAny(strings.Join(lines, ""), "\x1b\u009b"))

	assert.Equal(t, []string{"PEER.ASN  AS_PATH", "64500     64500 64501"},
		connectBMP(t, "decode", file, "--output", "table", "--type", "route", "--fields", "peer.asn,as_path"))
}

func TestDecodeShowsProgressOnATerminal(t *testing.T) {
	// The feed ends only once its reader has shown progress and been killed.
	file := testenv.WriteFile(t, "a.bmp", string(aRoute))
	r, w, err := os.Pipe()
	require.NoError(t, err)
	defer r.Close()
	cmd := onTerminal(t, fmt.Sprintf("while cat %s; do :; done | %s decode >/dev/null", file, harness.Binary(t)))
	cmd.Stdout = w
	harness.Start(t, cmd)
	require.NoError(t, w.Close())
	for seen, buffer := "", make([]byte, 100); !strings.Contains(seen, " MB"); {
		n, err := r.Read(buffer)
		require.NoError(t, err, seen)
		seen += string(buffer[:n])
	}
}

func TestReplayIntoTheShippedConfig(t *testing.T) {
	collector := harness.Run(t, shippedConfig(t))
	connectBMP(t, "replay", samplePath(t), "--to", collector.Address())
	awaitSessionEnds(collector, 2)
	collector.Stop()

	const keys = "type,seq,part,router.name,timestamp,peer,prefix,as_path,communities"
	Match(t, byRouter(collector.Stdout.All()), byRouter(connectBMP(t, "decode", samplePath(t), "--fields", keys))...)

	refused := harness.Start(t, harness.Command(t, nil, "replay", samplePath(t), "--to", collector.Address()))
	assert.Equal(t, 1, refused.Wait())
	assert.Contains(t, refused.Stderr.String(), "refused")
}
