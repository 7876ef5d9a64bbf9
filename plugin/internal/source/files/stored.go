package files

import (
	"bufio"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// storedSessions is the state of the sessions in JSON lines and raw archives. One session may
// go on over many files.
type storedSessions struct {
	reader  archive.Reader
	records map[storedSessionKey]*storedSession
	frames  map[string]*connection // By session ID.
	// ended has what the last session of each router knew when it ended. A routing table goes on
	// writing records for that session's peers.
	ended map[event.Router]storedPeers
	// histories is kept only if nothing but the table is wanted.
	histories map[storedSessionKey]*storedHistory

	warnedOfOrder bool
}

// storedSessionKey has the router's address too, since records may have been written without session.
type storedSessionKey struct {
	id     string
	router netip.Addr
}

type storedSession struct {
	chain *decode.Chain
	seq   uint64
	peers storedPeers
	// mrt is nil until the session has had an MRT dump.
	mrt *rib.MRTFeed
}

// MaxLineWarnings is how many of a file's bad lines are reported one by one.
const MaxLineWarnings = 5

func (r *Reader) beginStored() {
	if r.stored == nil {
		r.stored = &storedSessions{
			reader:  archive.Reader{DropVerdicts: r.config.RPKISource != nil},
			records: map[storedSessionKey]*storedSession{},
			frames:  map[string]*connection{},
			ended:   map[event.Router]storedPeers{},

			histories: map[storedSessionKey]*storedHistory{},
		}
	}
}

// readStored is a [capture.OtherFormat]. It takes records in the order in which they come.
func (r *Reader) readStored(in *bufio.Reader) (recognised bool, _ error) {
	if !archive.Starts(in) {
		return false, nil
	}
	r.beginStored()
	var good, bad int
	var firstErr error
	for object := range archive.Objects(in) {
		if r.file.stopped {
			return true, nil
		}
		err := object.Err
		if err == nil {
			err = r.readObject(object.JSON)
		}
		if err == nil {
			good++
			continue
		}
		bad++
		r.noteDamage()
		r.coverage.Break()
		if firstErr == nil {
			firstErr = fmt.Errorf("line %d: %w", object.Line, err)
		}
		if bad <= MaxLineWarnings {
			r.options.Warn("skipped line %d: %v", object.Line, err)
		}
	}
	if good == 0 && bad > 0 {
		return true, NoRecordError(firstErr)
	}
	if bad > MaxLineWarnings {
		r.options.Warn("skipped %d lines in all, and read %d", bad, good)
	}
	return true, nil
}

// NoRecordError is for a file of which no line can be read. It takes the fault of the first.
func NoRecordError(first error) error {
	return fmt.Errorf("the file, taken for JSON lines, has no record that can be read; %w", first)
}

var errRawRecord = errors.New("it is a record, which has no BMP message for format: raw to pass on")

func (r *Reader) readObject(object []byte) error {
	frame, isFrame, err := archive.ReadFrame(object)
	if err != nil {
		return err
	}
	if isFrame {
		return r.replayFrame(frame.Bytes, frame.Metadata)
	}
	e, err := r.stored.reader.Read(object)
	if err != nil {
		return err
	}
	if r.config.ForRouter(e.Session.Router.Address).Raw {
		return errRawRecord
	}
	if e.ReceivedAt.IsZero() {
		if r.needsTimes() {
			return errors.New("it has no received_at")
		}
		e.ReceivedAt = r.timeOfReading()
	}
	if r.options.TableOnly {
		r.applyStored(e)
	} else if r.advance(e.ReceivedAt) {
		r.handleStored(e)
	}
	return nil
}

func (r *Reader) storedSessionOf(e *event.Event) *storedSession {
	key := storedSessionKey{e.Session.ID, e.Session.Router.Address}
	s := r.stored.records[key]
	if s == nil {
		s = &storedSession{chain: r.newChain(nil)}
		r.stored.records[key] = s
	}
	return s
}

func (r *Reader) handleStored(e *event.Event) {
	s := r.storedSessionOf(e)
	router := e.Session.Router
	if e.Upstream.Implied && !s.peers.knows(e) {
		earlier := r.stored.ended[router]
		earlier.identify(e)
	} else {
		s.peers.identify(e)
	}
	if s.chain.Tracks(e) {
		r.checkOrder(s, e)
	}
	s.chain.Handle(e)
	s.chain.EndMessage()
	if e.Type == event.End {
		s.chain.Close()
		r.stored.ended[router] = s.peers
		delete(r.stored.records, storedSessionKey{e.Session.ID, e.Session.Router.Address})
	}
}

func (r *Reader) checkOrder(s *storedSession, e *event.Event) {
	if e.Seq < s.seq && e.Type != event.Start && !r.stored.warnedOfOrder {
		r.stored.warnedOfOrder = true
		r.options.Warn("message %d of session %s comes after message %d. "+
			"Unless records were merely repeated, the table will be wrong. Only those in files are put in order, not those in a pipe",
			e.Seq, e.Session.ID, s.seq)
	}
	s.seq = e.Seq
}

// replayFrame decodes a line of a raw archive.
func (r *Reader) replayFrame(frame []byte, metadata decode.Metadata) error {
	if !metadata.IsRaw() {
		return errors.New("it has too few keys: its metadata lacks " + render.KeyState)
	}
	id := metadata(render.KeySession)
	c, isOpen := r.stored.frames[id]
	if !isOpen {
		c = r.newConnection(netip.Addr{})
	}
	at, err := c.Restore(metadata)
	if err != nil || !r.advance(at) {
		return err
	}
	r.stored.frames[strings.Clone(id)] = c
	err = c.Replay(frame, metadata, at)
	if metadata.EndsSession() {
		c.chain.Close()
		delete(r.stored.frames, id)
	}
	return err
}
