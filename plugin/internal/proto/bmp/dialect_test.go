package bmp_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

func TestEachDialectHasItsNumbers(t *testing.T) {
	for name, n := range map[string]struct{ update, group, table, marking int }{
		"draft-21": {4, 1, 2, 5}, "draft-20": {7, 4, 5, 8}, "draft-19": {4, 2, 3, 5},
		"draft-17": {1, 2, 3, 5}, "draft-16": {2, 0, 3, 4}, "frr-prototype": {4, 5, 3, 9},
	} {
		m := decode(t, Neighbor.V4(
			Indexed(n.update, 0, twoRoutes), Indexed(n.group, 0x8001, U16(2)),
			Indexed(n.table, 0, []byte("blue")), Indexed(n.marking, 0x8001, backup)))
		require.NoError(t, m.IndexRoutes(2))
		assert.Equal(t, name, m.Dialect)
		assert.Equal(t, &bmp.Annotations{Table: "blue"}, m.RouteAnnotations(1), name)
		assert.Equal(t, &bmp.Annotations{Table: "blue", PathStatus: bgp.Some[bmp.PathStatus](0x10)}, m.RouteAnnotations(2), name)
	}
}

func TestEvidenceNarrowsTheCandidates(t *testing.T) {
	var (
		m        bmp.Message
		detector bmp.Detector
		update4  = Indexed(4, 0, twoRoutes)
	)
	assert.Nil(t, detector.Candidates())
	for _, step := range []struct {
		frame      []byte
		candidates []string
		warns      bool
	}{
		{Neighbor.Routes(twoRoutes), nil, false},
		{Neighbor.V4(update4), []string{"draft-19", "draft-21", "frr-prototype"}, false},
		{Neighbor.V4(update4, Indexed(3, 0, []byte("blue"))), []string{"draft-19", "frr-prototype"}, false},
		{Neighbor.V4(update4, Indexed(7, 0, Hex("01"))), []string{"frr-prototype"}, false},
		{Neighbor.V4(update4), []string{"frr-prototype"}, false},
		{Frame(4, Stats, Neighbor.Header(), TLV(1, oneStat)), []string{"draft-21", "draft-20"}, true},
		{Frame(4, Initiation, TLV(3, Hex("01 6955b900"))), []string{"draft-20"}, false},
	} {
		require.NoError(t, decodeInto(&m, &detector, step.frame))
		require.Equal(t, step.candidates, detector.Candidates())
		assert.Equal(t, step.warns, len(m.Warnings) > 0, m.Warnings)

		var resumed bmp.Detector
		resumed.Resume(step.candidates)
		assert.Equal(t, detector, resumed)
	}
}

// In draft-20 the numbers 1 to 3 are also those of sysDescr, sysName and the table's name.
func TestNumbersThatClashWithTheRFCs(t *testing.T) {
	m := decode(t, Frame(4, Initiation, TLV(1, sequence(5)), TLV(1, []byte("8 bytes!")), TLV(2, Hex("80")), TLV(2, []byte("r1"))))
	assert.Equal(t, bmp.Annotations{Sequence: bgp.Some[uint64](5), ExtendedFlags: Hex("80")}, m.Annotations)
	assert.Equal(t, &bmp.Details{SysDescr: "8 bytes!", SysName: "r1"}, m.Details)
}

func detectorFor(t *testing.T, dialect string, overrides map[string]int) *bmp.Detector {
	t.Helper()
	numbering, err := bmp.NewNumbering(dialect, overrides)
	require.NoError(t, err)
	return &bmp.Detector{Numbering: numbering}
}

func TestASetDialectRefusesOthers(t *testing.T) {
	var m bmp.Message
	detector := detectorFor(t, "draft-21", nil)
	require.NoError(t, decodeInto(&m, detector, Neighbor.V4(Indexed(4, 0, twoRoutes))))
	assert.Equal(t, "draft-21", m.Dialect)
	assert.ErrorContains(t, decodeInto(&m, detector, Neighbor.V4(Indexed(7, 0, twoRoutes))), "UPDATE is in TLV 7")
	assert.ErrorContains(t, decodeInto(&m, detector, Neighbor.V4(twoRoutes)), "does not fit")
	assert.NoError(t, decodeInto(&m, detector, Neighbor.Routes(twoRoutes)))
}

func TestAnOverrideMovesANumber(t *testing.T) {
	var m bmp.Message
	frame := Neighbor.V4(Indexed(4, 0, twoRoutes), Indexed(900, 0, best), Indexed(5, 0, backup))
	require.NoError(t, decodeInto(&m, detectorFor(t, "draft-19", map[string]int{"path_marking": 900}), frame))
	assert.Equal(t, []string{"best"}, m.Annotations.PathStatus.Value.Names())
	assert.Equal(t, []uint16{5}, unknownTypes(&m.Annotations))

	assert.Equal(t, []uint16{900}, unknownTypes(&decode(t, frame).Annotations), "other connections keep the published numbers")
}

func TestNumberingsThatAreRefused(t *testing.T) {
	_, err := bmp.NewNumbering("draft-18", nil)
	assert.ErrorContains(t, err, "use auto, draft-00, draft-16, draft-17, draft-19, draft-20, draft-21, frr-prototype")
	for problem, overrides := range map[string]map[string]int{
		`unknown TLV "color"`:     {"color": 1},
		`unknown TLV ""`:          {"": 1},
		"-1 for group is not":     {"group": -1},
		"32768 for group is not":  {"group": 0x8000},
		"both group and sequence": {"group": 9, "sequence": 9},
	} {
		_, err := bmp.NewNumbering("", overrides)
		assert.ErrorContains(t, err, problem)
	}
}
