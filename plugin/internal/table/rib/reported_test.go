package rib

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

func TestWhichSideOfPolicyAStatisticCounts(t *testing.T) {
	total := func(kind uint16, n uint64) bmp.Stat { return bmp.Stat{Type: kind, Value: &n} }
	ofFamily := func(kind uint16, n uint64) bmp.Stat { return bmp.Stat{Type: kind, Value: &n, Family: &bgp.IPv4Unicast} }
	report := func(p *peer, header bmp.RIB, stats ...bmp.Stat) ReportedCounts {
		var e event.Event
		e.Peer.RIB = header
		e.Details = &bmp.Details{Stats: stats}
		p.updateReported(&e)
		return p.Reported
	}
	count := bgp.Some[uint64]
	for name, c := range map[string]struct {
		header bmp.RIB
		stats  []bmp.Stat
		want   ReportedCounts
	}{
		"IOS XR": {bmp.AdjRIBInPost, []bmp.Stat{total(7, 5), total(8, 2)}, ReportedCounts{count(5), count(2)}},
		"the same by family": {bmp.AdjRIBInPost, []bmp.Stat{ofFamily(9, 5), ofFamily(10, 1), ofFamily(10, 1)},
			ReportedCounts{count(5), count(2)}},
		"without the L flag": {bmp.AdjRIBInPre, []bmp.Stat{total(7, 5), total(8, 2)}, ReportedCounts{count(5)}},
		"type 7 alone":       {bmp.AdjRIBInPost, []bmp.Stat{total(7, 5)}, ReportedCounts{count(5)}},
		"a type that names a view": {bmp.AdjRIBInPost, []bmp.Stat{ofFamily(21, 3), total(7, 5), total(8, 2)},
			ReportedCounts{count(5), count(3)}},
	} {
		assert.Equal(t, c.want, report(new(peer), c.header, c.stats...), name)
	}

	// Huawei sends a report for each view.
	p := new(peer)
	report(p, bmp.AdjRIBInPre, total(7, 5), total(8, 1))
	assert.Equal(t, ReportedCounts{count(5), count(2)}, report(p, bmp.AdjRIBInPost, total(7, 2), total(8, 1)))
}
