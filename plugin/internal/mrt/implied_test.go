package mrt_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/rib"
)

// These tests are of routes that go although no UPDATE withdraws them by their key.

func refresh(family string, subtype byte) []byte {
	code := Hex(family)
	return BGP(5, code[:2], []byte{subtype}, code[2:])
}

func TestAnEnhancedRouteRefreshRemovesWhatItLacks(t *testing.T) {
	const ipv4, begin, end = "000101", 1, 2
	files := newFiles(t, withTable())
	feed(t, files, newYear.dump("10 0a01", "10 0a02"), newYear.rib(4, 2, ipv6NLRI, entry(0, shortReach)))
	Match(t, feed(t, files, hourLate.message(refresh(ipv4, 0)), hourLate.message(refresh(ipv4, end))))

	feed(t, files, hourLate.message(refresh(ipv4, begin)), hourLate.message(Announce("10 0a01")))
	Match(t, feed(t, files, hourLate.message(BGP(4)), dayLate.message(refresh(ipv4, end))),
		`{"prefix":"10.2.0.0/16","change":"removed","cause":"stale","received_at":"2026-01-02T00:00:00.000000Z"}`)
	assert.Equal(t, []string{"10.1.0.0/16", "2001:db8::/32"}, prefixesOf(files.Table()))
}

func TestASessionThatRestartsWithoutEndOfRIBLosesItsOldRoutes(t *testing.T) {
	files := newFiles(t, withTable())
	feed(t, files, newYear.dump("10 0a01", "10 0a02"))
	feed(t, files, hourLate.stateChange(5, 6), hourLate.message(Announce("10 0a01")))
	assert.Equal(t, []rib.State{rib.Syncing}, statesOf(files.Table()))
	Match(t, feed(t, files, dayLate.message(BGP(4))), staleRemoval("10.2.0.0/16"))
	assert.Equal(t, []rib.State{rib.Synced}, statesOf(files.Table()))
}

func TestUpdatesReplaceThePathsThatADumpGaveOtherIDs(t *testing.T) {
	const prefix = "10 0a01"
	med := func(n uint32) []byte { return Attribute(4, U32(n)) }
	withIDs := func(update []byte) []byte { return hourLate.record(16, 9, session4, update) }
	withdraw := func(nlri string) []byte { return Update(Hex(nlri), nil, nil) }
	lone := newYear.rib(2, 0, prefix, entry(0, Basics, med(1)))
	twins := newYear.rib(2, 0, prefix, entry(0, Basics, med(1)), entry(1, Basics), entry(0, Basics, med(2)))
	zero := newYear.rib(8, 0, prefix, entryWithID(0, 0, Basics, med(1)))

	for name, c := range map[string]struct {
		dump, updates []byte
		meds          string // Those of the first peer's paths.
		state         rib.State
	}{
		"twins stay apart":             {twins, nil, "[1 2]", rib.Synced},
		"attributes tell twins apart":  {twins, Join(withIDs(Announce("00000007"+prefix, med(1))), withIDs(withdraw("00000007"+prefix))), "[2]", rib.Synced},
		"both twins are withdrawn":     {twins, withIDs(withdraw("00000007" + prefix + "00000008" + prefix)), "[]", rib.Incomplete},
		"a lone path is withdrawn":     {lone, withIDs(withdraw("00000007" + prefix)), "[]", rib.Synced},
		"a lone path may have changed": {lone, withIDs(Announce("00000007"+prefix, med(3))), "[3]", rib.Incomplete},
		"ID 0 is changed":              {zero, hourLate.message(Announce(prefix, med(3))), "[3]", rib.Synced},
		"ID 0 is a true ID":            {zero, withIDs(Announce("00000007"+prefix, med(3))), "[1 3]", rib.Synced},
	} {
		t.Run(name, func(t *testing.T) {
			files := decode.NewFiles(withTable(), func(string, ...any) {})
			feed(t, files, newYear.peerIndex(""), c.dump, c.updates)
			var meds []uint32
			for _, route := range receivedRoutes(files.Table()) {
				if route.Event.Peer.ASN == 64500 {
					meds = append(meds, route.Event.Update.Attributes.MED.Value)
				}
			}
			assert.Equal(t, c.meds, fmt.Sprint(meds))
			assert.Equal(t, c.state, statesOf(files.Table())[0])
		})
	}
}
