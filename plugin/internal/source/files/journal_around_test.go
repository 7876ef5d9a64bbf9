package files_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal/journaltest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// lookup is a question to a journal.
type lookup struct {
	prefix       netip.Prefix
	inside       bool
	since, until time.Duration
}

// lookupAnswer is all that a lookup can show.
type lookupAnswer struct{ events, routes, views, gaps, warnings []string }

// ask reads a journal with or without its short cuts. It also returns the number of events with routes.
func (l lookup) ask(t *testing.T, folder journal.Folder, takesShortCuts bool) (answer lookupAnswer, decoded int) {
	config := newConfig(t, true)
	config.Table.Keep = filter.Around(l.prefix, l.inside)
	config.Table.StaleAfter = 20 * time.Second
	options := files.Options{Journal: true, TableOnly: true, Since: journalStart.Add(l.since), Until: journalStart.Add(l.until)}
	if takesShortCuts {
		options.Around, options.Inside = l.prefix, l.inside
	}
	options.Warn = func(format string, args ...any) {
		answer.warnings = append(answer.warnings, fmt.Sprintf(format, args...))
	}
	options.Observer = event.HandlerFunc(func(e *event.Event) {
		if e.Type == event.Routes {
			decoded++
			if !slices.ContainsFunc(e.Marks, func(m event.Mark) bool { return m.Change != 0 }) {
				return
			}
		}
		answer.events = append(answer.events, fmt.Sprint(e.Type, *e.Session, e.Seq, e.Part, e.ReceivedAt.UnixNano(), e.Warnings, e.Marks))
	})
	reader := files.NewReader(config, options)
	require.NoError(t, reader.ReadJournal(folder, nil, func() bool { return true }))
	answer.routes, answer.gaps = ribtest.Held(reader.Table()), reader.JournalGaps()
	for _, peer := range new(query.Query).Peers(reader.Table()) {
		answer.views = append(answer.views, fmt.Sprint(peer.Router, peer.Views))
	}
	return answer, decoded
}

// family is how a test writes the routes of one.
type family struct{ code, nextHop string }

var (
	ipv4    = family{"000101", "c0000201"}
	ipv6    = family{"000201", "20010db8000000000000000000000001"}
	ipv4VPN = family{"000180", "0000000000000000 c0000201"}
)

// nlri returns a prefix in hexadecimal. Only a VPN route has the RD.
func (f family) nlri(prefix netip.Prefix, rd int) string {
	address := prefix.Addr().AsSlice()[:(prefix.Bits()+7)/8]
	if f == ipv4VPN {
		return fmt.Sprintf("%02x 000641 0000fbf4%08x %x", 88+prefix.Bits(), rd, address)
	}
	return fmt.Sprintf("%02x %x", prefix.Bits(), address)
}

func (f family) announce(nlri string, attributes ...[]byte) []byte {
	if f == ipv4 {
		return bmptest.Announce(nlri, attributes...)
	}
	nextHop := bmptest.Hex(f.nextHop)
	reach := bmptest.Join(bmptest.Hex(f.code), []byte{byte(len(nextHop))}, nextHop, []byte{0}, bmptest.Hex(nlri))
	return bmptest.Announce("", append(attributes, bmptest.Attribute(14, reach))...)
}

// randomPrefix draws from one of as many blocks, each a /16 or a /48, in which prefixes often overlap.
func (f family) randomPrefix(random *rand.Rand, blocks int) netip.Prefix {
	tail := [...]byte{byte(random.IntN(blocks)), byte(random.IntN(256))}
	if f == ipv6 {
		return netip.PrefixFrom(netip.AddrFrom16([16]byte{0x20, 1, 0xd, 0xb8, 0, tail[0], tail[1]}), 47+random.IntN(10)).Masked()
	}
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, tail[0], tail[1], 0}), 15+random.IntN(10)).Masked()
}

// unrulyRouter sends all that could mislead a reader which does not decode every message.
type unrulyRouter struct {
	*collectorRun
	random *rand.Rand
	// sessions has the numbers of the open ones.
	sessions []byte
	opened   byte
}

const unrulyBlocks = 6

var unrulyPeers = []bmptest.Peer{
	bmptest.Neighbor, bmptest.Neighbor.With(0x40), {Address: "192.0.2.2", ASN: 64500}, {Address: "fe80::1", ASN: 64501, BGPID: 11},
}

// write sends frames at once. All sessions come from one address.
func (r *unrulyRouter) write(session byte, kind journal.Kind, messages int, data []byte) {
	r.writer.Append(&journal.Entry{
		Kind: kind, Session: journal.SessionID{session}, Router: netip.MustParseAddr("198.51.100.1"), Seq: r.nextSeq[session], Data: data,
	})
	r.nextSeq[session] += uint64(messages)
}

func (r *unrulyRouter) step() {
	time.Sleep(time.Duration(r.random.IntN(1000)) * time.Millisecond)
	if len(r.sessions) == 0 || r.random.IntN(40) == 0 {
		r.opened++
		r.sessions = append(r.sessions, r.opened)
		r.write(r.opened, journal.Accept, 0, nil)
		r.write(r.opened, journal.Start, 1, nil)
		r.write(r.opened, journal.Frames, 1, bmptest.Hello("r1"))
	}
	i := r.random.IntN(len(r.sessions))
	if r.random.IntN(30) == 0 {
		r.write(r.sessions[i], journal.End, 1, nil)
		r.sessions = slices.Delete(r.sessions, i, i+1)
		return
	}
	peer := unrulyPeers[int(r.sessions[i])%len(unrulyPeers)] // Each session mostly speaks of one.
	if r.random.IntN(4) == 0 {
		peer = unrulyPeers[r.random.IntN(len(unrulyPeers))]
	}
	var frames [][]byte
	for range 1 + r.random.IntN(12) {
		frames = append(frames, r.message(peer))
	}
	r.write(r.sessions[i], journal.Frames, len(frames), bmptest.Join(frames...))
}

func (r *unrulyRouter) message(peer bmptest.Peer) []byte {
	f := []family{ipv4, ipv4, ipv4, ipv6, ipv6, ipv4VPN}[r.random.IntN(6)]
	// One peer has path IDs. Now and then a peer does the opposite of what it has declared.
	declaresPathIDs := peer.Address == "192.0.2.2"
	hasPathIDs := declaresPathIDs != (r.random.IntN(40) == 0)
	var nlri string
	for range 1 + r.random.IntN(2) {
		if hasPathIDs {
			nlri += fmt.Sprintf(" %08x ", 1+r.random.IntN(2))
		}
		nlri += f.nlri(f.randomPrefix(r.random, unrulyBlocks), r.random.IntN(2))
	}
	update := f.announce(nlri, bmptest.Attribute(8, bmptest.U32(r.random.Uint32N(3))))
	switch n := r.random.IntN(200); {
	case n < 6:
		capabilities := "41 04 0000fbf4  01 04 00010001  01 04 00020001  01 04 00010080"
		if declaresPathIDs {
			capabilities += "45 0c 00010103 00020103 00018003"
		}
		return peer.Up(bmptest.Hex(capabilities), bmptest.Hex(capabilities))
	case n < 8:
		return peer.Down([]byte{4})
	case n < 12:
		update = bmptest.Unreach(f.code, "")
	case n < 16:
		return peer.V4(bmptest.Indexed([]int{4, 7}[n%2], 0, update))
	case n < 17:
		update[r.random.IntN(len(update))] ^= 1 << r.random.IntN(8)
	case n < 22 && f == ipv4: // The AS numbers have two bytes.
		update = bmptest.Update(nil, bmptest.Hex("40 01 01 00  40 02 06 02 02 fbf4 fbf5"), bmptest.Hex(nlri))
	case n < 32 && f == ipv4: // They fit both widths.
		update = bmptest.Update(nil, bmptest.Hex("40 01 01 00  40 02 0a 02 02 fbf4 fbf5 02 01 fbf6"), bmptest.Hex(nlri))
	case n < 50 && f == ipv4:
		update = bmptest.Update(bmptest.Hex(nlri), nil, nil)
	case n < 60:
		update = bmptest.Unreach(f.code, nlri)
	}
	return peer.Routes(update)
}

func flipAByte(t *testing.T, path string, place func(size int) int) {
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	content[place(len(content))] ^= 1
	require.NoError(t, os.WriteFile(path, content, 0o600))
}

func TestALookupThatSkipsMessagesAnswersAsOneThatDecodesAll(t *testing.T) {
	for _, seed := range ribtest.Seeds(t, 8) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 0))
			folder := journal.Folder{Disk: journal.OS{}, Path: t.TempDir()}
			synctest.Test(t, func(t *testing.T) {
				time.Sleep(time.Until(journalStart))
				runCollector(t, folder, func(c *collectorRun) {
					for router := (unrulyRouter{collectorRun: c, random: random}); time.Since(journalStart) < 4*time.Minute; {
						router.step()
					}
				})
			})
			journaltest.AddCheckpoints(t, folder, newConfig(t, true))
			if seed%2 == 1 {
				flipAByte(t, partsOf(t, folder)[1], random.IntN)
			}
			var skipped int
			for range 8 {
				l := lookup{prefix: []family{ipv4, ipv6}[random.IntN(2)].randomPrefix(random, unrulyBlocks), inside: random.IntN(2) == 0}
				l.since = time.Duration(random.IntN(120)) * time.Second
				l.until = l.since + time.Duration(random.IntN(150))*time.Second
				want, all := l.ask(t, folder, false)
				got, decoded := l.ask(t, folder, true)
				require.Equal(t, want, got, l)
				skipped += all - decoded
			}
			assert.Positive(t, skipped)
		})
	}
}

// largeBlocks has room for more routes than fit one piece of a checkpoint.
const largeBlocks = 64

// newLargeJournal returns a journal whose only checkpoint has several pieces for each family, and the file of that.
func newLargeJournal(t *testing.T, random *rand.Rand) (_ journal.Folder, checkpoint string) {
	frames := [][]byte{bmptest.Neighbor.Up(nil, nil)}
	for _, f := range []family{ipv4, ipv6, ipv4VPN} {
		for range 1500 {
			var nlri string
			for range 5 {
				nlri += f.nlri(f.randomPrefix(random, largeBlocks), random.IntN(2))
			}
			communities := slices.Repeat(bmptest.U32(random.Uint32()), 60)
			frames = append(frames, bmptest.Neighbor.Routes(f.announce(nlri, bmptest.Attribute(8, communities))))
		}
	}
	const evpnPrefix = "05 22 0001c00002010064 00000000000000000000 00000000 18 c6336400 00000000 000641" // 198.51.100.0/24
	frames = append(frames, bmptest.Neighbor.Routes(bmptest.Announce("00")))
	frames = append(frames, bmptest.Neighbor.Routes(bmptest.Reach("001946", "c0000201", evpnPrefix)))
	folder := journal.Folder{Disk: journal.OS{}, Path: t.TempDir()}
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(journalStart))
		runCollector(t, folder, func(c *collectorRun) {
			c.connect(1, frames...)
			time.Sleep(90 * time.Second)
		})
	})
	journaltest.AddCheckpoints(t, folder, newConfig(t, true))
	checkpoints, err := filepath.Glob(filepath.Join(folder.Path, "*.checkpoint"))
	require.NoError(t, err)
	require.Len(t, checkpoints, 1)
	return folder, checkpoints[0]
}

func TestALookupReadsOnlyPiecesOfACheckpoint(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(0, 0))
	folder, checkpoint := newLargeJournal(t, random)
	const afterCheckpoint = 80 * time.Second
	lookups := []lookup{{prefix: netip.MustParsePrefix("10.32.0.0/11"), inside: true}, {prefix: netip.MustParsePrefix("10.63.255.255/32")}}
	for range 12 {
		prefix := []family{ipv4, ipv6}[random.IntN(2)].randomPrefix(random, largeBlocks)
		lookups = append(lookups, lookup{prefix: prefix, inside: len(lookups)%3 == 0})
	}
	for _, l := range lookups {
		l.since, l.until = afterCheckpoint, afterCheckpoint
		want, _ := l.ask(t, folder, false)
		got, _ := l.ask(t, folder, true)
		require.Equal(t, want, got, l)
	}

	inner := query.Query{Lookup: netip.MustParsePrefix("198.51.100.0/24"), Match: query.Exact, Inner: true}
	config, at := newConfig(t, true), journalStart.Add(afterCheckpoint)
	config.Table.Keep = inner.Needs().Keep
	options := files.Options{Journal: true, TableOnly: true, Since: at, Until: at, Around: inner.Lookup, Inner: true, Warn: t.Errorf}
	reader := files.NewReader(config, options)
	require.NoError(t, reader.ReadJournal(folder, nil, func() bool { return true }))
	assert.Len(t, ribtest.Held(reader.Table()), 1, "the EVPN route")

	// The routes of IPv4 come first. Damage there is found by a lookup that needs them, which then begins earlier.
	ofIPv4 := lookup{netip.MustParsePrefix("10.0.0.0/8"), true, afterCheckpoint, afterCheckpoint}
	ofIPv6 := lookup{netip.MustParsePrefix("2001:db8:1::1/128"), false, afterCheckpoint, afterCheckpoint}
	want4, _ := ofIPv4.ask(t, folder, false)
	want6, _ := ofIPv6.ask(t, folder, false)
	require.NotEmpty(t, want6.routes)
	flipAByte(t, checkpoint, func(size int) int { return size / 20 })
	got, _ := ofIPv6.ask(t, folder, true)
	assert.Equal(t, want6, got)
	got, _ = ofIPv4.ask(t, folder, true)
	assert.Regexp(t, "Cannot use the checkpoint .* damaged", got.warnings)
	assert.Len(t, got.routes, len(want4.routes))

	// Without its index a checkpoint is read whole, and so the damage is found.
	flipAByte(t, checkpoint, func(size int) int { return size - 20 })
	got, _ = ofIPv6.ask(t, folder, true)
	assert.Regexp(t, "Cannot use the checkpoint .* damaged", got.warnings)
	assert.Equal(t, want6.routes, got.routes)
}
