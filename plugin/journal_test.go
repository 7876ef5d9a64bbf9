package plugin

import (
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func TestLintOfAJournalAndItsReaders(t *testing.T) {
	collector := func(journal string) string { return "bmp: {address: 127.0.0.1:0, journal: {" + journal + "}}" }
	reader := func(fields string) string { return "bmp_journal: {" + fields + "}" }
	for yaml, message := range map[string]string{
		collector("directory: j, max_bytes: 10"):                      "journal.max_bytes: it is less than 64 KiB",
		collector("directory: j, max_bytes: plenty"):                  "journal.max_bytes",
		collector("directory: j, max_age: weekly"):                    "journal.max_age",
		collector("directory: j, max_age: -1h"):                       "journal.max_age: it is below zero",
		collector("directory: j, sync_interval: 0s"):                  "journal.sync_interval: 0s is not above zero",
		collector("directory: j, max_size: 1GB"):                      "max_size",
		reader("name: a"):                                             "directory",
		reader("directory: '', name: a"):                              "directory: it is empty",
		reader("directory: j"):                                        "name",
		reader("directory: j, name: ''"):                              "name: ",
		reader("directory: j, name: a/b"):                             "name: ",
		reader("directory: j, name: collector"):                       "name: ",
		reader("directory: j, name: a, start_from: latest"):           "nor oldest or newest",
		reader("directory: j, name: a, address: 127.0.0.1:0"):         "address",
		reader("directory: j, name: a, filter: {changes: [removed]}"): "filter.changes: nothing can match",
	} {
		assert.ErrorContains(t, service.NewStreamBuilder().AddInputYAML(yaml), message, yaml)
	}
	for _, yaml := range []string{
		collector("directory: ''"),
		collector("directory: j, max_bytes: 1000000, max_age: 168h"),
		reader("directory: j, name: index-2, start_from: 2026-01-01T09:30:00Z"),
	} {
		assert.NoError(t, service.NewStreamBuilder().AddInputYAML(yaml), yaml)
	}
	assert.NoDirExists(t, "j")
}

func TestDrainLeavesInTheJournalWhatIsNotAcknowledged(t *testing.T) {
	testenv.SkipIfShort(t, "waits for an output that is away")
	yaml := "journal: {directory: '" + t.TempDir() + "'}"
	first := newRig(t, yaml)
	first.dial("127.0.0.1", aRoute)
	held := first.next()
	if len(WithoutTypes(held.records, "session_start")) == 0 {
		held.ack(nil)
		held = first.next()
	}
	require.NoError(t, Drain(t.Context()))

	second := newRig(t, yaml)
	records := WithoutTypes(second.untilEnded(1)["127.0.0.1"], "session_start")
	Match(t, records, held.records[len(held.records)-1], `{"type":"session_end","reason":"~shutting down"}`)
	require.NoError(t, Drain(t.Context()))
	_, _, err := second.ReadBatch(t.Context())
	assert.ErrorIs(t, err, service.ErrEndOfInput)
}
