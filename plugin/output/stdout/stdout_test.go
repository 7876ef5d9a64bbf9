package stdout

import (
	"bytes"
	"io"
	"strings"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// disk takes only so many bytes, and counts the writes.
type disk struct {
	bytes.Buffer
	room, writes int
}

func (d *disk) Write(b []byte) (int, error) {
	n, _ := d.Buffer.Write(b[:min(len(b), d.room)])
	d.room -= n
	d.writes++
	if n < len(b) {
		return n, io.ErrShortWrite
	}
	return n, nil
}

func open(t *testing.T, codec string, w io.Writer) (*output, error) {
	t.Helper()
	conf, err := spec().ParseYAML("codec: '"+codec+"'", nil)
	require.NoError(t, err)
	return newOutput(conf, w, service.MockResources().Logger())
}

func batchOf(bodies ...string) (batch service.MessageBatch) {
	for _, body := range bodies {
		batch = append(batch, service.NewMessage([]byte(body)))
	}
	return batch
}

func TestCodecs(t *testing.T) {
	for codec, want := range map[string]string{
		"lines":     "a\nb\n\n",
		"delim:;":   "a;b\n;;",
		"append":    "ab\n",
		"all-bytes": "ab\n",
		"All_Bytes": "ab\n",
	} {
		d := &disk{room: 100}
		out, err := open(t, codec, d)
		require.NoError(t, err)
		require.NoError(t, out.WriteBatch(t.Context(), batchOf("a", "b\n", "")))
		assert.Equal(t, want, d.String(), codec)
		assert.Equal(t, 1, d.writes)
	}
	_, err := open(t, "delim:", nil)
	assert.ErrorContains(t, err, "is not lines")
}

func TestALineThatWasBegunIsFinished(t *testing.T) {
	long, d := strings.Repeat("x", flushSize), &disk{room: flushSize + 3}
	out, err := open(t, "lines", d)
	require.NoError(t, err)
	require.ErrorIs(t, out.WriteBatch(t.Context(), batchOf(long, "second", "third")), service.ErrNotConnected)
	d.room = 1
	require.Error(t, out.Connect(t.Context()))
	d.room = 100
	require.NoError(t, out.Connect(t.Context()))
	require.NoError(t, out.WriteBatch(t.Context(), batchOf("third")))
	assert.Equal(t, long+"\nsecond\nthird\n", d.String())
}
