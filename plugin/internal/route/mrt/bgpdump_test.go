package mrt_test

import (
	"cmp"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// line is a route or a change of state, in the words of bgpdump -m.
type line struct {
	seconds, action, peer, peerASN, prefix, pathID string
	// attributes has the path, origin, next hop, local preference, MED, communities, large
	// communities, atomic aggregate and aggregator.
	attributes [9]string
}

const nextHopAt, communitiesAt = 2, 5

// bgpdump returns a line for each route, and for each change into or out of Established.
func bgpdump(t *testing.T, path string) (lines []line) {
	t.Helper()
	out, err := exec.CommandContext(t.Context(), testenv.Program(t, "bgpdump"), "-q", "-m", "-l", path).Output()
	require.NoError(t, err)
	for text := range strings.Lines(string(out)) {
		fields := strings.Split(strings.TrimSpace(text), "|")
		l := line{action: strings.Replace(fields[2], "B", "A", 1), peer: canonical(fields[3]), peerASN: fields[4]}
		l.seconds, _, _ = strings.Cut(fields[1], ".")
		if l.action == "STATE" {
			l.action = map[[2]bool]string{{false, true}: "peer_up", {true, false}: "peer_down"}[[2]bool{fields[5] == "6", fields[6] == "6"}]
		} else {
			l.setRoute(fields[5:], fields[0])
		}
		if l.action != "" {
			lines = append(lines, l)
		}
	}
	return lines
}

func (l *line) setRoute(fields []string, format string) {
	l.prefix = fields[0]
	if prefix, err := netip.ParsePrefix(l.prefix); err == nil {
		l.prefix = prefix.Masked().String()
	}
	attributes := fields[1:]
	if strings.HasSuffix(format, "_AP") {
		l.pathID = attributes[0]
		attributes = attributes[1:]
	}
	if format == "BGP" && l.action == "A" { // This type's lines have no fields for communities.
		attributes = slices.Insert(attributes, communitiesAt, "", "")
	}
	copy(l.attributes[:], attributes)
	l.attributes[nextHopAt] = canonical(l.attributes[nextHopAt])
}

// canonical writes an address as RFC 5952 does, which bgpdump does not.
func canonical(address string) string {
	if addr, err := netip.ParseAddr(address); err == nil {
		return addr.String()
	}
	return address
}

// linesOf puts our records into the words of bgpdump, which shows no VPN or rarer families.
func linesOf(t *testing.T, records []string) (lines []line) {
	t.Helper()
	for _, body := range records {
		r := gjson.Parse(body).Map()
		require.NotContains(t, r, "error", body)
		l := line{
			seconds: strconv.FormatInt(r["received_at"].Time().Unix(), 10), action: r["type"].Str,
			peer: r["peer"].Get("address").Str, peerASN: r["peer"].Get("asn").Raw, prefix: r["prefix"].Str, pathID: r["path_id"].Raw,
		}
		switch {
		case l.action == "peer_up", l.action == "peer_down":
		case l.action != "route", !strings.HasSuffix(r["family"].Str, "_unicast"):
			continue
		case r["action"].Str == "withdraw":
			l.action = "W"
		default:
			l.action = "A"
			l.attributes = attributesOf(r)
		}
		lines = append(lines, l)
	}
	return lines
}

var communityNames = map[string]string{"65535:65281": "no-export", "65535:65282": "no-advertise", "65535:65283": "local-AS"}

// attributesOf gives an absent attribute the value that bgpdump does.
func attributesOf(r map[string]gjson.Result) [9]string {
	communities := texts(r["communities"])
	for i, community := range communities {
		communities[i] = cmp.Or(communityNames[community], community)
	}
	atomic := "NAG"
	if r["atomic_aggregate"].Bool() {
		atomic = "AG"
	}
	return [9]string{
		pathOf(r),
		strings.ToUpper(cmp.Or(r["origin"].Str, "incomplete")),
		cmp.Or(r["next_hop"].Str, "255.255.255.255"),
		cmp.Or(r["local_pref"].Raw, "0"),
		cmp.Or(r["med"].Raw, "0"),
		strings.Join(communities, " "),
		strings.Join(texts(r["large_communities"]), " "),
		atomic,
		strings.TrimSpace(r["aggregator"].Get("asn").Raw + " " + r["aggregator"].Get("address").Str),
	}
}

func pathOf(r map[string]gjson.Result) string {
	if !r["as_path_segments"].Exists() {
		return strings.Join(texts(r["as_path"]), " ")
	}
	punctuation := map[string][3]string{
		"sequence":        {"", " ", ""},
		"set":             {"{", ",", "}"},
		"confed_sequence": {"(", " ", ")"},
		"confed_set":      {"[", ",", "]"},
	}
	var segments []string
	for _, segment := range r["as_path_segments"].Array() {
		marks := punctuation[segment.Get("type").Str]
		segments = append(segments, marks[0]+strings.Join(texts(segment.Get("asns")), marks[1])+marks[2])
	}
	return strings.Join(segments, " ")
}

func texts(list gjson.Result) (items []string) {
	for _, item := range list.Array() {
		items = append(items, item.String())
	}
	return items
}

// finalTable applies lines in order, and returns the announcements that are left, without their times.
func finalTable(lines []line) []line {
	table := map[[3]string]line{}
	for _, l := range lines {
		l.seconds = ""
		switch key := [3]string{l.peer, l.prefix, l.pathID}; l.action {
		case "A":
			table[key] = l
		case "W":
			delete(table, key)
		case "peer_down":
			maps.DeleteFunc(table, func(key [3]string, _ line) bool { return key[0] == l.peer })
		}
	}
	return slices.Collect(maps.Values(table))
}

// requireSameLines ignores the order, since bgpdump has its own for the routes of one UPDATE.
func requireSameLines(t *testing.T, want, got []line) {
	t.Helper()
	surplus := map[line]int{}
	for _, l := range got {
		surplus[l]++
	}
	for _, l := range want {
		surplus[l]--
	}
	maps.DeleteFunc(surplus, func(_ line, count int) bool { return count == 0 })
	shown := 0
	for l, count := range surplus {
		t.Errorf("%+d times %q", count, l)
		shown++
		require.Less(t, shown, 10, "%d lines differ", len(surplus))
	}
}

func compareWithBgpdump(t *testing.T, path string) {
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	records := news(t, file)
	ours := linesOf(t, records)
	theirs := bgpdump(t, path)
	if slices.ContainsFunc(records, func(body string) bool { return strings.Contains(body, "though ADD-PATH was not negotiated") }) {
		t.Log("bgpdump reads false prefixes in this file, so only our dump of it is compared")
		theirs = ours
	}
	require.NotEmpty(t, theirs)
	requireSameLines(t, theirs, ours)

	routes := finalRoutes(t, file)
	dump := dumpOf(t, routes)
	requireSameLines(t, finalTable(theirs), finalTable(bgpdump(t, testenv.WriteFile(t, "dump.mrt", string(dump)))))
	requireSameRoutes(t, routes, finalRoutes(t, dump))
}

func TestRealFilesAgreeWithBgpdump(t *testing.T) {
	paths, err := filepath.Glob(filepath.Join(testenv.Data(t, "mrt"), "*"))
	require.NoError(t, err)
	for _, path := range paths {
		if filepath.Ext(path) != ".md" {
			t.Run(filepath.Base(path), func(t *testing.T) { compareWithBgpdump(t, path) })
		}
	}
}

func TestOwnFilesAgreeWithBgpdump(t *testing.T) {
	for name, file := range map[string][]byte{
		"generated dump":    generated(t, tablegen.WriteMRTDump, 3, 1000),
		"generated updates": generated(t, tablegen.WriteMRTUpdates, 3, 1000),
		"every attribute":   everyAttribute,
		"TABLE_DUMP":        Join(kinds[0].record, kinds[1].record, newYear.tableEntry(3, 2, "0a010000 10", "c0000202 fa56ea00", Basics)),
		// bgpdump -m prints the peer's address in place of each prefix that this type withdraws.
		"BGP": Join(newYear.record(5, 3, Hex("fbf4 c0000201 0005 0006")), series["BGP"](1),
			newYear.record(5, 3, Hex("fbf4 c0000201 0006 0001")), series["BGP"](2)),
		"ADD-PATH": Join(newYear.peerIndex(""),
			newYear.rib(8, 0, "10 0a01", entryWithID(0, 7, Basics), entryWithID(1, 8, originAndPath, shortReach)),
			newYear.rib(10, 1, ipv6NLRI, entryWithID(1, 9, originAndPath, shortReach)),
			newYear.record(17, 9, U32(5), session4, Update(Hex("00000007 10 0a01"), Basics, Hex("00000001 10 0a02")))),
	} {
		t.Run(name, func(t *testing.T) { compareWithBgpdump(t, testenv.WriteFile(t, "file.mrt", string(file))) })
	}
}
