package rib_test

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

func (r *rig) changeKeep(key, values string) {
	keep := new(filter.Filter)
	setKey(r.t, keep, key, values)
	r.config.Table.ChangeKeep(keep)
}

func TestRoutesThatANewKeepLeavesOutAreFollowedUntilTheyGo(t *testing.T) {
	keeps := map[string]string{"prefixes": "11.0.0.0/8", "families": "ipv6", "ribs": "loc_rib", "peers": "192.0.2.9", "routers": "r2"}
	for key, values := range keeps {
		for _, peer := range []bmptest.Peer{pre, {Address: "fe80::1", ASN: 64500}} {
			t.Run(key+" "+peer.Address, func(t *testing.T) {
				inRig(t, nil, func(r *rig) {
					s := r.connect("r1", announce(peer, one+two))
					r.settle()
					r.changeKeep(key, values)
					s.send(announce(peer, one+three, med(1)), withdraw(peer, two), withdraw(peer, three))
					r.expect("10.0.1.0/24 changed", "10.0.3.0/24", "10.0.2.0/24 removed", "10.0.3.0/24")

					s.close()
					r.connect("r1", peer.Routes(endOfRIB))
					r.expect("10.0.1.0/24 removed stale")
					assert.Empty(t, r.held())
				})
			})
		}
	}
}

func TestATableWhoseKeepHasChangedIsNotLoadedUnderEither(t *testing.T) {
	for _, prefix := range []string{"10.0.1.0/24", "10.0.2.0/24"} {
		file := filepath.Join(t.TempDir(), "table")
		keeping := func(prefix string) func(*decode.Config) {
			return func(c *decode.Config) {
				c.Table.File = file
				setKey(t, &c.Table.Keep, "prefixes", prefix)
			}
		}
		inRig(t, keeping("10.0.1.0/24"), func(r *rig) {
			s := r.connect("r1", announce(pre, one+two))
			r.changeKeep("prefixes", "10.0.2.0/24")
			s.send(announce(pre, two))
			r.expect("table_reset", "10.0.1.0/24 added", "10.0.2.0/24", "10.0.2.0/24 added")
			require.True(r.t, r.stop())
		})
		inRig(t, keeping(prefix), func(r *rig) {
			r.expect("table_reset")
			assert.Empty(r.t, r.held())
			assert.Contains(r.t, r.warnings(), "keep was changed during the last run")
		})
	}
}
