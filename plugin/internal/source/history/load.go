package history

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
)

const tableResetType archive.Types = 1 << event.TableReset

// entry is a stored record or, if it has no JSON, stands for records that are not read.
type entry struct {
	json []byte
	run  *archive.Run
	// source and line say where it is from. stretch is as for [files.Archive].
	source  *object
	line    int
	stretch int64

	position archive.Position
	at       int64 // It is in microseconds.
	// kind and prefix tell records apart that some other program has given the same place.
	kind   archive.Types
	prefix [17]byte
	// arrival counts the entries as they come to the merge.
	arrival int64
}

// lane names the records that have one order: those of a session, or else those of an object that have no numbers.
type lane struct {
	sessionKey
	object *object
}

// load is the entries of one piece.
type load struct {
	entries []entry
	// lanes has the lane of the entries from each index on.
	lanes  []laneStart
	faults []archive.Object
	err    error
}

type laneStart struct {
	index int
	lane  lane
}

// loader reads the pieces of a schedule ahead of their use, on all cores.
type loader struct {
	plan *plan
	// standsIn says that entries are wanted for the records that are not read.
	standsIn        bool
	maxMessageBytes int

	order   []slot
	started int
	ahead   int
	// loads has the objects that are being read. Each gives its pieces in order.
	loads   map[*object]chan *load
	running sync.WaitGroup
}

// get returns the piece at a place of the schedule. The places must be asked for in order.
func (l *loader) get(ctx context.Context, i int) *load {
	for ; l.started < min(i+1+l.ahead, len(l.order)); l.started++ {
		if s := l.order[l.started]; s.index == 0 {
			loads := make(chan *load, 1)
			l.loads[s.object] = loads
			l.running.Go(func() { l.read(ctx, s.object, loads) })
		}
	}
	s := l.order[i]
	loads := l.loads[s.object]
	if s.index == len(s.object.pieces)-1 {
		delete(l.loads, s.object)
	}
	if loaded := <-loads; loaded != nil {
		return loaded
	}
	return new(load) // An earlier piece has had the error.
}

func (l *loader) read(ctx context.Context, o *object, loads chan<- *load) {
	defer close(loads)
	r := &objectReader{loader: l, object: o, stretch: int64(o.number) << 32}
	r.send = func() bool {
		select {
		case loads <- r.load:
			return true
		case <-ctx.Done():
			return false
		}
	}
	read := r.readLines
	if o.format == formatParquet {
		read = r.readParquet
	}
	if err := read(); err != nil {
		r.load = &load{err: err}
		r.send()
	}
}

// objectReader makes the loads of one object.
type objectReader struct {
	*loader
	object  *object
	send    func() bool
	heads   archive.HeadReader
	stretch int64

	load *load
	// isByRecord is true if each record that is not needed gets an entry, since the piece's runs do not say which there are.
	isByRecord bool
	storage    []byte
	session    *sessionOutline
	sessionKey sessionKey
}

// begin starts the load of a piece, and returns which of its records must be read.
func (r *objectReader) begin(p *piece) (wanted archive.Selection) {
	r.load = new(load)
	r.storage = nil
	isLoose, takesLookup := p.hasFaults, true
	for i := range p.runs {
		run := &p.runs[i]
		selection := r.plan.selection(r.plan.sessions[keyOf(run)], run)
		isLoose = isLoose || run.IsLoose || run.IsUnnumbered
		if wantsAny(&selection, run) {
			wanted.Types |= selection.Types
			takesLookup = takesLookup && selection.Prefix.IsValid()
		}
	}
	if takesLookup {
		wanted.Prefix, wanted.Inside = r.plan.around, r.plan.inside
	}
	if len(p.runs) == 0 && p.hasFaults {
		wanted.Types = archive.AllTypes
	}
	if r.isByRecord = isLoose && wanted.Types != 0; r.isByRecord {
		return archive.Selection{Types: archive.AllTypes}
	}
	for i := range p.runs {
		if run := &p.runs[i]; r.standsIn && !r.plan.sessions[keyOf(run)].needsAll {
			r.add(run, entry{run: run})
		}
	}
	return wanted
}

func (r *objectReader) add(run *archive.Run, e entry) {
	own := lane{sessionKey: keyOf(run)}
	if run.IsUnnumbered {
		own = lane{sessionKey{origin: originOf(run)}, r.object}
	}
	if lanes := r.load.lanes; len(lanes) == 0 || lanes[len(lanes)-1].lane != own {
		r.load.lanes = append(r.load.lanes, laneStart{len(r.load.entries), own})
	}
	e.source, e.stretch = r.object, r.stretch
	e.position, e.at, e.kind = run.First, run.From.UnixMicro(), run.Types
	r.load.entries = append(r.load.entries, e)
}

// take adds a record if it is needed.
func (r *objectReader) take(json []byte, line int) {
	head := r.heads.Read(json)
	if key := keyOf(&head.Run); r.session == nil || key != r.sessionKey {
		r.sessionKey = key
		if r.session = r.plan.sessions[key]; r.session == nil { // The object has changed since its survey.
			r.session = &sessionOutline{needsAll: true}
		}
	}
	selection := r.plan.selection(r.session, &head.Run)
	switch {
	case wantsAny(&selection, &head.Run) && selection.HasPrefix(head.Prefix):
		e := entry{json: r.keep(json), line: line}
		*(*[16]byte)(e.prefix[:]) = head.Prefix.Addr().As16()
		e.prefix[16] = byte(head.Prefix.Bits())
		r.add(&head.Run, e)
	case r.isByRecord && r.standsIn:
		r.add(&head.Run, entry{run: new(head.Run)})
	}
}

// keep copies a record into blocks that grow, since a lookup keeps few.
func (r *objectReader) keep(json []byte) []byte {
	const largestBlock = 256 << 10
	if len(json) > cap(r.storage)-len(r.storage) {
		r.storage = make([]byte, 0, max(len(json), min(2*cap(r.storage), largestBlock)))
	}
	start := len(r.storage)
	r.storage = append(r.storage, json...)
	return slices.Clip(r.storage[start:])
}

func (r *objectReader) readParquet() error {
	var read func(group int, wanted archive.Selection, yield func([]byte)) error
	for group, p := range r.object.pieces {
		if wanted := r.begin(p); wanted.Types != 0 {
			if read == nil {
				parquet, file, err := r.object.openParquet(r.object.size)
				if err != nil {
					return err
				}
				defer file.Close()
				read = parquet.Read
			}
			if err := read(group, wanted, func(json []byte) { r.take(json, 0) }); err != nil {
				r.load = &load{err: err} // Its runs must not pass for being there.
			}
		}
		if !r.send() {
			break
		}
	}
	return nil
}

func (r *objectReader) readLines() error {
	pieces := r.object.pieces
	// Nothing is read behind the last piece that has a record of use.
	needed := len(pieces)
	for needed > 0 && r.begin(pieces[needed-1]).Types == 0 {
		needed--
	}
	if needed > 0 {
		file, err := r.object.open()
		if err != nil {
			return err
		}
		defer file.Close()
		var done int
		_, err = files.Identify(io.LimitReader(file, r.object.size), r.maxMessageBytes,
			func(lines io.Reader) { done = r.readPieces(lines, pieces[:needed]) })
		if done < needed {
			return cmp.Or(err, errors.New("it has changed while it was being read"))
		}
	}
	for _, p := range pieces[needed:] {
		if r.begin(p); !r.send() {
			break
		}
	}
	return nil
}

// readPieces returns how many it has sent.
func (r *objectReader) readPieces(lines io.Reader, pieces []*piece) (sent int) {
	isWanted, left := r.begin(pieces[0]).Types != 0, pieces[0].lines
	for line := range archive.Objects(lines) {
		switch {
		case line.Err != nil:
			r.stretch++
			r.load.faults = append(r.load.faults, line)
		case isWanted:
			r.take(line.JSON, line.Line)
		}
		if left--; left > 0 {
			continue
		}
		if !r.send() {
			break
		}
		if sent++; sent == len(pieces) {
			break
		}
		isWanted, left = r.begin(pieces[sent]).Types != 0, pieces[sent].lines
	}
	return sent
}
