package rib_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// The NLRI of 10.0.1.0/24 and so on.
const (
	one   = "18 0a0001"
	two   = "18 0a0002"
	three = "18 0a0003"
)

const postPolicy = 0x40

var (
	pre      = bmptest.Neighbor
	post     = pre.With(postPolicy)
	other    = bmptest.Peer{Address: "192.0.2.2", ASN: 64500}
	endOfRIB = bmptest.Update(nil, nil, nil)
	closed   = []byte{4} // The reason for a Peer Down.
)

func announce(p bmptest.Peer, nlri string, attributes ...[]byte) []byte {
	return p.Routes(bmptest.Announce(nlri, attributes...))
}

func withdraw(p bmptest.Peer, nlri string) []byte {
	return p.Routes(bmptest.Update(bmptest.Hex(nlri), nil, nil))
}

func med(n uint32) []byte       { return bmptest.Attribute(4, bmptest.U32(n)) }
func community(n uint32) []byte { return bmptest.Attribute(8, bmptest.U32(64500<<16|n)) }

func (r *rig) expect(news ...string) {
	r.t.Helper()
	assert.Equal(r.t, news, r.news())
}

func TestEachRouteSaysWhatItChanged(t *testing.T) {
	inRig(t, func(c *decode.Config) { c.Table.Previous = true }, func(r *rig) {
		s := r.connect("r1", announce(pre, one+two, med(1)), announce(pre, one, med(1)), withdraw(pre, three))
		r.expect("table_reset", "10.0.1.0/24 added", "10.0.2.0/24 added", "10.0.1.0/24 unchanged", "10.0.3.0/24 absent")

		s.send(announce(pre, one, med(2)), withdraw(pre, two))
		const before = `{"next_hop":"192.0.2.1","origin":"igp","as_path":[64500,64501],"origin_asn":64501,"med":1}`
		records := r.settle()
		assert.Equal(r.t, "changed 2 "+before, values(records[0], "change", "med", "previous"))
		assert.Equal(r.t, "removed "+before, values(records[1], "change", "med", "previous"))
	})
}

// Users store route IDs. This one was worked out with another SHA-256 program, from the layout in the docs.
func TestRouteIDIsTheSameInEveryRelease(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		r.connect("r1", announce(pre, one))
		records := r.settle()
		assert.Equal(r.t, "b77c23f23653e5469ac5bba73fed8767", values(records[len(records)-1], "route_id"))
	})
}

func TestWithdrawalsOfAnUpdateApplyFirst(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		const nlri = "20 20010db8"
		reach := bmptest.Attribute(14, bmptest.Hex("000201 10 20010db8000000000000000000000001 00"+nlri))
		unreach := bmptest.Attribute(15, bmptest.Hex("000201"+nlri))
		r.connect("r1", announce(pre, "", reach, unreach), announce(pre, "", unreach, reach))
		r.expect("table_reset", "2001:db8::/32 added", "2001:db8::/32 absent", "2001:db8::/32 removed", "2001:db8::/32 added")
		assert.Len(r.t, r.held(), 1)
	})
}

func TestLabelsAreNoPartOfARoutesIdentity(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		const vpn, nextHop, route = "000180", "0000000000000000 c0000201", "0000fbf400000001 0a0001"
		r.connect("r1",
			pre.Routes(bmptest.Reach(vpn, nextHop, "70 000641"+route)),
			pre.Routes(bmptest.Reach(vpn, nextHop, "70 000c81"+route)),
			pre.Routes(bmptest.Unreach(vpn, "70 800000"+route)))
		r.expect("table_reset", "10.0.1.0/24 added", "10.0.1.0/24 changed", "10.0.1.0/24 removed")
	})
}

func TestPeerDownClearsEveryViewOfItsPeer(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		s := r.connect("r1", announce(pre, one), announce(post, two), announce(other, three), pre.Up(nil, nil), pre.Up(nil, nil))
		r.settle()
		s.send(pre.Down(closed), announce(other, one))
		var got []string
		for _, record := range r.settle() {
			got = append(got, values(record, "seq", "part", "type", "rib", "action", "prefix", "cause"))
		}
		assert.Equal(r.t, []string{
			"7 1 peer_down",
			"7 2 route adj_rib_in_pre withdraw 10.0.1.0/24 peer_down",
			"7 3 route adj_rib_in_post withdraw 10.0.2.0/24 peer_down",
			"8 1 route adj_rib_in_pre announce 10.0.1.0/24",
		}, got)
	})
}

func TestResetComesBeforeTheRoutesOfARouterWithoutAName(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		r.connect("", announce(pre, one))
		var got []string
		for _, record := range r.settle() {
			got = append(got, values(record, "seq", "part", "type"))
		}
		assert.Equal(r.t, []string{"0 1 session_start", "0 2 table_reset", "1 1 route"}, got)
	})
}

func TestReconnectRemovesOnlyWhatIsNotSentAgain(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		first := r.connect("r1", announce(pre, one+two+three), announce(other, one), pre.Routes(endOfRIB))
		assert.Equal(r.t, []string{"synced", "syncing"}, r.states())
		first.close()
		r.settle()
		assert.Equal(r.t, []string{"stale", "stale"}, r.states())

		s := r.connect("r1", announce(pre, one), announce(pre, two, med(1)))
		r.expect("10.0.1.0/24 unchanged", "10.0.2.0/24 changed")
		assert.Equal(r.t, []string{"syncing", "stale"}, r.states())
		s.send(pre.Routes(endOfRIB))
		r.expect("10.0.3.0/24 removed stale")

		time.Sleep(rib.DefaultStaleAfter + time.Second)
		r.expect("10.0.1.0/24 removed stale")
		s.close()
		time.Sleep(rib.DefaultStaleAfter - time.Second)
		r.expect()
		time.Sleep(2 * time.Second)
		r.expect("10.0.1.0/24 removed expired", "10.0.2.0/24 removed expired")
	})
}

func TestASlowDumpIsNotGivenUpOn(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		r.connect("r1", announce(pre, one+two+three), announce(other, one)).close()
		s := r.connect("r1")
		r.settle()
		for _, frame := range [][]byte{announce(pre, one), announce(pre, two), announce(other, one)} {
			time.Sleep(rib.DefaultStaleAfter - time.Second)
			s.send(frame)
		}
		r.expect("10.0.1.0/24 unchanged", "10.0.2.0/24 unchanged", "10.0.1.0/24 unchanged")
		time.Sleep(rib.DefaultStaleAfter + time.Second)
		r.expect("10.0.3.0/24 removed stale")
		assert.Equal(r.t, []string{"synced", "synced"}, r.states())
	})
}

func TestRoutesCanGoWithTheirSession(t *testing.T) {
	inRig(t, func(c *decode.Config) { c.Table.StaleAfter = 0 }, func(r *rig) {
		old := r.connect("r1", announce(pre, one+two))
		s := r.connect("r1", announce(pre, one))
		r.settle()
		old.close()
		r.expect("10.0.2.0/24 removed stale")
		s.close()
		r.expect("10.0.1.0/24 removed expired")
	})
}

func TestAHalfOpenSessionDoesNoHarm(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		old := r.connect("r1", announce(pre, one))
		r.connect("r1", announce(pre, one+two), pre.Routes(endOfRIB))
		r.settle()
		old.send(pre.Down(closed))
		old.close()
		time.Sleep(time.Hour)
		r.expect()
		assert.Equal(r.t, []string{"synced"}, r.states())
	})
}

func TestAPeerDownThatOneSessionReportsLateKeepsWhatTheOtherSentSince(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		ahead, behind := r.connect("r1", announce(pre, one)), r.connect("r1", announce(post, one))
		r.settle()
		ahead.send(pre.Down(closed), pre.Up(nil, nil), announce(pre, two))
		r.expect("10.0.1.0/24 removed peer_down", "10.0.2.0/24 added")
		behind.send(announce(post, three), post.Down(closed), post.Up(nil, nil))
		r.expect("10.0.3.0/24 added", "10.0.1.0/24 removed peer_down", "10.0.3.0/24 removed peer_down")
		assert.False(r.t, r.peers()[0].Down)
	})
}

func TestAFilterOnAttributesSeesRoutesGo(t *testing.T) {
	inRig(t, func(c *decode.Config) { setKey(t, &c.Default.Filter, "communities", "64500:1") }, func(r *rig) {
		s := r.connect("r1", announce(pre, one+two, community(1)), announce(pre, three))
		r.expect("table_reset", "10.0.1.0/24 added", "10.0.2.0/24 added")
		s.send(announce(pre, one+three, community(2)), withdraw(pre, one+two), announce(pre, three, community(1)), pre.Down(closed))
		r.expect("10.0.1.0/24 removed filter", "10.0.2.0/24 removed", "10.0.3.0/24 changed", "10.0.3.0/24 removed peer_down")
	})
}

func TestSnapshotHasTheRoutesThatPassTheFilter(t *testing.T) {
	inRig(t, func(c *decode.Config) {
		c.Table.SnapshotInterval = time.Hour
		setKey(t, &c.Default.Filter, "prefixes", "10.0.2.0/23")
		setKey(t, &c.Default.Filter, "changes", "removed")
	}, func(r *rig) {
		r.connect("r1", announce(pre, three+one+two))
		r.expect("table_reset")
		for range 2 {
			time.Sleep(time.Hour)
			r.expect("snapshot_start", "snapshot_route 10.0.2.0/24", "snapshot_route 10.0.3.0/24", "snapshot_end 2")
		}
	})
}

func TestRoutesOutsideKeepPassUnmarked(t *testing.T) {
	inRig(t, func(c *decode.Config) { setKey(t, &c.Table.Keep, "prefixes", "10.0.2.0/24") }, func(r *rig) {
		r.connect("r1", announce(pre, one+two), withdraw(pre, three), pre.Down(closed))
		r.expect("table_reset", "10.0.1.0/24", "10.0.2.0/24 added", "10.0.3.0/24", "10.0.2.0/24 removed peer_down")
	})
}

func TestAFullTableSaysSoAndFollowsWhatItHolds(t *testing.T) {
	const limit = 16 << 10
	inRig(t, func(c *decode.Config) { c.Table.MaxBytes = limit }, func(r *rig) {
		s := r.connect("r1", announce(pre, one))
		for i := range uint32(1000) {
			s.send(announce(pre, fmt.Sprintf("18 0b%04x", i), med(i)))
		}
		news := r.news()
		require.Len(r.t, news, 1002)
		assert.Equal(r.t, "11.3.231.0/24", news[1001])
		assert.Equal(r.t, []string{"incomplete"}, r.states())
		assert.EqualValues(r.t, 1001-len(r.held()), r.table.Refused())
		assert.Less(r.t, r.table.Bytes(), int64(limit*5/4))
		assert.Contains(r.t, r.warnings(),
			"reached max_bytes (16384), so adj_rib_in_pre of peer 192.0.2.1 of router r1 at 198.51.100.1 is incomplete")

		s.send(announce(pre, one, med(1)), announce(other, two), withdraw(pre, one))
		r.expect("10.0.1.0/24 changed", "10.0.2.0/24", "10.0.1.0/24 removed")
	})
}

func TestAMessageThatCannotBeDecodedLeavesItsViewIncomplete(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		r.connect("r1", announce(pre, "21 0a000001ff"), announce(other, one))
		assert.Equal(r.t, []string{"incomplete", "syncing"}, r.states())
	})
}

func TestPathIDsOnOnlySomeRoutesLeaveAViewIncomplete(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		addPath := bmptest.Hex("41 04 0000fbf4  45 04 000101 03")
		r.connect("r1", announce(pre, one), pre.Up(addPath, addPath), withdraw(pre, "00000001"+one))
		r.expect("table_reset", "10.0.1.0/24 added", "10.0.1.0/24 absent")
		assert.Equal(r.t, []string{"incomplete"}, r.states())
		assert.Contains(r.t, r.warnings(), "both with and without path IDs")
	})
}

func TestARouterThatIsGoneIsForgotten(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		r.connect("r1", pre.Up(nil, nil), announce(pre, one), announce(other, one), other.Down(closed)).close()
		time.Sleep(23 * time.Hour)
		assert.Len(r.t, r.routers(), 1)
		time.Sleep(2 * time.Hour)
		assert.Empty(r.t, r.routers())
		assert.Zero(r.t, r.table.Bytes())
	})
}

func TestReportedCounts(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		r.connect("r1", bmptest.Frame(3, bmptest.Stats, pre.Header(), bmptest.U32(3),
			bmptest.TLV(7, bmptest.Hex("0000000000000009")),
			bmptest.TLV(21, bmptest.Hex("000101 0000000000000002")),
			bmptest.TLV(21, bmptest.Hex("000201 0000000000000003"))))
		reported := r.peers()[0].Reported
		assert.Equal(r.t, []uint64{9, 5}, []uint64{reported[0].Value, reported[1].Value})
		assert.False(r.t, reported[2].Present)
	})
}
