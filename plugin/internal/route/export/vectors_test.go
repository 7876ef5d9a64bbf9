package export_test

import (
	"encoding/hex"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/routetest"
)

// The vectors were built from the drafts, and not by our encoder.

func vector(t *testing.T, name string) []byte {
	t.Helper()
	return testenv.ReadFile(t, testenv.Path(t, "plugin", "testdata", "vectors", name+".bmp"))
}

func assertBytes(t *testing.T, want []byte, got *target, label string) {
	t.Helper()
	lines := func(stream []byte) (frames []string) {
		for _, frame := range framesOf(stream) {
			frames = append(frames, hex.EncodeToString(frame))
		}
		return frames
	}
	assert.Equal(t, lines(want), lines(got.stream), label)
	assert.Empty(t, got.omitted, label)
}

func TestTheGroupVectorsBecomeEachOther(t *testing.T) {
	dialects := []string{"draft-16", "draft-17", "draft-19", "draft-20", "draft-21"}
	for _, from := range dialects {
		for _, to := range dialects {
			assertBytes(t, vector(t, "v4-"+to+"-groups"), translate(t, vector(t, "v4-"+from+"-groups"), to), from+" to "+to)
		}
	}
}

func TestStatisticsAreWrappedAndUnwrapped(t *testing.T) {
	plain := vector(t, "v4-stats-plain")
	wrapped := vector(t, "v4-draft-20-stats")
	unwrapped := translate(t, wrapped, "draft-19")
	assert.Equal(t, plain, unwrapped.stream)
	assert.Equal(t, map[string]int{"sequence": 1}, unwrapped.omitted)

	// The plain vector has no Sequence TLV, which is the last 12 bytes of the other.
	frames := framesOf(wrapped)
	report := frames[2]
	assertBytes(t, Join(frames[0], frames[1], Frame(4, Stats, report[6:len(report)-12])), translate(t, plain, "draft-20"), "wrapped")
}

func TestAVectorStaysTheSameInItsOwnDialect(t *testing.T) {
	for dialect, names := range map[string]string{
		"draft-00":      "v4-draft-00-trailing-tlvs",
		"frr-prototype": "v4-frr-prototype",
		"draft-16":      "v4-experimental-statistic",
		"draft-19":      "v4-stats-plain v4-peer-down-tlvs v4-draft-19-enterprise-and-bad-index",
		"draft-20":      "v4-draft-20-stats v4-draft-20-sequence-time-flags v4-draft-20-tlvs-in-other-messages",
		"draft-21":      "v4-draft-21-sequence-time",
	} {
		for name := range strings.FieldsSeq(names) {
			assertBytes(t, vector(t, name), translate(t, vector(t, name), dialect), name)
		}
	}
}

// A version 3 message that stays in version 3 is only copied, so these go by way of another dialect.
func TestAVersion3VectorComesBackFromEachDraft(t *testing.T) {
	for name := range strings.FieldsSeq("v3-basic add-path-one-way two-byte-as-path vpn-withdraw-labels identity-loc-rib-name-per-family") {
		for _, dialect := range export.Dialects() {
			there := translate(t, vector(t, name), dialect)
			assertBytes(t, vector(t, name), translate(t, there.stream, "v3"), name+" by way of "+dialect)
		}
	}
}

func TestAsSentCopiesEveryByte(t *testing.T) {
	for path, stream := range routetest.Vectors(t) {
		assertBytes(t, stream, translate(t, stream, export.AsSent), filepath.Base(path))
	}
	eachRandomSession(t, 16, func(t *testing.T, r *router, _ uint64) {
		assertBytes(t, r.stream, translate(t, r.stream, export.AsSent), "a random session")
	})
}

func TestEachVectorHasItsRoutesInEveryDialect(t *testing.T) {
	t.Parallel()
	routesOf := func(stream []byte) (routes []fact) {
		for _, body := range recordsOf(stream) {
			// A wildcard that covers no peer has no header to be written under.
			if f := factOf(body); f["type"] == "route" && !strings.Contains(body, `"mask"`) {
				if !hasRoutersTime(body) {
					delete(f, "timestamp")
				}
				routes = append(routes, f.keptBy(drafts["v3"], map[string]bool{}).visible())
			}
		}
		return routes
	}
	for path, stream := range routetest.Vectors(t) {
		want := routesOf(stream)
		for _, dialect := range export.Dialects() {
			require.Equal(t, want, routesOf(translate(t, stream, dialect).stream), "%s in %s", filepath.Base(path), dialect)
		}
	}
}
