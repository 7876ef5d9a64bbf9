package tests

import (
	"encoding/csv"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// answers has, for the start of each question in the docs, some keys and their distinct values in
// the answer. They follow from how the routers of the sample were set up.
var answers = map[string][2]string{
	"What is routed for":            {"prefix", "203.0.113.0/24, 203.0.113.0/26"},
	"Who sends exactly":             {"peer.address", "192.0.2.1, 192.0.2.5, 192.0.2.13, 192.0.2.41, 192.0.2.33, 192.0.2.37"},
	"What lies inside":              {"prefix", "203.0.113.0/24, 203.0.113.0/26, 203.0.113.240/28"},
	"Only VRF blue":                 {"peer.address table", "192.0.2.37 blue, 192.0.2.33 blue"},
	"What does this AS":             {"prefix", "192.0.2.192/26"},
	"Which routes have":             {"peer.address", "192.0.2.1, 192.0.2.5, 192.0.2.13, 192.0.2.33"},
	"Which paths end":               {"prefix peer.address", "203.0.113.0/24 192.0.2.5, 203.0.113.0/26 192.0.2.5"},
	"Which parts of":                {"prefix", "198.51.100.64/26, 198.51.100.128/25"},
	"Which routes would":            {"prefix", "203.0.113.0/26"},
	"Which IPv4 prefixes":           {"prefix", "198.51.100.16/28, 198.51.100.32/27, 203.0.113.240/28"},
	"Which paths are long":          {"prefix", "198.51.100.128/25"},
	"What do we prefer":             {"peer.address local_pref", "192.0.2.33 200"},
	"What has this MED":             {"prefix", "198.51.100.32/27, 198.51.100.64/26"},
	"What goes through":             {"prefix", "198.51.100.0/24, 203.0.113.0/24"},
	"Which of this peer's":          {"prefix", "192.0.2.192/26"},
	"How many routes has each site": {"tags.site count", "Amsterdam 52, Frankfurt 15"},
	"Which peers are customers":     {"peer.address tags.relation", "192.0.2.5 customer, 192.0.2.41 customer"},
	"Which paths are backups":       {"prefix peer.address", "198.51.100.0/24 192.0.2.33, 203.0.113.0/24 192.0.2.37"},
	"What did policy reject":        {"prefix", "192.0.2.0/24, 198.51.100.16/28, 203.0.113.240/28"},
	"What did policy change":        {"rib local_pref", "adj_rib_in_pre 100, adj_rib_in_post 50"},
	"What was routed before":        {"prefix origin_asn", "203.0.113.128/25 64511"},
	"Which origins":                 {"origin_asn", "64501, ..."},
	"Which peers have the most":     {"peer.address", "2001:db8::1, 192.0.2.1, 192.0.2.5, ..."},
	"Which peers are down": {
		"peer.address reason", "192.0.2.9 the peer closed the session with a notification: administrative shutdown",
	},
	"How many routes has each peer": {"peer.address views.#.routes", "192.0.2.33 [3,3], 192.0.2.37 [3,2]"},
	"Which routes are RPKI": {
		"prefix rpki_reason",
		"198.51.100.16/28 asn, 198.51.100.32/27 asn, 198.51.100.64/26 asn, 203.0.113.0/26 length, 203.0.113.240/28 asn",
	},
	"Which invalid routes": {"prefix", "198.51.100.32/27, 198.51.100.64/26, 203.0.113.0/26"},
	"Has this customer":    {"prefix as_path", "203.0.113.0/24 [64496,64497,64502,64501], 203.0.113.0/26 [64496,64497,64502,64501]"},
	"What flaps most":      {"prefix count", "192.0.2.192/26 8, ..."},
	"What happened to":     {"action", "announce, withdraw"},
	"Which routes did":     {"peer.address action", "192.0.2.9 withdraw"},
	"When did peers":       {"type", "peer_up, peer_down"},
	"How long are the":     {"prefix_length count", "24 13, 25 2"},
	"Why was this address": {
		"change peer.address reason",
		"added 192.0.2.41 , added 192.0.2.33 , added 192.0.2.37 , removed 192.0.2.41 , changed 192.0.2.33 , " +
			"removed 192.0.2.37 , removed 192.0.2.33 ,   no_route",
	},
	"What came in during":      {"action peer.address", "announce 192.0.2.41"},
	"When were the":            {"minute count", "2026-12-24T05:09:00Z 14, 2026-12-24T05:10:00Z 4"},
	"What was different":       {"change peer.address", "removed 192.0.2.41, removed 192.0.2.33, removed 192.0.2.37"},
	"Which prefixes does only": {"change rib", "removed adj_rib_in_post"},
	"How do two peers":         {"change prefix", "removed 192.0.2.128/25, changed 198.51.100.0/24, changed 203.0.113.0/24"},
	"For a spreadsheet":        {},
	"For other BGP tools":      {},
}

func distinctValues(lines []string, keys string) string {
	var rows []string
	for _, line := range lines {
		var values []string
		for _, value := range gjson.GetMany(line, strings.Fields(keys)...) {
			values = append(values, value.String())
		}
		if row := strings.Join(values, " "); !slices.Contains(rows, row) {
			rows = append(rows, row)
		}
	}
	return strings.Join(rows, ", ")
}

func TestEveryQuestionInTheDocs(t *testing.T) {
	page, err := os.ReadFile(testenv.Path(t, "docs", "ask", "questions.md"))
	require.NoError(t, err)
	questions := regexp.MustCompile(`(?m)^# (.*)\nconnect-bmp (.*)`).FindAllStringSubmatch(string(page), -1)
	require.Len(t, questions, len(answers))
	dir := t.TempDir()
	for _, q := range questions {
		cmd := exec.Command(testenv.Program(t, "sh"), "-c",
			harness.Binary(t)+" "+strings.ReplaceAll(q[2], " examples/", " "+testenv.Path(t, "examples")+"/"))
		cmd.Dir = dir
		lines := succeed(t, cmd).lines()
		for start, want := range answers {
			if !strings.HasPrefix(q[1], start) || want[0] == "" {
				continue
			}
			got := distinctValues(lines, want[0])
			if first, isPartial := strings.CutSuffix(want[1], "..."); isPartial {
				got = got[:min(len(got), len(first))] + "..."
			}
			assert.Equal(t, want[1], got, q[1])
		}
	}
	const keys = "peer.address,prefix,next_hop,as_path,med,local_pref,communities"
	assert.Equal(t,
		connectBMP(t, "routes", samplePath(t), "--router", "edge1", "--rib", "in_post", "--fields", keys),
		connectBMP(t, "routes", filepath.Join(dir, "table.mrt"), "--fields", keys))
}

// The first release wrote both files from 0ce63b4.pcap.
func TestFilesOfTheFirstReleaseGiveTheTableOfTheirCapture(t *testing.T) {
	ask := func(command, name, keys string) []string {
		return connectBMP(t, command, testenv.Path(t, "tests", "testdata", name), "--fields", keys)
	}
	for command, keys := range map[string]string{
		"routes": "router.name,peer,rib,prefix,next_hop,as_path,med,communities,large_communities,ext_communities",
		"decode": "type,seq,part,timestamp,peer,prefix,as_path",
		"peers":  "router.name,peer,routes,changes,peer_down",
	} {
		want := ask(command, "0ce63b4.pcap", keys)
		require.NotEmpty(t, want)
		assert.Equal(t, want, ask(command, "0ce63b4.jsonl.gz", keys), command)
		assert.Equal(t, want, ask(command, "0ce63b4-raw.jsonl.gz", keys), command)
	}
}

func TestTablesFitTheTerminal(t *testing.T) {
	for _, width := range []int{60, 80, 120} {
		for _, command := range []string{"decode", "routes", "peers"} {
			line := fmt.Sprintf("stty cols %d; NO_COLOR=1 %s %s %s", width, harness.Binary(t), command, samplePath(t))
			lines := succeed(t, onTerminal(t, line)).lines()
			for _, line := range lines {
				assert.LessOrEqual(t, utf8.RuneCountInString(line), width, line)
			}
			assert.Equal(t, 1, strings.Count(strings.Join(lines, ""), "UTC"), command)
		}
	}
	colored := succeed(t, onTerminal(t, "NO_COLOR= TERM=xterm "+harness.Binary(t)+" peers "+samplePath(t))).lines()
	assert.Contains(t, strings.Join(colored, ""), "\x1b[31mdown")
}

func TestANarrowTableKeepsAnInvalidVerdict(t *testing.T) {
	line := fmt.Sprintf("stty cols 60; NO_COLOR=1 %s routes %s --rpki %s --prefix 203.0.113.240/28",
		harness.Binary(t), samplePath(t), testenv.Path(t, "examples", "rpki.json"))
	words := strings.Fields(strings.Join(succeed(t, onTerminal(t, line)).lines(), " "))
	assert.Contains(t, strings.Join(words, " "), "rpki invalid (wrong origin)")
}

func TestARoutersTextIsNoFormulaInCSV(t *testing.T) {
	for name, want := range map[string]string{
		"=cmd|' /C calc'!A0": "'=cmd|' /C calc'!A0", " +1": "' +1", "@SUM(A1)": "'@SUM(A1)", "a;-1": "a;'-1", "\t=1": "\ufffd=1",
		`edge-1, "é"`: `edge-1, "é"`,
	} {
		file := testenv.WriteFile(t, "a.bmp", string(Join(Hello(name), aRoute)))
		lines := connectBMP(t, "routes", file, "-o", "CSV", "--fields", "router.name,as_path")
		rows, err := csv.NewReader(strings.NewReader(strings.Join(lines, "\n"))).ReadAll()
		require.NoError(t, err)
		assert.Equal(t, [][]string{{"router.name", "as_path"}, {want, "64500 64501"}}, rows)
	}
}

func TestNoSilentNothing(t *testing.T) {
	for hint, args := range map[string][]string{
		"the closest is origin_asn":   {"decode", "--where", "this.orgin_asn == 64501"},
		`no key "ans"`:                {"peers", "--where", "peer.ans == 64500"},
		"use --covering 203.0.113.5":  {"decode", "--prefix", "203.0.113.5"},
		"use --lookup 203.0.113.5":    {"routes", "--prefix", "203.0.113.5"},
		"is a variable not set?":      {"routes", "--prefix", ""},
		"The peers command lists":     {"routes", "--vrf", "red"},
		"use --lookup":                {"decode", "203.0.113.5", "--type", "termination"},
		"there is no file to read in": {"decode", t.TempDir(), "--type", "termination"},
		"--match more_specific":       {"routes", "--lookup", "203.0.0.0/16"},
		"The records begin at":        {"routes", "--at", "2020-01-01"},
		"add --rib adj_rib_in_post":   {"routes", "-o", "mrt", "--router", "edge1"},
		"No peer matched, of 8":       {"peers", "--state", "down", "--vrf", "blue"},
		"None of the 1 that matched ": {"decode", "--type", "peer_down", "--count-by", "prefix"},
	} {
		p := harness.Start(t, harness.Command(t, nil, append(args, samplePath(t))...))
		p.Wait()
		assert.Empty(t, p.Stdout.All(), hint)
		assert.Contains(t, p.Stderr.String(), hint)
	}
	const rightQuery = `this.as_path.any(a -> a > 1) && @bmp_router_name != "x.y" && as_path.0 > 0`
	p := harness.Start(t, harness.Command(t, nil, "routes", samplePath(t), "--where", rightQuery))
	assert.Zero(t, p.Wait())
	assert.Empty(t, p.Stderr.All())
}

func TestAFilterListThatAVariableLeftEmptyGetsAWarning(t *testing.T) {
	config := testenv.WriteFile(t, "a.yaml",
		"{input: {file: {paths: [], scanner: {bmp: {filter: {types: [route], prefixes: [${OURS:}]}}}}}, http: {enabled: false}}")
	for env, warnings := range map[string]int{"OURS=": 1, "OURS=10.0.0.0/8": 0} {
		p := harness.Run(t, config, env)
		assert.Zero(t, p.Wait())
		assert.Equal(t, warnings, strings.Count(p.Stderr.String(), "input.file.scanner.bmp.filter.prefixes is empty"), env)
		assert.Equal(t, warnings, strings.Count(p.Stderr.String(), "is empty"), env)
	}
}

func TestALongListFromAFile(t *testing.T) {
	var list strings.Builder
	for i := range 100_000 {
		fmt.Fprintf(&list, "10.%d.%d.%d/31\r\n", i>>15, i>>7&255, i<<1&255)
	}
	path := "@" + testenv.WriteFile(t, "list.txt", "\ufeff# ours\r\n"+list.String()+"203.0.113.0/26")
	assert.Equal(t, "203.0.113.0/26", distinctValues(connectBMP(t, "routes", samplePath(t), "--prefix", path), "prefix"))

	config := fmt.Sprintf("{input: {file: {paths: [%q], scanner: {bmp: {filter: {prefixes: [%q]}}}}}, http: {enabled: false}}",
		samplePath(t), path)
	assert.Equal(t, "203.0.113.0/26", distinctValues(connectBMP(t, "run", testenv.WriteFile(t, "a.yaml", config)), "prefix"))
}

func TestAListOfAFlagMayNameFiles(t *testing.T) {
	t.Parallel()
	list := "@" + testenv.WriteFile(t, "a.txt", "203.0.113.0/26") + ",192.0.2.64/26,@" + testenv.WriteFile(t, "b.txt", "203.0.113.240/28")
	assert.Equal(t, "192.0.2.64/26, 203.0.113.0/26, 203.0.113.240/28",
		distinctValues(connectBMP(t, "routes", samplePath(t), "--prefix", list), "prefix"))
	assert.Contains(t, outcomeOf(t, 1, nil, "routes", samplePath(t), "--peer-asn", "64501,"), "is a variable not set?")
}

func TestCompletionInBash(t *testing.T) {
	for typed, want := range map[string]string{
		"pe":                              "peers",
		"routes --loo":                    "--lookup",
		"routes --match m":                "more_specific",
		"decode --fields prefix,peer.bgp": "prefix,peer.bgp_id",
	} {
		script := `source <(connect-bmp completion bash); COMP_WORDS=(connect-bmp ` + typed + `); ` +
			`COMP_CWORD=$((${#COMP_WORDS[@]}-1)); _connect_bmp; echo "${COMPREPLY[*]}"`
		cmd := exec.Command(testenv.Program(t, "bash"), "-c", script)
		cmd.Env = append(os.Environ(), "PATH="+filepath.Dir(harness.Binary(t))+string(os.PathListSeparator)+os.Getenv("PATH"))
		assert.Equal(t, []string{want}, succeed(t, cmd).lines(), typed)
	}
}
