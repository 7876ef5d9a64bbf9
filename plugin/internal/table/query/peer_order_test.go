package query

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

func TestPeersThatReportNoCountComeLast(t *testing.T) {
	t.Parallel()
	var frames [][]byte
	for i, count := range []string{"", "0000000000000005", "0000000000000000"} {
		peer := bmptest.Peer{Address: fmt.Sprint("192.0.2.", 1+i), ASN: uint32(1 + i)}
		frames = append(frames, peer.Routes(bmptest.Announce("08 0a")))
		if count != "" {
			// Statistic 7 is the number of routes in Adj-RIBs-In (RFC 7854, section 4.8).
			frames = append(frames, bmptest.Frame(3, bmptest.Stats, peer.Header(), bmptest.U32(1), bmptest.TLV(7, bmptest.Hex(count))))
		}
	}
	table := tableOf(t, filter.Filter{}, frames...)
	for isDescending, want := range map[bool][]uint32{false: {3, 2, 1}, true: {2, 3, 1}} {
		q := Query{Order: PeerOrder{"reported_routes", isDescending}}
		var asns []uint32
		for _, peer := range q.Peers(table) {
			asns = append(asns, peer.Peer.ASN)
		}
		assert.Equal(t, want, asns)
	}
}
