package plugin

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/filewatch"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// keptOnly passes what the table keeps, and needs no file of its own.
const keptOnly = "filter: {any_of: [{changes: [added, changed, unchanged, removed]}, {types: [peer_up, peer_down, end_of_rib]}]}\n"

// newParallelRig is like [newRig] for either input, and does not look for goroutines that are left.
func newParallelRig(t *testing.T, spec *service.ConfigSpec, construct service.BatchInputConstructor, yaml string) *rig {
	t.Helper()
	conf, err := spec.ParseYAML(yaml, nil)
	require.NoError(t, err)
	r := &rig{t: t, log: testenv.NewLines(t)}
	logger := service.NewLoggerFromSlog(slog.New(slog.NewTextHandler(r.log, nil)))
	r.BatchInput, err = construct(conf, service.MockResources(service.MockResourcesOptUseLogger(logger)))
	require.NoError(t, err)
	require.NoError(t, r.Connect(t.Context()))
	t.Cleanup(func() { require.NoError(t, r.Close(context.Background())) })
	return r
}

func newParallelCollector(t *testing.T, yaml string) *rig {
	t.Helper()
	r := newParallelRig(t, inputSpec(), newInput, "address: 127.0.0.1:0\n"+yaml)
	r.address = r.log.AwaitAddress()
	return r
}

// expectInBrief acknowledges as many records as it is given.
func (r *rig) expectInBrief(want ...string) {
	r.t.Helper()
	var got []string
	for len(got) < len(want) {
		b := r.next()
		for _, record := range b.records {
			got = append(got, ribtest.Values(record, "type", "prefix", "change", "cause"))
		}
		b.ack(nil)
	}
	require.Equal(r.t, want, got)
}

// replaceFile gives the file a time at which it has settled, so that the next look takes it.
func replaceFile(t *testing.T, path, content string) {
	t.Helper()
	require.NoError(t, os.WriteFile(path+".new", []byte(content), 0o600))
	require.NoError(t, os.Chtimes(path+".new", time.Time{}, time.Now().Add(-filewatch.Interval)))
	require.NoError(t, os.Rename(path+".new", path))
}

func watching(path, others string) string {
	return keptOnly + fmt.Sprintf("routing_table: {enabled: true, watch_keep: true, keep: {prefixes: ['@%s']}, %s}\n", path, others)
}

func TestKeepFollowsItsFile(t *testing.T) {
	testenv.SkipIfShort(t, "waits for files to be read again")
	t.Parallel()
	const ten, thirty, forty = "route 10.0.0.0/8 ", "route 30.1.0.0/16 ", "route 40.0.0.0/8 "
	journal := func(directory string) string { return fmt.Sprintf("journal: {directory: %q}\n", directory) }
	for name, c := range map[string]struct {
		start func(t *testing.T, settings string) (collector, pipeline *rig)
		// These are the records at the change, those of the same dump again, and those of a Peer Down.
		atChange, again, atDown []string
	}{
		"without a journal": {
			start: func(t *testing.T, settings string) (_, _ *rig) {
				r := newParallelCollector(t, settings)
				return r, r
			},
			again:  []string{ten + "unchanged", thirty + "added", forty + "unchanged"},
			atDown: []string{"peer_down", ten + "removed peer_down", thirty + "removed peer_down", forty + "removed peer_down"},
		},
		"with a journal": {
			start: func(t *testing.T, settings string) (_, _ *rig) {
				r := newParallelCollector(t, settings+journal(t.TempDir()))
				return r, r
			},
			atChange: []string{"table_reset", ten + "added", thirty + "added"}, // The dump follows the last checkpoint.
			again:    []string{ten + "unchanged", thirty + "unchanged"},
			atDown:   []string{"peer_down", ten + "removed peer_down", thirty + "removed peer_down"},
		},
		"a reader": {
			start: func(t *testing.T, settings string) (_, _ *rig) {
				directory := t.TempDir()
				collector := newParallelCollector(t, journal(directory)+"routing_table: {enabled: true}\nfilter: {routers: [none]}")
				settings += fmt.Sprintf("name: a\ndirectory: %q", directory)
				return collector, newParallelRig(t, journalInputSpec(), newJournalInput, settings)
			},
			atChange: []string{"table_reset", ten + "added", thirty + "added"},
			again:    []string{ten + "unchanged", thirty + "unchanged"},
			atDown:   []string{"peer_down", ten + "removed peer_down", thirty + "removed peer_down"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			path := testenv.WriteFile(t, "prefixes.txt", "10.0.0.0/8\n40.0.0.0/8")
			collector, r := c.start(t, watching(path, ""))
			dump := Neighbor.Routes(Announce(inTen + inThirty + inForty + uncovered))
			router := collector.dial("127.0.0.1", Hello("r1"), Neighbor.Up(nil, nil), dump, Neighbor.Routes(Update(nil, nil, nil)))
			r.expectInBrief("table_reset", "peer_up", ten+"added", forty+"added", "end_of_rib")

			replaceFile(t, path, "10.0.0.0/8\n30.0.0.0/33")
			assert.Regexp(t, "WARN.*prefixes.txt, line 2", r.log.AwaitText("The last good keep stays"))
			replaceFile(t, path, "10.0.0.0/8\n30.0.0.0/8")
			assert.Contains(t, r.log.AwaitText("keep has changed"), "INFO")
			r.expectInBrief(c.atChange...)
			_, err := router.Write(Join(dump, Neighbor.Down([]byte{4})))
			require.NoError(t, err)
			r.expectInBrief(slices.Concat(c.again, c.atDown)...)
			assert.Equal(t, 1, strings.Count(r.log.String(), "WARN"))
			assert.Equal(t, 1, strings.Count(r.log.String(), "keep has changed"))
		})
	}
}

func TestAFilterOnChangesPassesTheVerdictsAndSnapshotsOfKeptRoutes(t *testing.T) {
	testenv.SkipIfShort(t, "waits for files to be read again")
	t.Parallel()
	path, export := testenv.WriteFile(t, "prefixes.txt", "30.0.0.0/8"), testenv.WriteFile(t, "rpki.json", smallExport)
	dump := Join(up(peerIn(20), "", ""), peerIn(20).Routes(announcement(inTen+inThirty, "20 30")))

	validating := newParallelCollector(t, watching(path, "")+fmt.Sprintf("rpki: {file: %q}", export))
	validating.dial("127.0.0.1", Hello("r1"), dump)
	validating.expectInBrief("table_reset", "peer_up", "route 30.1.0.0/16 added")
	replaceFile(t, export, `{"roas": [{"prefix": "0.0.0.0/1", "maxLength": 8, "asn": 30}]}`)
	validating.expectInBrief("route 30.1.0.0/16 changed rpki")

	r := newParallelCollector(t, watching(path, "snapshot_interval: 1s"))
	r.dial("127.0.0.1", Hello("r1"), dump)
	r.expectInBrief("table_reset", "peer_up", "route 30.1.0.0/16 added", "snapshot_start", "snapshot_route 30.1.0.0/16", "snapshot_end")
}

func TestTheFilesOfKeepAreFoundAtAnyDepth(t *testing.T) {
	conf, err := decodingSpec.ParseYAML(`routing_table: {keep: {
		prefixes: [10.0.0.0/8, ' @a'], not: {peers: ['@b'], any_of: [{ribs: ['@c']}]},
		any_of: [{rds: ['@d']}, {not: {macs: ['@e']}}]}}`, nil)
	require.NoError(t, err)
	assert.Equal(t, []string{"a", "b", "c", "d", "e"}, filesOfFilter(conf, fieldRoutingTable, fieldKeep))
}

// A keep without values would hold every route.
func TestAFileWithoutValuesIsNoKeep(t *testing.T) {
	for _, content := range []string{"", "# none\n", ",", "[]", "{}", "AS64500", "prefix,origin\n", "ip prefix-list a deny 10.0.0.0/8"} {
		conf, err := decodingSpec.ParseYAML(watching(testenv.WriteFile(t, "prefixes.txt", content), ""), nil)
		require.NoError(t, err)
		r := configreader.New(conf)
		readKeep(r)
		assert.Error(t, r.Err(), "%q", content)
	}
}
