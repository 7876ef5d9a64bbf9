package rib_test

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

func withFile(t *testing.T) func(*decode.Config) {
	return func(c *decode.Config) { c.Table.File = filepath.Join(t.TempDir(), "state", "table") }
}

func TestACleanRestartFloodsNothing(t *testing.T) {
	inRig(t, withFile(t), func(r *rig) {
		r.connect("r1", announce(pre, one+two))
		r.connect("r2", announce(pre, three))
		r.stop()
		r.settle()
		time.Sleep(time.Hour)
		r.start()
		r.connect("r1", announce(pre, one), pre.Routes(endOfRIB))
		r.expect("10.0.1.0/24 unchanged", "10.0.2.0/24 removed stale")
		time.Sleep(rib.DefaultStaleAfter)
		r.expect("10.0.3.0/24 removed expired")
		assert.Empty(r.t, r.warnings())
	})
}

func TestARouteThatExpiredBeforeARestartReturnsAsAChange(t *testing.T) {
	inRig(t, withFile(t), func(r *rig) {
		r.connect("r1", announce(pre, one)).close()
		time.Sleep(rib.DefaultStaleAfter + time.Second)
		r.stop()
		r.start()
		r.connect("r1", announce(pre, one))
		r.settle()
		assert.EqualValues(r.t, 2, r.peers()[0].Changes)
	})
}

func TestAfterACrashEveryRouterIsResetOnce(t *testing.T) {
	inRig(t, withFile(t), func(r *rig) {
		r.connect("r1", announce(pre, one))
		r.stop()
		r.start()
		r.connect("r2", announce(pre, one))
		r.settle()
		r.crash()
		r.start()
		r.expect("table_reset", "table_reset")
		r.connect("r1", announce(pre, one))
		r.expect("10.0.1.0/24 added")
		assert.Contains(r.t, r.warnings(), "the last run crashed")
	})
}

func TestAFileThatCannotBeUsedIsExplained(t *testing.T) {
	for name, c := range map[string]struct {
		damage func([]byte) []byte
		why    string
	}{
		"cut":     {func(b []byte) []byte { return b[:len(b)/2] }, "checksum"},
		"flipped": {func(b []byte) []byte { return slices.Replace(b, len(b)-9, len(b)-8, ^b[len(b)-9]) }, "checksum"},
		"empty":   {func([]byte) []byte { return nil }, "not a saved routing table"},
		"newer":   {func(b []byte) []byte { return slices.Replace(b, 27, 28, 9) }, "its format is 9, and this release reads 1"},
		"foreign": {func([]byte) []byte { return []byte("input: {}") }, "Moved"},
	} {
		t.Run(name, func(t *testing.T) {
			inRig(t, withFile(t), func(r *rig) {
				r.connect("r1", announce(pre, one))
				r.stop()
				r.settle()
				saved, err := os.ReadFile(r.config.Table.File)
				require.NoError(r.t, err)
				require.NoError(r.t, os.WriteFile(r.config.Table.File, c.damage(saved), 0o600))
				r.start()
				r.connect("r1", announce(pre, one))
				r.expect("table_reset", "10.0.1.0/24 added")
				assert.Contains(r.t, r.warnings(), c.why)
			})
		})
	}
}

func TestAnotherFilterResetsTheConsumer(t *testing.T) {
	inRig(t, withFile(t), func(r *rig) {
		r.connect("r1", announce(pre, one))
		r.stop()
		r.settle()
		setKey(r.t, &r.config.Default.Filter, "origin_asns", "64499")
		r.start()
		r.expect("table_reset")
		assert.Contains(r.t, r.warnings(), "filter or keep has changed")
	})
}

// everyKind has routes of each layout that a saved table has.
var everyKind = [][]byte{
	pre.Up(nil, nil, bmptest.TLV(3, []byte("blue"))),
	announce(pre, one+two, med(7), community(1)),
	post.Routes(bmptest.Reach("000201", "20010db8000000000000000000000001", "20 20010db8")),
	pre.Routes(bmptest.Reach("000180", "0000000000000000 c0000201", "70 000641 0000fbf400000001 0a0001")),
	pre.Routes(bmptest.Reach("001946", "c0000201", "03 11 0000fbf400000001 00000005 20 c0000201")),
}

// testdata/format-1.table was saved after a session in which r1 sent everyKind.
func TestFormat1Opens(t *testing.T) {
	inRig(t, withSavedTable(t, "format-1.table"), func(r *rig) {
		var held []string
		for _, record := range r.held() {
			held = append(held,
				values(record, "router.name", "table", "rib", "rd", "prefix", "evpn.ethernet_tag", "labels", "med", "stale"))
		}
		assert.Equal(r.t, []string{
			"r1 blue adj_rib_in_pre 10.0.1.0/24 7 true",
			"r1 blue adj_rib_in_pre 10.0.2.0/24 7 true",
			"r1 blue adj_rib_in_pre 64500:1 10.0.1.0/24 [100] true",
			"r1 blue adj_rib_in_pre 5 true",
			"r1 blue adj_rib_in_post 2001:db8::/32 true",
		}, held)
		r.connect("r1", everyKind...)
		r.expect("10.0.1.0/24 unchanged", "10.0.2.0/24 unchanged", "2001:db8::/32 unchanged", "10.0.1.0/24 unchanged", "unchanged")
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

func TestATornListStillResetsTheRoutersBeforeTheTear(t *testing.T) {
	inRig(t, withFile(t), func(r *rig) {
		r.connect("r1", announce(pre, one))
		r.connect("r2", announce(pre, one))
		r.settle()
		r.crash()
		list, err := os.ReadFile(r.config.Table.File)
		require.NoError(r.t, err)
		require.NoError(r.t, os.WriteFile(r.config.Table.File, list[:len(list)-20], 0o600))
		r.start()
		records := r.settle()
		require.Len(r.t, records, 1)
		assert.Equal(r.t, "table_reset r1", values(records[0], "type", "router.name"))
	})
}
