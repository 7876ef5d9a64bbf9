package conformance_test

import (
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/conformance"
)

// The body of a message about a peer starts at offset 48. The tests count their offsets from there.

// frames is some messages of a session.
type frames [][]byte

var (
	fourOctetAS = Hex("41 04 0000fbf4")
	addPath     = Hex("45 04 0001 01 03")
	twoRoutes   = Announce("18 cb0071 18 c63364")
	threeRoutes = Announce("18 cb0071 18 c63364 18 c00002")
	withPathID  = Announce("00000001 18 cb0071")
	endOfRIB    = Update(nil, nil, nil)
	aTime       = Hex("6955b900 0003d090")
	aCounter    = TLV(0, U32(7))
	locRIB      = Peer{Type: 3, ASN: 64500}
)

func text(kind int, value string) []byte { return TLV(kind, []byte(value)) }

func hello(version byte) []byte { return Frame(version, Initiation, text(1, "an OS"), text(2, "r1")) }

func goodbye(version byte) []byte { return Frame(version, Termination, TLV(1, U16(0))) }

func up(version byte, capabilities []byte, tlvs ...[]byte) []byte {
	return Frame(version, PeerUp, Neighbor.Header(), UpBody(capabilities, capabilities), Join(tlvs...))
}

func locRIBUp(p Peer, capabilities []byte, tlvs ...[]byte) []byte {
	return Frame(3, PeerUp, p.Header(), make([]byte, 20), Open(capabilities), Open(capabilities), Join(tlvs...))
}

// about returns a message about the usual peer.
func about(version, kind byte, body ...[]byte) []byte {
	return Frame(version, kind, Neighbor.Header(), Join(body...))
}

// v3 and v4 return a session that starts well, so that the first of some further messages has number 3.
func v3(rest ...[]byte) frames { return append(frames{hello(3), up(3, fourOctetAS)}, rest...) }
func v4(rest ...[]byte) frames { return append(frames{hello(4), up(4, fourOctetAS)}, rest...) }

// monitoring returns a version 4 session whose message 3 has some TLVs.
func monitoring(tlvs ...[]byte) frames { return v4(Neighbor.V4(tlvs...)) }

// patched returns a message with other bytes at an offset.
func patched(frame []byte, offset int, hex string) []byte {
	changed := Join(frame)
	copy(changed[offset:], Hex(hex))
	return changed
}

// check returns what is found in a whole session. The dialect is empty to detect it. An empty message
// stands for the router's closing of the connection, and one of a single byte for lost framing.
func check(tb testing.TB, dialect string, session frames) (conformance.Detection, []conformance.Finding) {
	tb.Helper()
	var chosen *conformance.Dialect
	if dialect != "" {
		var err error
		chosen, err = conformance.DialectNamed(dialect)
		require.NoError(tb, err)
	}
	var survey conformance.Survey
	for i, frame := range session {
		if len(frame) > 1 {
			survey.Frame(uint64(i+1), frame)
		}
	}
	detection := survey.Detect(chosen)
	checker := conformance.NewChecker(detection.Dialect, netip.Addr{}, true)
	for i, frame := range session {
		switch len(frame) {
		case 0:
			checker.Close()
		case 1:
			checker.LoseFraming(uint64(i+1), frame, assert.AnError)
		default:
			checker.Frame(uint64(i+1), frame)
		}
	}
	return detection, checker.Findings()
}

func rulesOf(findings []conformance.Finding) (names []string) {
	for _, finding := range findings {
		names = append(names, finding.Rule)
	}
	return names
}
