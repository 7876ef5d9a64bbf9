package plugin

import (
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func withoutSessionID(text string) string {
	return regexp.MustCompile(`"session":"\w+"`).ReplaceAllString(text, "")
}

func TestLinesAreTheRecordsAndTheirMetadataHoldsForEach(t *testing.T) {
	sample := testenv.Path(t, "examples", "sample.pcap")
	for _, settings := range []string{"include_raw: false", "fields: [type, prefix]", "routing_table: {enabled: true}"} {
		single, _ := runPipeline(t, scanYAML(settings, sample))
		joined, _ := runPipeline(t, scanYAML(settings+", payload: lines", sample))
		assert.Less(t, len(joined), len(single), settings)
		require.Equal(t, withoutSessionID(strings.Join(bodies(t, single), "\n")),
			withoutSessionID(strings.Join(bodies(t, joined), "\n")), settings)

		for i, body := range bodies(t, joined) {
			for range strings.SplitSeq(body, "\n") {
				assertMetadataHolds(t, joined[i], single[0])
				single = single[1:]
			}
		}
	}
}

func assertMetadataHolds(t *testing.T, lines, record *service.Message) {
	t.Helper()
	for _, key := range []string{"bmp_type", "bmp_session", "bmp_received_date", "bmp_received_hour"} {
		_, isCarried := lines.MetaGet(key)
		assert.True(t, isCarried, key)
	}
	require.NoError(t, lines.MetaWalk(func(key, value string) error {
		if want, _ := record.MetaGet(key); key != "bmp_session" {
			assert.Equal(t, want, value, key)
		}
		return nil
	}))
}

func TestRefusedLinesComeAgainUnchanged(t *testing.T) {
	table := tablegen.Table{Routes: 5000, Packed: true}
	r := newRig(t, "payload: lines")
	r.sendAside("127.0.0.1", table.Bytes())
	var accepted []string
	for attempt := 0; len(accepted) == 0 || typeOf(accepted[len(accepted)-1]) != "session_end"; attempt++ {
		b := r.next()
		// A processor may append to a body, which must not reach the lines behind it.
		for _, m := range b.MessageBatch {
			body, err := m.AsBytes()
			require.NoError(t, err)
			m.SetBytes(append(body, "spoiled"...))
		}
		if attempt%3 == 0 {
			b.ack(errors.New("the output refuses the batch"))
			continue
		}
		accepted = append(accepted, b.records...)
		b.ack(nil)
	}
	assert.Less(t, len(accepted), table.Routes/10)
	assert.NoError(t, tablegen.Check(reader(accepted), table))
}
