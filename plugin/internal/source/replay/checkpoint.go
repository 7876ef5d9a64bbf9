package replay

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// Checkpoint is the state at one place in a journal.
//
// Its file is sealed, and holds this as JSON, then the RPKI data, each after its length in four
// bytes, and then the routing table if there is one.
type Checkpoint struct {
	Mark     journal.Mark   `json:"mark"`
	Sessions []savedSession `json:"sessions"`
	HasTable bool           `json:"has_table,omitempty"`
	// Keep stands for the setting that chose the table's routes. It is zero if all were kept.
	Keep uint64 `json:"keep,omitempty"`
	// Collector is the name that records had at the mark.
	Collector string `json:"collector,omitempty"`
	Private
}

// Private is the part of a checkpoint that only the reader that wrote it has use for.
type Private struct {
	Lineage string `json:"lineage"`
	// These stand for the reader's settings: see [decode.Config].
	FilterFingerprint string `json:"filter_fingerprint"`
	ReplayFingerprint string `json:"replay_fingerprint"`
	// Opening is nil unless this is the first checkpoint of its lineage.
	Opening *Opening `json:"opening,omitempty"`
	// RPKI is the data in force, as a change from none. RPKIChangedAt is the time of the last change that it has.
	RPKI          []byte    `json:"-"`
	RPKIChangedAt time.Time `json:"rpki_changed_at,omitzero"`
}

// Opening is what a lineage tells the consumer before its first entry.
type Opening struct {
	// Loss, unless it is empty, becomes an error record.
	Loss string `json:"loss,omitempty"`
	// Restates is true if the consumer may not hold the table, and so gets all of it.
	Restates bool `json:"restates,omitempty"`
	// Resets has further routers whose routes the consumer may hold. Without Restates they are only listed.
	Resets []event.Router `json:"resets,omitempty"`
}

// WriteCheckpoint saves the player's state, which must be that at a mark.
func (p *Player) WriteCheckpoint(folder journal.Folder, at journal.Mark, private Private) error {
	c := Checkpoint{Mark: at, Collector: p.host.Driver.Collector(), Private: private}
	c.Mark.Time = p.clock
	for _, s := range p.sortedSessions() {
		c.Sessions = append(c.Sessions, s.save())
	}
	table := p.host.Driver.Table
	if table != nil {
		c.HasTable, c.Keep = true, p.host.Driver.Config.Table.CurrentKeep().Fingerprint()
	}
	err := folder.WriteSealed(journal.CheckpointName(at.Position), func(w io.Writer) error {
		head, err := json.Marshal(c)
		if err := cmp.Or(err, writeSection(w, head), writeSection(w, c.RPKI)); err != nil || table == nil {
			return err
		}
		return table.WriteCheckpoint(w, p.feeds())
	})
	if err == nil {
		p.work = 0
	}
	return err
}

func (p *Player) feeds() (feeds []*rib.Feed) {
	for _, s := range p.sortedSessions() {
		feeds = append(feeds, s.chain.Feed())
	}
	return feeds
}

func writeSection(w io.Writer, section []byte) error {
	_, errLength := w.Write(binary.BigEndian.AppendUint32(nil, uint32(len(section))))
	_, err := w.Write(section)
	return cmp.Or(errLength, err)
}

func readSection(r io.Reader) ([]byte, error) {
	var length uint32
	if err := binary.Read(r, binary.BigEndian, &length); err != nil {
		return nil, err
	}
	var section bytes.Buffer
	_, err := io.CopyN(&section, r, int64(length))
	return section.Bytes(), err
}

// Use says what to do with a checkpoint.
type Use uint8

// The uses.
const (
	Refuse Use = iota
	// Resume takes a checkpoint that was written under the same filter and keep.
	Resume
	// Adopt takes as much of any checkpoint as the player's own settings want.
	Adopt
)

// ReadCheckpoint puts the player in the state at a position. It returns nil, and has warned if need
// be, if the checkpoint is refused, gone or damaged. An error is one that may pass.
func (p *Player) ReadCheckpoint(folder journal.Folder, at journal.Position, judge func(*Checkpoint) Use) (*Checkpoint, error) {
	c, use := new(Checkpoint), Refuse
	err := p.readNeeded(folder, journal.CheckpointName(at), func(r io.Reader) error {
		head, err := readSection(r)
		if err := cmp.Or(err, json.Unmarshal(head, c)); err != nil {
			return err
		}
		if use = judge(c); use == Refuse {
			return nil
		}
		if c.RPKI, err = readSection(r); err != nil {
			return err
		}
		return p.restore(c, r, use)
	})
	if err == nil && use != Refuse {
		return c, nil
	}
	p.Reset()
	_, isOfDisk := errors.AsType[*fs.PathError](err)
	_, isOfLaterRelease := errors.AsType[journal.FormatError](err)
	switch {
	case err == nil, errors.Is(err, fs.ErrNotExist):
	case isOfDisk, isOfLaterRelease:
		return nil, err
	default:
		p.host.Warn("Cannot use the checkpoint %v", err)
	}
	return nil, nil
}

// readNeeded gives a function a checkpoint's file, or as much of it as the host needs.
func (p *Player) readNeeded(folder journal.Folder, name string, read func(io.Reader) error) error {
	if !p.host.Around.IsValid() {
		return folder.ReadSealed(name, read)
	}
	excerpt := func(pieces *journal.Pieces) io.Reader {
		return rib.Excerpt(pieces, p.host.Around, p.host.Inside, p.host.Inner)
	}
	return folder.ReadExcerpt(name, excerpt, read)
}

func (p *Player) restore(c *Checkpoint, rest io.Reader, use Use) error {
	p.Reset()
	p.clock = c.Mark.Time
	p.host.Driver.InheritCollector(c.Collector)
	for _, saved := range c.Sessions {
		s := p.accept(saved.ID)
		s.precedesKeep = saved.PrecedesKeep
		if saved.State != nil {
			if err := s.open(saved.Router, saved.State, saved.NextSeq, saved.Peers); err != nil {
				return fmt.Errorf("session %s: %w", saved.ID, err)
			}
		}
	}
	table := p.host.Driver.Table
	if table == nil {
		return nil
	}
	if c.HasTable {
		if err := table.ReadCheckpoint(rest, p.feeds(), use == Adopt); err != nil {
			return err
		}
	}
	if use == Adopt && !p.isCoveredBy(c) {
		p.markIncomplete()
		for _, s := range p.sessions {
			s.precedesKeep = s.decoder != nil
		}
	}
	return nil
}
