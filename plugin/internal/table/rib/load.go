package rib

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"slices"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

var (
	errNotATable = errors.New("it is not a saved routing table")
	errDamaged   = errors.New("it is damaged or cut short: its checksum is wrong")
	errMalformed = errors.New("its content is malformed")
)

// loader builds routers from the frames of a file or a checkpoint. They are not yet part of its table.
type loader struct {
	table   *Table
	header  savedHeader
	routers []*router
	// checkpoint is nil for a file.
	checkpoint *loadedCheckpoint
	// isForeign is true if the frames were written under other settings than the table's.
	isForeign bool

	// The frames that later ones belong to. view and set are nil too if the table does not keep them.
	router *router
	peer   *peer
	view   *view
	set    *routeSet
	// lastKind is the kind of the latest frame.
	lastKind byte

	// values has those of the present set. They point into valueBytes.
	values     []loadedValue
	valueBytes []byte
	scratch    event.Event
}

type loadedValue struct {
	bytes []byte
	// ref is zero until the set's pool has the value.
	ref ref
}

// frameFunc takes a frame, whose body is valid until it returns.
type frameFunc func(kind byte, body []byte) error

// readFile checks the whole file before it reads any frame.
func readFile(path string, read frameFunc) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	frames, err := checkedFrames(file)
	if errors.Is(err, errDamaged) && hasHeader(file, listHeader) {
		// A power cut may tear the end of the list. The routers before that are still to be reset.
		_ = readFrames(io.NewSectionReader(file, int64(preambleLen), math.MaxInt64-int64(preambleLen)), read)
	}
	if err != nil {
		return err
	}
	return readFrames(frames, read)
}

func readFrames(frames io.Reader, read frameFunc) error {
	in := bufio.NewReaderSize(frames, 256<<10)
	var head [frameHeadLen]byte
	var body bytes.Buffer
	for {
		if _, err := io.ReadFull(in, head[:]); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		body.Reset()
		if _, err := io.CopyN(&body, in, int64(binary.BigEndian.Uint32(head[1:]))); errors.Is(err, io.EOF) {
			return errMalformed
		} else if err != nil {
			return err
		}
		if err := read(head[0], body.Bytes()); err != nil {
			return err
		}
	}
}

// checkedFrames checks a file's format and checksum, and returns the part that has the frames.
func checkedFrames(file *os.File) (io.Reader, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if err := readPreamble(file); err != nil {
		return nil, err
	}
	end := info.Size() - checksumLen
	checksum := crc32.New(checksumTable)
	if _, err := io.Copy(checksum, io.NewSectionReader(file, 0, end)); err != nil {
		return nil, err
	}
	var stored [checksumLen]byte
	if _, err := file.ReadAt(stored[:], end); err != nil {
		return nil, err
	}
	if !bytes.Equal(stored[:], checksum.Sum(nil)) {
		return nil, errDamaged
	}
	return io.NewSectionReader(file, int64(preambleLen), end-int64(preambleLen)), nil
}

func (l *loader) readFrame(kind byte, body []byte) error {
	last := l.lastKind
	l.lastKind = kind
	switch {
	case kind == frameHeader:
		return json.Unmarshal(body, &l.header)
	case kind == frameRouter:
		return readJSON(body, l.readRouter)
	case kind == framePeer && isWithin(last, frameRouter):
		return readJSON(body, l.readPeer)
	case kind == frameView && isWithin(last, framePeer):
		return readJSON(body, l.readView)
	case kind == frameFamily && isWithin(last, frameView):
		return readJSON(body, l.readFamily)
	case kind == frameRoutes && isWithin(last, frameFamily):
		return l.readRoutes(body)
	case l.checkpoint != nil:
		return l.checkpoint.readFrame(kind, body)
	default:
		return errMalformed
	}
}

func readJSON[T any](body []byte, read func(*T) error) error {
	var value T
	if err := json.Unmarshal(body, &value); err != nil {
		return err
	}
	return read(&value)
}

func (l *loader) readRouter(saved *savedRouter) error {
	r := newRouter(l.table, saved.key())
	r.description = saved.Description
	r.since = saved.Since
	r.endReason = saved.EndReason
	r.place = saved.of(r.key)
	r.timers.nextSnapshot = saved.NextSnapshot
	l.routers = append(l.routers, r)
	l.router = r
	l.scratch.Session = &event.Identity{Router: r.key}
	if l.checkpoint != nil {
		return l.checkpoint.restoreRouter(r, saved.State)
	}
	return nil
}

func (l *loader) readPeer(saved *savedPeer) error {
	if l.router.peers.get(saved.Key) != nil {
		return errMalformed
	}
	l.peer = &peer{key: saved.Key, asn: saved.Peer.ASN, PeerFacts: saved.PeerFacts}
	l.peer.Description = descriptionIn(saved.LastUp)
	if l.checkpoint != nil {
		if err := l.checkpoint.restorePeer(l.peer, saved.State); err != nil {
			return err
		}
	}
	l.router.addPeer(l.peer)
	return nil
}

func (l *loader) readView(saved *savedView) error {
	if int(saved.RIB) >= len(bmp.RIBNames) || l.peer.views[saved.RIB] != nil {
		return errMalformed
	}
	l.view = nil
	if l.isForeign && !l.table.config.CurrentKeep().View(&l.router.key, &saved.Peer, saved.RIB) {
		return nil
	}
	l.view = l.router.addView(l.peer, saved.RIB)
	l.view.viewFacts = saved.viewFacts
	if l.checkpoint != nil {
		return l.router.restoreView(l.view, saved.State)
	}
	return nil
}

func (l *loader) readFamily(saved *savedFamily) error {
	l.set = nil
	if l.view == nil || l.isForeign && !l.table.config.CurrentKeep().Family(saved.Family) {
		return nil
	}
	if l.view.findSet(saved.Family) != nil {
		return errMalformed
	}
	l.set = l.router.addSet(l.view, saved.Family)
	l.values = l.values[:0]
	l.valueBytes = l.valueBytes[:0]
	if l.checkpoint != nil {
		return l.set.restore(saved.State)
	}
	return nil
}

func (l *loader) readRoutes(body []byte) error {
	set := l.set
	if set == nil {
		return nil
	}
	bytesBefore := set.bytes()
	limit := int64(bytesBefore) + l.table.room()
	c := wire.NewCursor(body)
	for c.Len() > 0 {
		saved := readSavedRoute(&c)
		key, flags := saved.key, saved.flags
		changedAt := time.Unix(int64(saved.changedAt), 0)
		own := l.loadValue(saved.values[0], &c)
		shared := l.loadValue(saved.values[1], &c)
		if c.Err() != nil {
			return fmt.Errorf("%w: %w", errMalformed, c.Err())
		}
		if len(key) < event.PathIDLen || !set.hashedKeys && len(key) != set.slots.keyLen {
			return errMalformed
		}
		route := event.PackedRoute{Key: key, Own: own.bytes, Shared: shared.bytes, Verdict: event.Verdict(flags &^ savedStale)}
		if l.isForeign && !l.admit(&route, limit) {
			continue
		}
		if l.checkpoint == nil {
			hasID, id := pathIDOf(key)
			set.notePathIDs(hasID || id > 0)
		}
		if shared.ref == 0 {
			shared.ref = set.values.add(shared.bytes)
		}
		entry := set.find(key)
		set.put(&entry, route.Own, shared.ref, route.Verdict, changedAt)
		set.setStale(entry.slot[set.slots.keyLen:], flags&savedStale != 0)
	}
	l.table.account(set.bytes() - bytesBefore)
	return nil
}

// admit fits a foreign route to the table's settings, and reports whether to hold it. limit is the most bytes for its set.
func (l *loader) admit(route *event.PackedRoute, limit int64) bool {
	if l.table.host.Validator == nil {
		route.Verdict = 0
	}
	// Most tables keep all routes, and need not unpack them.
	if keep := l.table.config.CurrentKeep(); !keep.IsEmpty() {
		l.view.describe(&l.scratch)
		if !passesInView(keep, l.scratch.Restore(l.set.family, *route)) {
			return false
		}
	}
	if !l.set.hasRoom(limit) {
		l.router.refuse(l.view)
		return false
	}
	return true
}

// loadValue fails the cursor and returns nil if there is no such value. A value's ref can be set until the next call.
func (l *loader) loadValue(saved savedValue, c *wire.Cursor) *loadedValue {
	number := saved.number
	if number > uint64(len(l.values)) {
		c.Failf("there is no value %d", number)
		return nil
	}
	if number > 0 {
		return &l.values[number-1]
	}
	start := len(l.valueBytes)
	l.valueBytes = append(l.valueBytes, saved.bytes...)
	l.values = append(l.values, loadedValue{bytes: slices.Clip(l.valueBytes[start:])})
	return &l.values[len(l.values)-1]
}
