package decode

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"net/netip"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// storedSessions is the state of the sessions in JSON lines and raw archives. One session may
// go on over many files.
type storedSessions struct {
	reader  archive.Reader
	writer  *render.Writer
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
	first event.Handler
	feed  *rib.Feed
	seq   uint64
	peers storedPeers
	// archive is in front of feed once the session has had an MRT dump.
	archive *rib.MRTFeed
}

// maxLineWarnings is how many of a file's bad lines are reported one by one.
const maxLineWarnings = 5

// readStored is a [capture.OtherFormat].
func (f *Files) readStored(in *bufio.Reader) (recognised bool, _ error) {
	if !archive.Starts(in) {
		return false, nil
	}
	if f.stored == nil {
		f.stored = &storedSessions{
			reader:  archive.Reader{DropVerdicts: f.config.Source != nil},
			writer:  render.NewWriter(&f.config.Default.Config, f.emit),
			records: map[storedSessionKey]*storedSession{},
			frames:  map[string]*connection{},
			ended:   map[event.Router]storedPeers{},

			histories: map[storedSessionKey]*storedHistory{},
		}
	}
	var good, bad int
	var firstErr error
	for object := range archive.Objects(in) {
		if f.file.stopped {
			return true, nil
		}
		err := object.Err
		if err == nil {
			err = f.readObject(object.JSON)
		}
		if err == nil {
			good++
			continue
		}
		bad++
		f.coverage.Break()
		if firstErr == nil {
			firstErr = fmt.Errorf("line %d: %w", object.Line, err)
		}
		if bad <= maxLineWarnings {
			f.warn("skipped line %d: %v", object.Line, err)
		}
	}
	if good == 0 && bad > 0 {
		return true, fmt.Errorf("the file, taken for JSON lines, has no record that can be read; %w", firstErr)
	}
	if bad > maxLineWarnings {
		f.warn("skipped %d lines in all, and read %d", bad, good)
	}
	return true, nil
}

func (f *Files) readObject(object []byte) error {
	if !bytes.HasPrefix(object, []byte(`{"type":`)) {
		if parts := gjson.GetManyBytes(object, "frame", "metadata"); parts[0].Exists() && parts[1].IsObject() {
			return f.readFrame(parts[0].Str, parts[1].Map())
		}
	}
	e, err := f.stored.reader.Read(object)
	if err != nil {
		return err
	}
	if e.ReceivedAt.IsZero() {
		if !f.Until.IsZero() {
			return errors.New("it has no received_at")
		}
		e.ReceivedAt = f.timeOfReading()
	}
	if f.TableOnly {
		f.applyStored(e)
	} else if f.advance(e.ReceivedAt) {
		f.handleStored(e)
	}
	return nil
}

func (f *Files) storedSessionOf(e *event.Event) *storedSession {
	key := storedSessionKey{e.Session.ID, e.Session.Router.Address}
	s := f.stored.records[key]
	if s == nil {
		stages, feed := f.newStages()
		s = &storedSession{first: chain(stages, f.stored.writer), feed: feed}
		f.stored.records[key] = s
	}
	return s
}

func (f *Files) handleStored(e *event.Event) {
	s := f.storedSessionOf(e)
	router := e.Session.Router
	if e.Upstream.Implied && !s.peers.knows(e) {
		earlier := f.stored.ended[router]
		earlier.identify(e)
	} else {
		s.peers.identify(e)
	}
	if e.Type == event.End {
		suspendAtEndOfFile(s.feed, string(e.Details.Reason))
	}
	switch {
	case s.feed == nil:
		s.first.Handle(e)
	case e.Upstream.Tracked && !f.TableOnly:
		// What a table has marked already needs no other, unless a table is what is asked for.
		if f.config.Source != nil && e.Type.HasRoutes() {
			f.config.Source.Validate(e)
		}
		f.stored.writer.Handle(e)
	default:
		f.checkOrder(s, e)
		s.first.Handle(e)
		s.feed.EndMessage()
	}
	if e.Type == event.End {
		if s.feed != nil {
			s.feed.Close()
		}
		f.stored.ended[router] = s.peers
		delete(f.stored.records, storedSessionKey{e.Session.ID, e.Session.Router.Address})
	}
}

func (f *Files) checkOrder(s *storedSession, e *event.Event) {
	if e.Seq < s.seq && e.Type != event.Start && !f.stored.warnedOfOrder {
		f.stored.warnedOfOrder = true
		f.warn("message %d of session %s comes after message %d. Unless records were merely repeated, the table will be wrong: give them in the order of seq and part",
			e.Seq, e.Session.ID, s.seq)
	}
	s.seq = e.Seq
}

// readFrame decodes a line of a raw archive.
func (f *Files) readFrame(encoded string, values map[string]gjson.Result) error {
	frame, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return fmt.Errorf("its frame is not base64: %w", err)
	}
	metadata := func(key string) string { return values[key].String() }
	if metadata(render.KeyState) == "" {
		return errors.New("it has too few keys: its metadata lacks " + render.KeyState)
	}
	id := metadata(render.KeySession)
	c, isOpen := f.stored.frames[id]
	if !isOpen {
		c = f.newConnection(netip.Addr{})
	}
	at, err := c.restore(f.config, metadata)
	if err != nil || !f.advance(at) {
		return err
	}
	f.stored.frames[strings.Clone(id)] = c
	suspendAtEndOfFile(c.feed, metadata(render.KeyReason))
	err = (&worker{Decoder: c.Decoder}).replay(f.config, frame, metadata, at)
	if metadata(render.KeyEvent) == eventEnd {
		if c.feed != nil {
			c.feed.Close()
		}
		delete(f.stored.frames, id)
	}
	return err
}
