package session

import (
	"errors"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// StepKind says which of a session's methods a [Step] called.
type StepKind uint8

// The kinds are named after those methods.
const (
	StepFrame StepKind = iota
	StepDamage
	StepStart
	StepEnd
)

// Step is one thing that a session was given, together with the state that it met.
type Step struct {
	Kind   StepKind
	Router event.Router
	Seq    uint64
	// Bytes is the frame, or what there is of a damaged one. It belongs to the source.
	Bytes []byte
	// Reason says what the damage is, or why the session has ended.
	Reason string

	before *Snapshot
}

// Take runs a function that gives the session one frame or other event, and returns that as a step.
func (s *Session) Take(kind StepKind, reason string, run func()) Step {
	before := s.Trace(run, nil)
	return Step{Kind: kind, Router: s.Router, Seq: s.event.Seq, Bytes: s.event.Frame, Reason: reason, before: before}
}

// Peers returns the number of known peers that the step has looked at. [Step.Reread] restores them all.
func (step *Step) Peers() int { return len(step.before.peers) }

// Reread decodes a whole frame in place of the step's own, in a session apart. Each entry of a Multi-Peer message gives its
// own events or its own error, with its index. For any other event the index is -1. An error keeps the TLVs and the parts
// of the UPDATE that were read before the fault.
func (step *Step) Reread(frame []byte, visit func(entry int, e *event.Event)) {
	entry := -1
	s := New(step.Router.Address, step.before.Parsing, event.HandlerFunc(func(e *event.Event) { visit(entry, e) }))
	s.Restore(step.before, s.ID, step.Router.Address, step.Seq)
	var multi *bmp.MultiPeer
	if bmp.TypeOf(frame) == bmp.TypeMultiPeer {
		body := wire.NewCursor(frame)
		body.Bytes(bmp.HeaderLen, "common header")
		multi, _ = bmp.ParseMultiPeer(body) // Frame reports the error.
	}
	if multi == nil {
		s.Frame(frame, time.Time{})
		return
	}
	s.begin(step.Seq, frame, time.Time{})
	budget := expansionBudget{maxExpandedBytes, maxCandidates}
	for entry = range multi.Entries {
		s.resetMessage()
		s.event.Update = bgp.Update{}
		err := s.expand(multi, &multi.Entries[entry], &budget)
		if err != nil {
			s.fail(err)
		}
		if errors.As(err, new(limitError)) {
			return
		}
	}
}
