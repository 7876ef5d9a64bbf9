package query

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

var (
	peerA = bmptest.Peer{Address: "192.0.2.1", ASN: 64500}
	peerB = bmptest.Peer{Address: "192.0.2.2", ASN: 64500}
)

// sent returns an announcement of the nth /24 of 10.0.0.0/8, with the next hop 192.0.2.hop.
func sent(p bmptest.Peer, n, hop int, med uint32, more ...[]byte) []byte {
	basics := bmptest.Hex(fmt.Sprintf("40 01 01 00  40 02 06 02 01 0000fbf4  40 03 04 c00002%02x", hop))
	attributes := slices.Concat(basics, bmptest.Attribute(4, bmptest.U32(med)), slices.Concat(more...))
	return p.Routes(bmptest.Update(nil, attributes, bmptest.Hex(fmt.Sprintf("18 0a%04x", n))))
}

func withdrawn(p bmptest.Peer, n int) []byte {
	return p.Routes(bmptest.Update(bmptest.Hex(fmt.Sprintf("18 0a%04x", n)), nil, nil))
}

// momentOf takes the frames of each session.
func momentOf(t *testing.T, minute int, sessions ...[]byte) *Moment {
	return &Moment{Table: tableOfSessions(t, filter.Filter{}, sessions...), Time: time.Date(2026, 1, 1, 0, minute, 0, 0, time.UTC)}
}

func diffOf(t *testing.T, parameters string, from, to *Moment, after []byte) (*Diff, error) {
	q, fault := AboutDiff.ParseURL(valuesOf(t, parameters))
	require.Nil(t, fault, parameters)
	q.After = after
	return q.Diff(from, to)
}

// differences asks anew, from the cursor, after every few records.
func differences(t *testing.T, parameters string, from, to *Moment, pageLen int) []string {
	lines := []string{}
	for after := []byte(nil); ; {
		d, err := diffOf(t, parameters, from, to, after)
		require.NoError(t, err)
		for range pageLen {
			if !d.Next(context.Background()) {
				return lines
			}
			r := new(record.Record).SetRoute(d.Route(), "id")
			meds := r.Cell("previous.med") + ">" + r.Cell("med")
			lines = append(lines, r.Cell("prefix")+" "+r.Cell("change")+" "+meds+r.Cell("cause"))
		}
		after = d.Cursor()
	}
}

func TestDiffsAgreeWithMaps(t *testing.T) {
	t.Parallel()
	const prefixes = 1500 // That is several pages of a cursor.
	random := rand.New(rand.NewPCG(23, 0))
	randomMEDs := func(p bmptest.Peer, hop int) (meds map[int]uint32, frames []byte) {
		meds = map[int]uint32{}
		for range prefixes {
			n, med := random.IntN(prefixes), uint32(random.IntN(3))
			if meds[n] = med; med == 0 {
				delete(meds, n)
				frames = append(frames, withdrawn(p, n)...)
			} else {
				frames = append(frames, sent(p, n, hop, med)...)
			}
		}
		return meds, frames
	}
	expected := func(before, after map[int]uint32) (lines []string) {
		for n := range prefixes {
			prefix := fmt.Sprintf("10.%d.%d.0/24", n>>8, n&0xff)
			switch {
			case before[n] == after[n]:
			case before[n] == 0:
				lines = append(lines, fmt.Sprintf("%s added >%d", prefix, after[n]))
			case after[n] == 0:
				lines = append(lines, fmt.Sprintf("%s removed %d>", prefix, before[n]))
			default:
				lines = append(lines, fmt.Sprintf("%s changed %d>%d", prefix, before[n], after[n]))
			}
		}
		return lines
	}
	first, framesFirst := randomMEDs(peerA, 1)
	second, framesSecond := randomMEDs(peerA, 1)
	other, framesOther := randomMEDs(peerB, 2)
	from, to := momentOf(t, 0, framesFirst), momentOf(t, 1, framesSecond)
	both := momentOf(t, 0, slices.Concat(framesFirst, framesOther))
	routers := momentOf(t, 0, slices.Concat(bmptest.Hello("r1"), framesFirst), slices.Concat(bmptest.Hello("r2"), framesOther))
	for _, pageLen := range []int{37, prefixes} {
		assert.Equal(t, expected(first, second), differences(t, "from=1h", from, to, pageLen))
		assert.Equal(t, expected(first, other), differences(t, "peers=192.0.2.1&against=192.0.2.2", both, both, pageLen))
		assert.Equal(t, expected(other, first), differences(t, "routers=r2&against=r1", routers, routers, pageLen))
	}
}

func TestADiffIsFilteredAsChangesAre(t *testing.T) {
	t.Parallel()
	start := slices.Concat(sent(peerA, 1, 1, 10), sent(peerA, 2, 1, 10), sent(peerA, 3, 1, 20), sent(peerA, 4, 1, 10))
	from := momentOf(t, 0, start)
	to := momentOf(t, 1, slices.Concat(start,
		sent(peerA, 1, 1, 20), withdrawn(peerA, 2), sent(peerA, 3, 1, 10), withdrawn(peerA, 4), sent(peerA, 4, 1, 10),
	))
	for parameters, want := range map[string][]string{
		"":                {"10.0.1.0/24 changed 10>20", "10.0.2.0/24 removed 10>", "10.0.3.0/24 changed 20>10"},
		"meds=10":         {"10.0.1.0/24 removed 10>filter", "10.0.2.0/24 removed 10>", "10.0.3.0/24 changed 20>10"},
		"changes=removed": {"10.0.2.0/24 removed 10>"},
		"lookup=10.0.3.9": {"10.0.3.0/24 changed 20>10"},
		"peers=192.0.2.9": {},
	} {
		assert.Equal(t, want, differences(t, "from=1h&"+parameters, from, to, 1), parameters)
	}
}

func TestADiffSaysWhatEitherMomentLacks(t *testing.T) {
	t.Parallel()
	from := momentOf(t, 0, slices.Concat(bmptest.Hello("r1"), sent(peerA, 1, 1, 10)))
	from.Gaps = Gaps{{Reason: "An hour is missing."}}
	to := momentOf(t, 1, slices.Concat(bmptest.Hello("r2"), sent(peerA, 1, 1, 10)))
	d, err := diffOf(t, "from=2026-01-01", from, to, nil)
	require.NoError(t, err)
	require.Len(t, d.Gaps, 3)
	assert.Equal(t, "At 2026-01-01T00:00:00Z: An hour is missing.", d.Gaps[0].Reason)
	assert.Contains(t, d.Gaps[2].Reason, "router r1 at 2026-01-01T00:01:00Z, so all its routes show as removed")
	assert.Contains(t, d.Gaps[1].Reason, "router r2 at 2026-01-01T00:00:00Z, so all its routes show as added")

	d, err = diffOf(t, "from=2026-01-02", to, to, nil)
	require.NoError(t, err)
	assert.Contains(t, d.Gaps[0].Reason, "The sources end at 2026-01-01T00:01:00Z, before the first moment")

	_, err = diffOf(t, "from=1h", to, from, nil)
	assert.ErrorContains(t, err, "is after the other moment")
}

func TestWhatTwoRoutersAreComparedBy(t *testing.T) {
	t.Parallel()
	const post = 0x40
	a, b, inVRF := peerA.With(post), peerB.With(post), bmptest.Peer{Type: 1, Flags: post, RD: 7, Address: "192.0.2.3", ASN: 64500}
	moment := momentOf(t, 0,
		slices.Concat(bmptest.Hello("r1"),
			sent(a, 1, 1, 10), sent(b, 1, 2, 20), // The other router has the same paths from the other peers.
			sent(a, 2, 1, 10), sent(b, 2, 2, 20), // It has one of them.
			sent(a, 3, 7, 10), // It has another third party's next hop.
			sent(a, 4, 1, 10, bmptest.Attribute(8, bmptest.Hex("00010001 00010002")), bmptest.Attribute(10, bmptest.U32(1))),
			sent(peerA, 5, 1, 10), sent(inVRF, 6, 3, 10),
		),
		slices.Concat(bmptest.Hello("r2"),
			sent(a, 1, 1, 20), sent(b, 1, 2, 10),
			sent(a, 2, 1, 10),
			sent(a, 3, 8, 10),
			sent(b, 4, 2, 10, bmptest.Attribute(8, bmptest.Hex("00010002 00010001")), bmptest.Attribute(10, bmptest.U32(2))),
			sent(peerA, 7, 1, 10),
		),
	)
	const routers = "routers=r1&against=r2"
	assert.Equal(t, []string{"10.0.2.0/24 changed 20>10", "10.0.3.0/24 changed 10>10"}, differences(t, routers, moment, moment, 1))
	assert.Equal(t, []string{"10.0.5.0/24 removed 10>", "10.0.7.0/24 added >10"}, differences(t, routers+"&ribs=in_pre", moment, moment, 9))
	d, err := diffOf(t, routers, moment, moment, nil)
	require.NoError(t, err)
	assert.Equal(t, "router r1, adj_rib_in_post, without VRFs", d.Old)

	for parameters, want := range map[string]string{
		"routers=r1&against=r3":                                    `against: "r3" names no router`,
		"routers=r1&against=R1":                                    "both sides are router r1",
		"routers=r1,r2&against=r2":                                 "names both router r1 and router r2",
		"peers=192.0.2.1&against=192.0.2.2":                        `peers: "192.0.2.1" names 2 peers`,
		"routers=r1&peers=192.0.2.1&against=r2":                    "the other side is a peer",
		"routers=r1&against=r2&ribs=loc_rib":                       "no view in common",
		"routers=r1&against=r2&peer_asns=1":                        "names no router with a peer that passes",
		"routers=r1&peers=192.0.2.1&against=192.0.2.2&ribs=in_pre": "has adj_rib_in_pre, and peer 192.0.2.2 of router r1 has none",
	} {
		_, err := diffOf(t, parameters, moment, moment, nil)
		assert.ErrorContains(t, err, want, parameters)
	}
}

func TestQuestionsAboutThePastThatMakeNoSense(t *testing.T) {
	t.Parallel()
	for _, tc := range []struct {
		topic                Topic
		text, inURL, inFlags string
	}{
		{AboutDiff, "", "from: it is missing", "say what to compare"},
		{AboutDiff, "to=1h", "from: it is missing", "say what to compare"},
		{AboutDiff, "from=1h&to=2h", "give the earlier time first", "is before --from"},
		{AboutDiff, "from=1h&at=2h", "at: it needs against", "--at needs --against"},
		{AboutDiff, "against=r2", "one value of routers or peers", "one --router or --peer"},
		{AboutDiff, "routers=r1&against=r2&from=1h", "use at in place", "use --at in place"},
		{AboutDiff, "routers=r1&against=", "against: an entry is empty", "--against: an entry is empty"},
		{AboutHistory, "", "lookup: it is missing", "history needs --lookup"},
		{AboutHistory, "lookup=10.0.0.1&since=02:10", `since: "02:10" has no date`, `--since: "02:10" has no date`},
		{AboutRecords, "since=now&until=1d", "is before since", "is before --since"},
	} {
		_, fault := tc.topic.ParseURL(valuesOf(t, tc.text))
		require.NotNil(t, fault, tc.text)
		assert.ErrorContains(t, fault, tc.inURL)
		assert.ErrorContains(t, fault.InFlags(), tc.inFlags)
	}
	_, fault := AboutDiff.ParseURL(valuesOf(t, "routers=r1&against=@routers.txt"))
	assert.ErrorContains(t, fault, "cannot start with @")
}
