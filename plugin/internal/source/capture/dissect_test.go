package capture

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestPacketsWithoutASegment(t *testing.T) {
	v4, v6 := seg{data: initiation("r1")}.ip(t), seg{src: router6, data: initiation("r1")}.ip(t)
	with := func(b []byte, at int, field ...byte) []byte { return join(b[:at], field, b[at+len(field):]) }
	withOptions := func(options ...byte) []byte {
		return join([]byte{0x46, 0}, u16(len(v4)+len(options)), v4[4:20], options, v4[20:])
	}
	withExtension := func(protocol byte, header ...byte) []byte {
		return join(v6[:4], u16(len(v6)-40+len(header)), []byte{protocol}, v6[7:40], header, v6[40:])
	}
	authentication := join([]byte{6, 1}, make([]byte, 10))
	for name, tc := range map[string]struct{ good, bad []byte }{
		"IP version 5":                  {v4, with(v4, 0, 0x55)},
		"IPv4 header of 16 bytes":       {v4, with(v4, 0, 0x44)},
		"IPv4 length within the header": {v4, with(v4, 2, 0, 19)},
		"IPv4 length within TCP's":      {with(v4, 2, 0, 40), with(v4, 2, 0, 39)},
		"later IPv4 fragment":           {with(v4, 6, 0x20, 0), with(v4, 6, 0x20, 1)},
		"UDP":                           {v4, with(v4, 9, 17)},
		"IPv4 option beyond the header": {withOptions(148, 4, 0, 0), withOptions(148, 5, 0, 0)},
		"IPv4 option of one byte":       {withOptions(0, 1, 0, 0), withOptions(148, 1, 0, 0)},
		"TCP header of 16 bytes":        {v4, with(v4, 32, 0x40)},
		"later IPv6 fragment":           {withExtension(44, 6, 0, 0, 1, 0, 0, 0, 0), withExtension(44, 6, 0, 0, 8, 0, 0, 0, 0)},
		"extension beyond the packet":   {withExtension(43, 6, 0, 0, 0, 0, 0, 0, 0), withExtension(43, 6, 9, 0, 0, 0, 0, 0, 0)},
		"AH of 8 bytes":                 {withExtension(51, authentication...), withExtension(51, with(authentication[:8], 1, 0)...)},
	} {
		_, ok := segmentOf(packet{data: tc.good, length: len(tc.good)}, tc.good)
		assert.True(t, ok, name)
		_, ok = segmentOf(packet{data: tc.bad, length: len(tc.bad)}, tc.bad)
		assert.False(t, ok, name)
	}
}

func TestASnapLengthMayCutOffAllAfterTheFlags(t *testing.T) {
	const flagsEnd = 14
	hello := initiation("r1")
	for ipLen, ip := range map[int][]byte{20: seg{data: hello}.ip(t), 40: seg{src: router6, data: hello}.ip(t)} {
		for snapLen := range ip {
			s, ok := segmentOf(packet{data: ip[:snapLen], length: len(ip)}, ip[:snapLen])
			require.Equal(t, snapLen >= ipLen+flagsEnd, ok, snapLen)
			if ok {
				assert.Equal(t, len(hello), s.size(), snapLen)
				assert.Equal(t, min(len(ip)-snapLen, len(hello)), s.missing, snapLen)
			}
		}
	}
}
