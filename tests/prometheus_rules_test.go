package tests

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gopkg.in/yaml.v3"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

type prometheusRule struct {
	Alert, Expr string
	Annotations struct{ Summary string }
}

func shippedRules(t *testing.T) (rules []prometheusRule) {
	var file struct {
		Groups []struct{ Rules []prometheusRule }
	}
	require.NoError(t, yaml.Unmarshal(testenv.ReadFile(t, testenv.Path(t, "config", "prometheus-rules.yaml")), &file))
	for _, group := range file.Groups {
		rules = append(rules, group.Rules...)
	}
	require.NotEmpty(t, rules)
	return rules
}

func TestPromtoolPassesTheRules(t *testing.T) {
	cases := testenv.Path(t, "config", "prometheus-rules.test.yaml")
	output, err := exec.CommandContext(t.Context(), testenv.Program(t, "promtool"), "test", "rules", cases).CombinedOutput()
	require.NoError(t, err, string(output))
	for _, rule := range shippedRules(t) {
		assert.Contains(t, string(testenv.ReadFile(t, cases)), rule.Alert)
		assert.Contains(t, string(testenv.ReadFile(t, testenv.Path(t, "docs", "operate", "monitoring.md"))), rule.Alert)
	}
}

// scrapeEverything returns the metrics of a collector with all features and of a reader, as two streams.
func scrapeEverything(t *testing.T) string {
	web, folder := freeAddress(t), t.TempDir()
	collecting := testenv.WriteFile(t, "in.yaml", fmt.Sprintf(`
input: {bmp: {address: "127.0.0.1:0", journal: {directory: %q}, routing_table: {enabled: true}, rpki: {file: %q}}}
output: {bmp_alerts: {file: %q, output: {drop: {}}}}`,
		folder, testenv.WriteFile(t, "rpki.json", `{"roas":[{"prefix":"203.0.113.0/24","asn":64502}]}`),
		testenv.Path(t, "examples", "our-prefixes.txt")))
	reading := testenv.WriteFile(t, "out.yaml", fmt.Sprintf(`{input: {bmp_journal: {directory: %q, name: r}}, output: {drop: {}}}`, folder))
	service := testenv.WriteFile(t, "service.yaml", fmt.Sprintf(`{http: {address: %q}, metrics: {prometheus: {}}}`, web))
	collector := harness.Start(t, harness.Command(t, nil, "streams", "-o", service, collecting, reading))
	dialCollector(t, collector.Address(), Neighbor.Up(nil, nil), aRoute, rejectedPrefixes(Neighbor, 1), rejectedRoutes(Neighbor, 1, 1))

	// The rules tell a reader from the collector by these labels.
	const in, out = `path="root.input".*stream="in"`, `path="root.input".*stream="out"`
	awaitMetrics(t, web, []string{
		series("bmp_table_rpki_invalid_routes", 1), series("bmp_peer_rejected_routes", 1), series("bmp_rpki_roas", 1),
		`bmp_alerts_queued\{`, `bmp_rpki_age_seconds\{`, `bmp_peer_updates_total\{`, `bmp_connections\{.*` + in, `bmp_peer_state\{.*` + out,
		`bmp_journal_losses_total\{.*path="root.input",reader="collector",stream="in"`,
		`bmp_journal_losses_total\{.*path="root.input",reader="r",stream="out"`, `bmp_journal_lag_seconds\{.*reader="r",stream="in"`,
	})
	response, err := http.Get("http://" + web + "/metrics")
	require.NoError(t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	require.NoError(t, err)
	assert.NotRegexp(t, `bmp_journal_losses_total.*reader="r",stream="in"`, string(page))
	return string(page)
}

// captured returns what the group of a pattern matches in a text.
func captured(pattern, text string) (found []string) {
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
		found = append(found, match[1])
	}
	return found
}

func TestTheRulesNameWhatACollectorExposes(t *testing.T) {
	page := scrapeEverything(t)
	t.Run("and promtool finds no fault with our metrics", func(t *testing.T) {
		check := exec.CommandContext(t.Context(), testenv.Program(t, "promtool"), "check", "metrics")
		check.Stdin = strings.NewReader(strings.Join(captured(`(?m)^((?:# \w+ )?bmp_.*\n)`, page), ""))
		remarks, _ := check.CombinedOutput()
		// Users rely on that name, so it cannot change.
		assert.Regexp(t, `^bmp_blocked_milliseconds_total use base unit .*\n$`, string(remarks))
	})

	recorded := map[string]string{
		"bmp:journal_readers": "bmp_journal_losses_total", "bmp:routers_connected": "bmp_connections",
		"bmp:routers_with_peers": "bmp_peers_up", "bmp:peers_in_state": "bmp_peer_state", "bmp:peers_down_since": "bmp_peer_state",
	}
	seriesOf := func(name string) string {
		lines := captured(`(?m)^`+cmp.Or(recorded[name], name)+`(\{.*\}) `, page)
		assert.NotEmpty(t, lines, "no series of %s", name)
		return strings.Join(lines, "\n")
	}
	for _, rule := range shippedRules(t) {
		exposed := []string{"job", "instance", "alertname", "__name__"} // Prometheus adds these.
		for _, name := range captured(`\b(bmp[_:]\w+)`, rule.Expr) {
			exposed = append(exposed, captured(`(\w+)="`, seriesOf(name))...)
		}
		grouped := captured(`(?:on|ignoring|without|by) \(([^)]*)\)`, rule.Expr)
		named := slices.Concat(captured(`(\w+)`, strings.Join(grouped, " ")),
			captured(`(\w+)[=!]~?=?"`, rule.Expr), captured(`\$labels\.(\w+)`, rule.Annotations.Summary))
		assert.Subset(t, exposed, named, rule.Expr)

		for _, selector := range captured(`(bmp[_:]\w+\{[^}]*)`, rule.Expr) {
			name, matchers, _ := strings.Cut(selector, "{")
			for _, matcher := range captured(`(\w+="[^"]*")`, matchers) {
				if matcher != `router="other"` {
					assert.Contains(t, seriesOf(name), matcher)
				}
			}
		}
	}
}
