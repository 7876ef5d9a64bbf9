package opensearch

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	_ "github.com/redpanda-data/benthos/v4/public/components/pure"
	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// isolateAWS keeps the SDK from the machine's own settings and from the metadata service.
func isolateAWS(t *testing.T) {
	t.Setenv("AWS_EC2_METADATA_DISABLED", "true")
	t.Setenv("AWS_CONFIG_FILE", filepath.Join(t.TempDir(), "none"))
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", filepath.Join(t.TempDir(), "none"))
	t.Setenv("AWS_PROFILE", "")
	t.Setenv("AWS_REGION", "eu-north-1")
	t.Setenv("AWS_ACCESS_KEY_ID", "ENVIRONMENT")
	t.Setenv("AWS_SECRET_ACCESS_KEY", "environment-secret")
	t.Setenv("AWS_SESSION_TOKEN", "")
}

var authorization = regexp.MustCompile(
	`^AWS4-HMAC-SHA256 Credential=(\w+)/(\d{8}/(\S+)/aws4_request), SignedHeaders=(\S+), Signature=(\w+)$`,
)

// verify checks a signature by the steps of Signature Version 4, without the
// SDK. It returns the key's ID, the region and the service.
func verify(t *testing.T, request *http.Request, secret string) string {
	parts := authorization.FindStringSubmatch(request.Header.Get("Authorization"))
	if !assert.NotNil(t, parts, request.Header.Get("Authorization")) {
		return ""
	}
	id, scope, place, signedHeaders, signature := parts[1], parts[2], parts[3], parts[4], parts[5]
	body, err := io.ReadAll(request.Body)
	assert.NoError(t, err)
	hash := fmt.Sprintf("%x", sha256.Sum256(body))
	assert.Equal(t, hash, request.Header.Get("X-Amz-Content-Sha256"))

	request.Header.Set("Host", request.Host)
	canonical := []string{request.Method, request.URL.EscapedPath(), request.URL.Query().Encode()}
	for name := range strings.SplitSeq(signedHeaders, ";") {
		canonical = append(canonical, name+":"+request.Header.Get(name))
	}
	canonical = append(canonical, "", signedHeaders, hash)
	toSign := fmt.Sprintf("AWS4-HMAC-SHA256\n%s\n%s\n%x", request.Header.Get("X-Amz-Date"), scope,
		sha256.Sum256([]byte(strings.Join(canonical, "\n"))))
	key := []byte("AWS4" + secret)
	for _, text := range append(strings.Split(scope, "/"), toSign) {
		mac := hmac.New(sha256.New, key)
		mac.Write([]byte(text))
		key = mac.Sum(nil)
	}
	assert.Equal(t, fmt.Sprintf("%x", key), signature)
	return id + " " + place
}

func TestSigning(t *testing.T) {
	isolateAWS(t)
	sts := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		assert.Equal(t, "outside", request.FormValue("ExternalId"))
		_, _ = io.WriteString(w, `<AssumeRoleResponse><AssumeRoleResult><Credentials>
			<AccessKeyId>ROLE</AccessKeyId><SecretAccessKey>role-secret</SecretAccessKey><SessionToken>role-token</SessionToken>
			<Expiration>2999-01-01T00:00:00Z</Expiration></Credentials></AssumeRoleResult></AssumeRoleResponse>`)
	}))
	defer sts.Close()

	for name, tc := range map[string]struct{ fields, secret, token, want string }{
		"environment": {secret: "environment-secret", want: "ENVIRONMENT eu-north-1/es"},
		"serverless with a temporary key": {
			fields: "region: us-west-2, service: aoss, credentials: {id: KEY, secret: key-secret, token: key-token}",
			secret: "key-secret", token: "key-token", want: "KEY us-west-2/aoss",
		},
		"role": {
			fields: "endpoint: " + sts.URL + ", credentials: {role: 'arn:aws:iam::123456789012:role/bmp', role_external_id: outside}",
			secret: "role-secret", token: "role-token", want: "ROLE eu-north-1/es",
		},
	} {
		t.Run(name, func(t *testing.T) {
			var requests atomic.Int32
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
				requests.Add(1)
				assert.Equal(t, tc.want, verify(t, request, tc.secret))
				assert.Equal(t, tc.token, request.Header.Get("X-Amz-Security-Token"))
				_, _ = io.WriteString(w, `{"items":[{"index":{"status":201}}]}`)
			}))
			defer server.Close()

			builder := service.NewStreamBuilder()
			require.NoError(t, builder.AddInputYAML(`generate: {count: 1, interval: "", mapping: "root.a = 1"}`))
			require.NoError(t, builder.AddOutputYAML(fmt.Sprintf(
				`opensearch: {urls: [%s], index: i, action: index, id: x, `+
					`basic_auth: {enabled: true, username: u, password: p}, aws: {enabled: true, %s}}`,
				server.URL, tc.fields)))
			stream, err := builder.Build()
			require.NoError(t, err)
			ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
			defer cancel()
			require.NoError(t, stream.Run(ctx))
			assert.EqualValues(t, 2, requests.Load(), "one to connect and one to write")
		})
	}
}
