package render

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// write returns the items of a session, from its start to its end.
func write(t *testing.T, config Config, frames ...[]byte) (items []Item) {
	parsing := session.Parsing{MaxPeers: 10, MaxRecords: 10}
	require.NoError(t, parsing.Prepare())
	writer := NewWriter(&config, func(item Item) { items = append(items, item) })
	s := session.New(netip.MustParseAddr("198.51.100.1"), parsing, writer)
	at := time.Unix(1, 0)
	s.Start(at)
	for _, frame := range frames {
		s.Frame(frame, at)
	}
	s.End("closed", at)
	return items
}

func bodies(items []Item) (records []string) {
	for _, item := range items {
		records = append(records, string(item.Body))
	}
	return records
}

func TestFields(t *testing.T) {
	fields, err := record.NewFields([]string{"prefix", "peer.asn", "stats.value", "router", "router.name", "timestamps.export"})
	require.NoError(t, err)
	stats := Frame(3, Stats, Neighbor.Header(), Hex("00000001 0000 0004 00000005"))
	items := write(t, Config{Fields: fields}, Neighbor.Routes(Announce("00")), stats)
	assert.Equal(t, []string{
		`{"router":{"address":"198.51.100.1"},"peer":{"asn":64500},"prefix":"0.0.0.0/0"}`,
		`{"router":{"address":"198.51.100.1"},"peer":{"asn":64500},"stats":[{"value":5}]}`,
	}, bodies(items[1:3]))

	fields, err = record.NewFields([]string{"med"})
	require.NoError(t, err)
	assert.Equal(t, "{}", string(write(t, Config{Fields: fields})[0].Body))
}

func TestIncludeRaw(t *testing.T) {
	frame := Neighbor.Routes(Announce("08 0a 08 0b"))
	raw := `{"raw":"` + hex.EncodeToString(frame) + `"}`
	Match(t, bodies(write(t, Config{IncludeRaw: true}, frame)), `{"raw":null}`, raw, raw, `{"raw":null}`)
}

func TestLinesAreJoinedWhileTheirMetadataIsTheSame(t *testing.T) {
	var joined []Item
	for _, item := range write(t, Config{Lines: true}, Neighbor.Routes(Announce("08 0a 08 0b"))) {
		joined = Append(joined, &item)
	}
	require.Len(t, joined, 3)
	assert.Equal(t, 2, joined[1].Records())
	Match(t, strings.Split(string(joined[1].Body), "\n"), `{"prefix":"10.0.0.0/8"}`, `{"prefix":"11.0.0.0/8"}`)
}
