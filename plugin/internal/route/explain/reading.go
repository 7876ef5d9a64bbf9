package explain

import (
	"errors"
	"fmt"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// reading is a frame's fields, with what the decoder has said of it.
type reading struct {
	findings
	dialect   string
	describer bmp.Describer
	warnings  wire.Warnings
	err       error
	// isErrorOfEntry is true if err is that of a Multi-Peer entry, whose offsets may count from the start of its own message.
	isErrorOfEntry bool
	// events counts the decoder's events, which is a measure of its work.
	events int
}

// reader says how to read a frame in the place of a step.
type reader struct {
	step *session.Step
	// isTrial says that the lines will not be shown, so that only the remarks are needed.
	isTrial bool
	// model, if it is set, is the reading whose dialect names the TLVs.
	model *reading
}

// read decodes a frame, and walks it with the decoder's results.
func (rd reader) read(frame []byte) *reading {
	r := new(reading)
	c := wire.NewCursor(frame)
	w := &walker{isTrial: rd.isTrial}
	w.commonHeader(&c)
	kind := bmp.TypeOf(frame)
	var (
		multi  *bmp.MultiPeer
		bodies []entryBody
	)
	if kind == bmp.TypeMultiPeer {
		multi, _ = bmp.ParseMultiPeer(c) // The decoder reports the error.
	}
	rd.step.Reread(frame, func(entry int, e *event.Event) {
		r.note(entry, e)
		switch {
		case kind != bmp.TypeMultiPeer:
			rd.attach(w, e)
			w.message(&c, kind)
		case entry == len(bodies):
			bodies = append(bodies, rd.readEntry(multi, entry, e))
		}
	})
	if kind == bmp.TypeMultiPeer {
		w.multiPeer(&c, multi, bodies)
	}
	r.findings = w.findings
	return r
}

func (rd reader) attach(w *walker, e *event.Event) {
	w.event = e
	w.describer = e.Describer()
	if rd.model != nil {
		w.describer = rd.model.describer
	}
}

func (rd reader) readEntry(multi *bmp.MultiPeer, entry int, e *event.Event) entryBody {
	c := multi.Body(&multi.Entries[entry])
	start := c.Offset()
	w := &walker{isTrial: rd.isTrial}
	rd.attach(w, e)
	if entry > 0 { // The common information is walked only once.
		common := multi.Body(new(bmp.PeerEntry))
		w.horizon = bgp.Some(start + c.Len() - common.Len())
	}
	if e.Message.Type == multi.Type {
		w.body(&c, multi.Type)
	} else {
		w.abandon(&c) // The decoder has come to a limit before this entry.
	}
	return entryBody{w.findings, start}
}

// note keeps what an event says of the whole frame.
func (r *reading) note(entry int, e *event.Event) {
	r.events++
	if r.dialect == "" {
		r.dialect = e.Dialect
		r.describer = e.Describer()
	}
	var source string
	if entry >= 0 {
		source = fmt.Sprintf("peer entry %d: ", entry+1)
	}
	if e.Err != nil && r.err == nil {
		r.err = fmt.Errorf("%s%w", source, e.Err)
		r.isErrorOfEntry = entry >= 0
	}
	for _, warning := range e.Warnings {
		r.warnings.Addf("%s%s", source, warning)
	}
	if e.Type != event.Routes {
		return
	}
	for i := range e.Update.RouteCount() {
		if rare := e.Rare.Route(i); rare != nil {
			for _, warning := range rare.Warnings {
				r.warnings.Addf("%sroute %d: %s", source, i+1, warning)
			}
		}
	}
}

// first returns the first line with a role, or nil.
func (r *reading) first(wanted role) *line {
	if i := slices.IndexFunc(r.lines, func(l line) bool { return l.role == wanted }); i >= 0 {
		return &r.lines[i]
	}
	return nil
}

func (r *reading) isSound() bool {
	return r.err == nil && r.first(roleFault) == nil && r.first(roleMisfit) == nil
}

// markError marks the place of an error that the walk has not come upon, such as a missing TLV.
func (r *reading) markError() {
	fault, isPlaced := errors.AsType[*wire.Error](r.err)
	if isPlaced && !r.isErrorOfEntry && r.first(roleFault) == nil {
		r.insert(line{offset: fault.Offset, text: fault.Problem, role: roleFault})
	}
}

// insert puts a remark before the first line at or after its offset.
func (r *reading) insert(remark line) {
	at := slices.IndexFunc(r.lines, func(l line) bool { return l.offset >= remark.offset })
	if at < 0 {
		at = len(r.lines)
	}
	if remark.role == roleCause {
		remark.depth = r.lines[at-1].depth
	}
	r.lines = slices.Insert(r.lines, at, remark)
}
