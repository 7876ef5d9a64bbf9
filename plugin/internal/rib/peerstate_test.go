package rib_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/rib"
)

func upFromPort(p bmptest.Peer, port uint16, capabilities []byte) []byte {
	open := bmptest.Open(capabilities)
	return bmptest.Frame(3, bmptest.PeerUp, p.Header(), make([]byte, 16), bmptest.U16(179), bmptest.U16(int(port)), open, open)
}

func TestAPeerUpWithOtherPortsIsANewSession(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		s := r.connect("r1", upFromPort(pre, 1, nil), announce(pre, one+two), announce(post, three))
		r.settle()
		for _, port := range []uint16{1, 0} {
			s.send(upFromPort(pre, port, nil), pre.Routes(endOfRIB))
			time.Sleep(time.Hour)
			r.expect()
		}
		s.send(upFromPort(pre, 2, nil), announce(pre, one), upFromPort(post, 2, nil), pre.Routes(endOfRIB))
		r.expect("10.0.1.0/24 unchanged", "10.0.2.0/24 removed stale")
		time.Sleep(rib.DefaultStaleAfter + time.Second)
		r.expect("10.0.3.0/24 removed stale")
	})
}

func TestALocRIBGoesDownATableAtATime(t *testing.T) {
	locRIB := bmptest.Peer{Type: 3, ASN: 64500}
	name := func(table string) []byte { return bmptest.TLV(3, []byte(table)) }
	up := func(family, table string) []byte {
		capabilities := bmptest.Hex("41 04 0000fbf4  01 04" + family)
		return locRIB.Up(capabilities, capabilities, name(table))
	}
	down := func(table string) []byte { return locRIB.Down([]byte{6}, name(table)) }
	ipv6 := locRIB.Routes(bmptest.Reach("000201", "20010db8000000000000000000000001", "20 20010db8"))
	inRig(t, nil, func(r *rig) {
		s := r.connect("r1", up("00010001", "inet.0"), up("00020001", "inet6.0"), announce(locRIB, one), ipv6)
		r.settle()
		s.send(down("inet6.0"), down("inet6.0"))
		r.expect("2001:db8::/32 removed peer_down")
		assert.Equal(r.t, []string{"0.0.0.0 up"}, r.peerStates())

		s.send(up("00020001", "inet6.0"), ipv6, down("inet.0"))
		r.expect("2001:db8::/32 added", "10.0.1.0/24 removed peer_down")
		s.send(down("inet6.0"))
		r.expect("2001:db8::/32 removed peer_down")
		assert.Equal(r.t, []string{"0.0.0.0 down"}, r.peerStates())
		s.close()
		time.Sleep(25 * time.Hour)
		assert.Zero(r.t, r.table.Bytes())
	})
}

var (
	left  = bmptest.Peer{Address: "fe80::1", ASN: 64500, BGPID: 11}
	right = bmptest.Peer{Address: "fe80::1", ASN: 64500, BGPID: 12}
)

func TestNeighborsWithOneLinkLocalAddressAreApart(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		r.connect("r1", announce(left, one), announce(right, one+two), left.Down(closed))
		r.expect("table_reset", "10.0.1.0/24 added", "10.0.1.0/24 added", "10.0.2.0/24 added", "10.0.1.0/24 removed peer_down")
		assert.Equal(r.t, []string{"fe80::1 down", "fe80::1 up"}, r.peerStates())
	})
}

// The release b650065 saved testdata/merged-link-local.table after r1 had announced one from left, two
// from right, and three from pre. The route IDs are those that its records had.
func TestASavedTableThatMergedNeighborsIsMended(t *testing.T) {
	inRig(t, withSavedTable(t, "merged-link-local.table"), func(r *rig) {
		r.connect("r1", announce(left, one), announce(right, two), announce(pre, three))
		var got []string
		for _, record := range r.settle() {
			switch change := values(record, "prefix", "change"); values(record, "change") {
			case "removed", "unchanged":
				got = append(got, change+" "+values(record, "route_id"))
			case "added":
				got = append(got, change)
			}
		}
		assert.Equal(r.t, []string{
			"10.0.1.0/24 added",
			"10.0.1.0/24 removed 0871cf1b12b0a08791dc1dd6f51297b6",
			"10.0.2.0/24 removed aecd6c59a33f219427c1b24f28425d86",
			"10.0.2.0/24 added",
			"10.0.3.0/24 unchanged 56690a45ba70b6a25c81e472d84449a1",
		}, got)
		assert.Equal(r.t, []string{"192.0.2.1 up", "fe80::1 up", "fe80::1 up"}, r.peerStates())
	})
}

func withSavedTable(t *testing.T, name string) func(*decode.Config) {
	return func(c *decode.Config) {
		withFile(t)(c)
		saved, err := os.ReadFile(filepath.Join("testdata", name))
		require.NoError(t, err)
		require.NoError(t, os.MkdirAll(filepath.Dir(c.Table.File), 0o700))
		require.NoError(t, os.WriteFile(c.Table.File, saved, 0o600))
	}
}
