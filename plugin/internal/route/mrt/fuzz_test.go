package mrt_test

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/mrt"
)

// FuzzRead puts any bytes into a file. They must give valid records, whose routes can be dumped
// and read again.
func FuzzRead(f *testing.F) {
	f.Add(everyAttribute)
	for _, kind := range kinds {
		f.Add(kind.record)
	}
	for _, damage := range damages {
		if damaged := damage(series["BGP4MP"](1)); len(damaged) < 1000 {
			f.Add(Join(damaged, dayLate.dump("10 0a02")))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		reader := newReader(t, withTable())
		for _, body := range feed(t, reader, newYear.dump("10 0a01"), data) {
			require.True(t, json.Valid([]byte(body)), body)
		}
		for _, route := range receivedRoutes(reader.Table()) {
			var dump bytes.Buffer
			writer := newWriter(t, &dump, route.Event.Peer.Peer)
			if err := writer.Write(route); err != nil {
				require.ErrorIs(t, err, mrt.ErrUnwritable)
				continue
			}
			require.NoError(t, writer.Close())
			again := news(t, dump.Bytes())
			require.Len(t, again, 1)
			require.True(t, strings.HasPrefix(again[0], `{"type":"route"`), again[0])
		}
	})
}
