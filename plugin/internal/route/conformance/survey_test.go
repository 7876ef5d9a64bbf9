package conformance_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

func TestTheDialectIsExplained(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		session frames
		want    string
	}{
		{v3(routes), "v3: no message has another version"},
		{monitoring(Indexed(1, 0x8001, both), update21), "draft-21: message 3 has the UPDATE in TLV 4 and a group in TLV 1"},
		{monitoring(twoRoutes), "draft-00: message 3 has the UPDATE outside any TLV"},
		{monitoring(update16), "draft-16: message 3 has the UPDATE in TLV 2"},
		{v4(Neighbor.V4(update16), Neighbor.V4(update20), Neighbor.V4(update20)), "draft-20: message 4 has the UPDATE in TLV 7"},
		{v4(), "draft-19 is assumed: the session has version 4, and nothing shows which draft"},
		{monitoring(update19), "draft-19 is assumed: message 3 has the UPDATE in TLV 4, which fits draft-21 and frr-prototype as well"},
		{v4(about(4, Stats, TLV(1, Join(U32(1), aCounter)))),
			"draft-21 is assumed: message 3 has its statistics in a TLV, which fits draft-20 as well"},
		{monitoring(Indexed(1, 0, twoRoutes)),
			"draft-17: message 3 has the UPDATE in TLV 1. We have no text of it, so the rules are those of draft-ietf-grow-bmp-tlv-19"},
	} {
		detection, _ := check(t, "", c.session)
		assert.Equal(t, c.want, detection.Explanation)
	}
	detection, _ := check(t, "draft-21", monitoring(update20))
	assert.Equal(t, "draft-21, as asked, though it looks like draft-20: message 3 has the UPDATE in TLV 7", detection.Explanation)
}

func TestEarlyMessagesAreJudgedUnderTheDialectOfLaterOnes(t *testing.T) {
	t.Parallel()
	// The order of these TLVs is wrong only in draft-19, and the X flag is wrong in another way in each.
	early := Neighbor.With(0x01).V4(Indexed(99, 0, nil), update19)
	_, findings := check(t, "", v4(early, Neighbor.V4(Indexed(1, 0x8001, both), update21)))
	assert.Equal(t, []string{"x_flag"}, rulesOf(findings))
	_, findings = check(t, "", v4(early, Neighbor.V4(Indexed(2, 0x8001, both), update19)))
	assert.Equal(t, []string{"reserved_flags", "tlv_order"}, rulesOf(findings))
}

func TestAFaultyTLVDoesNotHideDraft21(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		rule string
		tlvs []byte
	}{
		{"table_name", Indexed(2, 0, nil)},
		{"timestamp_zero", Indexed(7, 0, Hex("01 00000000"))},
		{"group_g_bit", Indexed(1, 1, both)},
		{"group_g_bit", Indexed(1, 0, Hex("0002 0003"))}, // It has the shape of a capability too.
		{"group_size", Indexed(1, 0x8001, U16(1))},
		{"sequence_scope", sequence(1, 0)},
		{"sequence_scope", Join(sequence(0, 0), sequence(0, 0))},
		{"x_flag", Indexed(6, 0, []byte{0x09})},
		{"x_flag", Indexed(6, 0, []byte{0x01})}, // It is a boolean of FRR's prototype too.
	} {
		detection, findings := check(t, "", monitoring(c.tlvs, Indexed(4, 0, threeRoutes)))
		assert.Equal(t, "draft-21", detection.Dialect.Name(), c.rule)
		assert.Equal(t, []string{c.rule}, rulesOf(findings))

		for _, dialect := range []string{"", "draft-21"} {
			_, findings = check(t, dialect, frames{Neighbor.V4(c.tlvs, Indexed(4, 0, threeRoutes))})
			assert.ElementsMatch(t, []string{"initiation_first", "peer_up_first", c.rule}, rulesOf(findings))
		}
	}

	detection, _ := check(t, "", monitoring(update19, Indexed(6, 0, []byte{1}), Indexed(7, 0, []byte{0})))
	assert.Equal(t, "frr-prototype", detection.Dialect.Name())

	faulty := slices.Repeat(frames{Neighbor.V4(Indexed(6, 0, []byte{1}), update21)}, 100)
	_, findings := check(t, "", append(monitoring(Indexed(2, 0, blue), update21), faulty...))
	assert.Equal(t, []string{"x_flag"}, rulesOf(findings))
}

func TestATerminationInMidDumpBreaksNoMust(t *testing.T) {
	t.Parallel()
	_, findings := check(t, "", v3(routes, goodbye(3)))
	if assert.Len(t, findings, 1) {
		assert.EqualValues(t, "should", findings[0].Level)
	}
}

func TestRepeatsAreCountedByMessage(t *testing.T) {
	t.Parallel()
	twice := about(3, Stats, U32(2), TLV(7, U32(1)), TLV(8, U32(1)))
	_, findings := check(t, "", v3(routes, twice, routes, twice, twice))
	if assert.Len(t, findings, 1) {
		assert.Equal(t, uint64(4), findings[0].Seq)
		assert.Equal(t, 3, findings[0].Count)
		assert.Equal(t, "statistic 7 has 4 bytes, not 8", findings[0].Text)
		assert.EqualValues(t, "r1", findings[0].Router.Name)
	}
}
