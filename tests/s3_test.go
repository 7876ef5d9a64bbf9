package tests

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/credentials"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/pcap"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// An s3Format is an example, and how DuckDB reads what it writes.
type s3Format struct {
	example string
	table   string // This is the table expression from docs/store/s3.md.
	records string // This query returns each record as JSON.
}

// s3RecordColumns leaves out the columns of Parquet that are no keys of a record.
const s3RecordColumns = "* EXCLUDE (prefix_start, prefix_end, prefix_length)"

var s3Formats = []s3Format{
	{
		"s3-json-lines", "read_json('bmp/*/*/*.jsonl.zst', union_by_name = true)",
		"FROM read_ndjson_objects('bmp/*/*/*.jsonl.zst', hive_partitioning = false)",
	}, {
		"s3-parquet", "read_parquet('bmp/*/*/*.parquet')",
		"SELECT to_json(t) FROM (SELECT " + s3RecordColumns + " FROM read_parquet('bmp/*/*/*.parquet', hive_partitioning = false)) t",
	},
}

// An s3Rig runs an example against a new bucket on the real server.
type s3Rig struct {
	s3Format
	t      *testing.T
	server string
	bucket string
	client *s3.Client
	dir    string        // The bucket is copied here.
	stored chan struct{} // It is signalled after each upload.
}

func newS3Rig(t *testing.T, format s3Format) s3Rig {
	server := testenv.Server(t, "BMP_TEST_S3_URL")
	client := s3.New(s3.Options{
		BaseEndpoint: &server, Region: "us-east-1", UsePathStyle: true,
		Credentials: credentials.NewStaticCredentialsProvider("minioadmin", "minioadmin", ""),
	})
	r := s3Rig{format, t, server, "test-" + strings.ToLower(rand.Text()), client, t.TempDir(), make(chan struct{}, 1)}
	_, err := client.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &r.bucket})
	require.NoError(t, err)
	return r
}

func eachS3Example(t *testing.T, test func(*testing.T, s3Rig)) {
	for _, format := range s3Formats {
		t.Run(format.example, func(t *testing.T) { test(t, newS3Rig(t, format)) })
	}
}

// env returns the variables with which an example writes to the bucket, through an endpoint.
func (r s3Rig) env(endpoint string) []string {
	return []string{
		"S3_BUCKET=" + r.bucket, "S3_ENDPOINT=" + endpoint, "S3_PATH_STYLE=true", "S3_PERIOD=200ms",
		"AWS_ACCESS_KEY_ID=minioadmin", "AWS_SECRET_ACCESS_KEY=minioadmin", "AWS_REGION=us-east-1",
		"AWS_MAX_ATTEMPTS=1", // Without SDK retries, the pipeline sees every failure.
	}
}

func (r s3Rig) config() string { return testenv.Path(r.t, "examples", r.example+".yaml") }

// start runs a config through a proxy. If fault is set, it wraps the server and can make requests fail.
func (r s3Rig) start(config string, fault func(server http.Handler) http.HandlerFunc, flags ...string) *harness.Process {
	target, err := url.Parse(r.server)
	require.NoError(r.t, err)
	var server http.Handler = httputil.NewSingleHostReverseProxy(target)
	if fault != nil {
		server = fault(server)
	}
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		server.ServeHTTP(w, request)
		select {
		case r.stored <- struct{}{}:
		default:
		}
	}))
	r.t.Cleanup(proxy.Close)
	return harness.Start(r.t, harness.Command(r.t, r.env(proxy.URL), slices.Concat([]string{"run"}, flags, []string{config})...))
}

// download copies the bucket to r.dir, and returns its objects by key.
func (r s3Rig) download() map[string][]byte {
	list, err := r.client.ListObjectsV2(r.t.Context(), &s3.ListObjectsV2Input{Bucket: &r.bucket})
	require.NoError(r.t, err)
	require.False(r.t, *list.IsTruncated)
	objects := map[string][]byte{}
	for _, entry := range list.Contents {
		object, err := r.client.GetObject(r.t.Context(), &s3.GetObjectInput{Bucket: &r.bucket, Key: entry.Key})
		require.NoError(r.t, err)
		data, err := io.ReadAll(object.Body)
		path := filepath.Join(r.dir, *entry.Key)
		require.NoError(r.t, errors.Join(err, object.Body.Close(), os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, data, 0o600)))
		objects[*entry.Key] = data
	}
	return objects
}

// query runs SQL on what was downloaded, and returns a line for each row.
func (r s3Rig) query(sql string) []string {
	r.t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(r.t.Context(), testenv.Program(r.t, "duckdb"), "-list", "-noheader", "-c", sql)
	cmd.Dir, cmd.Env, cmd.Stderr = r.dir, append(os.Environ(), "TZ=UTC"), &stderr
	out, err := cmd.Output()
	require.NoError(r.t, err, "%s", &stderr)
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

// finish waits until n sessions have ended in the bucket, stops the collector and downloads all.
func (r s3Rig) finish(collector *harness.Process, n int) {
	r.t.Helper()
	ended := "SELECT count(DISTINCT session) FROM " + r.table + " WHERE type = 'session_end'"
	for timeout := time.After(testenv.Patience); len(r.download()) == 0 || r.query(ended)[0] != fmt.Sprint(n); {
		select {
		case <-r.stored:
		case <-timeout:
			r.t.Fatalf("fewer than %d sessions have ended", n)
		}
	}
	collector.Stop()
	r.download()
}

// distinctRecords returns the stored records without repeats.
func (r s3Rig) distinctRecords() (records []string) {
	for _, line := range r.query("SELECT DISTINCT * FROM (" + r.records + ")") {
		record, err := json.Marshal(s3AsWritten(gjson.Parse(line)))
		require.NoError(r.t, err)
		// Only a connection, not a file, can tell why a message was cut off.
		records = append(records, strings.ReplaceAll(string(record), "of the stream: the router closed the connection", "of the stream"))
	}
	return records
}

// s3AsWritten undoes the changes that DuckDB makes to absent keys, times and floats.
func s3AsWritten(value gjson.Result) any {
	switch {
	case value.IsObject():
		object := map[string]any{}
		for key, member := range value.Map() {
			if member.Type != gjson.Null {
				object[key] = s3AsWritten(member)
			}
		}
		return object
	case value.IsArray():
		list := []any{}
		for _, element := range value.Array() {
			list = append(list, s3AsWritten(element))
		}
		return list
	case value.Type == gjson.Number && strings.ContainsAny(value.Raw, ".e"):
		return value.Num
	}
	if at, err := time.Parse("2006-01-02 15:04:05.999999+00", value.Str); err == nil {
		return at.Format("2006-01-02T15:04:05.000000Z")
	}
	return json.RawMessage(value.Raw)
}

func s3StoresEveryKey(t *testing.T, captures []string) {
	eachS3Example(t, func(t *testing.T, r s3Rig) {
		collector := r.start(r.config(), nil)
		want, sessions := replayAll(t, collector.Address(), captures...)
		r.finish(collector, sessions)
		assertSameRecords(t, want, withoutTheTable(t, r.distinctRecords()))

		var routes []string
		for _, line := range want {
			if route := gjson.Parse(line); route.Get("prefix").Exists() {
				routes = append(routes, fmt.Sprintf("%s|%s|%s|%d",
					route.Get("action"), route.Get("peer.address"), route.Get("prefix"), route.Get("as_path.0").Int()))
			}
		}
		slices.Sort(routes)
		got := r.query("SELECT action, peer.address, prefix, coalesce(as_path[1], 0) FROM " + r.table +
			" WHERE prefix IS NOT NULL AND cause IS NULL")
		assert.Equal(t, routes, slices.Sorted(slices.Values(got)))
	})
}

func TestS3StoresEveryKey(t *testing.T) { s3StoresEveryKey(t, shippedCaptures(t)) }

func TestS3StoresWhatRealRoutersSend(t *testing.T) {
	captures, err := filepath.Glob(filepath.Join(testenv.Captures(t), "*.pcap"))
	require.NoError(t, err)
	s3StoresEveryKey(t, captures)
}

// s3MidnightCapture returns the sample, with a new year beginning halfway through it.
func s3MidnightCapture(t *testing.T) string {
	reader, err := pcapgo.NewReader(bytes.NewReader(testenv.ReadFile(t, samplePath(t))))
	require.NoError(t, err)
	var packets []pcap.Packet
	for {
		data, _, err := reader.ReadPacketData()
		if errors.Is(err, io.EOF) {
			break
		}
		require.NoError(t, err)
		packets = append(packets, pcap.Packet{At: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), Data: data})
	}
	for i := range len(packets) / 2 {
		packets[i].At = packets[i].At.Add(-time.Microsecond)
	}
	return testenv.WriteFile(t, "midnight.pcap", string(pcap.File(reader.LinkType(), packets)))
}

func TestS3SplitsABatchByHourAndOverwritesNothing(t *testing.T) {
	eachS3Example(t, func(t *testing.T, r s3Rig) {
		capture := s3MidnightCapture(t)
		decoded, err := harness.Command(t, nil, "decode", capture).Output()
		require.NoError(t, err)
		records := bytes.Count(decoded, []byte("\n"))

		// This is the example's output, with all of the capture in one batch.
		example, err := os.ReadFile(r.config())
		require.NoError(t, err)
		config := testenv.WriteFile(t, "from-file.yaml", regexp.MustCompile(`(?s)\ninput:.*?\n\n`).
			ReplaceAllLiteralString(string(example), fmt.Sprintf("\ninput: {file: {paths: [%q], scanner: {bmp: {}}}}\n", capture)))
		run := func() map[string][]byte {
			require.Zero(t, r.start(config, nil,
				"-s", fmt.Sprint("output.aws_s3.batching.count=", records), "-s", "output.aws_s3.batching.period=1h").Wait())
			return r.download()
		}

		first := run()
		keys := slices.Sorted(maps.Keys(first))
		require.Len(t, keys, 2)
		assert.Equal(t, "bmp/date=2025-12-31/hour=23", filepath.Dir(keys[0]))
		assert.Equal(t, "bmp/date=2026-01-01/hour=00", filepath.Dir(keys[1]))
		assert.Equal(t, []string{"2025-12-31|23|2025-12-31 23:59:59.999999", "2026-01-01|0|2026-01-01 00:00:00"},
			r.query("SELECT DISTINCT date, hour::INT, received_at::TIMESTAMP FROM "+r.table+" ORDER BY 1"))

		second := run()
		assert.Len(t, second, 4)
		assert.Subset(t, second, first)
		assert.Equal(t, []string{fmt.Sprint(2 * records)}, r.query("SELECT count(*) FROM "+r.table))

		if r.example == "s3-json-lines" {
			require.NoError(t, os.WriteFile(filepath.Join(r.dir, "all.zst"), slices.Concat(first[keys[0]], first[keys[1]]), 0o600))
			assert.Equal(t, []string{fmt.Sprint(records)},
				r.query("SELECT count(*) FROM read_ndjson_objects('all.zst')"), "objects concatenate")
		}
	})
}

func TestS3LosesNothingToAnOutage(t *testing.T) {
	eachS3Example(t, func(t *testing.T, r s3Rig) {
		const firstFault, lastFault = 2, 10
		var uploads atomic.Int32
		collector := r.start(r.config(), func(server http.Handler) http.HandlerFunc {
			return func(w http.ResponseWriter, request *http.Request) {
				n := uploads.Add(1)
				switch {
				case n < firstFault || n > lastFault:
					server.ServeHTTP(w, request)
				case n%3 == 0:
					w.WriteHeader(http.StatusServiceUnavailable)
				case n%3 == 1: // The object is stored, but the answer is lost.
					server.ServeHTTP(httptest.NewRecorder(), request)
					w.WriteHeader(http.StatusGatewayTimeout)
				default:
					panic(http.ErrAbortHandler)
				}
			}
		}, "-s", "output.aws_s3.batching.byte_size=200000")

		routes := tablegen.Table{Routes: 5000, Seed: 4, Packed: true}
		want, sessions := replayAll(t, collector.Address(), testenv.WriteFile(t, "table.bmp", string(routes.Bytes())))
		collector.Stderr.AwaitText("uploading s3://" + r.bucket)
		r.finish(collector, sessions)

		got := withoutTheTable(t, r.distinctRecords())
		assert.Greater(t, int(uploads.Load()), lastFault)
		assert.Len(t, got, len(want))
		assert.NoError(t, tablegen.Check(strings.NewReader(strings.Join(got, "\n")+"\n"), routes))
	})
}
