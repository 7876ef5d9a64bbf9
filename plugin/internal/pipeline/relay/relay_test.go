package relay

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

var termination = Frame(3, Termination, TLV(1, U16(0)))

func TestATargetThatIsThereGetsExactlyTheStream(t *testing.T) {
	asSent(t, defaultLimits, func(t *testing.T, r *rig) {
		frames := [][]byte{Hello("a"), Neighbor.Up(nil, nil), announce(1, 1), withdraw(1), endOfRIB, Neighbor.Down(Hex("04")), termination}
		s := r.newSource()
		batch := s.messages(frames...)
		r.write(batch[:4])
		r.write(batch[2:]) // Delivery is at least once.
		s.end()
		r.settle()
		r.write(batch)
		require.Len(t, r.all(), 1)
		assert.Equal(t, Join(frames...), r.all()[0].stream)
		assert.Empty(t, r.stillOpen())
		assert.Empty(t, r.log.All())
	})
}

func TestAConnectionWithoutBMPOpensNone(t *testing.T) {
	asSent(t, defaultLimits, func(t *testing.T, r *rig) {
		s := r.newSource()
		s.decoder.Damage([]byte("GET /"), assert.AnError, time.Now())
		s.end()
		assert.Empty(t, r.all())
	})
}

func TestALateTargetGetsTheTableAndThenTheFeed(t *testing.T) {
	asSent(t, smallLimits, func(t *testing.T, r *rig) {
		r.setAbsent(true)
		s := r.connect("a", announce(0, 9), announce(0, 1), announce(1, 1), withdraw(1), endOfRIB)
		time.Sleep(time.Hour)
		r.setAbsent(false)
		r.settle()
		s.send(announce(1, 1))
		assert.Equal(t, []event.Type{event.Initiation, event.PeerUp, event.Routes, event.EndOfRIB, event.Routes}, r.all()[0].types)
		assert.Equal(t, statesOfAll("a", 2, 1), r.held())
		assert.Len(t, r.log.All(), 2, "one line for the outage, and one for its end")
	})
}

func TestAttemptsAreAtMostFiveSecondsApart(t *testing.T) {
	for _, hangs := range []bool{false, true} {
		t.Run(fmt.Sprint("hangs=", hangs), func(t *testing.T) {
			asSent(t, defaultLimits, func(t *testing.T, r *rig) {
				r.change(func() { r.isAbsent, r.hangs = true, hangs })
				r.connect("a")
				time.Sleep(time.Minute)
				r.change(func() {
					times := append(slices.Clone(r.dials), time.Now())
					for i := range r.dials {
						assert.LessOrEqual(t, times[i+1].Sub(times[i]), 5*time.Second)
					}
					assert.Less(t, len(r.dials), 60)
				})
			})
		})
	}
}

// netom built a whole dump in memory before it sent any.
func TestADumpIsNotBuiltInMemory(t *testing.T) {
	asSent(t, defaultLimits, func(t *testing.T, r *rig) {
		const routes = 10_000
		r.setAbsent(true)
		r.connect("a", announceAll(routes, 1)...)
		r.change(func() { r.isAbsent, r.readPause = false, 10*time.Millisecond })
		for range 200 {
			time.Sleep(100 * time.Millisecond)
			require.Less(t, r.budgets.queueBytes.Load(), int64(128<<10))
		}
		assert.Equal(t, routes, r.all()[0].count(event.Routes))
	})
}

// In netom one slow reader froze ingestion. Here [rig.write] fails if it has to wait.
func TestAStalledTargetHoldsUpNothingInBoundedMemory(t *testing.T) {
	sizes := limits{page: 300, each: 20_000, total: 30_000, assured: 1000}
	asSent(t, sizes, func(t *testing.T, r *rig) {
		const routers, routes = 10, 300
		r.stall()
		var sources []*source
		for i := range routers {
			sources = append(sources, r.connect(fmt.Sprint("r", i)))
		}
		for number := range routes {
			for _, s := range sources {
				s.send(announce(number, 1))
			}
			require.Less(t, int(r.budgets.queueBytes.Load()), sizes.total+2*routers*sizes.assured)
		}
		r.resume()
		r.settle()
		assert.Len(t, r.held(), routers*routes)
		assert.Contains(t, r.log.String(), "too far behind")
	})
}

// netom let a dump's old state of a route overtake a newer one in the live feed.
func TestChangesDuringADumpStayInOrder(t *testing.T) {
	asSent(t, smallLimits, func(t *testing.T, r *rig) {
		const routes = 600
		r.setAbsent(true)
		s := r.connect("a", announceAll(routes, 1)...)
		r.change(func() { r.isAbsent, r.readPause = false, 10*time.Millisecond })
		want := statesOfAll("a", routes, 1)
		random := rand.New(rand.NewPCG(1, 2))
		for tag := range 1000 {
			time.Sleep(3 * time.Millisecond)
			first, second := random.IntN(routes), random.IntN(routes)
			if tag%3 == 0 {
				s.send(withdraw(first))
				delete(want, identity("a", first))
				continue
			}
			s.send(Neighbor.Routes(Announce(nlri(first)+nlri(second), Attribute(8, U32(uint32(64500<<16|tag))))))
			want[identity("a", first)] = fmt.Sprint("64500:", tag)
			want[identity("a", second)] = fmt.Sprint("64500:", tag)
		}
		r.settle()
		require.Len(t, r.all(), 1)
		assert.Equal(t, want, r.held())
	})
}

// netom left out of a second dump the routes that it had sent in the first, or that a peer had sent again.
func TestEachReconnectGetsAllRoutes(t *testing.T) {
	asSent(t, smallLimits, func(t *testing.T, r *rig) {
		s := r.connect("a", announceAll(20, 1)...)
		for range 2 {
			r.hangUp()
			r.settle()
			assert.Equal(t, statesOfAll("a", 20, 1), r.held())
			s.send(Neighbor.Down(Hex("04")), Neighbor.Up(nil, nil))
			s.send(announceAll(20, 1)...)
		}
		assert.Len(t, r.all(), 3)
	})
}

func TestASlowTargetCatchesUpWithTheRoutersOwnDump(t *testing.T) {
	sizes := limits{page: 1000, each: 20_000, total: 1 << 20, assured: 4000}
	asSent(t, sizes, func(t *testing.T, r *rig) {
		const routes = 5000
		// The router sends ten routes in the time that the target takes for one.
		r.change(func() { r.readPause = 10 * time.Millisecond })
		s := r.connect("a")
		for _, number := range rand.New(rand.NewPCG(1, 2)).Perm(routes) {
			time.Sleep(100 * time.Microsecond)
			s.send(announce(number, 1))
		}
		s.send(endOfRIB)
		r.settle()
		r.settle()
		assert.Equal(t, statesOfAll("a", routes, 1), r.held())
		assert.LessOrEqual(t, len(r.all()), 3)
		types := r.stillOpen()[0].types
		assert.Equal(t, len(types)-1, slices.Index(types, event.EndOfRIB))
	})
}

func TestAnEndOfRIBIsMadeUpOnlyOnceTheRouterIsQuiet(t *testing.T) {
	asSent(t, defaultLimits, func(t *testing.T, r *rig) {
		r.setAbsent(true)
		s := r.connect("a", announce(0, 1))
		r.setAbsent(false)
		for number := range 20 {
			time.Sleep(500 * time.Millisecond)
			s.send(announce(number, 1))
		}
		assert.Zero(t, r.all()[0].count(event.EndOfRIB))
		time.Sleep(1500 * time.Millisecond)
		assert.Equal(t, 1, r.all()[0].count(event.EndOfRIB))
	})
}

func TestATerminationWaitsForTheDump(t *testing.T) {
	asSent(t, smallLimits, func(t *testing.T, r *rig) {
		r.stall()
		s := r.connect("a", announceAll(100, 1)...)
		s.send(endOfRIB, termination)
		s.end()
		r.resume()
		require.NoError(t, r.Close(t.Context()))
		last := r.all()[len(r.all())-1]
		assert.Equal(t, statesOfAll("a", 100, 1), last.held())
		assert.Equal(t, []event.Type{event.Routes, event.EndOfRIB, event.Termination}, last.types[len(last.types)-3:])
	})
}

func TestPathIDsThatComeLateAreDeclaredWithoutLosingRoutes(t *testing.T) {
	inBubble(t, "v3", smallLimits, func(t *testing.T, r *rig) {
		s := r.connect("a", announceAll(10, 1)...)
		// Stateless Parsing declares ADD-PATH for IPv6, with the numbers of draft-19.
		s.send(Neighbor.V4(Indexed(1, 0, Hex("45 04 0002 01 03")),
			Indexed(4, 0, Reach("0002 01", "20010db8000000000000000000000001", "00000007 20 20010db8"))))
		want := statesOfAll("a", 10, 1)
		want["a global 192.0.2.1 64500 adj_rib_in_pre ipv6_unicast 2001:db8::/32 7"] = ""
		assert.Equal(t, want, r.held())
		r.hangUp()
		r.settle()
		assert.Equal(t, want, r.held())
	})
}

func TestEachKindOfOmissionIsLoggedOnce(t *testing.T) {
	inBubble(t, "v3", defaultLimits, func(t *testing.T, r *rig) {
		bestPath := Neighbor.V4(Indexed(4, 0, Announce(nlri(0))), Indexed(5, 1, U32(2)))
		r.connect("a", bestPath, bestPath)
		r.connect("b", bestPath)
		assert.Len(t, r.held(), 2)
		assert.Equal(t, 1, strings.Count(r.log.String(), "does not get Path Marking"))
	})
}

func TestAStopIsBounded(t *testing.T) {
	for name, test := range map[string]struct {
		prepare func(*rig)
		within  time.Duration
	}{
		"absent":  {func(r *rig) { r.setAbsent(true) }, 0},
		"hanging": {func(r *rig) { r.change(func() { r.hangs = true }) }, 5 * time.Second},
		"stalled": {(*rig).stall, 5 * time.Second},
		"slow":    {func(r *rig) { r.change(func() { r.readPause = 50 * time.Millisecond }) }, 10 * time.Second},
	} {
		t.Run(name, func(t *testing.T) {
			asSent(t, defaultLimits, func(t *testing.T, r *rig) {
				test.prepare(r)
				r.connect("a", announceAll(3000, 1)...)
				synctest.Wait()
				before := time.Now()
				require.NoError(t, r.Close(t.Context()))
				assert.LessOrEqual(t, time.Since(before), test.within)
				assert.Contains(t, r.log.String(), "has not got all")
			})
		})
	}
}

func TestALaterSessionTakesThePlaceOfOneThatNeverEnds(t *testing.T) {
	asSent(t, defaultLimits, func(t *testing.T, r *rig) {
		r.connect("a", announceAll(3, 1)...)
		r.connect("b", announce(0, 1))
		r.connect("a", Neighbor.With(0x40).Routes(Announce(nlri(0)))) // This is another view.
		assert.Len(t, r.stillOpen(), 3)
		r.connect("a", announce(0, 2))
		assert.True(t, r.all()[0].isClosed.Load())
		assert.Len(t, r.stillOpen(), 3)

		r.hangUp()
		r.settle()
		assert.Len(t, r.held(), 3)
		assert.Equal(t, "64500:2", r.held()[identity("a", 0)])
		before := r.budgets.tableBytes.Load()
		time.Sleep(5 * time.Minute)
		assert.Less(t, r.budgets.tableBytes.Load(), before)
	})
}

func TestASessionThatWasTakenToBeDeadComesBackWhole(t *testing.T) {
	asSent(t, defaultLimits, func(t *testing.T, r *rig) {
		earlier := r.connect("a", announce(0, 1))
		later := r.connect("a", announce(0, 2))
		earlier.send(announce(1, 1)) // This may be a backlog.
		r.settle()
		assert.Equal(t, statesOfAll("a", 1, 2), r.held())
		later.end()
		time.Sleep(time.Minute)
		earlier.send(announce(2, 1))
		time.Sleep(time.Hour)
		assert.Equal(t, statesOfAll("a", 3, 1), r.held())
	})
}

func TestFramesMayBeFilteredAndBeginInMidSession(t *testing.T) {
	asSent(t, defaultLimits, func(t *testing.T, r *rig) {
		addPath := Hex("45 04 0001 01 03")
		other := Peer{Address: "192.0.2.2", ASN: 64500}
		for _, name := range []string{"a", "b"} {
			s := r.newSource()
			s.messages(Hello(name), Neighbor.Up(addPath, addPath), other.Up(nil, nil))
			// Without its Peer Up, these bytes would read as three routes.
			s.send(Neighbor.Routes(Announce("080a080b 08 0c")), other.Routes(Announce("08 0d")))
			s.messages(other.Routes(Announce("08 0f")))
			s.send(Neighbor.Routes(Announce("080a080b 08 0e")))
		}
		held := r.held()
		assert.Len(t, held, 6)
		assert.Contains(t, held, "a global 192.0.2.1 64500 adj_rib_in_pre ipv4_unicast 14.0.0.0/8 134875147")
		assert.Equal(t, 1, strings.Count(r.log.String(), "only from frame 4 on"))
	})
}

func TestJoinedFramesMayBeginInMidSessionAndComeTwice(t *testing.T) {
	asSent(t, defaultLimits, func(t *testing.T, r *rig) {
		addPath := Hex("45 04 0001 01 03")
		other := Peer{Address: "192.0.2.2", ASN: 64500}
		s := r.newSource()
		s.decoder.JoinFrames()
		s.messages(Hello("a"), Neighbor.Up(addPath, addPath), other.Up(nil, nil))
		// The state must also have the peer of the second frame, whose bytes would otherwise read as three routes.
		joined := s.messages(other.Routes(Announce("08 0d")), Neighbor.Routes(Announce("080a080b 08 0c")))
		require.Len(t, joined, 1)
		r.write(joined)
		s.send(other.Routes(Update(Hex("08 0d"), nil, nil)))
		r.write(joined)
		assert.Equal(t, map[string]string{"a global 192.0.2.1 64500 adj_rib_in_pre ipv4_unicast 12.0.0.0/8 134875147": ""}, r.held())
		assert.NotContains(t, r.log.String(), "ERROR")
	})
}

func TestATerminationOutlivesAnOverflowInItsOwnMessage(t *testing.T) {
	asSent(t, smallLimits, func(t *testing.T, r *rig) {
		s := r.connect("a")
		r.settle()
		s.decoder.JoinFrames()
		s.send(append(announceAll(100, 1), endOfRIB, termination)...)
		s.end()
		require.NoError(t, r.Close(t.Context()))
		last := r.all()[len(r.all())-1]
		assert.Equal(t, statesOfAll("a", 100, 1), last.held())
		assert.Equal(t, event.Termination, last.types[len(last.types)-1])
	})
}

func TestMessagesThatCannotBeRelayedAreReported(t *testing.T) {
	asSent(t, defaultLimits, func(t *testing.T, r *rig) {
		s := r.connect("a")
		early := s.messages(announce(0, 9))
		s.send(announce(0, 1))
		r.write(append(early, service.NewMessage([]byte(`{"type":"route"}`))))
		assert.Equal(t, statesOfAll("a", 1, 1), r.held())
		assert.Regexp(t, "(?s)ERROR.*frame 3 .*ordered: true.*ERROR.*format: raw", r.log.String())
	})
}

func TestTheTablesShareOneLimit(t *testing.T) {
	asSent(t, defaultLimits, func(t *testing.T, r *rig) {
		const routes, limit = 2000, 40_000
		r.config.MaxTableBytes = limit
		r.connect("a", announceAll(routes, 1)...)
		r.connect("b", announceAll(routes, 1)...)
		assert.Len(t, r.held(), 2*routes)
		assert.Less(t, r.budgets.tableBytes.Load(), int64(limit*5/4))
		assert.Contains(t, r.log.String(), "max_bytes")
	})
}
