package rib_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

func (r *rig) prefixes() (prefixes []string) {
	for _, record := range r.held() {
		prefixes = append(prefixes, values(record, "prefix", "med"))
	}
	return prefixes
}

func TestAnEarlierSessionChangesNothingThatALaterOneHasSent(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		old := r.connect("r1", announce(pre, one))
		r.connect("r1", announce(pre, one+two, med(2)), announce(post, one), pre.Routes(endOfRIB), announce(other, one), other.Down(closed))
		r.settle()
		old.send(announce(pre, one+three, med(1)), withdraw(pre, two), announce(other, two), post.Routes(endOfRIB), pre.Down(closed))
		old.close()
		r.expect("10.0.1.0/24", "10.0.3.0/24", "10.0.2.0/24", "10.0.2.0/24")
		assert.Equal(r.t, []string{"10.0.1.0/24 2", "10.0.2.0/24 2", "10.0.1.0/24"}, r.prefixes())
		assert.Equal(r.t, []string{"synced", "syncing"}, r.states())
		assert.Equal(r.t, []string{"192.0.2.1 up", "192.0.2.2 down"}, r.peerStates())
		assert.Contains(r.t, r.warnings(), "has a later session than "+old.id)
	})
}

func TestABacklogChangesNothingEvenAfterTheLaterSessionHasEnded(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		r.queueLen = 1
		old := r.connect("r1", announce(pre, one))
		r.stall()
		old.send(announce(pre, two))
		r.connect("r1", announce(pre, one), pre.Routes(endOfRIB)).close()
		r.resume()
		r.settle()
		time.Sleep(time.Second) // TCP delivers the rest of the backlog late.
		old.send(announce(pre, three))
		r.expect("10.0.3.0/24")
		assert.Equal(r.t, []string{"10.0.1.0/24"}, r.prefixes())
	})
}

func TestASessionThatOutlivesALaterOneGetsItsViewsBack(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		old := r.connect("r1", announce(pre, one+two), announce(post, one))
		brief := r.connect("r1", announce(pre, one), announce(post, one))
		old.send(announce(post, two))
		brief.close()
		r.settle()
		old.send(announce(pre, three), announce(post, three))
		time.Sleep(time.Hour)
		r.expect("10.0.3.0/24 added", "10.0.3.0/24 added")
		assert.Equal(r.t, []string{"synced", "incomplete"}, r.states())
		assert.Contains(r.t, r.warnings(), "adj_rib_in_post of peer 192.0.2.1 is incomplete")
	})
}

func TestAPeerThatDoesNotReturnIsUnknown(t *testing.T) {
	for name, endOld := range map[string]func(*session){"closed": (*session).close, "half open": func(*session) {}} {
		t.Run(name, func(t *testing.T) {
			inRig(t, nil, func(r *rig) {
				endOld(r.connect("r1", announce(pre, one), announce(other, two)))
				r.connect("r1", announce(pre, one))
				r.settle()
				assert.Equal(r.t, []string{"192.0.2.1 up", "192.0.2.2 unknown"}, r.peerStates())
				assert.Equal(r.t, []string{"syncing", "stale"}, r.states())
				time.Sleep(rib.DefaultStaleAfter + time.Second)
				r.expect("10.0.2.0/24 removed stale")
				time.Sleep(25 * time.Hour)
				assert.Equal(r.t, []string{"192.0.2.1 up"}, r.peerStates())
			})
		})
	}
}

func TestABacklogDoesNotKeepAHalfOpenSessionAlive(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		r.queueLen = 1
		old := r.connect("r1", announce(pre, one), announce(other, two))
		r.stall()
		old.send(announce(pre, two))
		r.connect("r1", announce(pre, one), pre.Routes(endOfRIB))
		r.resume()
		r.settle()
		old.send(announce(pre, three), announce(other, three))
		time.Sleep(time.Hour)
		assert.Equal(r.t, []string{"10.0.1.0/24"}, r.prefixes())
		assert.Equal(r.t, []string{"192.0.2.1 up", "192.0.2.2 unknown"}, r.peerStates())
		assert.Contains(r.t, r.warnings(), "adj_rib_in_pre of peer 192.0.2.2, which only that has sent, is removed")
	})
}

func TestASessionForEachViewKeepsItsOwn(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		ahead, behind := r.connect("r1"), r.connect("r1")
		ahead.send(upFromPort(pre, 1, nil), pre.Down(closed), upFromPort(pre, 2, nil), announce(pre, one))
		r.settle()
		behind.send(post.Down(closed), upFromPort(post, 1, nil), post.Down(closed), upFromPort(post, 2, nil), announce(post, two))
		time.Sleep(time.Hour)
		ahead.send(announce(pre, three))
		r.expect("10.0.2.0/24 added", "10.0.3.0/24 added")
		assert.Equal(r.t, []string{"synced", "synced"}, r.states())
	})
}

func TestALaterSessionsPeerDownClearsWhatAnEarlierOneLeft(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		old := r.connect("r1", upFromPort(pre, 1, nil), announce(pre, one))
		r.settle()
		r.connect("r1", pre.Down(closed))
		old.send(announce(pre, two))
		r.expect("10.0.1.0/24 removed peer_down", "10.0.2.0/24")
	})
}

func TestAnOutageExpiresNothing(t *testing.T) {
	for name, beforeOutage := range map[string]func(*rig){
		"the old session ends in it":     func(*rig) {},
		"the old session ends before it": func(r *rig) { r.open[0].close() },
		"the table is loaded":            func(r *rig) { r.stop(); r.start() },
	} {
		t.Run(name, func(t *testing.T) {
			inRig(t, withFile(t), func(r *rig) {
				old := r.connect("r1", announce(pre, one+two))
				beforeOutage(r)
				r.settle()
				r.stall()
				old.close()
				time.Sleep(time.Minute)
				s := r.connect("r1")
				time.Sleep(time.Hour)
				r.resume()
				r.settle()
				time.Sleep(time.Minute)
				s.send(announce(pre, one), pre.Routes(endOfRIB))
				r.expect("10.0.1.0/24 unchanged", "10.0.2.0/24 removed stale")
			})
		})
	}
}

func TestOneRoutersOutageDelaysNoOthersExpiry(t *testing.T) {
	inRig(t, nil, func(r *rig) {
		r.queueLen = 1
		r.connect("gone", announce(pre, one)).close()
		busy := r.connect("busy")
		r.stall()
		busy.send(announce(pre, two))
		time.Sleep(rib.DefaultStaleAfter + time.Second)
		assert.Equal(r.t, []string{"10.0.2.0/24"}, r.prefixes())
	})
}
