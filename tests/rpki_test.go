package tests

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// stayRTR is a real cache on loopback that serves a local file.
type stayRTR struct {
	*harness.Process
	t             *testing.T
	address, file string
}

func newStayRTR(t *testing.T) *stayRTR {
	return &stayRTR{t: t, address: freeAddress(t), file: filepath.Join(t.TempDir(), "rpki.json")}
}

// publish takes ROAs as "PREFIX MAXLENGTH ASN". StayRTR 0.5 sends the ASPA in an old layout.
func (s *stayRTR) publish(roas ...string) {
	var objects []string
	for _, roa := range roas {
		words := strings.Fields(roa)
		objects = append(objects, fmt.Sprintf(`{"prefix":%q,"maxLength":%s,"asn":%s}`, words[0], words[1], words[2]))
	}
	const oldASPA = `"provider_authorizations":{"ipv4":[{"customer_asid":64501,"providers":[64999]}],"ipv6":[]}`
	export := fmt.Sprintf(`{"metadata":{"buildtime":%q},"roas":[%s],%s}`, time.Now().UTC().Format(time.RFC3339),
		strings.Join(objects, ","), oldASPA)
	require.NoError(s.t, os.WriteFile(s.file+".new", []byte(export), 0o600))
	require.NoError(s.t, os.Rename(s.file+".new", s.file))
}

// start polls the port, because StayRTR logs before it listens.
func (s *stayRTR) start(flags ...string) {
	args := append([]string{"-bind", s.address, "-cache", s.file, "-metrics.addr", "", "-refresh", "1"}, flags...)
	s.Process = harness.Start(s.t, exec.Command(testenv.Program(s.t, "stayrtr"), args...))
	require.Eventually(s.t, func() bool {
		conn, err := net.Dial("tcp", s.address)
		return err == nil && conn.Close() == nil
	}, testenv.Patience, 20*time.Millisecond)
}

// awaitRoutes returns the route records after the first few, once there are enough.
func awaitRoutes(p *harness.Process, skip, count int) (routes []string) {
	p.Stdout.Await(fmt.Sprint(skip+count, " routes"), func(line string) bool {
		if gjson.Get(line, "type").Str == "route" {
			routes = append(routes, line)
		}
		return len(routes) == skip+count
	})
	return routes[skip:]
}

func TestHeldRoutesFollowStayRTR(t *testing.T) {
	cache, web := newStayRTR(t), freeAddress(t)
	cache.publish("10.0.0.0/8 16 64501", "11.0.0.0/8 8 64501")
	cache.start()
	collect := func(settings ...string) *harness.Process {
		args := []string{
			"run", "--set", "input.bmp.routing_table.enabled=true", "--set", fmt.Sprintf("input.bmp.rpki.rtr=[%q]", cache.address),
		}
		for _, setting := range settings {
			args = append(args, "--set", setting)
		}
		p := harness.Start(t, harness.Command(t, nil, append(args, shippedConfig(t))...))
		dialCollector(t, p.Address(), Neighbor.Routes(Announce("08 0a  10 0a01  08 0b  10 0b01  08 0c")))
		return p
	}
	all := collect("http.enabled=true", "http.address="+web)
	invalid := collect("input.bmp.filter.rpki_statuses=[invalid]")
	Match(t, awaitRoutes(all, 0, 5),
		`{"prefix":"10.0.0.0/8","rpki_status":"valid","aspa_status":null}`, `{"prefix":"10.1.0.0/16","rpki_status":"valid"}`,
		`{"prefix":"11.0.0.0/8","rpki_status":"valid"}`, `{"prefix":"11.1.0.0/16","rpki_status":"invalid","rpki_reason":"length"}`,
		`{"prefix":"12.0.0.0/8","rpki_status":"not_found"}`)
	Match(t, awaitRoutes(invalid, 0, 1), `{"prefix":"11.1.0.0/16","change":"added"}`)

	// Both /8s lie inside changed ROAs, and keep their verdicts.
	cache.publish("10.0.0.0/8 8 64501", "11.0.0.0/8 16 64501")
	Match(t, awaitRoutes(all, 5, 2),
		`{"prefix":"10.1.0.0/16","action":"announce","change":"changed","cause":"rpki","rpki_status":"invalid","as_path":[64500,64501]}`,
		`{"prefix":"11.1.0.0/16","action":"announce","change":"changed","cause":"rpki","rpki_status":"valid","rpki_reason":null}`)
	Match(t, awaitRoutes(invalid, 1, 2),
		`{"prefix":"10.1.0.0/16","action":"announce","cause":"rpki"}`,
		`{"prefix":"11.1.0.0/16","action":"withdraw","change":"removed","cause":"filter"}`)
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK, `bmp_rpki_roas\S* 2\n`, `bmp_rpki_aspas\S* 0\n`, `bmp_rpki_age_seconds\S* \d\n`)
	assert.NotContains(t, all.Stderr.String(), "Cannot get", "the change came over the first connection")

	cache.Signal(syscall.SIGKILL)
	cache.Wait()
	all.Stderr.AwaitText("The last good data stays")
	awaitPage(t, "http://"+web+"/metrics", http.StatusOK, `bmp_rpki_roas\S* 2\n`, `bmp_rpki_failures_total\S* [1-9]`)
	cache.publish("10.0.0.0/8 8 64501", "11.0.0.0/8 16 64501", "12.0.0.0/8 8 0")
	cache.start()
	for p, before := range map[*harness.Process]int{all: 7, invalid: 3} {
		Match(t, awaitRoutes(p, before, 1), `{"prefix":"12.0.0.0/8","cause":"rpki","rpki_status":"invalid","rpki_reason":"asn"}`)
		p.Stop()
		assert.Equal(t, before+1, strings.Count(p.Stdout.String(), `"type":"route"`))
	}
}

func TestACommandAsksStayRTRInEachVersion(t *testing.T) {
	file := testenv.WriteFile(t, "a.bmp", string(aRoute))
	for _, version := range []string{"0", "1", "2"} {
		cache := newStayRTR(t)
		cache.publish("203.0.113.0/24 24 64501")
		cache.start("-protocol", version)
		Match(t, connectBMP(t, "routes", file, "--rtr", cache.address), `{"rpki_status":"valid","aspa_status":null}`)
	}
}

func TestRPKIFlags(t *testing.T) {
	const export = `{"roas":[{"prefix":"203.0.113.0/24","asn":64502}],"aspas":[{"customer_asid":64501,"providers":[64999]}]}`
	exportFile := testenv.WriteFile(t, "rpki.json", export)
	server := httptest.NewServer(http.FileServer(http.Dir(filepath.Dir(exportFile))))
	defer server.Close()
	file := testenv.WriteFile(t, "a.bmp", string(aRoute))

	for _, source := range []string{exportFile, server.URL + "/rpki.json"} {
		Match(t, connectBMP(t, "decode", file, "--rpki", source, "--rpki-status", "invalid"), `{"rpki_reason":"asn","aspa_status":"valid"}`)
	}
	for flag, want := range map[string]string{
		"provider": "valid", "customer": "invalid", "lateral-peer": "invalid", "route-server": "invalid",
	} {
		Match(t, connectBMP(t, "routes", file, "--rpki", exportFile, "--"+flag+"-asn", "AS64500"), `{"aspa_status":"`+want+`"}`)
	}

	stored := testenv.WriteFile(t, "a.jsonl", strings.Join(connectBMP(t, "decode", file, "--rpki", exportFile), "\n"))
	Match(t, connectBMP(t, "routes", stored, "--rpki-status", "invalid"), `{"rpki_reason":"asn"}`)
	Match(t, connectBMP(t, "routes", stored, "--rpki", testenv.WriteFile(t, "empty.json", `{"roas":[]}`)),
		`{"rpki_status":"not_found","rpki_reason":null,"aspa_status":null}`)

	for cause, args := range map[string][]string{
		"no such file":         {file, "--rpki", exportFile + ".missing"},
		"use --rtr":            {file, "--rpki", "127.0.0.1:3323"},
		"cut off":              {file, "--rpki", testenv.WriteFile(t, "cut.json", export[:40])},
		"404":                  {file, "--rpki", server.URL + "/missing"},
		"give either":          {file, "--rpki", exportFile, "--rtr", server.Listener.Addr().String()},
		"--rpki FILE or --rtr": {file, "--customer-asn", "1"},
		"another role":         {file, "--rpki", exportFile, "--customer-asn", "1", "--provider-asn", "1"},
		"takes no --rpki":      {"--server", server.URL, "--rpki", exportFile},
	} {
		p := harness.Start(t, harness.Command(t, nil, append([]string{"routes"}, args...)...))
		assert.Equal(t, 1, p.Wait(), cause)
		assert.Contains(t, p.Stderr.String(), cause)
		assert.Empty(t, p.Stdout.All(), cause)
	}
}

func TestAServerWithoutRPKIDataGivesNoAllClear(t *testing.T) {
	url := awaitGlass(harness.Run(t, glassConfig(t, "{address: 127.0.0.1:0}")))
	assert.Contains(t, outcomeOf(t, 0, nil, "routes", "--server", url, "--rpki-status", "invalid"), "No route has a verdict")
	assert.NotContains(t, outcomeOf(t, 0, nil, "routes", "--server", url), "verdict")
}
