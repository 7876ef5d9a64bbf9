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

// loader builds routers from the frames of a file. They are not yet part of its table.
type loader struct {
	table   *Table
	header  savedHeader
	routers []*router

	// The frames that later ones belong to.
	router *router
	peer   *peer
	view   *view
	set    *routeSet
	values [][]byte
}

// readFile checks the whole file before it reads any frame.
func (l *loader) readFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	frames, err := checkedFrames(file)
	if errors.Is(err, errDamaged) && hasListHeader(file) {
		// A power cut may tear the end of the list. The routers before that are still to be reset.
		_ = l.readFrames(io.NewSectionReader(file, int64(preambleLen), math.MaxInt64-int64(preambleLen)))
	}
	if err != nil {
		return err
	}
	return l.readFrames(frames)
}

func (l *loader) readFrames(frames io.Reader) error {
	in := bufio.NewReaderSize(frames, 256<<10)
	var head [5]byte
	var body bytes.Buffer
	for {
		if _, err := io.ReadFull(in, head[:]); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		body.Reset()
		if _, err := io.CopyN(&body, in, int64(binary.BigEndian.Uint32(head[1:]))); err != nil {
			return errMalformed
		}
		if err := l.readFrame(head[0], body.Bytes()); err != nil {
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
	preamble, err := io.ReadAll(io.LimitReader(file, int64(preambleLen)))
	if err != nil {
		return nil, err
	}
	if err := checkPreamble(preamble); err != nil {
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
	switch {
	case kind == frameHeader:
		return json.Unmarshal(body, &l.header)
	case kind == frameRouter:
		return l.readRouter(body)
	case kind == framePeer && l.router != nil:
		return l.readPeer(body)
	case kind == frameView && l.peer != nil:
		return l.readView(body)
	case kind == frameFamily && l.view != nil:
		return l.readFamily(body)
	case kind == frameRoutes && l.set != nil:
		return l.readRoutes(body)
	default:
		return errMalformed
	}
}

func (l *loader) readRouter(body []byte) error {
	var saved savedRouter
	if err := json.Unmarshal(body, &saved); err != nil {
		return err
	}
	r := newRouter(l.table, event.Router{Address: saved.Address, Name: saved.Name})
	r.description = saved.Description
	r.since = saved.Since
	r.endReason = saved.EndReason
	r.place = place{event.Identity{ID: saved.Session, Router: r.key}, saved.Seq, saved.Part, saved.At}
	l.routers = append(l.routers, r)
	l.router = r
	return nil
}

func (l *loader) readPeer(body []byte) error {
	var saved savedPeer
	err := json.Unmarshal(body, &saved)
	l.peer = &peer{key: saved.Key, PeerFacts: saved.PeerFacts}
	l.router.addPeer(l.peer)
	return err
}

func (l *loader) readView(body []byte) error {
	var saved viewFacts
	if err := json.Unmarshal(body, &saved); err != nil {
		return err
	}
	if int(saved.RIB) >= len(bmp.RIBNames) {
		return errMalformed
	}
	l.view = l.router.addView(l.peer, saved.RIB)
	l.view.viewFacts = saved
	return nil
}

func (l *loader) readFamily(body []byte) error {
	var saved savedFamily
	err := json.Unmarshal(body, &saved)
	l.set = l.router.addSet(l.view, saved.Family)
	l.values = l.values[:0]
	return err
}

func (l *loader) readRoutes(body []byte) error {
	set := l.set
	bytesBefore := set.bytes()
	c := wire.NewCursor(body)
	for c.Len() > 0 {
		key := c.Counted("key")
		changedAt := time.Unix(int64(c.Uvarint("time")), 0)
		verdict := event.Verdict(c.Uint8("verdict"))
		own := l.readValue(&c)
		shared := l.readValue(&c)
		if c.Err() != nil {
			return fmt.Errorf("%w: %w", errMalformed, c.Err())
		}
		if len(key) < event.PathIDLen || !set.hashedKeys && len(key) != set.slots.keyLen {
			return errMalformed
		}
		hasID, id := pathIDOf(key)
		set.notePathIDs(hasID || id > 0)
		entry := set.find(key)
		set.put(&entry, own, set.values.add(shared), verdict, changedAt)
	}
	l.table.account(set.bytes() - bytesBefore)
	return nil
}

func (l *loader) readValue(c *wire.Cursor) []byte {
	number := c.Uvarint("value's number")
	switch {
	case number == 0:
		value := bytes.Clone(c.Counted("value"))
		l.values = append(l.values, value)
		return value
	case number > uint64(len(l.values)):
		c.Failf("there is no value %d", number)
		return nil
	default:
		return l.values[number-1]
	}
}
