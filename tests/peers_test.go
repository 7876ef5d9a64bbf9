package tests

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func TestPeersThatShareAnAddressCanBeToldApart(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	collector := startCollector(t, journalFlags(folder, "routing_table.enabled=true", "looking_glass.address=127.0.0.1:0")...)
	first, second := Peer{Address: "fe80::1", ASN: 64500, BGPID: 1}, Peer{Address: "fe80::1", ASN: 64500, BGPID: 2}
	unnumbered, locRIB := Peer{ASN: 64500, BGPID: 3}, Peer{Type: 3, ASN: 64500, BGPID: 3}
	// Some routers give a Loc-RIB one BGP ID in its Peer Up and another later.
	locRIBLater := Peer{Type: 3, ASN: 64500, BGPID: 4}
	dialCollector(t, collector.Address(), Hello("edge1"),
		first.Up(nil, nil), second.Up(nil, nil), unnumbered.Up(nil, nil), locRIB.Up(nil, nil),
		first.Routes(Announce("08 01")), second.Routes(Announce("08 02")), unnumbered.Routes(Announce("08 03")),
		locRIBLater.Routes(Announce("08 04")))
	collector.Stdout.AwaitText("4.0.0.0/8")
	archive := testenv.WriteFile(t, "archive.jsonl", collector.Stdout.String()+"\n")

	for flags, want := range map[string]string{
		"--peer fe80::1 --peer-bgp-id 0.0.0.2":      "2.0.0.0/8",
		"--peer 0.0.0.0 --peer-type global":         "3.0.0.0/8",
		"--peer-type loc_rib --peer-bgp-id 0.0.0.3": "4.0.0.0/8",
	} {
		for _, source := range []string{"--server=" + awaitGlass(collector), folder, archive} {
			ask := func(command ...string) []string {
				return connectBMP(t, slices.Concat(command, strings.Fields(flags), []string{source})...)
			}
			assert.Len(t, ask("peers"), 1, "%s %s", flags, source)
			assert.Equal(t, want, distinctValues(ask("routes"), "prefix"), "%s %s", flags, source)
			story := WithoutTypes(ask("history", "--lookup", "0.0.0.0/0", "--match", "more_specific"), "gap")
			assert.Equal(t, want, distinctValues(story, "prefix"), "%s %s", flags, source)
		}
	}
}

func TestSortingPeers(t *testing.T) {
	t.Parallel()
	collector := startCollector(t, journalFlags(t.TempDir(), "routing_table.enabled=true", "looking_glass.address=127.0.0.1:0")...)
	server := awaitGlass(collector)
	a, b := Peer{Address: "192.0.2.10", ASN: 1}, Peer{Address: "192.0.2.9", ASN: 2}
	c, d := Peer{Address: "2001:db8::1", ASN: 3}, Peer{Address: "192.0.2.100", ASN: 10}
	endOfRIB := Update(nil, nil, nil)
	dialCollector(t, collector.Address(), Hello("edge10"),
		a.Up(nil, nil, TLV(0, []byte("Port 10"))), b.Up(nil, nil, TLV(0, []byte("port 9"))),
		a.Routes(Announce("08 01")), b.Routes(Announce("08 01  08 02")), b.Routes(endOfRIB))
	collector.Stdout.AwaitText("end_of_rib")
	dialCollector(t, collector.Address(), Hello("edge2"), c.Up(nil, nil), d.Up(nil, nil), d.Down([]byte{4}))
	collector.Stdout.AwaitText("peer_down")

	for order, want := range map[string]string{
		"peer": "2 1 10 3", "-peer": "3 10 1 2", "asn": "1 2 3 10", "router": "10 3 2 1", "-router": "2 1 10 3", "-routes": "2 1 10 3",
		"description": "2 1 10 3", "-description": "1 2 10 3", "state": "10 1 2 3",
	} {
		var asns []string
		for cursor := ""; len(asns) == 0 || cursor != ""; {
			page := askGlass(t, server+"api/v1/peers?limit=1&sort="+order+"&cursor="+cursor)
			asns = append(asns, gjson.Get(page, "peers.0.peer.asn").Raw)
			cursor = gjson.Get(page, "next").Str
		}
		assert.Equal(t, want, strings.Join(asns, " "), order)
	}
	assert.Equal(t, "10, 3, 2, 1", distinctValues(connectBMP(t, "peers", "--server", server, "--at", "now", "--sort", "-AS"), "peer.asn"))
	assert.Contains(t, outcomeOf(t, 1, nil, "peers", samplePath(t), "--sort", "colour"), `--sort: "colour" is not one of peer, asn`)

	next := gjson.Get(askGlass(t, server+"api/v1/peers?limit=1&sort=asn"), "next").Str
	response, err := http.Get(server + "api/v1/peers?sort=routes&cursor=" + next)
	require.NoError(t, err)
	assert.NoError(t, response.Body.Close())
	assert.Equal(t, http.StatusBadRequest, response.StatusCode, "the cursor is of another order")
}

func TestInvalidPathsAreCounted(t *testing.T) {
	t.Parallel()
	// The routes come from AS 64501 through AS 64500, a customer, so they are invalid unless that is a provider of AS 64501.
	aspa := func(provider string) string {
		return `{"roas":[{"prefix":"9.0.0.0/8","maxLength":8,"asn":1}],"aspas":[{"customer_asid":64501,"providers":[` + provider + `]}]}`
	}
	for name, keeper := range map[string]string{"file": "routing_table.file", "journal": "journal.directory"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			data := testenv.WriteFile(t, "rpki.json", aspa("64999"))
			settings := []string{
				"input.bmp.looking_glass.address=127.0.0.1:0", "input.bmp.rpki.file=" + data, "input.bmp.rpki.customers=[64500]",
				"input.bmp." + keeper + "=" + filepath.Join(t.TempDir(), name),
			}
			collector := runShippedWithTable(t, nil, settings...)
			awaitCount := func(want string) {
				t.Helper()
				awaitPage(t, awaitGlass(collector)+"api/v1/peers", http.StatusOK, want)
			}
			dialCollector(t, collector.Address(), Hello("edge1"), Neighbor.Routes(Announce("08 01  08 02  08 03")),
				Neighbor.Routes(Update(Hex("08 03"), nil, nil)))
			collector.Stdout.AwaitText(`"withdraw"`)
			awaitCount(`"routes":2,"aspa_invalid":2,`)
			assert.Contains(t, wordsOf(t, "peers", "--server", awaitGlass(collector)), "in_pre 2 (2 ASPA-invalid)")

			collector.Stop()
			collector = runShippedWithTable(t, nil, settings...)
			awaitCount(`"routes":2,"aspa_invalid":2,`)
			require.NoError(t, os.WriteFile(data+".new", []byte(aspa("64500")), 0o600))
			require.NoError(t, os.Rename(data+".new", data))
			awaitCount(`"routes":2,"families"`)
		})
	}
}

func TestAnArchiveCountsTheReturnOfExpiredRoutes(t *testing.T) {
	t.Parallel()
	collector := startCollector(t, journalFlags(t.TempDir(), "routing_table.enabled=true", "routing_table.stale_after=0s")...)
	endOfRIB := Neighbor.Routes(Update(nil, nil, nil))
	first := dialCollector(t, collector.Address(), Hello("edge1"), Neighbor.Up(nil, nil), Neighbor.Routes(Announce("08 01")), endOfRIB)
	collector.Stdout.AwaitText("end_of_rib")
	require.NoError(t, first.Close())
	collector.Stdout.AwaitText(`"expired"`)
	dialCollector(t, collector.Address(), Hello("edge1"), Neighbor.Up(nil, nil), Neighbor.Routes(Announce("08 01")), endOfRIB,
		Peer{Address: "192.0.2.99", ASN: 64599}.Up(nil, nil))
	collector.Stdout.AwaitText("192.0.2.99")

	archive := testenv.WriteFile(t, "archive.jsonl", collector.Stdout.String()+"\n")
	peers := connectBMP(t, "peers", archive, "--peer", Neighbor.Address)
	assert.Equal(t, "2", distinctValues(peers, "changes"), "the route went, and came back")
}
