package tests

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

// lintComponent returns what lint says of a config, on a machine that has no AWS region.
func lintComponent(t *testing.T, config string, flags ...string) (string, error) {
	t.Helper()
	env := []string{
		"AWS_EC2_METADATA_DISABLED=true", "AWS_ACCESS_KEY_ID=a", "AWS_SECRET_ACCESS_KEY=b", "AWS_REGION=", "AWS_DEFAULT_REGION=",
		"AWS_CONFIG_FILE=" + testenv.WriteFile(t, "config", ""), "AWS_SHARED_CREDENTIALS_FILE=" + testenv.WriteFile(t, "credentials", ""),
	}
	args := append([]string{"lint", testenv.WriteFile(t, "config.yaml", config)}, flags...)
	out, err := harness.Command(t, env, args...).CombinedOutput()
	return string(out), err
}

func s3OutputWith(fields string) string { return "output: {aws_s3: {bucket: b, " + fields + "}}" }

func kafkaOutputWith(fields string) string {
	return "output: {kafka_franz: {seed_brokers: ['127.0.0.1:9092'], topic: t, " + fields + "}}"
}

func kafkaInputWith(fields string) string {
	return "input: {kafka_franz: {seed_brokers: ['127.0.0.1:9092'], " + fields + "}}"
}

func parquetWith(fields string) string {
	return "pipeline: {processors: [{parquet_encode: {" + fields + "}}]}"
}

func TestLintRefusesS3ParquetAndKafkaThatCannotStart(t *testing.T) {
	for _, c := range []struct{ config, want string }{
		{"output: {aws_s3: {bucket: ''}}", "bucket is empty"},
		{s3OutputWith("checksum_algorithm: MD5"), "not a valid checksum_algorithm"},
		{s3OutputWith("endpoint: 'localhost:9000'"), "not an http:// or https:// URL"},
		{s3OutputWith("region: eu-west-1, credentials: {id: a}"), "must be set together"},
		{s3OutputWith("region: eu-west-1, credentials: {profile: absent}"), "absent"},
		{s3OutputWith("timeout: soon"), "timeout"},
		{s3OutputWith("max_in_flight: 0"), "max_in_flight"},
		{s3OutputWith("batching: {period: soon}"), "batching"},
		{s3OutputWith("batching: {processors: [{parquet_encode: {}}]}"), "trigger"},
		{s3OutputWith("batching: {count: 2, processors: [{parquet_encode: {schema: [{name: a}]}}]}"), "either a type or fields"},
		{parquetWith("schema: [{name: a, fields: [{name: b, type: TEXT}]}]"), "TEXT"},
		{parquetWith("schema: [{name: a, type: UTF8}, {name: a, type: UTF8}]"), "two columns"},
		{"output: {kafka_franz: {seed_brokers: [], topic: t}}", "no broker"},
		{"output: {kafka_franz: {seed_brokers: ['127.0.0.1:port'], topic: t}}", "port"},
		{kafkaOutputWith("acks: leader"), "idempotent_write"},
		{kafkaOutputWith("partitioner: manual"), "partition"},
		{kafkaOutputWith("max_message_bytes: big"), "max_message_bytes"},
		{kafkaOutputWith("max_message_bytes: 200MiB"), "max broker write bytes"},
		{kafkaOutputWith("tombstone: perhaps"), "tombstone"},
		{kafkaInputWith("consumer_group: g"), "topics"},
		{kafkaInputWith("topics: ['t:0'], consumer_group: g"), "none can be named"},
		{kafkaInputWith("regexp_topics_include: ['(']"), "regular expression"},
		{kafkaInputWith("topics: [t], checkpoint_limit: 0"), "checkpoint_limit"},
	} {
		out, err := lintComponent(t, c.config)
		assert.Error(t, err, c.config)
		assert.Contains(t, out, c.want, c.config)
	}
}

func TestLintAcceptsS3ParquetAndKafkaThatCanStart(t *testing.T) {
	const resource = "\nprocessor_resources: [{label: join, archive: {format: lines}}]"
	const batching = `batching: {check: '@last == "yes"', processors: [{resource: join}]}`
	for _, config := range []string{
		s3OutputWith("tags: {}"), // The region may come from the environment in which it runs.
		s3OutputWith(batching) + resource,
		kafkaOutputWith("acks: leader, idempotent_write: false, sasl: []"),
		kafkaOutputWith("partitioner: manual, partition: '${! @p }', tombstone: '${! @gone }'"),
		kafkaInputWith("topics: [t], "+batching) + resource,
		parquetWith("schema: []"),
	} {
		out, err := lintComponent(t, config)
		assert.NoError(t, err, "%s\n%s", config, out)
	}
}
