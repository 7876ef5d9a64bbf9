package relay

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib/ribtest"
)

// modelSession is a [ribtest.Session] whose messages may be delivered twice.
type modelSession struct {
	*source
	random *rand.Rand
	recent service.MessageBatch
}

func (s *modelSession) Write(frame []byte) {
	if s.random.IntN(10) > 0 {
		s.recent = nil
	}
	s.recent = append(s.recent, s.messages(frame)...)
	s.rig.write(s.recent)
}

func (*modelSession) Unread() int { return 0 }
func (s *modelSession) HangUp()   { s.end() }

func TestTheTargetEndsWithTheRoutersRoutes(t *testing.T) {
	dialects := []string{export.AsSent, "v3", "draft-21"}
	for _, seed := range ribtest.Seeds(t, 24) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			inBubble(t, dialects[seed%3], smallLimits, func(t *testing.T, r *rig) { playAtRandom(t, r, rand.New(rand.NewPCG(seed, 0))) })
		})
	}
}

func playAtRandom(t *testing.T, r *rig, random *rand.Rand) {
	var sessions []*modelSession
	dial := func() ribtest.Session {
		s := &modelSession{source: r.newSource(), random: random}
		sessions = append(sessions, s)
		return s
	}
	routers := []*ribtest.Router{{Name: "a", SendsEndOfRIB: true}, {Name: "b", SendsEndOfRIB: random.IntN(2) == 0, SessionPerView: true}}
	for _, router := range routers {
		router.Start(random, dial)
	}
	for range 4 {
		for range 500 {
			takeStep(r, routers[random.IntN(len(routers))], random)
		}
		// A keepalive ends the sessions that are half open.
		sessions = slices.DeleteFunc(sessions, func(s *modelSession) bool {
			isDead := !ribtest.Uses(routers, s)
			if isDead {
				s.end()
			}
			return isDead
		})
		r.resume()
		r.setAbsent(false)
		time.Sleep(time.Minute)
		require.Equal(t, ribtest.Truth(routers), r.held())
		require.Len(t, r.stillOpen(), len(sessions))
	}
}

func takeStep(r *rig, router *ribtest.Router, random *rand.Rand) {
	switch n := random.IntN(200); {
	case n < 1:
		router.Reconnect()
	case n < 4:
		r.hangUp()
	case n < 6:
		r.stall()
	case n < 10:
		r.resume()
	case n < 14:
		r.setAbsent(random.IntN(3) == 0)
	case n < 18:
		r.change(func() { r.readPause = time.Duration(random.IntN(300)) * time.Millisecond })
	case n < 60:
		time.Sleep(time.Duration(random.IntN(400)) * time.Millisecond)
	default:
		router.Change()
	}
}
