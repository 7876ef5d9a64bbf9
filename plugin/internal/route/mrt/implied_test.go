package mrt_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// These tests are of routes that go although no UPDATE withdraws them by their key.

func refresh(family string, subtype byte) []byte {
	code := Hex(family)
	return BGP(5, code[:2], []byte{subtype}, code[2:])
}

func TestAnEnhancedRouteRefreshRemovesWhatItLacks(t *testing.T) {
	const ipv4, begin, end = "000101", 1, 2
	reader := newReader(t, withTable())
	feed(t, reader, newYear.dump("10 0a01", "10 0a02"), newYear.rib(4, 2, ipv6NLRI, entry(0, shortReach)))
	Match(t, feed(t, reader, hourLate.message(refresh(ipv4, 0)), hourLate.message(refresh(ipv4, end))))

	feed(t, reader, hourLate.message(refresh(ipv4, begin)), hourLate.message(Announce("10 0a01")))
	Match(t, feed(t, reader, hourLate.message(BGP(4)), (hourLate+60).message(refresh(ipv4, end))),
		`{"prefix":"10.2.0.0/16","change":"removed","cause":"stale","received_at":"2026-01-01T01:01:00.000000Z"}`)
	assert.Equal(t, []string{"10.1.0.0/16", "2001:db8::/32"}, prefixesOf(reader.Table()))
}

func TestARefreshWithoutAnEndIsGivenUpOn(t *testing.T) {
	reader := newReader(t, withTable())
	feed(t, reader, newYear.dump("10 0a01", "10 0a02"), hourLate.message(refresh("000101", 1)), hourLate.message(Announce("10 0a01")))
	assert.Equal(t, []rib.State{rib.Syncing}, statesOf(reader.Table()))
	Match(t, feed(t, reader, dayLate.message(BGP(4))), staleRemoval("10.2.0.0/16"))
}

func TestASessionThatRestartsWithoutEndOfRIBLosesItsOldRoutes(t *testing.T) {
	reader := newReader(t, withTable())
	feed(t, reader, newYear.dump("10 0a01", "10 0a02"))
	feed(t, reader, hourLate.stateChange(5, 6), hourLate.message(Announce("10 0a01")))
	assert.Equal(t, []rib.State{rib.Syncing}, statesOf(reader.Table()))
	Match(t, feed(t, reader, dayLate.message(BGP(4))), staleRemoval("10.2.0.0/16"))
	assert.Equal(t, []rib.State{rib.Synced}, statesOf(reader.Table()))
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
		"twins stay apart": {twins, nil, "[1 2]", rib.Synced},
		"attributes tell twins apart": {twins, Join(withIDs(Announce("00000007"+prefix, med(1))), withIDs(withdraw("00000007"+prefix))),
			"[2]", rib.Synced},
		"both twins are withdrawn":     {twins, withIDs(withdraw("00000007" + prefix + "00000008" + prefix)), "[]", rib.Incomplete},
		"a lone path is withdrawn":     {lone, withIDs(withdraw("00000007" + prefix)), "[]", rib.Synced},
		"a lone path may have changed": {lone, withIDs(Announce("00000007"+prefix, med(3))), "[3]", rib.Incomplete},
		"ID 0 is changed":              {zero, hourLate.message(Announce(prefix, med(3))), "[3]", rib.Synced},
		"ID 0 is a true ID":            {zero, withIDs(Announce("00000007"+prefix, med(3))), "[1 3]", rib.Synced},
	} {
		t.Run(name, func(t *testing.T) {
			reader := files.NewReader(withTable(), files.Options{Warn: func(string, ...any) {}})
			records := feed(t, reader, newYear.peerIndex(""), c.dump, c.updates)
			assert.Equal(t, c.meds, medsOfFirstPeer(reader.Table()))
			assert.Equal(t, c.state, statesOf(reader.Table())[0])
			assert.Equal(t, c.meds, medsOfFirstPeer(tableOfRecords(t, records)), "from the records")
		})
	}
}

func medsOfFirstPeer(table *rib.Table) string {
	var meds []uint32
	for _, route := range receivedRoutes(table) {
		if route.Event.Peer.ASN == 64500 {
			meds = append(meds, route.Event.Update.Attributes.MED.Value)
		}
	}
	return fmt.Sprint(meds)
}

func tableOfRecords(t *testing.T, records []string) *rib.Table {
	reader := files.NewReader(withTable(), files.Options{Warn: t.Logf, TakesRecords: true, TableOnly: true})
	_, err := readAll(reader, strings.NewReader(strings.Join(records, "\n")))
	require.NoError(t, err)
	return reader.Table()
}

func TestTheRecordsOfADumpMayStartAgainBeforeTheirEnd(t *testing.T) {
	records, err := readAll(newReader(t, decode.NewConfig()), bytes.NewReader(newYear.dump("10 0a01", "10 0a02")))
	require.NoError(t, err)
	repeated := slices.Concat(records[:len(records)-1], records)
	assert.Equal(t, []string{"10.1.0.0/16", "10.2.0.0/16"}, prefixesOf(tableOfRecords(t, repeated)))
}

func TestAnUpdateOfALinkLocalPeer(t *testing.T) {
	const address = "fe800000000000000000000000000001"
	dump := func(ids ...string) []byte {
		index := Join(Hex("c00002fe"), U16(0), U16(len(ids)))
		var entries [][]byte
		for i, id := range ids {
			index = append(index, Hex("01"+id+address+"fbf4")...)
			entries = append(entries, entry(i, Basics))
		}
		return Join(newYear.record(13, 1, index), newYear.rib(2, 0, "10 0a01", entries...))
	}
	message := func(bgpMessage []byte) []byte {
		return hourLate.record(16, 4, Hex("0000fbf4 0000fbf0 0000 0002"+address+address), bgpMessage)
	}
	withdrawal := message(Update(Hex("10 0a01"), nil, nil))

	reader := newReader(t, withTable())
	feed(t, reader, dump("00000000"), message(Open(nil)), withdrawal)
	assert.Empty(t, prefixesOf(reader.Table()), "the BGP ID comes only with the OPEN")

	apart := slices.Concat(feed(t, newReader(t, decode.NewConfig()), dump("0a000001")),
		feed(t, newReader(t, decode.NewConfig()), withdrawal))
	assert.Empty(t, prefixesOf(tableOfRecords(t, apart)), "only the records of the dump have the BGP ID")

	reader = files.NewReader(withTable(), files.Options{Warn: func(string, ...any) {}})
	feed(t, reader, dump("0a000001", "0a000002"), withdrawal)
	assert.Equal(t, []rib.State{rib.Incomplete, rib.Incomplete}, statesOf(reader.Table()))
}
