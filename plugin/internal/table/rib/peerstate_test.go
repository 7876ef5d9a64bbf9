package rib_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

var upFromPort = ribtest.UpFromPort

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
		s.send(up("000100f1", "unknown.0"), down("unknown.0"), up("00010001", "inet.0"))
		r.expect()
		s.send(locRIB.Down([]byte{6}, name("inet.0"), name("inet6.0")))
		r.expect("2001:db8::/32 removed peer_down")
		assert.Equal(r.t, []string{"0.0.0.0 down"}, r.peerStates())
		s.close()
		time.Sleep(25 * time.Hour)
		assert.Zero(r.t, r.table.Bytes())
	})
}
