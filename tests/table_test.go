package tests

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

func runShippedWithTable(t *testing.T, env []string, settings ...string) *harness.Process {
	args := []string{"run", shippedConfig(t), "--set", "input.bmp.routing_table.enabled=true"}
	for _, setting := range settings {
		args = append(args, "--set", setting)
	}
	return harness.Start(t, harness.Command(t, append(env, "BMP_ADDRESS=127.0.0.1:0"), args...))
}

func TestTableMetrics(t *testing.T) {
	web := freeAddress(t)
	collector := runShippedWithTable(t, []string{"BMP_HTTP_ENABLED=true", "BMP_HTTP_ADDRESS=" + web})
	view := func(name, state, value string) string {
		const labels = `peer="192.0.2.1",rib="adj_rib_in_pre",router="127.0.0.1",router_name="r1"`
		return `(?m)^` + name + `\{.*` + labels + state + `\} ` + value + `$`
	}
	nineRoutes := Frame(3, Stats, Neighbor.Header(), U32(1), TLV(7, Hex("0000000000000009")))
	conn := dialCollector(t, collector.Address(), Hello("r1"), Neighbor.Routes(Announce("08 0a 08 0b")), nineRoutes)
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK,
		view("bmp_table_routes", "", "2"), view("bmp_table_reported_routes", "", "9"), view("bmp_table_state", `,state="syncing"`, "1"),
		`(?m)^bmp_table_bytes\{.*\} [1-9]`, `(?m)^bmp_table_refused_routes_total\{.*\} 0$`)
	awaitSeries(t, web, "bmp_table_rpki_invalid_routes", 0, map[string]string{})

	_, err := conn.Write(Neighbor.Down([]byte{4}))
	require.NoError(t, err)
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK, view("bmp_table_routes", "", "0"),
		view("bmp_table_state", `,state="syncing"`, "0"))
}

func TestAStepOnTheWayToStandardOutputSeesTheRouteID(t *testing.T) {
	for _, where := range []string{"input", "pipeline", "output"} {
		collector := runShippedWithTable(t, nil, where+`.processors=[{mutation: 'root.copy = @bmp_route_id'}]`)
		dialCollector(t, collector.Address(), aRoute)
		record := collector.Stdout.AwaitText(`"route_id"`)
		assert.Equal(t, gjson.Get(record, "route_id").Str, gjson.Get(record, "copy").Str, where)
	}
}

func TestSIGTERMSavesTheTable(t *testing.T) {
	file := "input.bmp.routing_table.file=" + filepath.Join(t.TempDir(), "table")
	for _, change := range []string{"added", "unchanged"} {
		collector := runShippedWithTable(t, nil, file)
		dialCollector(t, collector.Address(), aRoute)
		assert.Equal(t, change, gjson.Get(collector.Stdout.AwaitText(`"route_id"`), "change").Str)
		collector.Stop()
	}
}

func TestTableSettingsWithoutEnabledGetAWarning(t *testing.T) {
	for settings, want := range map[string]int{"{previous: true}": 1, "{previous: true, enabled: false}": 0} {
		config := "{input: {file: {paths: [], scanner: {bmp: {routing_table: " + settings + "}}}}, http: {enabled: false}}"
		output := outcomeOf(t, 0, nil, "run", testenv.WriteFile(t, "a.yaml", config))
		assert.Equal(t, want, strings.Count(output, "routing_table has settings, and is off"), settings)
	}
}

// Snapshots and new verdicts go on after a session's end, and must not bring its router back.
func TestAFileGivesTheCollectorsTableAfterTheSessionHasEnded(t *testing.T) {
	export := func(maxLength int) string {
		return fmt.Sprintf(`{"roas":[{"prefix":"203.0.113.0/24","maxLength":%d,"asn":64501}],`+
			`"aspas":[{"customer_asid":64501,"providers":[64999]}]}`, maxLength)
	}
	exportFile := testenv.WriteFile(t, "rpki.json", export(24))
	collector := runShippedWithTable(t, nil, "input.bmp.routing_table.snapshot_interval=200ms",
		"input.bmp.rpki.file="+exportFile, "input.bmp.looking_glass.address=127.0.0.1:0")
	url := awaitGlass(collector)
	connectBMP(t, "replay", samplePath(t), "--to", collector.Address())
	require.NoError(t, os.WriteFile(exportFile, []byte(export(26)), 0o600))
	collector.Stdout.AwaitText(`"cause":"rpki"`)
	collector.Stdout.Await("a stale route in a snapshot", func(line string) bool { return gjson.Get(line, "stale").Bool() })

	peers := []string{"peers", "--fields", "router.name,peer.address,state,changes"}
	routes := []string{"routes", "--fields", "route_id,stale,rpki_status,aspa_status"}
	wantPeers := connectBMP(t, append(peers, "--server", url)...)
	wantRoutes := connectBMP(t, append(routes, "--server", url)...)
	collector.Stop()
	file := testenv.WriteFile(t, "a.jsonl", collector.Stdout.String())
	assert.Equal(t, wantPeers, connectBMP(t, append(peers, file)...))
	assert.Equal(t, wantRoutes, connectBMP(t, append(routes, file)...))
	assert.Equal(t, wantRoutes, connectBMP(t, append(routes, file, "--rpki", exportFile)...))
	assert.Equal(t, 2, strings.Count(collector.Stderr.String(), "Loaded 1 ROAs"))
}
