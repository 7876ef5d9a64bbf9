package relay

import (
	"errors"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
)

var errNotRaw = errors.New("it is no raw frame; give the input format: raw, and let no processor decode it or drop its metadata")

// message is a Benthos message in the raw format.
type message struct {
	metadata decode.Metadata
	seq      uint64
	body     []byte
}

func readMessage(from *service.Message) (m message, err error) {
	m.metadata = metadataOf(from)
	if !m.metadata.IsRaw() {
		return m, errNotRaw
	}
	if m.seq, err = m.metadata.Seq(); err != nil {
		return m, err
	}
	m.body, err = from.AsBytes()
	return m, err
}

func metadataOf(m *service.Message) decode.Metadata {
	return func(key string) string {
		value, _ := m.MetaGet(key)
		return value
	}
}

// hasFrames reports false for the start and the end of a session, and for damage.
func (m message) hasFrames() bool { return len(m.body) > 0 && !m.metadata.IsDamage() }
