package tests

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

const skipVariables = "--skip-env-var-check"

// releasedExample returns the path of a pipeline as a release shipped it.
func releasedExample(t *testing.T, release, name string) string {
	return testenv.Path(t, "tests", "testdata", "examples", release, name)
}

func TestThePipelinesOfEveryReleaseLintWithoutTheirVariables(t *testing.T) {
	pipelines, err := filepath.Glob(releasedExample(t, "*", "*.yaml"))
	require.NoError(t, err)
	require.NotEmpty(t, pipelines)
	for _, pipeline := range pipelines {
		cmd := harness.Command(t, []string{"S3_BUCKET="}, "lint", skipVariables, pipeline)
		cmd.Dir = testenv.Path(t) // An example names other files by their paths from here.
		out, err := cmd.CombinedOutput()
		assert.NoError(t, err, pipeline)
		assert.Empty(t, string(out), pipeline)
	}
}

// Release 0ce63b4 passes these configs with an unset variable in place of any <value>, or of all.
var configsWithVariables = []string{`
input:
  bmp:
    address: <127.0.0.1:11019>
    allow: ["<192.0.2.0/24>"]
    max_pending_bytes: <36MB>
    max_connections: <10>
    frame_timeout: <1m>
    proxy_protocol: {trusted: ["<192.0.2.1>"]}
    tls: {cert_file: "<a.pem>", key_file: "<a.key>", client_ca_file: "<ca.pem>"}
    tcp_md5: [{address: "<192.0.2.1>", key: "<secret>"}, {address: 192.0.2.2, key_file: "<a.key>"}]
    filter: {prefixes: ["<10.0.0.0/8>"], origin_asns: ["<64500>"]}
    routers: [{address: "<192.0.2.1>", filter: {peers: ["<192.0.2.9>"]}}]
`, `
input: {bmp: {address: "", connect: ["<192.0.2.1>:<5000>"]}}
pipeline: {processors: [{bmp: {max_message_bytes: "<1MiB>"}}]}
`, `
input: {stdin: {scanner: {bmp: {max_message_bytes: "<1MiB>", fields: ["<prefix>"]}}}}
`, `
output:
  aws_s3:
    bucket: <routes>
    path: <a.jsonl>
    region: <eu-west-1>
    endpoint: http://<127.0.0.1:9000>
    timeout: <1m>
    max_in_flight: <4>
    tags: {site: "<ams>"}
    credentials: {id: "<a>", secret: "<b>", token: "<c>", role: "<arn:aws:iam::1:role/a>", role_external_id: "<d>"}
    batching: {period: "<20s>", processors: [{parquet_encode: {schema: [{name: "<a>", type: UTF8}]}}]}
`, `
output:
  kafka_franz:
    seed_brokers: ["<127.0.0.1>:<9092>"]
    topic: <routes>
    client_id: <bmp>
    partitioner: manual
    partition: "<1>"
    timeout: <10s>
    max_message_bytes: <1MiB>
    tls: {enabled: true, client_certs: [{cert_file: "<a.pem>", key_file: "<a.key>"}]}
    sasl: [{mechanism: SCRAM-SHA-256, username: "<a>", password: "<b>"}, {mechanism: OAUTHBEARER, token: "<c>"}]
    batching:
      count: <10>
      processors: [{archive: {format: lines}}]
`, `
input:
  kafka_franz:
    seed_brokers: ["<127.0.0.1:9092>"]
    topics: ["<routes>"]
    consumer_group: <decoders>
    commit_period: <5s>
    checkpoint_limit: <100>
`, `
output:
  opensearch:
    urls: ["<http://127.0.0.1:9200>"]
    index: <bmp>
    action: index
    id: <a>
    basic_auth: {enabled: true, username: "<a>", password: "<b>"}
`, `
output:
  elasticsearch_v8:
    urls: ["https://<127.0.0.1:9200>"]
    index: <bmp>
    action: index
    id: a
    tls: {enabled: true, root_cas_file: "<ca.pem>"}
`}

func TestLintOverlooksWhatFollowsFromAnUnsetVariable(t *testing.T) {
	value := regexp.MustCompile(`<[^>]*>`)
	const unset = "${BMP_TEST_NOT_SET}"
	for _, config := range configsWithVariables {
		variants := []string{value.ReplaceAllLiteralString(config, unset)}
		for _, span := range value.FindAllStringIndex(config, -1) {
			variants = append(variants, config[:span[0]]+unset+config[span[1]:])
		}
		for _, variant := range variants {
			variant = strings.NewReplacer("<", "", ">", "").Replace(variant)
			out, err := lintComponent(t, variant, skipVariables)
			assert.NoError(t, err, "%s\n%s", variant, out)
		}
	}
}

func TestLintOverlooksAnUnsetVariableOnALineOfItsOwn(t *testing.T) {
	out, err := lintComponent(t, "output:\n  aws_s3:\n    bucket: >-\n      ${BMP_TEST_NOT_SET}\n", skipVariables)
	assert.NoError(t, err, out)
}

func TestLintStillRefusesAMistakeBesideAVariableOrAnAbsentFile(t *testing.T) {
	for config, want := range map[string]string{
		`output: {aws_s3: {bucket: "${BMP_TEST_NOT_SET}", endpoint: "localhost:9000"}}`: "not an http:// or https:// URL",
		`output: {aws_s3: {bucket: "", path: "${BMP_TEST_NOT_SET}"}}`:                   "bucket is empty",
		`input: {bmp: {address: "${BMP_TEST_NOT_SET}", allow: [10.0.0.0/33]}}`:          "10.0.0.0/33",
		`input: {bmp: {address: nowhere, tls: {cert_file: a.pem, key_file: a.key}}}`:    `"nowhere" is not like`,
	} {
		out, err := lintComponent(t, config, skipVariables)
		assert.Error(t, err, config)
		assert.Contains(t, out, want, config)
	}
}

func TestLintWarnsOfACertificateOrKeyThatItCannotRead(t *testing.T) {
	const search = "{urls: ['https://127.0.0.1:9200'], index: i, action: index, id: x, tls: {enabled: true, root_cas_file: absent.pem}}"
	const listener = "address: '127.0.0.1:0', "
	for _, config := range []string{
		"input: {bmp: {" + listener + "tls: {cert_file: absent.pem, key_file: absent.pem}}}",
		"input: {bmp: {" + listener + "tcp_md5: [{address: 192.0.2.1, key_file: absent.pem}]}}",
		"input: {bmp: {" + listener + "rpki: {rtr: ['127.0.0.1:1'], tls: {enabled: true, ca_file: absent.pem}}}}",
		"input: {bmp: {" + listener + "routing_table: {enabled: true}, " +
			"looking_glass: {address: '192.0.2.1:1', tls: {cert_file: absent.pem, key_file: absent.pem, client_ca_file: absent.pem}}}}",
		kafkaOutputWith("tls: {enabled: true, root_cas_file: absent.pem}"),
		kafkaInputWith("topics: [t], tls: {enabled: true, client_certs: [{cert_file: absent.pem, key_file: absent.pem}]}"),
		"output: {opensearch: " + search + "}",
		"output: {elasticsearch_v9: " + search + "}",
	} {
		out, err := lintComponent(t, config)
		assert.NoError(t, err, "%s\n%s", config, out)
		assert.Regexp(t, `warning: .*absent\.pem`, out, config)
		assert.Contains(t, outcomeOf(t, 1, nil, "run", testenv.WriteFile(t, "config.yaml", config)), "absent.pem")
	}
}

func TestLintWarnsOfWhatElseThisMachineLacksOnlyIfItSkipsVariables(t *testing.T) {
	for _, config := range []string{
		s3OutputWith("region: eu-west-1, credentials: {profile: absent}"),
		"input: {bmp: {address: '127.0.0.1:0', filter: {prefixes: ['@absent.txt']}}}",
	} {
		_, err := lintComponent(t, config)
		assert.Error(t, err, config)
		out, err := lintComponent(t, config, skipVariables)
		assert.NoError(t, err, "%s\n%s", config, out)
		assert.Regexp(t, `warning: .*absent`, out, config)
	}
}
