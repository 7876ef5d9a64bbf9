package tests

import (
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

func exampleTags(t *testing.T) []string {
	dir := testenv.Path(t, "examples", "tags")
	return []string{"--tags", dir + "/routers.csv", "--tags", dir + "/peers.csv"}
}

func TestTagsExample(t *testing.T) {
	t.Parallel()
	cmd := harness.Command(t, nil, "run", "examples/tags.yaml", "--from", "examples/sample.pcap")
	cmd.Dir = testenv.Path(t)
	lines := succeed(t, cmd).lines()
	assert.ElementsMatch(t, []string{"192.0.2.192/26", "203.0.113.0/26", "203.0.113.240/28"},
		strings.Split(distinctValues(lines, "prefix"), ", "))
	assert.Equal(t, "emea Amsterdam Sales, room 12", distinctValues(lines, "tags.region tags.site tags.contact"))
}

func TestTagsInEachOutputFromFilesAndFromAServer(t *testing.T) {
	t.Parallel()
	_, url := startServe(t, nil, append(exampleTags(t), samplePath(t))...)
	for want, args := range map[string][]string{
		",tags.site,tags.relation,tags.contact\n":        {"routes", "-o", "csv"},
		`,Frankfurt,customer,"Sales, room 12"`:           {"routes", "-o", "csv", "--tag", "contact=sales, room 12"},
		"relation=customer site=Frankfurt":               {"peers", "-o", "table", "--wide", "--not-tag", "site=Amsterdam"},
		`{"tags":{"relation":"internal"},"count":4}`:     {"routes", "--count-by", "tags.relation"},
		`{"prefix":"192.0.2.0/24","tags":{"site":"Frank`: {"routes", "--fields", "prefix,tags.site", "--not-tag", "relation=*"},
	} {
		local := withoutSessions(connectBMP(t, slices.Concat(args, exampleTags(t), []string{samplePath(t)})...)...)
		assert.Contains(t, local, want)
		assert.Equal(t, local, withoutSessions(connectBMP(t, append(args, "--server", url)...)...), args)
	}
	either := append([]string{"routes", samplePath(t), "--tag", "relation=customer,internal", "--where", `@bmp_tag_site == "Amsterdam"`},
		exampleTags(t)...)
	assert.Equal(t, "192.0.2.13, 192.0.2.5", distinctValues(connectBMP(t, either...), "peer.address"))
	assert.Contains(t, askGlass(t, url+"api/v1/routes?format=csv&tags=site%3DFrankfurt&limit=1"), ",Frankfurt,")
	assert.NotContains(t, askGlass(t, url+"api/v1/routers?tags=site%3DFrankfurt"), "edge1")

	response, err := http.Get(url + "api/v1/routes?not_tags=sight%3Dx")
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	assert.Equal(t, http.StatusBadRequest, response.StatusCode)
	assert.Contains(t, outcomeOf(t, 1, nil, "routes", samplePath(t), "--tag", "site=x"), "name a file of them with --tags")
}

func TestServeReadsChangedTags(t *testing.T) {
	t.Parallel()
	path := testenv.WriteFile(t, "sites.csv", "router,site\npe1,old\n")
	p, url := startServe(t, nil, "--tags", path, samplePath(t))
	require.NoError(t, os.WriteFile(path, []byte("router,site\npe1,newer\n"), 0o600))
	p.Stderr.AwaitText("Read the tags")
	assert.Contains(t, askGlass(t, url+"api/v1/routers"), `"tags":{"site":"newer"}`)
}

func TestStoredRecordsKeepTheirTags(t *testing.T) {
	t.Parallel()
	records := connectBMP(t, append([]string{"decode", samplePath(t)}, exampleTags(t)...)...)
	stored := testenv.WriteFile(t, "a.jsonl", strings.Join(records, "\n"))
	assert.Equal(t, "pe1", distinctValues(connectBMP(t, "decode", stored, "--tag", "site=frankfurt"), "router.name"))

	assert.NotContains(t, outcomeOf(t, 0, nil, "decode", stored, "--routing-table", "--tag", "site=*"), `"added"`,
		"a Peer Down could not remove it")

	assert.Contains(t, outcomeOf(t, 0, nil, "decode", stored, "-o", "csv"), "were stored with tags")

	moved := testenv.WriteFile(t, "moved.csv", "router,site,rack\npe1,Paris,7\n")
	lines := connectBMP(t, "decode", stored, "--tags", moved, "--peer", "192.0.2.41")
	assert.Equal(t, `{"relation":"customer","contact":"Sales, room 12","site":"Paris","rack":"7"}`, distinctValues(lines, "tags"))
	assert.Equal(t, 1, strings.Count(lines[0], `"tags"`))
}

func TestAPeersDescription(t *testing.T) {
	t.Parallel()
	other := Peer{Address: "192.0.2.2", ASN: 64502}
	capture := testenv.WriteFile(t, "a.bmp", string(Join(
		Neighbor.Up(nil, nil, TLV(0, []byte("Transit, A"))), other.Up(nil, nil),
		aRoute, other.Routes(Announce("08 0a")), Neighbor.Routes(Announce("08 0b")))))
	stored := testenv.WriteFile(t, "a.jsonl", strings.Join(connectBMP(t, "decode", capture), "\n"))

	// The collector that answers knows the peer only from a saved table.
	config := glassConfig(t, "{address: '127.0.0.1:0'}")
	table := "input.bmp.routing_table.file=" + t.TempDir() + "/table"
	first := runFileWithSettings(t, config, nil, table)
	connectBMP(t, "replay", capture, "--to", first.Address())
	first.Stop()
	url := awaitGlass(runFileWithSettings(t, config, nil, table))

	for _, source := range []string{capture, stored, "--server=" + url} {
		assert.Equal(t, "192.0.2.1 Transit, A, 192.0.2.2 ",
			distinctValues(connectBMP(t, "peers", source), "peer.address description"), source)
		assert.Equal(t, "192.0.2.2", distinctValues(connectBMP(t, "peers", source, "--not-peer", "transit, a"), "peer.address"), source)
		assert.Equal(t, "11.0.0.0/8, 203.0.113.0/24",
			distinctValues(connectBMP(t, "routes", source, "--peer", "transit, a"), "prefix"), source)
	}
	const unmatched = "matched no peer's description"
	assert.Contains(t, outcomeOf(t, 0, nil, "routes", capture, "--not-peer", "Transit B"), unmatched)
	assert.NotContains(t, outcomeOf(t, 0, nil, "routes", capture, "--not-peer", "Transit, A"), unmatched)
	down := testenv.WriteFile(t, "b.bmp", string(append(testenv.ReadFile(t, capture), Neighbor.Down([]byte{4})...)))
	assert.Len(t, connectBMP(t, "decode", down, "--change", "removed", "--peer", "Transit, A"), 3, "a table_reset and two withdrawals")
}
