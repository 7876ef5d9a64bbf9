package explain_test

import (
	"os/exec"
	"regexp"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func TestFields(t *testing.T) {
	t.Parallel()
	addPath := Hex("45 04 0001 01 03")
	second := Peer{Address: "2001:db8::2", ASN: 64502}
	for want, stream := range map[string][][]byte{
		"7 d0 flags: V (IPv6), L (post-policy), O (Adj-RIB-Out); read as adj_rib_out_post": {second.With(0x50).Routes(aRoute)},
		"7 80 flags: F (filtered); read as loc_rib":                                        {Peer{Type: 3, Flags: 0x80}.Routes(aRoute)},
		"value: sequence [64500 64501], in 2-byte numbers": {
			Neighbor.With(0x20).Routes(Update(nil, Hex("40 02 06 02 02 fbf4 fbf5"), Hex("08 0a"))),
		},
		// Only the Peer Up says that these bytes are one route and not two.
		"route 1, announced 95 18 0a 00 01 path ID: 403308545 99 08 length in bits: 8 100 0b prefix: 11.0.0.0/8": {
			Neighbor.Up(addPath, addPath), Neighbor.Routes(Announce("180a0001 08 0b")),
		},
		"label: 100, bottom of stack true 120 00 00 fb f4 00 00 00 01 RD: 64500:1 128 0a 00 01 prefix: 10.0.1.0/24": {
			Neighbor.Routes(Reach("0001 80", "0000000000000000 c0000201", "70 000641 0000fbf400000001 0a0001")),
		},
		"80 00 00 label: ignored in a withdrawal":   {Neighbor.Routes(Unreach("0001 04", "30 800000 0a0001"))},
		"95 00 length in bits: 0 prefix: 0.0.0.0/0": {Neighbor.Routes(Announce("00"))},
		"NLRI: {\"evpn\":": {
			Neighbor.Routes(Unreach("0019 46", "03 11 0000fbf400000001 00000000 20 c0000201")),
		},
		"index: route 1 111 00 00 00 02 value: status 0x2 (best)": {Neighbor.V4(Indexed(4, 0, aRoute), Indexed(5, 1, U32(2)))},
		"111 00 00 7e d9 enterprise number: 32473 115 aa value": {
			Neighbor.V4(Indexed(4, 0, aRoute), Indexed(0x8009, 0, Hex("00007ed9 aa"))),
		},
		"value: 9 in ipv6_unicast": {
			Frame(3, Stats, Neighbor.Header(), U32(1), TLV(9, Hex("0002 01 0000000000000009"))),
		},
		"subcode: 2 (administrative shutdown) 70 02 text length: 2": {Neighbor.Down([]byte{3}, BGP(3, Hex("06 02 02"), []byte("hi")))},
		"49 00 12 FSM event: 18":                                    {Neighbor.Down(Hex("02 0012"))},
		"value: 1 (messages lost)":                                  {Frame(3, Mirroring, Neighbor.Header(), TLV(1, U16(1)))},
		"6 aa not read, since the type is unknown":                  {Frame(3, 100, Hex("aa"))},
		`value: "a\x1b[2J\u009b\xff"`:                               {Hello("a\x1b[2J\u009b\xff")},

		"prefix: 203.0.113.0/24 !! fault: ipv4_unicast prefix length 99 is over 32 99 63 0a not read Error: ": {
			Neighbor.Routes(Announce("18 cb0071 63 0a")),
		},
		"message type: 4 (Initiation) !! fault: this is no whole message 6 00 02 not read Error: message cut off": {Hello("r1")[:8]},
		"0 09 not read Error: BMP version is 9, not 3 or 4 at offset 12 of the stream No message starts here":     {Hello("r1"), Hex("09")},

		// A statistic begins in the entry's own information, and ends in the common information.
		"77 00 00 value: 5 common information 79 00 05 the rest of value: 5": {
			Frame(3, MultiPeer, Hex("01 0046"), Entry(Neighbor, "20", Hex("00000001 0000 0004 0000")), Hex("0005")),
		},
		"information length: 3 130 02 reason: 2 (the router closed the session without a notification) 131 00 12 FSM event: 18": {
			Frame(3, MultiPeer, Hex("02 007c"), Entry(Neighbor, "20", Hex("04")), Entry(second, "80", Hex("02 0012"))),
		},
	} {
		assert.Contains(t, explainLast(t, stream...), want)
	}
}

func TestADialectThatDoesNotFitLeavesTheBodyUnread(t *testing.T) {
	t.Parallel()
	_, rows := explained(t, messagesOf(t, Neighbor.V4(aRoute), "draft-20")[0].Step)
	assert.Contains(t, rows, row{48, aRoute[:8], "not read"})
}

func TestTSharkFindsTheSameLengths(t *testing.T) {
	t.Parallel()
	path := testenv.Path(t, "examples", "sample.pcap")
	var text string
	for _, m := range messagesOf(t, testenv.ReadFile(t, path), "") {
		if m.Bytes[0] == 3 {
			one, _ := explained(t, m.Step)
			text += one
		}
	}
	args := []string{"-r", path, "-d", "tcp.port==1-65535,bmp", "-Y", "bmp.version == 3", "-T", "pdml"}
	pdml, err := exec.Command(testenv.Program(t, "tshark"), args...).Output()
	require.NoError(t, err)
	numbers := func(pattern, text string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(text, -1) {
			found = append(found, match[1])
		}
		return found
	}
	for field, ours := range map[string]string{
		"bgp.update.path_attribute.length": `attribute \d+ \(.*\n.*\n.*\n.*length: (\d+)`,
		"bgp.cap.length":                   `capability \d+ \(.*\n.*\n.*length: (\d+)`,
		"bgp.length":                       `marker\n.*\n.*length: (\d+)`,
	} {
		want := numbers(`name="`+regexp.QuoteMeta(field)+`" .* show="(\d+)"`, string(pdml))
		require.NotEmpty(t, want, field)
		assert.Equal(t, want, numbers(ours, text), field)
	}
}
