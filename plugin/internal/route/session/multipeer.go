package session

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// maxExpandedBytes bounds the messages that one Multi-Peer message stands for.
// Each is decoded anew, and may be long and yet give a single record.
const maxExpandedBytes = 256 << 20

// maxCandidates bounds the peers that the wildcards of one message are compared
// with. It is twice the default limit on the records that they could give.
const maxCandidates = 1 << 21

// expansionBudget is what is left of those two bounds.
type expansionBudget struct{ bytes, candidates int }

// multiPeer expands a Multi-Peer message into an event for each peer. A fault in
// one entry spares the others; the first is returned.
func (s *Session) multiPeer(c wire.Cursor) error {
	multi, err := bmp.ParseMultiPeer(c)
	if err != nil {
		return err
	}
	defer s.resetMessage() // An error is about the frame, not its last peer.
	var first error
	budget := expansionBudget{maxExpandedBytes, maxCandidates}
	for i := range multi.Entries {
		if err := s.expand(multi, &multi.Entries[i], &budget); err != nil {
			first = cmp.Or(first, fmt.Errorf("peer entry %d: %w", i+1, err))
			if errors.As(err, new(limitError)) {
				return err
			}
		}
	}
	return first
}

func (s *Session) expand(multi *bmp.MultiPeer, entry *bmp.PeerEntry, budget *expansionBudget) error {
	var matches []*peer
	if entry.Mask.IsValid() {
		candidates := s.peers.candidates(entry)
		budget.candidates -= len(candidates)
		if budget.candidates < 0 {
			return limitError{"the limit", maxCandidates, "the wildcards span too many peers"}
		}
		matches = s.peers.matching(entry, candidates)
	}
	e, body, copies := &s.event, multi.Body(entry), max(len(matches), 1)
	budget.bytes -= body.Len() * copies
	if budget.bytes < 0 {
		return limitError{"the limit", maxExpandedBytes, "the message expands to too many bytes"}
	}
	for i := range copies {
		e.Reset(e.Frame[0], multi.Type)
		e.HasPeer, e.Peer = true, entry.PeerHeader
		if len(matches) > 0 {
			e.Peer = entry.For(matches[i].Peer)
		} else if entry.Mask.IsValid() {
			e.Warnings.Addf("the wildcard matches no peer that is up")
		}
		if err := s.message(body, copies-i); err != nil {
			return err
		}
	}
	return nil
}
