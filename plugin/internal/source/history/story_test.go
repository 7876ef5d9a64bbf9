package history_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/pcap"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// script is what routers send, each in one session. A cue without frames closes that.
type script []cue

type cue struct {
	minute float64
	router int
	frames [][]byte
}

func at(minute float64, router int, frames ...[]byte) cue { return cue{minute, router, frames} }

func minute(n float64) time.Time { return epoch.Add(time.Duration(n * float64(time.Minute))) }

const (
	wide   = "10 0a00"
	narrow = "18 0a0001"
)

var (
	first, second = modelPeers[0], modelPeers[1]
	locRIB        = Peer{Type: 3, Address: "0.0.0.0", ASN: 64496, BGPID: 9}
	inVRF         = Peer{Type: 1, RD: 0xfbf400000009, Address: "192.0.2.3", ASN: 64500, BGPID: 3}
)

func announce(p Peer, nlri string) []byte { return p.Routes(Announce(nlri)) }
func withdraw(p Peer, nlri string) []byte { return p.Routes(Update(Hex(nlri), nil, nil)) }
func endOfRIB(p Peer) []byte              { return p.Routes(Update(nil, nil, nil)) }

// connects is a router's dump, in which each of some peers has the same routes.
func connects(minute float64, router int, peers []Peer, routes ...string) cue {
	frames := [][]byte{Hello(routerName(router))}
	for _, p := range peers {
		frames = append(frames, p.Up(nil, nil))
		for _, nlri := range routes {
			frames = append(frames, announce(p, nlri))
		}
		frames = append(frames, endOfRIB(p))
	}
	return cue{minute, router, frames}
}

// busy adds a message of no consequence each ten minutes.
func (s script) busy(router int, until float64) script {
	for minute := 10.0; minute <= until; minute += 10 {
		s = append(slices.Clip(s), at(minute+0.5, router, withdraw(first, "08 7f")))
	}
	return s
}

func (s script) packets(lag time.Duration) (packets []pcap.Packet) {
	flows := map[int]*pcap.Flow{}
	for _, c := range slices.SortedStableFunc(slices.Values(s), func(a, b cue) int { return cmp.Compare(a.minute, b.minute) }) {
		now := minute(c.minute).Add(lag)
		if flows[c.router] == nil {
			from := netip.AddrPortFrom(routerAddress(c.router), 40000)
			flows[c.router] = &pcap.Flow{From: from, To: netip.MustParseAddrPort("192.0.2.99:1")}
			packets = append(packets, flows[c.router].Send(now, nil))
		}
		if c.frames == nil {
			packets = append(packets, flows[c.router].Close(now))
		} else {
			packets = append(packets, flows[c.router].Send(now, Join(c.frames...)))
		}
	}
	return packets
}

func (s script) captured(t *testing.T) string {
	folder := t.TempDir()
	write(t, folder, "all.pcap", pcap.File(layers.LinkTypeRaw, s.packets(0)))
	return folder
}

func (s script) lines(t *testing.T, collector string, lag time.Duration) []string {
	return linesOf(t, s.packets(lag), func(c *decode.Config) {
		withTable(c)
		c.Collector = collector
	})
}

func stored(t *testing.T, lines []string, f format) string {
	random := rand.New(rand.NewPCG(1, 1))
	return storeObjects(t, random, t.TempDir(), objectsOf(random, lines, false), f)
}

// told returns a story in few words, with times in minutes, and what it says that it lacks.
func told(t *testing.T, parameters string, since, until time.Time, names ...string) (story, lacks string) {
	past, _ := open(t, names...)
	return toldBy(t, past, parameters, since, until)
}

func toldBy(t *testing.T, past query.Past, parameters string, since, until time.Time) (story, lacks string) {
	values, _ := url.ParseQuery(parameters)
	if !values.Has("lookup") {
		values.Set("lookup", lookedUp.String())
	}
	q, fault := query.AboutHistory.ParseURL(values)
	require.Nil(t, fault)
	answer, err := past.History(t.Context(), q, since, until)
	require.NoError(t, err)
	var words []string
	for _, line := range answer.Records {
		get := gjson.ParseBytes(line).Get
		minuteOf := func(key string) int { return int(get(key).Time().Sub(epoch).Minutes()) }
		if get("type").Str == "gap" {
			words = append(words, fmt.Sprintf("%s %d-%d", get("reason"), minuteOf("from"), minuteOf("until")))
		} else if change := get("change").Str; change != "" {
			words = append(words, fmt.Sprintf("%d %s %s", minuteOf("received_at"), change, get("prefix")))
		} else {
			words = append(words, "had "+get("prefix").Str)
		}
	}
	return strings.Join(words, ", "), strings.Trim(fmt.Sprint(answer.Gaps.Of(&q.Filter)), "[]")
}

func TestStoriesOfOneRouter(t *testing.T) {
	t.Parallel()
	ipv6 := Reach("000201", "20010db8000000000000000000000001", "20 20010db8")
	withLocRIB := connects(0, 1, []Peer{locRIB, first}, narrow)
	post := first.With(0x40)
	described := connects(0, 1, []Peer{second}, narrow)
	described.frames = append(described.frames, first.Up(nil, nil, TLV(0, []byte("Transit A"))), announce(first, wide), endOfRIB(first))
	for name, test := range map[string]struct {
		script           script
		parameters, want string
	}{
		"the Loc-RIB decides": {
			script{withLocRIB, at(250, 1, withdraw(locRIB, narrow)), at(260, 1, announce(locRIB, narrow))},
			"ribs=adj_rib_in_pre", "had 10.0.1.0/24, no_route 250-260",
		},
		"policy has always rejected it": {
			script{connects(0, 1, []Peer{first}, narrow), at(1, 1, announce(post, "08 09"))},
			"", "had 10.0.1.0/24, no_route 240-280",
		},
		"the Loc-RIB lacks the IP version": {
			script{withLocRIB, at(1, 1, first.Routes(ipv6))},
			"lookup=2001:db8::1", "had 2001:db8::/32",
		},
		"the Loc-RIB lacks the VRF": {
			script{connects(0, 1, []Peer{locRIB}, "08 09"), at(1, 1, inVRF.Up(nil, nil), announce(inVRF, narrow))},
			"", "had 10.0.1.0/24",
		},
		"there is no such VRF": {script{connects(0, 1, []Peer{first}, narrow)}, "tables=bleu", ""},
		"a shorter route covers it": {
			script{connects(0, 1, []Peer{first}, wide, narrow), at(250, 1, withdraw(first, narrow))},
			"", "had 10.0.0.0/16, had 10.0.1.0/24, 250 removed 10.0.1.0/24",
		},
		"only the longest": {
			script{connects(0, 1, []Peer{first}, wide, narrow), at(250, 1, withdraw(first, narrow))},
			"match=longest", "had 10.0.1.0/24, 250 removed 10.0.1.0/24, had 10.0.0.0/16",
		},
		"only the prefix itself": {
			script{connects(0, 1, []Peer{first}, wide, narrow), at(250, 1, withdraw(first, narrow))},
			"match=exact&lookup=10.0.1.0/24", "had 10.0.1.0/24, 250 removed 10.0.1.0/24, no_route 250-280",
		},
		"a late peer does not stretch the dump": {
			script{at(0, 1, Hello("r1"), first.Up(nil, nil)), at(270, 1, second.Up(nil, nil), announce(second, narrow), endOfRIB(second))},
			"", "no_route 240-270, 270 added 10.0.1.0/24",
		},
		"a peer by its description": {script{described}, "peers=Transit A", "had 10.0.0.0/16"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := test.script.busy(1, 300)
			lines := s.lines(t, "", 0)
			capture, parquet := s.captured(t), stored(t, lines, asParquet)
			for _, names := range [][]string{{capture}, {parquet}, {stored(t, lines, asLines)}, {capture, parquet}} {
				story, lacks := told(t, test.parameters, minute(240), minute(280), names...)
				assert.Equal(t, test.want, story, names)
				assert.Empty(t, lacks, names)
			}
		})
	}
}

func TestStoriesOfTwoCollectors(t *testing.T) {
	t.Parallel()
	r1, r2 := connects(0, 1, []Peer{first}, narrow), connects(0, 2, []Peer{first}, narrow)
	goes := at(30, 1, withdraw(first, narrow))
	for name, test := range map[string]struct {
		ams, fra    script
		want, lacks string
	}{
		"the last change comes a little later to one": {
			ams: script{r1, r2, goes}.busy(2, 100), fra: script{r1, r2, goes}.busy(2, 100),
			want: "had 10.0.1.0/24, 30 removed 10.0.1.0/24, no_route 30-90",
		},
		"one is killed": {
			ams: script{r1}.busy(1, 20), fra: script{r1, goes}.busy(1, 100),
			want: "had 10.0.1.0/24, 30 removed 10.0.1.0/24, no_route 30-90",
		},
		"one is killed, and the other is stopped later": {
			ams: script{r1}.busy(1, 20), fra: script{r1, r2, goes, at(40, 1)}.busy(2, 100),
			want: "had 10.0.1.0/24, 30 removed 10.0.1.0/24, no_route 30-40, no_session 40-90",
		},
		"one is killed, and the router sends no End-of-RIB": {
			ams:  script{at(4, 1, Hello("r1"), first.Up(nil, nil), announce(first, narrow))},
			fra:  script{at(4, 1, Hello("r1"), first.Up(nil, nil), announce(first, narrow)), at(6, 1, withdraw(first, narrow)), at(7, 1)},
			want: "had 10.0.1.0/24, 6 removed 10.0.1.0/24, no_route 6-7, no_session 7-90", lacks: "The records end",
		},
		"a quiet router leaves one": {
			ams: script{r1, r2}.busy(2, 100), fra: script{r1, at(40, 1, Frame(3, Termination))},
			want: "had 10.0.1.0/24",
		},
		"the only one that has the router is killed": {
			ams: script{r1, goes}.busy(1, 40), fra: script{r2}.busy(2, 100),
			want: "had 10.0.1.0/24, 30 removed 10.0.1.0/24, no_route 30-40, no_session 40-90", lacks: "has stored nothing since",
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ams := stored(t, test.ams.lines(t, "ams", 0), asParquet)
			fra := stored(t, test.fra.lines(t, "fra", 5*time.Millisecond), asParquet)
			story, lacks := told(t, "router_names=r1", minute(5), minute(90), ams, fra)
			assert.Equal(t, test.want, story)
			assert.Contains(t, lacks, test.lacks)
			assert.Equal(t, test.lacks == "", lacks == "", lacks)
		})
	}
}

func TestRoutesThatTwoCollectorsHaveStoredAreObservedOnce(t *testing.T) {
	t.Parallel()
	both := script{connects(0, 1, []Peer{first}, narrow, wide), at(30, 1, withdraw(first, narrow))}
	later := append(slices.Clip(both), at(40, 1, announce(first, narrow)))
	past, _ := open(t, stored(t, both.lines(t, "ams", 0), asParquet), stored(t, later.lines(t, "fra", time.Second), asParquet))
	routes := 0
	_, err := past.ObservedTableAt(t.Context(), time.Time{}, query.Need{Peers: true}, event.HandlerFunc(func(e *event.Event) {
		if e.Type == event.Routes {
			routes += len(e.Marks)
		}
	}))
	require.NoError(t, err)
	assert.Equal(t, 4, routes)
}

func TestWhatATableDoesNotKeepIsNeverNoRoute(t *testing.T) {
	t.Parallel()
	const postPolicy = 0x40
	folder := script{connects(0, 1, []Peer{first, first.With(postPolicy)}, narrow)}.busy(1, 100).captured(t)
	for name, test := range map[string]struct{ key, value, want string }{
		"another prefix":         {"prefixes", "203.0.113.0/24", "no_session 5-90"},
		"the view before policy": {"ribs", "in_pre", "had 10.0.1.0/24"},
	} {
		settings := newSettings(t)
		withTable(settings)
		require.NoError(t, filter.KeyNamed(test.key).Add(&settings.Table.Keep, test.value))
		past := history.Open(t.Context(), []string{folder}, history.Config{Settings: settings})
		story, lacks := toldBy(t, past, "", minute(5), minute(90))
		assert.Equal(t, test.want, story, name)
		assert.Contains(t, lacks, "routing_table.keep", name)
	}
}

func TestARouterThatIsLongGoneIsFoundByItsName(t *testing.T) {
	t.Parallel()
	s := script{connects(0, 1, []Peer{first}, narrow), connects(0, 2, []Peer{first}, narrow), at(20, 2)}.busy(1, 400)
	story, _ := told(t, "router_names=r2", minute(380), minute(390), stored(t, s.lines(t, "", 0), asParquet))
	assert.Equal(t, "no_session 380-390", story)
}

func TestWhatIsMissingIsNeverNoRoute(t *testing.T) {
	t.Parallel()
	s := script{connects(0, 1, []Peer{first}, narrow), at(55, 1, withdraw(first, narrow)), at(70, 1, announce(first, narrow))}.busy(1, 200)
	lines := s.lines(t, "", 0)
	without := func(isLost func(line string) bool) []string { return slices.DeleteFunc(slices.Clone(lines), isLost) }

	joined := t.TempDir()
	write(t, joined, "all.jsonl", asLines.encode(t, without(func(line string) bool { return strings.HasSuffix(hourOf(line), "=23") })))
	story, lacks := told(t, "", minute(52), minute(190), joined)
	assert.Equal(t, "had 10.0.1.0/24, 55 removed 10.0.1.0/24, no_session 55-150, 150 added 10.0.1.0/24", story, "the snapshot has it again")
	assert.Contains(t, lacks, "lack messages")

	late := t.TempDir()
	write(t, late, "late.jsonl", asLines.encode(t, without(func(line string) bool {
		at := gjson.Get(line, "received_at").Time()
		return at.Before(minute(52)) || at.After(minute(90))
	})))
	story, lacks = told(t, "", time.Time{}, time.Time{}, late)
	assert.Equal(t, "55 removed 10.0.1.0/24, no_session 55-70, 70 added 10.0.1.0/24", story)
	assert.Contains(t, lacks, "begin in the middle")

	filtered := t.TempDir()
	write(t, filtered, "some.jsonl", asLines.encode(t, without(func(line string) bool {
		return !strings.Contains(line, "snapshot_") && !strings.Contains(line, "table_reset") && !strings.Contains(line, "10.0.1.0/24")
	})))
	story, lacks = told(t, "lookup=9.9.9.9", minute(110), minute(120), filtered)
	assert.Equal(t, "no_session 110-120", story)
	assert.Contains(t, lacks, "through a filter")
}

func TestTheKeysOfARecordMayComeInAnyOrder(t *testing.T) {
	t.Parallel()
	lines := script{connects(0, 1, []Peer{first}, narrow), at(30, 1, withdraw(first, narrow))}.busy(1, 40).lines(t, "", 0)
	for i, line := range lines {
		lines[i] = strings.TrimSuffix(line, "}") + `,"collector":"ams"}` // Here DuckDB has it, if it has read an older file first.
	}
	story, _ := told(t, "", minute(5), minute(40), stored(t, lines, asLines))
	assert.Equal(t, "had 10.0.1.0/24, 30 removed 10.0.1.0/24, no_route 30-40", story)
}

func TestTheParquetOfTheFirstReleaseHasATable(t *testing.T) {
	t.Parallel()
	past, _ := open(t, filepath.Join("..", "..", "..", "output", "parquet", "testdata"))
	moment, err := past.TableAt(t.Context(), time.Time{}, query.Need{})
	require.NoError(t, err)
	assert.True(t, new(query.Query).Ask(moment.Table).Next(t.Context()))
	assert.NoError(t, past.Failures())
}

func TestTheDumpOfARestartedCollectorTakesNothingFromAQuietOne(t *testing.T) {
	t.Parallel()
	withoutEnd := at(0, 1, Hello("r1"), first.Up(nil, nil), announce(first, wide), announce(first, narrow))
	for _, dump := range []cue{connects(0, 1, []Peer{first}, wide, narrow), withoutEnd} {
		restarted := script{at(2, 1, Hello("r1"), first.Up(nil, nil), announce(first, wide))}
		past, _ := open(t, stored(t, script{dump}.lines(t, "ams", 0), asLines), stored(t, restarted.lines(t, "fra", 0), asLines))
		moment, err := past.TableAt(t.Context(), time.Time{}, query.Need{})
		require.NoError(t, err)
		var collectors []string
		for answer := new(query.Query).Ask(moment.Table); answer.Next(t.Context()); {
			collectors = append(collectors, answer.Route().Event.Collector)
		}
		assert.Equal(t, []string{"ams", "ams"}, collectors)
	}
}
