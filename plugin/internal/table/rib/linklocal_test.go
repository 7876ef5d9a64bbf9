package rib_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
)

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

// withoutBGPID sets the BGP ID in a frame's Per-Peer Header to 0.0.0.0.
func withoutBGPID(frame []byte) []byte {
	const at = 6 + 30
	return slices.Replace(frame, at, at+4, 0, 0, 0, 0)
}

func TestALinkLocalPeerWithoutItsBGPID(t *testing.T) {
	down := withoutBGPID(left.Down(closed))
	for name, c := range map[string]struct {
		frames        [][]byte
		peers, states []string
	}{
		"in its Peer Down": {[][]byte{announce(left, one), down}, []string{"fe80::1 down"}, nil},
		"nor its AS": {
			[][]byte{announce(left, one), withoutBGPID(bmptest.Peer{Address: left.Address}.Down(closed))}, []string{"fe80::1 down"}, nil,
		},
		"in its Peer Up": {[][]byte{withoutBGPID(left.Up(nil, nil)), announce(left, one), left.Down(closed)},
			[]string{"fe80::1 down"}, nil},
		"before it comes up":  {[][]byte{down, left.Up(nil, nil), announce(left, one)}, []string{"fe80::1 up"}, []string{"syncing"}},
		"in its first routes": {[][]byte{withoutBGPID(announce(left, one)), left.Down(closed)}, []string{"fe80::1 down"}, nil},
		"beside one that is down": {
			[][]byte{announce(left, one), announce(right, one), right.Down(closed), down}, []string{"fe80::1 down", "fe80::1 down"}, nil,
		},
		"beside one that is up": {
			[][]byte{announce(left, one), announce(right, one), down}, []string{"fe80::1 up", "fe80::1 up", "fe80::1 down"},
			[]string{"incomplete", "incomplete"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			inRig(t, nil, func(r *rig) {
				r.connect("r1", c.frames...)
				assert.Equal(t, c.peers, r.peerStates())
				assert.Equal(t, c.states, r.states())
			})
		})
	}
}
