package s3

import (
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// newHeaderRecorder starts an HTTPS server that accepts everything. It returns
// the server's URL, and a function that uploads "abc" and gives the request's headers.
func newHeaderRecorder(t *testing.T) (url string, upload func(yaml string) (http.Header, error)) {
	t.Helper()
	isolate(t)
	headers := make(chan http.Header, 1)
	server := httptest.NewTLSServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		headers <- r.Header
	}))
	t.Cleanup(server.Close)
	trust(t, server)
	return server.URL, func(yaml string) (http.Header, error) {
		out, err := fromYAML(t, "bucket: routes\n"+yaml)
		if err != nil {
			return nil, err
		}
		if err := out.WriteBatch(t.Context(), messages("abc")); err != nil {
			return nil, err
		}
		return <-headers, nil
	}
}

func TestLintAcceptsJustTheChecksumsThatWork(t *testing.T) {
	url, upload := newHeaderRecorder(t)
	var refused []types.ChecksumAlgorithm
	for _, algorithm := range types.ChecksumAlgorithm("").Values() {
		field := "checksum_algorithm: " + string(algorithm)
		if service.NewStreamBuilder().AddOutputYAML("aws_s3: {bucket: b, "+field+"}") != nil {
			refused = append(refused, algorithm)
			continue
		}
		_, err := upload("endpoint: " + url + "\n" + field)
		assert.NoError(t, err, algorithm)
	}
	assert.ElementsMatch(t, []types.ChecksumAlgorithm{"MD5", "XXHASH64", "XXHASH3", "XXHASH128"}, refused)
}

func TestACustomEndpointGetsATrailerOnlyIfAsked(t *testing.T) {
	url, upload := newHeaderRecorder(t)
	const digest = "kAFQmDzST7DWlj99KOF/cg==" // RFC 1321, appendix A.5
	endpoint := "endpoint: " + url
	profile := testenv.WriteFile(t, "config", "[default]\nrequest_checksum_calculation = when_supported\n")
	for name, c := range map[string]struct{ yaml, variable, value, trailer, md5 string }{
		"by default":              {yaml: endpoint, md5: digest},
		"endpoint in environment": {variable: "AWS_ENDPOINT_URL_S3", value: url, md5: digest},
		"own digest":              {yaml: endpoint + "\ncontent_md5: mine", md5: "mine"},
		"asked in config":         {yaml: endpoint + "\nchecksum_algorithm: SHA1", trailer: "x-amz-checksum-sha1"},
		"asked in profile":        {yaml: endpoint, variable: "AWS_CONFIG_FILE", value: profile, trailer: "x-amz-checksum-crc32"},
		"asked in environment": {yaml: endpoint, variable: "AWS_REQUEST_CHECKSUM_CALCULATION", value: "when_supported",
			trailer: "x-amz-checksum-crc32"},
	} {
		t.Run(name, func(t *testing.T) {
			if c.variable != "" {
				t.Setenv(c.variable, c.value)
			}
			header, err := upload(c.yaml)
			require.NoError(t, err)
			assert.Equal(t, c.trailer, header.Get("X-Amz-Trailer"))
			assert.Equal(t, c.trailer != "", header.Get("Content-Encoding") == "aws-chunked")
			assert.Equal(t, c.md5, header.Get("Content-Md5"))
		})
	}
}

// This test only builds clients. It sends nothing.
func TestAmazonKeepsTheDefaultChecksum(t *testing.T) {
	isolate(t)
	for _, endpoint := range []string{"", "https://s3.eu-west-1.amazonaws.com", "https://s3.cn-north-1.amazonaws.com.cn:443"} {
		out, err := fromYAML(t, "bucket: routes\nendpoint: '"+endpoint+"'")
		require.NoError(t, err)
		assert.Equal(t, aws.RequestChecksumCalculationWhenSupported, out.client.Options().RequestChecksumCalculation, endpoint)
	}
}
