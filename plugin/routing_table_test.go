package plugin

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/tablegen"
)

// untilRoute acknowledges batches up to the first that has a route, and returns that one.
func (r *rig) untilRoute() batch {
	for {
		b := r.next()
		if typeOf(b.records[len(b.records)-1]) == "route" {
			return b
		}
		b.ack(nil)
	}
}

func (b batch) last(key string) string { return gjson.Get(b.records[len(b.records)-1], key).String() }

func TestTheTableSetsMetadata(t *testing.T) {
	for _, payload := range payloads[:2] {
		r := newRig(t, "routing_table: {enabled: true}\npayload: "+payload)
		r.dial("127.0.0.1", aRoute)
		b := r.untilRoute()
		message := b.MessageBatch[len(b.records)-1]
		id, _ := message.MetaGet("bmp_route_id")
		change, _ := message.MetaGet("bmp_change")
		assert.Regexp(t, "^[0-9a-f]{32}$", id)
		assert.Equal(t, []string{b.last("route_id"), "added", "added"}, []string{id, change, b.last("change")})
	}
}

func TestANewSessionDoesNotOvertakeAnOldOne(t *testing.T) {
	r := newRig(t, "routing_table: {enabled: true}")
	r.dial("127.0.0.1", aRoute)
	announcement := r.untilRoute()

	r.dial("127.0.0.1", bmptest.Neighbor.Routes(bmptest.Update(bmptest.Hex("18 cb0071"), nil, nil)))
	start := r.next()
	require.Equal(t, "session_start", start.last("type"))
	start.ack(nil)
	announcement.ack(errors.New("refused"))

	var changes []string
	for len(changes) < 2 {
		b := r.untilRoute()
		for _, record := range b.records {
			if typeOf(record) == "route" {
				changes = append(changes, gjson.Get(record, "change").Str)
			}
		}
		b.ack(nil)
	}
	assert.Equal(t, []string{"added", "removed"}, changes)
}

func TestTheTableIsSavedOnlyIfAllWasAcknowledged(t *testing.T) {
	config := fmt.Sprintf("routing_table: {enabled: true, file: %q}", filepath.Join(t.TempDir(), "table"))
	// Each run leaves the table for the next, except the one that withholds its acknowledgement.
	for i, want := range []string{"added", "unchanged", "added"} {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			r := newRig(t, config)
			r.dial("127.0.0.1", aRoute)
			b := r.untilRoute()
			assert.Equal(t, want, b.last("change"))
			if i != 1 {
				b.ack(nil)
			}
			require.NoError(t, r.Close(context.Background()))
			assert.Contains(t, r.log.String(), map[bool]string{true: "Not saving", false: "Saved the routing table"}[i == 1])
		})
	}
}

func TestAStalledPeerDownHoldsUpNoOtherRouter(t *testing.T) {
	r := newRig(t, "routing_table: {enabled: true}\nfilter: {actions: [withdraw]}")
	table := tablegen.Table{Routes: 20_000, Packed: true}
	r.sendAside("127.0.0.1", append(table.Bytes(), table.PeerDown()...))
	assert.Equal(t, "peer_down", r.untilRoute().last("cause"))

	r.dial("127.0.0.2", aRoute, bmptest.Neighbor.Down([]byte{4}))
	assert.Equal(t, "127.0.0.2", r.untilRoute().last("router.address"))
}

func TestFilesOfAScannerFeedOneTable(t *testing.T) {
	dir := t.TempDir()
	scan := func(files ...[]byte) (changes []string) {
		var paths string
		for i, content := range files {
			path := filepath.Join(dir, fmt.Sprint(i, ".bmp"))
			require.NoError(t, os.WriteFile(path, content, 0o600))
			paths += fmt.Sprintf("%q,", path)
		}
		messages, _ := runPipeline(t, fmt.Sprintf(
			"input: {file: {paths: [%s], scanner: {bmp: {routing_table: {enabled: true, stale_after: 1h, file: %q}}}}}", paths,
			filepath.Join(dir, "table")))
		return changesOf(messages)
	}
	down := bmptest.Neighbor.Down([]byte{4})
	assert.Equal(t, []string{"added", "unchanged"}, scan(aRoute, aRoute))
	assert.Equal(t, []string{"removed", "added"}, scan(down, aRoute))
}

func changesOf(messages service.MessageBatch) (changes []string) {
	for _, m := range messages {
		if change, ok := m.MetaGet("bmp_change"); ok {
			changes = append(changes, change)
		}
	}
	return changes
}
