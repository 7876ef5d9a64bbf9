package tests

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

const historyFiles = "bmp/*/*/*.parquet"

// A historyBucket is a [tableStore] on the real MinIO.
type historyBucket struct {
	s3Rig
	// outage is nil unless answers are being lost. It gets a line for each.
	outage atomic.Pointer[testenv.Lines]
}

func newHistoryBucket(t *testing.T) *historyBucket {
	server := testenv.Server(t, "BMP_TEST_S3_URL")
	client := s3.New(s3.Options{
		BaseEndpoint: &server, Region: "us-east-1", UsePathStyle: true,
		Credentials: credentials.NewStaticCredentialsProvider("minioadmin", "minioadmin", ""),
	})
	bucket := "test-" + strings.ToLower(rand.Text())
	_, err := client.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &bucket})
	require.NoError(t, err)
	format := s3Format{example: "s3-parquet-history"}
	return &historyBucket{s3Rig: s3Rig{s3Format: format, t: t, server: server, bucket: bucket, client: client, dir: t.TempDir()}}
}

func (b *historyBucket) startCollector(settings ...string) *harness.Process {
	var flags []string
	for _, setting := range settings {
		flags = append(flags, "--set", setting)
	}
	return b.start(b.config(), func(server http.Handler) http.HandlerFunc {
		return func(w http.ResponseWriter, request *http.Request) {
			outage := b.outage.Load()
			if outage == nil {
				server.ServeHTTP(w, request)
				return
			}
			server.ServeHTTP(httptest.NewRecorder(), request)
			w.WriteHeader(http.StatusGatewayTimeout)
			_, _ = fmt.Fprintln(outage, request.URL.Path)
		}
	}, flags...)
}

// failWrites stores each object and loses the answer, so that its records are stored again.
func (b *historyBucket) failWrites() (end func()) {
	outage := testenv.NewLines(b.t)
	b.outage.Store(outage)
	return func() {
		awaitLines(outage, 2)
		b.outage.Store(nil)
	}
}

func (b *historyBucket) currentRoutes() []string {
	if len(b.download()) == 0 {
		return nil
	}
	return b.tableAt(historyFiles, time.Now())
}

// tableAt returns the records that examples/table-at.sql finds in some of the downloaded files.
func (b *historyBucket) tableAt(files string, moment time.Time) []string {
	b.t.Helper()
	macro, err := os.ReadFile(testenv.Path(b.t, "examples", "table-at.sql"))
	require.NoError(b.t, err)
	rows := b.query(fmt.Sprintf(
		"%s SELECT json_object('router', router, 'peer', peer, 'prefix', prefix, 'med', med) FROM table_at('%s', '%s')",
		macro, files, moment.UTC().Format("2006-01-02 15:04:05.000000Z")))
	return slices.DeleteFunc(rows, func(row string) bool { return row == "" })
}

// count returns the value of an aggregate over the downloaded records.
func (b *historyBucket) count(aggregate string) string {
	b.t.Helper()
	return b.query("SELECT " + aggregate + " FROM read_parquet('" + historyFiles + "', union_by_name = true)")[0]
}

func TestS3HistoryGivesTheTableAtAnyMoment(t *testing.T) {
	bucket := newHistoryBucket(t)
	before := checkpoint{after: "nothing", moment: time.Now()}
	checkpoints := append(playTableScenario(t, bucket), before)
	assert.Equal(t, "true", bucket.count("count(*) > count(DISTINCT (session, seq, part))"), "some records were stored twice")

	released, err := os.ReadFile(testenv.Path(t, "plugin", "output", "parquet", "testdata", "0ce63b4.parquet"))
	require.NoError(t, err)
	partition := filepath.Join(bucket.dir, "bmp", "date=2000-01-01", "hour=00")
	require.NoError(t, os.MkdirAll(partition, 0o700))
	require.NoError(t, os.WriteFile(filepath.Join(partition, "released.parquet"), released, 0o600))
	assert.Equal(t, "true", bucket.count("bool_or(prefix = '192.0.2.66/32' AND route_id IS NULL)"), "the sample's routes are there")

	for _, c := range checkpoints {
		assert.ElementsMatch(t, c.routes, routeLines(bucket.tableAt(historyFiles, c.moment)), "after %s", c.after)
	}
	assert.NotEmpty(t, bucket.query(documentedHistoryQuery(t))[0])
}

// documentedHistoryQuery returns the query that docs/store/s3.md runs on table_at, for the present.
func documentedHistoryQuery(t *testing.T) string {
	macro, err := os.ReadFile(testenv.Path(t, "examples", "table-at.sql"))
	require.NoError(t, err)
	page, err := os.ReadFile(testenv.Path(t, "docs", "store", "s3.md"))
	require.NoError(t, err)
	_, section, _ := strings.Cut(string(page), "## The table at any moment")
	_, block, _ := strings.Cut(section, "```sql\n")
	query, _, _ := strings.Cut(block, "```")
	return string(macro) + strings.Replace(query, "2026-01-01", "2200-01-01", 1)
}

func TestS3HistoryStartsFromWholeSnapshotsOnly(t *testing.T) {
	bucket := newHistoryBucket(t)
	collector := bucket.startCollector("input.bmp.routing_table.snapshot_interval=300ms",
		"input.bmp.routing_table.file="+filepath.Join(t.TempDir(), "table"))
	routers := []*scriptedRouter{{t: t, address: "127.0.0.1", name: "edge1"}, {t: t, address: "127.0.0.1"}}
	for _, router := range routers {
		router.connect(collector.Address(), 4, 1)
		router.withdraw(0, 3)
		router.announce(0, 0, 2)
	}
	awaitSameLines(t, "a snapshot of each router", func() (want, got []string) {
		if len(bucket.download()) > 0 {
			got = append(got, bucket.count("count(DISTINCT session) FILTER (type = 'snapshot_route' AND med = 2)"))
		}
		return []string{"2"}, got
	})
	collector.Stop()
	bucket.download()

	const lostRoute = "type = 'snapshot_route' AND prefix = '10.0.1.0/24'"
	for name, lost := range map[string]string{
		"nothing":                          "false",
		"all but the snapshots":            "type NOT LIKE 'snapshot%'",
		"a withdrawal before a snapshot":   "action = 'withdraw'",
		"a route of each snapshot":         lostRoute,
		"the end of each snapshot":         "type = 'snapshot_end' OR " + lostRoute,
		"half the routes of each snapshot": "type = 'snapshot_route' AND peer.address = '192.0.2.2'",
	} {
		// Each record that is left is stored twice, which must not make up for a lost one.
		bucket.query(fmt.Sprintf(
			"COPY (SELECT r.* FROM read_parquet('%s', union_by_name = true) r, range(2) WHERE (%s) IS NOT TRUE) TO 'rest.parquet'",
			historyFiles, lost))
		assert.ElementsMatch(t, routesOf(routers...), routeLines(bucket.tableAt("rest.parquet", time.Now())), "with %s lost", name)
	}
}
