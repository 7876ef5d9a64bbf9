package opensearch

import (
	"path/filepath"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLintRefusesWhatCannotStart(t *testing.T) {
	isolateAWS(t)
	const urls = "urls: [http://127.0.0.1:1], "
	absent := filepath.Join(t.TempDir(), "absent.pem")
	for _, tc := range []struct{ fields, want string }{
		{urls, ""},
		{`urls: ["http://127.0.0.1:1, https://127.0.0.1:2/base/"], batching: {period: 1s, processors: [{noop: {}}]}`, ""},
		{urls + "aws: {enabled: true}", ""},
		{urls + "aws: {credentials: {id: UNUSED}}", ""},
		{"urls: []", "urls: URL 1"},
		{`urls: ["127.0.0.1:9200"], batching: {count: 2, processors: [{noop: {}}]}`, "urls: URL 1"},
		{urls + "max_in_flight: 0", "max_in_flight: 0 is not above zero"},
		{urls + "batching: {period: soon}", `batching: failed to parse duration string: time: invalid duration "soon"`},
		{urls + "tls: {enabled: true, root_cas_file: " + absent + "}", "absent.pem"},
		{urls + "tls: {enabled: true, client_certs: [{cert: x}]}", "tls: "},
		{urls + "aws: {enabled: true, credentials: {id: KEY}}", "must be set together"},
		{urls + "aws: {enabled: true, credentials: {profile: absent}}", "absent"},
		{urls + "aws: {enabled: true, endpoint: sts}", "aws: endpoint"},
		{urls + "aws: {enabled: true, service: s3}", "es, aoss"},
		{urls + "aws: {enabled: true, tcp: {connect_timeout: soon}}", "aws: tcp"},
	} {
		err := service.NewStreamBuilder().AddOutputYAML("opensearch: {index: i, action: index, id: x, " + tc.fields + "}")
		if tc.want == "" {
			require.NoError(t, err, tc.fields)
		} else {
			assert.ErrorContains(t, err, tc.want, tc.fields)
		}
	}
}

func TestServerlessCannotDeleteByQuery(t *testing.T) {
	isolateAWS(t)
	const output = "opensearch: {urls: [http://127.0.0.1:1], index: i, id: x, aws: {enabled: true, service: aoss}, action: "
	assert.ErrorContains(t, service.NewStreamBuilder().AddOutputYAML(output+"delete_by_query}"), "has no _refresh or _delete_by_query")
	assert.NoError(t, service.NewStreamBuilder().AddOutputYAML(output+"delete}"))
}
