package tests

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func TestKafkaNamesAMistypedTopic(t *testing.T) {
	r := newKafkaRig(t)
	for _, c := range []struct{ example, setting, want string }{
		{"kafka-collector.yaml", "output.kafka_franz.topic=bpm", "does not exist"},
		{"kafka-decoder.yaml", "input.kafka_franz.topics.0=bpm", "does not exist"},
	} {
		process := r.start(c.example, c.setting)
		process.Stderr.Await("a line about the topic", func(line string) bool {
			return strings.Contains(line, "bpm") && strings.Contains(line, c.want)
		})
		process.Stop()
	}
}

func TestKafkaDecodesSessionEventsThatAreTombstones(t *testing.T) {
	kcat := testenv.Program(t, "kcat")
	r := newKafkaRig(t)
	collector := r.start("kafka-collector.yaml", "output.kafka_franz.tombstone=${! content().length() == 0 }")
	decoder := r.decoder()
	routes := tablegen.Table{Routes: 10, Seed: 1}
	want, sessions := replayAll(t, collector.Address(), testenv.WriteFile(t, "table.bmp", string(routes.Bytes())))
	awaitSessionEnds(decoder, sessions)
	collector.Stop()
	decoder.Stop()
	got := decoder.Stdout.All()
	assertSameRecords(t, want, got)
	assert.Equal(t, "session_start", gjson.Get(got[0], "type").String())

	sizes := succeed(t, exec.CommandContext(r.ctx, kcat, "-q", "-b", r.ListenAddrs()[0], "-t", "bmp", "-C", "-e", "-f", `%S\n`)).lines()
	require.NotEmpty(t, sizes)
	assert.Equal(t, "-1", sizes[0], "a null value has no size")
	assert.Equal(t, "-1", sizes[len(sizes)-1])
}
