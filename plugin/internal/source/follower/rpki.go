package follower

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/telemetry"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/replay"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

// A change of the RPKI data is a sealed file in the reader's folder, named for its lineage and its time in Unix
// nanoseconds. It holds a byte for what it is relative to, and then what [rpki.AppendChange] writes.
const (
	changeSuffix = ".rpki"

	fromNoData     = 0
	fromLastChange = 1
)

// rpkiHistory puts RPKI data on the journal's clock. Each change is written down with the time at which it
// came, and only then applied, just before the first entry from that time on. So a replay gives the same verdicts,
// and a backlog is judged by the data of its time.
type rpkiHistory struct {
	service *fetch.Service
	log     *telemetry.Log
	// Only the goroutine that reads the journal changes these two.
	inForce   rpki.Validator
	changedAt time.Time

	mu      sync.Mutex
	ledger  *journal.Ledger
	lineage string
	// pending has the times of the changes that are yet to be applied.
	pending []time.Time
	// passed is the time of the latest change or entry. A new change must come after it.
	passed time.Time
	// latest is the data after all changes, if knowsLatest is true.
	latest      *rpki.Data
	knowsLatest bool
}

func newRPKIHistory(service *fetch.Service, log *telemetry.Log) *rpkiHistory {
	return &rpkiHistory{service: service, log: log, inForce: rpki.Validator{Roles: service.Roles}}
}

func changeName(lineage string, at time.Time) string {
	return fmt.Sprintf("%s-%019d%s", lineage, at.UnixNano(), changeSuffix)
}

func parseChangeName(name string) (lineage string, at time.Time) {
	lineage, digits, _ := strings.Cut(strings.TrimSuffix(name, changeSuffix), "-")
	nanoseconds, _ := strconv.ParseInt(digits, 10, 64)
	return lineage, time.Unix(0, nanoseconds)
}

// removeRPKIChanges removes the changes of other lineages, and those up to a time.
func removeRPKIChanges(ledger *journal.Ledger, lineage string, until time.Time) {
	names, _ := ledger.Names(changeSuffix)
	for _, name := range names {
		if its, at := parseChangeName(name); its != lineage || !at.After(until) {
			_ = ledger.Remove(name) // It is tried again next time.
		}
	}
}

// begin starts a lineage with the present data.
func (h *rpkiHistory) begin(ledger *journal.Ledger, lineage string, clock time.Time) {
	h.inForce.SetData(h.service.Data())
	h.ledger, h.lineage, h.changedAt, h.pending, h.passed = ledger, lineage, time.Time{}, nil, clock
	h.latest, h.knowsLatest = h.inForce.Data(), true
}

// resume goes on from a checkpoint.
func (h *rpkiHistory) resume(ledger *journal.Ledger, c *replay.Checkpoint) error {
	data, err := rpki.ApplyChange(nil, c.RPKI)
	if err != nil {
		return err
	}
	names, err := ledger.Names(changeSuffix)
	if err != nil {
		return err
	}
	h.inForce.SetData(data)
	h.ledger, h.lineage, h.changedAt, h.pending, h.passed = ledger, c.Lineage, c.RPKIChangedAt, nil, c.Mark.Time
	for _, name := range names {
		if lineage, at := parseChangeName(name); lineage == h.lineage && at.After(h.changedAt) {
			h.pending = append(h.pending, at)
			h.pass(at)
		}
	}
	h.latest, h.knowsLatest = data, len(h.pending) == 0
	return nil
}

// save returns the data in force, for a checkpoint.
func (h *rpkiHistory) save() (data []byte, changedAt time.Time) {
	return rpki.AppendChange(nil, nil, h.inForce.Data()), h.changedAt
}

func (h *rpkiHistory) pass(at time.Time) {
	if at.After(h.passed) {
		h.passed = at
	}
}

func (h *rpkiHistory) recordUntil(ctx context.Context) {
	for {
		select {
		case <-h.service.Changed():
		case <-time.After(time.Second): // The last attempt may have failed.
		case <-ctx.Done():
			return
		}
		h.record(time.Now())
	}
}

// record writes down the present data, if it is new. It is to count from a time on, or as soon after it as can be.
func (h *rpkiHistory) record(at time.Time) {
	h.mu.Lock()
	defer h.mu.Unlock()
	data := h.service.Data()
	if h.knowsLatest && data == h.latest {
		return
	}
	base, from := byte(fromLastChange), h.latest
	if !h.knowsLatest {
		base, from = fromNoData, nil
	}
	change := rpki.AppendChange([]byte{base}, from, data)
	h.pass(at.Round(0))
	h.passed = h.passed.Add(time.Nanosecond)
	err := h.ledger.WriteSealed(changeName(h.lineage, h.passed), func(w io.Writer) error {
		_, err := w.Write(change)
		return err
	})
	if err != nil && !errors.Is(err, journal.ErrNotSynced) { // A replay would find such a file, so it counts.
		h.log.Printf("Cannot write down new RPKI data, so the old stays in force: %v", err)
		return
	}
	h.pending = append(h.pending, h.passed)
	h.latest, h.knowsLatest = data, true
}

// advance applies the changes up to the time of an entry, and returns their number. After an error it may be called again.
func (h *rpkiHistory) advance(until time.Time) (changes int, _ error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.pass(until)
	for len(h.pending) > 0 && !h.pending[0].After(until) {
		data := h.latest
		if len(h.pending) > 1 || !h.knowsLatest {
			var err error
			if data, err = h.load(h.pending[0]); err != nil {
				return changes, err
			}
		}
		h.inForce.SetData(data)
		h.changedAt, h.pending = h.pending[0], h.pending[1:]
		if changes++; len(h.pending) == 0 {
			h.latest, h.knowsLatest = data, true
		}
	}
	return changes, nil
}

// load returns the data after the next change.
func (h *rpkiHistory) load(at time.Time) (data *rpki.Data, _ error) {
	err := h.ledger.ReadSealed(changeName(h.lineage, at), func(r io.Reader) error {
		change, err := io.ReadAll(r)
		if err != nil {
			return err
		}
		if len(change) == 0 {
			return journal.ErrDamaged
		}
		base := h.inForce.Data()
		if change[0] == fromNoData {
			base = nil
		}
		if data, err = rpki.ApplyChange(base, change[1:]); err != nil {
			return fmt.Errorf("%w: %w", journal.ErrDamaged, err)
		}
		return nil
	})
	return data, err
}
