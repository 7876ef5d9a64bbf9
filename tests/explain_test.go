package tests

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

func TestTheExampleOfExplain(t *testing.T) {
	t.Parallel()
	frame := Neighbor.V4(Hex("0003 0006 0000"), []byte("blue"), Indexed(4, 0, Update(nil, nil, nil)))
	out := outcomeOf(t, 0, nil, "decode", testenv.WriteFile(t, "a.bmp", string(frame)), "--explain", "--type", "error")
	assert.Equal(t, codeBlock(t, "text", "docs", "reference", "explain.md"), strings.TrimRight(out, "\n")+"\n")
}

var explainedHeading = regexp.MustCompile(`message (\d+): `)

func TestExplainShowsAMessageOnceIfARecordPasses(t *testing.T) {
	t.Parallel()
	twoRoutes := Neighbor.Routes(Announce("18 cb0071 08 0a", Attribute(4, U32(20))))
	file := testenv.WriteFile(t, "a.bmp", string(Join(Hello("edge1"), aRoute, twoRoutes, Neighbor.Down(Hex("04")))))
	for flags, want := range map[string]string{
		"--dialect=draft-20":                 "1 2 3 4",
		"--type=route":                       "2 3",
		"--prefix=10.0.0.0/8":                "3",
		"--where=this.med==20":               "3",
		"--type=route --limit=1":             "2",
		"--routing-table --action=withdraw":  "1 4", // The first message has a table_reset, which passes.
		"--prefix=192.0.2.0/24 --type=route": "",
	} {
		out := outcomeOf(t, 0, nil, append([]string{"decode", "--explain", file}, strings.Fields(flags)...)...)
		var shown []string
		for _, match := range explainedHeading.FindAllStringSubmatch(out, -1) {
			shown = append(shown, match[1])
		}
		assert.Equal(t, want, strings.Join(shown, " "), flags)
	}
}

func TestExplainReadsARawArchiveAsItsCapture(t *testing.T) {
	t.Parallel()
	pcap := contents{pcapOf(wholeStory.packets())}
	explained := func(files contents) []string {
		return connectBMP(t, "decode", "--explain", "--since", "2026-01-01T01:00:00Z", files.write(t)[0])
	}
	want := explained(pcap)
	require.NotEmpty(t, want)
	assert.NotContains(t, want[0], "Initiation")
	assert.Equal(t, want, explained(contents{gzipped(t, linesOf(pcap.archived(t)))}))
}

func TestExplainFollowsAJournal(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	collector := startCollector(t, journalFlags(folder)...)
	conn := dialCollector(t, collector.Address(), Hello("edge1"))
	collector.Stdout.AwaitText("initiation")
	follower := harness.Start(t, harness.Command(t, nil, "decode", folder, "--explain", "--follow"))
	follower.Stdout.AwaitText("router edge1 at 127.0.0.1, message 1: Initiation")
	_, err := conn.Write(Join(aRoute, Hex("09")))
	require.NoError(t, err)
	follower.Stdout.AwaitText("prefix: 203.0.113.0/24")
	follower.Stdout.AwaitText("message 3: damaged")
	follower.Signal(os.Interrupt)
	assert.Zero(t, follower.Wait())
}

func TestExplainRefusesWhatItHasNoUseFor(t *testing.T) {
	t.Parallel()
	withoutFrames := contents{wholeStory.mrt(), linesOf(connectBMP(t, "decode", samplePath(t)))}.write(t)
	for argument, want := range map[string]string{
		"--output=json":               "leave out --output",
		"--count-by=type":             "leave out --count-by",
		"--server=http://127.0.0.1:1": "--server gives only records",
		withoutFrames[0]:              "needs BMP frames",
		withoutFrames[1]:              "needs BMP frames",
	} {
		assert.Contains(t, outcomeOf(t, 1, nil, "decode", "--explain", argument), want)
	}
	assert.Contains(t, outcomeOf(t, 0, nil, "decode", "--explain", samplePath(t), withoutFrames[0]), "Some records are left out")
}
