package capture

import (
	"encoding/json"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func TestRealRouters(t *testing.T) {
	dir := testenv.Captures(t)
	text, err := os.ReadFile(filepath.Join(dir, "counts.json"))
	require.NoError(t, err)
	var counts map[string]map[string]int
	require.NoError(t, json.Unmarshal(text, &counts))
	require.NotEmpty(t, counts)

	for name, want := range counts {
		t.Run(name, func(t *testing.T) {
			file, err := os.ReadFile(filepath.Join(dir, name))
			require.NoError(t, err)
			conns := all(t, file)
			got := map[byte]int{}
			for _, c := range conns {
				if strings.Contains(name, "truncated") || strings.Contains(name, "type100") {
					c.expect(t, c.frames, "message cut off")
				} else {
					assert.Empty(t, c.damages)
				}
				for _, f := range c.frames {
					got[f[5]]++
				}
				for seed := range uint64(10) {
					checkDrops(t, rand.New(rand.NewPCG(seed, 3)), c.frames)
				}
				checkEveryOffset(t, c.frames)
			}
			for kind, key := range map[byte]string{
				1:   "stats",
				2:   "peer_down",
				3:   "peer_up",
				4:   "initiation",
				5:   "termination",
				100: "unknown",
			} {
				assert.Equal(t, want[key], got[kind], key)
			}
			if filepath.Ext(name) == ".pcap" {
				assert.Equal(t, conns, all(t, run(t, run(t, file, "editcap -F pcapng - -"), "zstd")))
			}
		})
	}
}

// checkEveryOffset expects the search to accept the start of each frame and no other byte.
func checkEveryOffset(t *testing.T, frames [][]byte) {
	t.Helper()
	rest := join(frames...)
	s := stream{limit: testLimit, started: true, unknownType: typeHuaweiTrace}
	for i, f := range frames {
		for at := range f {
			if ok, _ := s.startsFrame(rest[at:], true); ok != (at == 0) {
				t.Errorf("frame %d, byte %d: accepted is %t: %x", i, at, ok, f[at:])
			}
		}
		rest = rest[len(f):]
	}
}
