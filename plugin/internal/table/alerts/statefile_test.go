package alerts

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func TestOpenAndUndeliveredAlertsOutliveARun(t *testing.T) {
	for name, end := range map[string]func(*outputRig){"a stop": (*outputRig).stop, "a crash": (*outputRig).crash} {
		t.Run(name, func(t *testing.T) {
			inOutputRig(t, withStateFile(t), func(r *outputRig) {
				r.refuse("vanished", errDown)
				r.write(hijack, announcement("a", "1", ours, 64500), removal("a", "1", ours))
				assert.Equal(t, []string{hijackFires}, r.after(0))
				end(r)
				r.answerWith(nil)
				r.start()
				assert.Equal(t, []string{oursVanishes}, r.after(0))
				r.write(hijack, endOfHijack, announcement("a", "1", ours, 64500))
				assert.Equal(t, []string{hijackClears, "cleared vanished 192.0.2.0/24"}, r.after(0))
			})
		})
	}
}

// restartWith puts some content in place of the state file.
func (r *outputRig) restartWith(content []byte) {
	r.crash()
	require.NoError(r.t, os.WriteFile(r.config.StateFile, content, 0o600))
	r.start()
}

func TestADamagedStateFile(t *testing.T) {
	inOutputRig(t, withStateFile(t), func(r *outputRig) {
		r.refuse("", errDown)
		r.write(hijack)
		r.write(endOfHijack)
		r.crash()
		whole := testenv.ReadFile(t, r.config.StateFile)
		r.answerWith(nil)

		r.restartWith(whole[:len(whole)-1])
		assert.Equal(t, []string{hijackFires}, r.after(0))
		assert.NotContains(t, r.log(), "damaged")

		r.restartWith(bytes.Replace(whole, []byte(`"cleared"`), []byte(`"clearer"`), 1))
		assert.Equal(t, []string{hijackFires}, r.after(0))
		assert.Contains(t, r.log(), "is damaged at line 3")

		r.restartWith([]byte("a shopping list"))
		assert.Empty(t, r.after(0))
		kept, err := filepath.Glob(r.config.StateFile + ".*.unknown")
		require.NoError(t, err)
		require.Len(t, kept, 1)
		assert.Equal(t, "a shopping list", string(testenv.ReadFile(t, kept[0])))
	})
}

func TestStateFilesThatAreRefused(t *testing.T) {
	inOutputRig(t, withStateFile(t), func(r *outputRig) {
		_, err := r.newOutput()
		assert.ErrorContains(t, err, "another bmp_alerts is using")

		r.crash()
		require.NoError(t, os.WriteFile(r.config.StateFile, lineOf([]byte(`{"bmp_alerts_format":2}`)), 0o600))
		_, err = r.newOutput()
		assert.ErrorContains(t, err, "a later release has written it")
	})
}

func TestAlertsGoOnWhileTheStateFileCannotBeWritten(t *testing.T) {
	inOutputRig(t, withStateFile(t), func(r *outputRig) {
		obstacle := r.config.StateFile + ".tmp"
		require.NoError(t, os.MkdirAll(filepath.Join(obstacle, "not empty"), 0o700))
		r.crash()
		r.start()
		r.write(hijack)
		assert.Equal(t, []string{hijackFires}, r.after(time.Minute))
		assert.Contains(t, r.log(), "until state_file can be written")

		require.NoError(t, os.RemoveAll(obstacle))
		r.after(2 * rewritePause)
		r.crash()
		r.start()
		r.write(endOfHijack)
		assert.Equal(t, []string{hijackClears}, r.after(0))
	})
}

func TestAStateFileStaysSmall(t *testing.T) {
	inOutputRig(t, withStateFile(t), func(r *outputRig) {
		for i := range 200 {
			var batch []keys
			for peer := range 100 {
				batch = append(batch, announcement("a", string(rune('0'+peer)), ours, 64500+i%2))
			}
			r.write(batch...)
		}
		assert.Less(t, len(testenv.ReadFile(t, r.config.StateFile)), 3*slackBytes/2)
	})
}

// The sample has an undelivered end of a hijack, a hijack that is held down, a prefix whose peer is restarting
// gracefully, and twelve more-specifics on router b, of which two are in a group and one is out of sight.
func TestStateFormat1(t *testing.T) {
	config := withStateFile(t)
	config.HoldDown = time.Minute
	inOutputRig(t, config, func(r *outputRig) {
		r.restartWith(testenv.ReadFile(t, "testdata/state-1"))
		assert.Equal(t, []string{hijackClears}, r.after(time.Second))
		assert.Equal(t, []string{"firing foreign_origin 198.51.100.0/24 AS64511"}, r.after(time.Minute))
		assert.Equal(t, []string{oursVanishes}, r.after(2*time.Minute))
		r.write(tableReset("b"), with(about("b", "end_of_rib"), keys{"family": "ipv6_unicast"}))
		cleared := r.after(2 * time.Minute)
		assert.Len(t, cleared, 11)
		assert.Contains(t, cleared, "cleared more_specific 2001:db8::/32^-")
	})
}
