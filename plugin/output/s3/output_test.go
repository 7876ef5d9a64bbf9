package s3

import (
	"crypto/rand"
	"io"
	"mime"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// isolate replaces whatever the machine's own AWS configuration says.
func isolate(t *testing.T) {
	t.Helper()
	none := filepath.Join(t.TempDir(), "none")
	for name, value := range map[string]string{
		"AWS_EC2_METADATA_DISABLED": "true", "AWS_REGION": "us-east-1", "AWS_DEFAULT_REGION": "",
		"AWS_ACCESS_KEY_ID": "minioadmin", "AWS_SECRET_ACCESS_KEY": "minioadmin", "AWS_SESSION_TOKEN": "",
		"AWS_PROFILE": "", "AWS_CONFIG_FILE": none, "AWS_SHARED_CREDENTIALS_FILE": none,
		"AWS_ENDPOINT_URL": "", "AWS_ENDPOINT_URL_S3": "", "AWS_REQUEST_CHECKSUM_CALCULATION": "", "AWS_CA_BUNDLE": "",
		"AWS_WEB_IDENTITY_TOKEN_FILE": "", "AWS_CONTAINER_CREDENTIALS_FULL_URI": "", "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI": "",
		variableEndpoint: "", variablePathStyle: "",
	} {
		t.Setenv(name, value)
	}
}

func fromYAML(t *testing.T, yaml string) (*output, error) {
	t.Helper()
	conf, err := outputSpec().ParseYAML(yaml, nil)
	require.NoError(t, err)
	return newOutput(conf)
}

// A bucket is a fresh one on a real server.
type bucket struct {
	*testing.T
	endpoint, name string
	client         *s3.Client
}

func newBucket(t *testing.T) *bucket {
	t.Helper()
	isolate(t)
	return newBucketAt(t, testenv.Server(t, "BMP_TEST_S3_URL"))
}

func newBucketAt(t *testing.T, endpoint string) *bucket {
	t.Helper()
	b := &bucket{T: t, endpoint: endpoint, name: "test-" + strings.ToLower(rand.Text())}
	b.client = b.output("").client
	_, err := b.client.CreateBucket(t.Context(), &s3.CreateBucketInput{Bucket: &b.name})
	require.NoError(t, err)
	return b
}

func (b *bucket) output(yaml string) *output {
	b.Helper()
	out, err := fromYAML(b.T, "bucket: "+b.name+"\nendpoint: "+b.endpoint+"\nforce_path_style_urls: true\n"+yaml)
	require.NoError(b, err)
	return out
}

func (b *bucket) get(key string) (*s3.GetObjectOutput, string) {
	b.Helper()
	object, err := b.client.GetObject(b.Context(), &s3.GetObjectInput{Bucket: &b.name, Key: &key, ChecksumMode: types.ChecksumModeEnabled})
	require.NoError(b, err)
	body, err := io.ReadAll(object.Body)
	require.NoError(b, err)
	require.NoError(b, object.Body.Close())
	return object, string(body)
}

func messages(bodies ...string) (batch service.MessageBatch) {
	for _, body := range bodies {
		batch = append(batch, service.NewMessage([]byte(body)))
	}
	return batch
}

func TestObjectHasItsProperties(t *testing.T) {
	b := newBucket(t)
	const name = "Zürich\r\nedge"
	batch := messages("abc")
	batch[0].MetaSetMut("router", name)
	batch[0].MetaSetMut("private_note", "x")
	require.NoError(t, b.output(`
path: date=2026-01-01/${! content() } +.txt
content_type: text/plain
content_encoding: identity
cache_control: no-cache
content_disposition: inline
content_language: en
content_md5: ${! content().hash("md5").encode("base64") }
storage_class: REDUCED_REDUNDANCY
checksum_algorithm: SHA256
tags: {"a key": "${! content() } = 1+1"}
metadata: {exclude_prefixes: [private_]}
tcp: {connect_timeout: 30s}
`).WriteBatch(t.Context(), batch))

	const key = "date=2026-01-01/abc +.txt"
	object, body := b.get(key)
	assert.Equal(t, "abc", body)
	assert.Equal(t, []string{"text/plain", "identity", "no-cache", "inline", "en"}, aws.ToStringSlice([]*string{
		object.ContentType, object.ContentEncoding, object.CacheControl, object.ContentDisposition, object.ContentLanguage,
	}))
	assert.Equal(t, types.StorageClassReducedRedundancy, object.StorageClass)
	assert.Equal(t, "ungWv48Bz+pBQUDeXa4iI7ADYaOWF3qctBD/YfIAFa0=", aws.ToString(object.ChecksumSHA256), "FIPS 180-2, appendix B.1")
	assert.Len(t, object.Metadata, 1)
	router, err := new(mime.WordDecoder).DecodeHeader(object.Metadata["router"])
	require.NoError(t, err)
	assert.Equal(t, name, router)

	tags, err := b.client.GetObjectTagging(t.Context(), &s3.GetObjectTaggingInput{Bucket: &b.name, Key: aws.String(key)})
	require.NoError(t, err)
	assert.Equal(t, []types.Tag{{Key: aws.String("a key"), Value: aws.String("abc = 1+1")}}, tags.TagSet)
}

func TestOnlyTheMessagesThatFailedAreReported(t *testing.T) {
	b := newBucket(t)
	batch := messages(`{"key":"a"}`, `not JSON`, `{"key":""}`, `{"key":"b","class":"NONSENSE"}`, `{"key":"c"}`)
	index := batch.Index()
	err := b.output("path: ${! this.key }\nstorage_class: ${! this.class | \"\" }").WriteBatch(t.Context(), batch)

	var failures *service.BatchError
	require.ErrorAs(t, err, &failures)
	errs := make([]error, len(batch))
	failures.WalkMessagesIndexedBy(index, func(i int, _ *service.Message, err error) bool {
		errs[i] = err
		return true
	})
	assert.Equal(t, 3, failures.IndexedErrors())
	assert.ErrorContains(t, errs[1], "path: ")
	assert.ErrorContains(t, errs[2], "path is empty")
	assert.ErrorContains(t, errs[3], "InvalidStorageClass")
	for _, key := range []string{"a", "c"} {
		_, body := b.get(key)
		assert.JSONEq(t, `{"key":"`+key+`"}`, body)
	}
}

func TestAMissingBucketFailsTheWholeBatch(t *testing.T) {
	b := newBucket(t)
	b.name += "-not"
	err := b.output("path: key").WriteBatch(t.Context(), messages("a", "b"))
	assert.ErrorContains(t, err, "s3://"+b.name+"/key")
	assert.ErrorContains(t, err, "NoSuchBucket")
	assert.NotErrorAs(t, err, new(*service.BatchError))
}

func TestCredentials(t *testing.T) {
	b := newBucket(t)
	profiles := filepath.Join(t.TempDir(), "credentials")
	require.NoError(t, os.WriteFile(profiles, []byte("[lab]\naws_access_key_id=minioadmin\naws_secret_access_key=minioadmin\n"), 0o600))
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", profiles)
	t.Setenv("AWS_SECRET_ACCESS_KEY", "mistyped")
	t.Setenv("AWS_ENDPOINT_URL_STS", b.endpoint)

	assert.ErrorContains(t, b.output("").WriteBatch(t.Context(), messages("a")), "SignatureDoesNotMatch")
	for yaml, temporary := range map[string]bool{
		"{id: minioadmin, secret: minioadmin}": false,
		"{profile: lab}":                       false,
		"{profile: lab, role: 'arn:aws:iam::123456789012:role/writer', role_external_id: lab}": true,
	} {
		out := b.output("credentials: " + yaml)
		require.NoError(t, out.WriteBatch(t.Context(), messages("a")), yaml)
		used, err := out.client.Options().Credentials.Retrieve(t.Context())
		require.NoError(t, err)
		assert.Equal(t, temporary, used.SessionToken != "", yaml)
	}
}

// MinIO has neither a KMS nor ACLs, so this looks at the request.
func TestHeaders(t *testing.T) {
	isolate(t)
	requests := make(chan http.Header, 1)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { requests <- r.Header }))
	defer server.Close()
	for yaml, want := range map[string]map[string]string{
		"":                               {"X-Amz-Acl": "", "X-Amz-Server-Side-Encryption": "", "X-Amz-Storage-Class": "STANDARD"},
		"kms_key_id: k":                  {"X-Amz-Server-Side-Encryption": "aws:kms", "X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id": "k"},
		"server_side_encryption: AES256": {"X-Amz-Server-Side-Encryption": "AES256"},
		"object_canned_acl: private":     {"X-Amz-Acl": "private"},
		"website_redirect_location: /a":  {"X-Amz-Website-Redirect-Location": "/a"},

		"credentials: {id: a, secret: b, token: c}": {"X-Amz-Security-Token": "c"},
	} {
		out, err := fromYAML(t, "bucket: routes\nendpoint: "+server.URL+"\n"+yaml)
		require.NoError(t, err)
		require.NoError(t, out.WriteBatch(t.Context(), messages("a")))
		header := <-requests
		for name, value := range want {
			assert.Equal(t, value, header.Get(name), "%s with %q", name, yaml)
		}
	}
}

func TestAStuckUploadTimesOut(t *testing.T) {
	isolate(t)
	release := make(chan struct{})
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-release }))
	defer server.Close()
	defer close(release)
	out, err := fromYAML(t, "bucket: routes\ntimeout: 50ms\nendpoint: "+server.URL)
	require.NoError(t, err)
	assert.ErrorContains(t, out.WriteBatch(t.Context(), messages("a")), "deadline exceeded")
}

func TestBadConfig(t *testing.T) {
	isolate(t)
	t.Setenv("AWS_REGION", "")
	for yaml, want := range map[string]string{
		"{bucket: ''}":                            "bucket is empty",
		"{bucket: b}":                             "no AWS region",
		"{bucket: b, timeout: 0s}":                "timeout: 0s is not above zero",
		"{bucket: b, endpoint: 'localhost:9000'}": "not an http:// or https:// URL",
		"{bucket: b, credentials: {id: a}}":       "must be set together",
		"{bucket: b, credentials: {profile: no}}": "failed to get shared config profile",
	} {
		_, err := fromYAML(t, yaml)
		assert.ErrorContains(t, err, want, yaml)
	}
}

func TestChoicesInAnySpelling(t *testing.T) {
	isolate(t)
	const yaml = "{bucket: b, checksum_algorithm: sha256, object_canned_acl: Public_Read}"
	require.NoError(t, service.NewStreamBuilder().AddOutputYAML("aws_s3: "+yaml))
	require.NoError(t, service.NewStreamBuilder().AddOutputYAML("aws_s3: {bucket: b, checksum_algorithm: '', object_canned_acl: ''}"))
	out, err := fromYAML(t, yaml)
	require.NoError(t, err)
	assert.Equal(t, types.ChecksumAlgorithmSha256, out.object.fixed.ChecksumAlgorithm)
	assert.Equal(t, types.ObjectCannedACLPublicRead, out.object.fixed.ACL)
	assert.NotNil(t, out.object.metadata, "a field that is left out has its default")
}
