package main

import (
	"context"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/tablegen"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/tests/internal/harness"
)

func TestMain(m *testing.M) {
	serveCeilingIfAsked()
	harness.Main(m)
}

func tinyBench(t *testing.T) *bench {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("the benchmark reads /proc")
	}
	t.Chdir(testenv.Path(t))
	return &bench{routes: 2000, runs: 1, binary: harness.Binary(t), dir: t.TempDir()}
}

func TestEveryScenarioDeliversItsRoutes(t *testing.T) {
	b := tinyBench(t)
	var report strings.Builder
	ctx, cancel := context.WithTimeout(t.Context(), 3*testenv.Patience)
	defer cancel()
	require.NoError(t, b.run(ctx, scenarioNames(), &report))
	for _, s := range scenarios {
		t.Run(s.name, func(t *testing.T) {
			assert.Contains(t, report.String(), "| `"+s.name+"` |")
			r := b.results[s.name]
			if r.err != nil {
				testenv.Missing(t, "%v", r.err)
			}
			if strings.HasPrefix(s.name, "growth-") {
				// A request may take less than a tick of CPU time, and a command may end before its memory is seen.
				assert.True(t, r.peak > 0 || r.cpu > 0)
				return
			}
			// A program that converts a tiny file may end before its memory is seen.
			assert.True(t, r.peak > 0 || r.written > 0)
		})
	}
	assert.EqualValues(t, b.routes*(readyMadeSize+1), b.results["ceiling"].written)
	assert.NoDirExists(t, b.dir)
}

func TestLostRoutesFailARun(t *testing.T) {
	lossy := toFile(packed, shipped("input.bmp.filter.families=[ipv4_unicast]"), tablegen.Check)
	_, err := lossy(t.Context(), tinyBench(t))
	assert.ErrorContains(t, err, "routes, want 2000")
}

func TestReport(t *testing.T) {
	chosen, err := choose([]string{"packed"})
	require.NoError(t, err)
	run := func(seconds time.Duration, peak int64) sample {
		return sample{routes: 1e6, written: 5e8, elapsed: seconds * time.Second, usage: usage{cpu: 3 * time.Second, peak: peak}}
	}
	b := bench{results: map[string]result{
		"pmbmpd-packed": summarize([]sample{run(25, 9e8)}),
		"packed":        summarize([]sample{run(4, 5e7), run(1, 12e7), run(2, 6e7)}),
	}}
	assert.Contains(t, b.report(chosen), "| Packed | `packed` | 500 (250–1000) | 12.5 | 3.00 | 1.5 | 120 | 500 | "+
		"rate ≥ 20 × `pmbmpd-packed`: **missed** (12.50 ×); peak ≤ 100 MB: **missed** (120 MB) |\n")

	_, err = choose([]string{"pakced"})
	assert.ErrorContains(t, err, `unknown scenario "pakced"`)
}
