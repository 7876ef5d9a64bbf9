package bmp_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

const routerHash = "000102030405060708090a0b0c0d0e0f"

// binaryHeader returns OpenBMP's header for six bytes of data, with the admin ID "me" and the group "g".
func binaryHeader(flagsAndType, address string) []byte {
	collectorHash := strings.Repeat("ee", 16)
	return Hex("4f424d50 0107 0051 00000006" + flagsAndType + "6955b900 00000007" + collectorHash + "0002 6d65" +
		routerHash + address + "0001 67 00000001")
}

func TestReadEnvelope(t *testing.T) {
	frame, collected := Hex("03 00000006 04"), time.Unix(1767225600, 7000)
	for _, c := range []struct {
		header []byte
		router string
		time   time.Time
	}{
		{binaryHeader("80 0c", "c0000209 000000000000000000000000"), "192.0.2.9", collected},
		{binaryHeader("c0 0c", "20010db8000000000000000000000001"), "2001:db8::1", collected},
		{[]byte("V: 1.7\nC_HASH_ID: ee\nR_HASH: " + routerHash + "\nR_IP: ::ffff:192.0.2.9\nL: 6\n\n"), "192.0.2.9", time.Time{}},
	} {
		require.True(t, bmp.HasEnvelope(c.header))
		envelope, rest, err := bmp.ReadEnvelope(Join(c.header, frame, []byte("\nnext")))
		require.NoError(t, err)
		assert.Equal(t, bmp.Envelope{Router: netip.MustParseAddr(c.router), RouterHash: routerHash, Time: c.time, Frames: frame}, envelope)
		assert.Equal(t, "next", string(rest))
	}
	assert.False(t, bmp.HasEnvelope(frame))
}

func TestEnvelopesThatAreRefused(t *testing.T) {
	address := strings.Repeat("00", 16)
	for problem, envelope := range map[string][]byte{
		"type is 7":           binaryHeader("80 07", address),
		"data is cut short":   binaryHeader("80 0c", address),
		"header is cut short": binaryHeader("80 0c", address)[:40],
		"no data length":      []byte("V: 1.7\nL: six\n\n"),
		"no empty line":       []byte("V: 1.7\nL: 6\n"),
	} {
		_, _, err := bmp.ReadEnvelope(envelope)
		assert.ErrorContains(t, err, problem)
	}
}
