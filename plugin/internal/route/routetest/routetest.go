// Package routetest is for the tests that play a router's frames and look at the records.
package routetest

import (
	"net/netip"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// SessionID is the ID of a connection in a test.
const SessionID = "9f2c41d07a5be316"

// A connection in a test comes from Router, and all of it arrives at Time.
var (
	Router = netip.MustParseAddr("198.51.100.1")
	Time   = time.Date(2026, 1, 1, 13, 0, 0, 251204000, time.UTC)
)

// Connection is a session, or a decoder that has one.
type Connection interface {
	Start(at time.Time)
	Frame(frame []byte, at time.Time)
	Damage(data []byte, err error, at time.Time)
	End(reason string, at time.Time)
}

// Play cuts chunks into frames of at most limit bytes, and gives them to c as the input does.
func Play(c Connection, limit int, chunks ...[]byte) {
	c.Start(Time)
	defer c.End("closed", Time)
	framer := bmp.Framer{Limit: limit}
	for _, chunk := range chunks {
		for framer.Feed(chunk); ; {
			frame, err := framer.Next()
			if err != nil {
				c.Damage(framer.Partial(), err, Time)
				return
			}
			if frame == nil {
				break
			}
			c.Frame(frame, Time)
		}
	}
	if err := framer.CutOff(); err != nil {
		c.Damage(framer.Partial(), err, Time)
	}
}

// Vectors returns each test vector's stream by its path, less the extension.
func Vectors(tb testing.TB) map[string][]byte {
	tb.Helper()
	paths, err := filepath.Glob(testenv.Path(tb, "plugin", "testdata", "vectors", "*.bmp"))
	require.NoError(tb, err)
	require.NotEmpty(tb, paths)
	streams := map[string][]byte{}
	for _, path := range paths {
		streams[path[:len(path)-len(".bmp")]] = testenv.ReadFile(tb, path)
	}
	return streams
}

// EveryAttribute is an UPDATE with each of the common attributes, an unknown one and a repeat.
var EveryAttribute = Announce("08 0a",
	Attribute(4, U32(0)), Attribute(5, U32(200)), Attribute(6, nil), Attribute(7, Hex("0000fbf5 c0000202")),
	Attribute(8, Hex("ffffff01 fbf40001")), Attribute(9, Hex("c0000203")), Attribute(10, Hex("c0000204 c0000205")),
	Attribute(14, Hex("0002 01 20 20010db8000000000000000000000001 fe800000000000000000000000000001 00 20 20010db8")),
	Attribute(16, Hex("0002fbf400000001")),
	Attribute(25, Hex("0002 20010db8000000000000000000000001 0009")), Attribute(26, Hex("01 000b ffffffffffffffff")),
	Attribute(32, Hex("fa56ea01 00000001 00000002")), Attribute(35, U32(64500)), Attribute(240, Hex("ab")), Attribute(4, U32(1)))
