package bmp_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

var (
	twoRoutes = Announce("18 0a0001 18 0a0002")
	oneStat   = Hex("00000001 0000 0004 00000005")

	// These are values of a Path Marking TLV.
	best   = Hex("00000002")
	backup = Hex("00000010")
)

func sequence(n uint32) []byte { return Join(U32(0), U32(n)) }

// decodeInto decodes a frame as a session does.
func decodeInto(m *bmp.Message, detector *bmp.Detector, frame []byte) error {
	c := wire.NewCursor(frame)
	c.Bytes(bmp.HeaderLen, "common header")
	m.Reset(frame[0], bmp.TypeOf(frame))
	if m.Type.HasPeer() {
		m.HasPeer = true
		m.Peer.Read(&c)
	}
	return m.Decode(c, detector)
}

// decode returns the first message of a connection.
func decode(t *testing.T, frame []byte) *bmp.Message {
	t.Helper()
	m := new(bmp.Message)
	require.NoError(t, decodeInto(m, new(bmp.Detector), frame))
	return m
}

func unknownTypes(annotations *bmp.Annotations) (types []uint16) {
	for _, tlv := range annotations.Unknown {
		types = append(types, tlv.Type)
	}
	return types
}

func requireWarning(t *testing.T, m *bmp.Message, text string) {
	t.Helper()
	require.NotEmpty(t, m.Warnings)
	require.Contains(t, m.Warnings[0], text)
}
