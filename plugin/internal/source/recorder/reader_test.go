package recorder_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
)

func TestARawReaderGetsTheFramesAndRepeatsThemExactly(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.reader.lacksTable = true
		r.reader.change = func(c *decode.Config) { c.Default.Raw = true }
		r.collector.start()
		r.reader.start()
		router := r.connect("r1")
		r.reader.news()
		r.reader.output.become(mute)
		router.announce(1)
		r.wait(time.Second)
		r.reader.kill()
		r.reader.output.become(healthy)
		r.reader.start()
		r.settle()

		messages := r.reader.output.messages()
		require.Len(t, messages, 2)
		var metadata [2]map[string]any
		for i, message := range messages {
			body, _ := message.AsBytes()
			require.Equal(t, announcement(1), body)
			metadata[i] = map[string]any{}
			require.NoError(t, message.MetaWalkMut(func(key string, value any) error {
				metadata[i][key] = value
				return nil
			}))
		}
		require.Equal(t, "3", metadata[0][render.KeySeq])
		require.Equal(t, metadata[0], metadata[1])
	})
}

func TestAReaderDecodesWithTheCollectorsSettingsUnlessItHasItsOwn(t *testing.T) {
	withDialect := func(name string) func(*decode.Config) {
		return func(c *decode.Config) {
			c.Default.Parsing.Dialect = name
			require.NoError(t, c.Default.Parsing.Prepare())
		}
	}
	for own, want := range map[string]string{"": "draft-19", "draft-21": "draft-21"} {
		inScenario(t, func(r *rig) {
			r.journal.MaxAge = shortAge
			r.collector.change, r.reader.change = withDialect("draft-19"), withDialect(own)
			r.collector.start()
			router := r.connect("r1")
			// The first reader has the start of the session, and the second a checkpoint.
			for _, r.reader.name = range []string{"first", "second"} {
				r.reader.start()
				r.reader.news()
				router.Write(bmptest.Neighbor.V4())
				r.settle()
				messages := r.reader.output.messages()
				require.NotEmpty(t, messages)
				dialect, _ := messages[0].MetaGet("bmp_dialect")
				require.Equal(t, want, dialect)
				r.reader.stop()
				r.outlastMaxAge()
			}
		})
	}
}

func TestBehindIsTheAgeOfTheEntryInHand(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.collector.start()
		r.reader.start()
		router := r.connect("r1")
		r.settle()
		behind := r.reader.run.source.Behind
		require.Zero(t, behind())

		r.reader.output.become(stalled)
		for n := range 3000 { // That is more than a queue holds.
			router.announce(n % 256)
		}
		r.wait(time.Minute)
		require.InDelta(t, time.Minute, behind(), float64(time.Second))
		require.Zero(t, r.collector.run.source.Behind())

		r.reader.output.become(healthy)
		r.settle()
		require.Zero(t, behind())

		r.collector.stop()
		r.wait(time.Minute)
		require.InDelta(t, time.Minute, behind(), float64(time.Second), "while the collector is down")
	})
}

func TestAStopDoesNotWaitForAnOutputThatIsAway(t *testing.T) {
	inScenario(t, func(r *rig) {
		r.collector.output.become(stalled)
		r.collector.start()
		r.connect("r1", 1)
		r.wait(time.Second)
		asked := time.Now()
		require.ErrorIs(t, input.DrainAll(context.Background()), input.ErrLeftInJournal)
		require.Less(t, time.Since(asked), 5*time.Second)
		r.collector.kill()

		r.collector.output.become(healthy)
		r.collector.start()
		r.collector.expect("table_reset r1", "10.0.1.0/24 added")
	})
}
