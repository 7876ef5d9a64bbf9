package query

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

// pathUpdate announces a path of one prefix from a text like "7: 1 2 med=5". The path ID and its colon may be left out.
func pathUpdate(text string) []byte {
	nlri := "18 cb0071"
	if id, rest, hasID := strings.Cut(text, ":"); hasID {
		nlri, text = fmt.Sprintf("%08s %s", id, nlri), rest
	}
	var asns, others []byte
	nextHop := byte(1)
	for word := range strings.FieldsSeq(text) {
		name, value, _ := strings.Cut(word, "=")
		number, _ := strconv.Atoi(word[strings.Index(word, "=")+1:])
		switch {
		case value == "":
			asns = append(asns, bmptest.U32(uint32(number))...)
		case name == "via":
			nextHop = byte(number)
		default:
			others = append(others, bmptest.Attribute(map[string]byte{"med": 4, "pref": 5, "tag": 8}[name], bmptest.U32(uint32(number)))...)
		}
	}
	path := bmptest.Attribute(2, append([]byte{2, byte(len(asns) / 4)}, asns...))
	attributes := bmptest.Join(bmptest.Attribute(1, []byte{0}), path, bmptest.Attribute(3, []byte{192, 0, 2, nextHop}), others)
	return bmptest.Update(nil, attributes, bmptest.Hex(nlri))
}

// outcomes returns, for the ID of each pre-policy path that an answer has, those of its twins. It asks anew after each route.
func outcomes(t *testing.T, q Query, frames [][]byte) string {
	table := tableOf(t, filter.Filter{}, frames...)
	var all []string
	for answer := q.Ask(table); answer.Next(t.Context()); answer = q.Ask(table) {
		q.After = answer.Cursor()
		if !isPrePolicy(answer.Route().Event.Peer.RIB) {
			continue
		}
		text := fmt.Sprint(answer.Route().NLRI.PathID)
		twins, isSure := answer.Twins()
		for twin := range twins {
			text += fmt.Sprint(map[bool]string{true: ">", false: "?"}[isSure], twin.NLRI.PathID)
		}
		all = append(all, text)
	}
	return strings.Join(all, " ")
}

func TestPathsArePairedOnlyIfThatIsSure(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		before, after, changed, rejected string
		// changedIfSent is set where it differs, since the IDs of sent paths prove nothing.
		changedIfSent string
	}{
		"new IDs":              {before: "1: 1 2, 2: 1 3", after: "7: 1 3, 8: 1 2"},
		"swapped IDs":          {before: "1: 1 2, 2: 1 3", after: "1: 1 3, 2: 1 2"},
		"new IDs, changed":     {before: "1: 1 2, 2: 1 3", after: "7: 1 3 pref=9, 8: 1 2 pref=9", changed: "1>8 2>7"},
		"swapped IDs, changed": {before: "1: 1 2, 2: 1 3", after: "1: 1 3 pref=9, 2: 1 2 pref=9", changed: "1>2 2>1"},
		"prepended":            {before: "1: 1 2, 2: 1 3", after: "1: 9 9 1 3, 2: 9 1 1 2", changed: "1>2 2>1"},
		"one rejected":         {before: "1: 1 2, 2: 1 3", after: "1: 1 3 pref=9", changed: "2>1", rejected: "1"},
		"one kept":             {before: "1: 1 2, 2: 1 3", after: "1: 1 3", rejected: "1"},
		"all rejected":         {before: "1: 1 2, 2: 1 3", rejected: "1 2"},
		"told by next hop":     {before: "1: 1 via=1, 2: 1 via=2", after: "1: 1 via=2 pref=9, 2: 1 via=1 pref=9", changed: "1>2 2>1"},
		"the last one left":    {before: "1: 1 2, 2: 1 3", after: "7: 1 2, 8: 5 6", changed: "2>8"},
		"rewritten":            {before: "1: 1 2, 2: 1 3", after: "1: 5, 2: 6", changed: "1?1?2 2?1?2"},
		"one of two alike":     {before: "1: 1 med=1, 2: 1 med=2, 3: 4", after: "7: 1 med=5", changed: "1?7 2?7", rejected: "3"},
		"alike, swapped":       {before: "1: 1 tag=1, 2: 1 tag=2", after: "1: 1 tag=2 pref=9, 2: 1 tag=1 pref=9", changed: "1?1?2 2?1?2"},
		"no IDs after policy":  {before: "1: 1 2, 2: 1 3", after: "1 3 pref=9", changed: "2>0"},
		"no IDs before policy": {before: "1 3", after: "7: 1 2, 8: 1 3"},
		"no IDs":               {before: "1 2", after: "5 6", changed: "0>0"},
		"alike, same IDs": {
			before: "1: 1 med=1, 2: 1 med=2", after: "1: 1 med=1 pref=9, 2: 1 med=2 pref=9",
			changed: "1>1 2>2", changedIfSent: "1?1?2 2?1?2",
		},
	} {
		const adjRIBOut, postPolicy = 0x10, 0x40
		for _, direction := range []byte{0, adjRIBOut} {
			addPath := bmptest.Hex("41 04 0000fbf4  45 04 000101 03")
			post := bmptest.Neighbor.With(direction | postPolicy)
			frames := [][]byte{bmptest.Neighbor.Up(addPath, addPath)}
			for path := range strings.SplitSeq(c.before, ",") {
				frames = append(frames, bmptest.Neighbor.With(direction).Routes(pathUpdate(strings.TrimSpace(path))))
			}
			for path := range strings.FieldsFuncSeq(c.after, func(r rune) bool { return r == ',' }) {
				frames = append(frames, post.Routes(pathUpdate(strings.TrimSpace(path))))
			}
			frames = append(frames, post.Routes(bmptest.Update(nil, nil, nil)))
			if direction == adjRIBOut && c.changedIfSent != "" {
				c.changed = c.changedIfSent
			}
			assert.Equal(t, c.changed, outcomes(t, Query{Policy: Modified}, frames), "%s, flags %#x: changed", name, direction)
			assert.Equal(t, c.rejected, outcomes(t, Query{Policy: Rejected}, frames), "%s, flags %#x: rejected", name, direction)
		}
	}
}

// Without ADD-PATH a peer has one route for a prefix (RFC 4271, section 3.1), so an incomplete view hides no other.
func TestAPathWithoutAnIDIsPairedInAnIncompleteView(t *testing.T) {
	t.Parallel()
	const postPolicy = 0x40
	table := tableOf(t, filter.Filter{},
		bmptest.Neighbor.Routes(pathUpdate("1 2")), bmptest.Neighbor.With(postPolicy).Routes(pathUpdate("5 6")))
	table.MarkIncomplete()
	q := Query{Policy: Modified}
	answer := q.Ask(table)
	require.True(t, answer.Next(t.Context()))
	require.True(t, isPrePolicy(answer.Route().Event.Peer.RIB))
	_, isSure := answer.Twins()
	assert.True(t, isSure)
}
