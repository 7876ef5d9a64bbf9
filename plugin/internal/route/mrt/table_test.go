package mrt_test

import (
	"bytes"
	"io"
	"path/filepath"
	"testing"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

func changeOf(prefix, change string) string {
	return `{"prefix":"` + prefix + `","change":"` + change + `"}`
}

func staleRemoval(prefix string) string {
	return `{"prefix":"` + prefix + `","change":"removed","cause":"stale"}`
}

func statesOf(table *rib.Table) (states []rib.State) {
	for reader := range table.Readers(rib.Selection{}) {
		states = append(states, reader.State)
	}
	return states
}

func TestADumpAndUpdatesMakeOneTable(t *testing.T) {
	for _, staleAfter := range []time.Duration{0, time.Minute} {
		config := withTable()
		config.Table.StaleAfter = staleAfter
		reader := newReader(t, config)
		records, err := readAll(reader, bytes.NewReader(newYear.dump("10 0a01", "10 0a02", "10 0a03")))
		require.NoError(t, err)
		Match(t, records, `{"type":"session_start"}`, `{"type":"table_reset","seq":0,"part":2}`,
			changeOf("10.1.0.0/16", "added"), changeOf("10.2.0.0/16", "added"), changeOf("10.3.0.0/16", "added"), `{"type":"session_end"}`)

		Match(t, feed(t, reader,
			hourLate.message(Update(Hex("10 0a01"), Basics, Hex("10 0a02 10 0a04"))),
			hourLate.message(Update(nil, nil, nil)),
			dayLate.message(BGP(4))),
			changeOf("10.1.0.0/16", "removed"), changeOf("10.2.0.0/16", "unchanged"), changeOf("10.4.0.0/16", "added"),
			`{"type":"end_of_rib"}`)
		assert.Equal(t, []string{"10.2.0.0/16", "10.3.0.0/16", "10.4.0.0/16"}, prefixesOf(reader.Table()))
		assert.Equal(t, []rib.State{rib.Synced}, statesOf(reader.Table()))

		const down = `{"change":"removed","cause":"peer_down"}`
		Match(t, feed(t, reader, dayLate.stateChange(6, 7)), `{"type":"peer_down"}`, down, down, down)
	}
}

func TestALaterDumpReplacesTheEarlier(t *testing.T) {
	earlier := Join(newYear.dump("10 0a01", "10 0a02"), newYear.rib(4, 2, ipv6NLRI, entry(1, shortReach)))
	later := dayLate.dump("10 0a02", "10 0a03")
	want := []string{
		changeOf("10.2.0.0/16", "unchanged"), changeOf("10.3.0.0/16", "added"), staleRemoval("10.1.0.0/16"),
		staleRemoval("2001:db8::/32"),
	}

	reader := newReader(t, withTable())
	feed(t, reader, earlier)
	Match(t, feed(t, reader, later), want...)
	Match(t, feed(t, reader, dayLate.dump()), staleRemoval("10.2.0.0/16"), staleRemoval("10.3.0.0/16"))

	inOneFile := feed(t, newReader(t, withTable()), earlier, later, dayLate.message(Announce("10 0a01")))
	Match(t, inOneFile[3:], append(want, changeOf("10.1.0.0/16", "added"))...)
}

func TestASlowDumpRemovesNothingBeforeItsEnd(t *testing.T) {
	reader := newReader(t, withTable())
	feed(t, reader, newYear.dump("10 0a01"))
	records := feed(t, reader, newYear.peerIndex(""), newYear.rib(4, 0, ipv6NLRI, entry(0, shortReach)),
		dayLate.rib(2, 1, "10 0a01", entry(0, Basics)))
	Match(t, records,
		changeOf("2001:db8::/32", "added"), changeOf("10.1.0.0/16", "unchanged"))
}

func TestWhereAnOldDumpStarts(t *testing.T) {
	route := func(at clock, sequence int, prefix string) []byte {
		return at.tableEntry(1, sequence, prefix, "c0000201 fbf4", basics2)
	}
	reader := newReader(t, withTable())
	feed(t, reader, route(newYear, 65535, "0a010000 10"), route(hourLate, 0, "0a020000 10"), route(hourLate, 1, "0a030000 10"))
	assert.Len(t, prefixesOf(reader.Table()), 3, "the sequence number only overflowed")

	feed(t, reader, route(hourLate, 0, "0a010000 10"), route(hourLate, 1, "0a020000 10"), route(dayLate, 0, "0a020000 10"))
	assert.Equal(t, []string{"10.2.0.0/16"}, prefixesOf(reader.Table()))
}

func TestNamedDumpsOfDifferentFamiliesAddUp(t *testing.T) {
	reader := newReader(t, withTable())
	ipv6 := Join(newYear.peerIndex("master6"), newYear.rib(4, 0, ipv6NLRI, entry(1, shortReach)))
	feed(t, reader, newYear.peerIndex("master4"), newYear.rib(2, 0, "10 0a01", entry(0, Basics)), ipv6)
	assert.Equal(t, []string{"10.1.0.0/16", "2001:db8::/32"}, prefixesOf(reader.Table()))

	feed(t, reader, dayLate.peerIndex("other4"), dayLate.rib(2, 0, "10 0a02", entry(0, Basics)))
	assert.Equal(t, []string{"10.2.0.0/16", "2001:db8::/32"}, prefixesOf(reader.Table()))
	Match(t, feed(t, reader, dayLate.peerIndex("master6")), staleRemoval("2001:db8::/32"))
}

func TestAPartOfADumpRemovesNothing(t *testing.T) {
	later := hourLate.dump("10 0a01")
	rest := dayLate.rib(2, 1, "10 0a02", entry(0, Basics))

	cutOff := newReader(t, withTable())
	feed(t, cutOff, newYear.dump("10 0a01", "10 0a02"))
	Match(t, feed(t, cutOff, later, rest[:20]), changeOf("10.1.0.0/16", "unchanged"), `{"type":"error"}`)
	Match(t, feed(t, cutOff, dayLate.message(BGP(4)), (dayLate+3600).message(BGP(4))))
	assert.Equal(t, []rib.State{rib.Incomplete}, statesOf(cutOff.Table()))
}

func TestADumpThatBeganInTimeIsReadWhole(t *testing.T) {
	reader := files.NewReader(withTable(), files.Options{Warn: t.Logf, Until: time.Unix(int64(newYear), 0)})
	feed(t, reader,
		newYear.peerIndex("master4"), newYear.rib(2, 0, "10 0a01", entry(0, Basics)), (newYear+5).rib(2, 1, "10 0a02", entry(0, Basics)),
		(newYear + 6).peerIndex("master6"), (newYear+9).rib(4, 0, ipv6NLRI, entry(1, shortReach)),
		hourLate.peerIndex("master4"), hourLate.rib(2, 0, "10 0a03", entry(0, Basics)))
	Match(t, feed(t, reader, dayLate.dump(), dayLate.stateChange(6, 1)))
	assert.Equal(t, []string{"10.1.0.0/16", "10.2.0.0/16", "2001:db8::/32"}, prefixesOf(reader.Table()))
}

// interruption is a reader that is empty, and runs a function when it is read.
type interruption func()

func (f interruption) Read([]byte) (int, error) {
	f()
	return 0, io.EOF
}

func TestFilesThatAreReadAtOnceRemoveNothing(t *testing.T) {
	reader := newReader(t, withTable())
	other := interruption(func() { feed(t, reader, newYear.message(Announce("10 0a02"))) })
	rest := Join(hourLate.message(Update(nil, nil, nil)), dayLate.message(BGP(4)))
	_, err := readAll(reader, io.MultiReader(bytes.NewReader(newYear.message(Announce("10 0a01"))), other, bytes.NewReader(rest)))
	require.NoError(t, err)
	assert.Equal(t, []string{"10.1.0.0/16", "10.2.0.0/16"}, prefixesOf(reader.Table()))
}

func TestUpdatesContinueASavedTable(t *testing.T) {
	config := withTable()
	config.Table.StaleAfter = 0
	config.Table.File = filepath.Join(t.TempDir(), "table")
	log := service.MockResources().Logger()

	first := newReader(t, config)
	saved := first.Table().OpenFile("", log)
	saved.MarkInUse()
	feed(t, first, newYear.dump("10 0a01"))
	saved.Save(true)

	second := newReader(t, config)
	second.Table().OpenFile("", log)
	Match(t, feed(t, second, hourLate.message(Announce("10 0a02")), dayLate.message(BGP(4))), changeOf("10.2.0.0/16", "added"))
	assert.Len(t, prefixesOf(second.Table()), 2)
}
