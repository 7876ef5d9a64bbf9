package journal

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Config is the settings of a writer. The field journal documents them.
type Config struct {
	Folder       Folder
	MaxBytes     int64
	MaxAge       time.Duration // Zero is no limit.
	SyncInterval time.Duration
	// Collector is the name that each part is to carry.
	Collector string
}

// Log takes a writer's messages.
type Log interface {
	Infof(format string, args ...any)
	Warnf(format string, args ...any)
	Errorf(format string, args ...any)
}

const (
	// TickPeriod is the longest that a running writer leaves the journal without an entry, unless it holds routers back.
	TickPeriod = time.Second
	// LongestPause is how old the last entry may be before a reader doubts that the writer is running.
	LongestPause = 3 * TickPeriod
	// A block follows the last no sooner than gatherTime, unless it is full. So a router that sends many
	// small segments costs few writes and few heads, and a lone message does not wait.
	gatherTime = time.Millisecond
	blockBytes = 256 << 10
	// inUseFile is there from when a run begins until all of it is synced. It names the machine's boot.
	inUseFile = "in-use"
)

// Writer appends to a journal, and deletes its oldest parts. It is safe for concurrent use.
type Writer struct {
	config    Config
	log       Log
	unlock    func()
	retention *retention
	// first is the number of this run's first part, and last that of the run before, or zero.
	first, last uint32

	// turn is held to add frames, so that sessions that wait for room get it in order.
	turn chan struct{}
	// filled is signalled when pending has its first entry or is full, and written after each block.
	filled, written chan struct{}

	mu      sync.Mutex
	room    sync.Cond
	pending []byte // These entries are for the next block.
	// unwritten counts the bytes of the pending entries and of the block in hand.
	unwritten atomic.Int64
	faults    [faultKinds]error
	hasBegun  bool // The run has a part to write to.
	isClosing bool
	isDone    bool

	// partMu is held to sync the part, and to replace it.
	partMu   sync.Mutex
	part     *openPart
	unsynced atomic.Bool

	// Only the goroutine that writes uses these.
	stream *streamEncoder
	open   map[SessionID]bool
}

// OpenWriter claims a journal. Nothing is written until [Writer.Run].
func OpenWriter(config Config, log Log) (*Writer, error) {
	unlock, err := config.Folder.claim()
	if err != nil {
		return nil, err
	}
	contents, err := config.Folder.Contents()
	if err == nil {
		err = config.Folder.checkFormat(contents)
	}
	if err != nil {
		unlock()
		return nil, err
	}
	w := &Writer{
		config: config, log: log, unlock: unlock, stream: newStreamEncoder(), open: map[SessionID]bool{},
		turn: make(chan struct{}, 1), filled: make(chan struct{}, 1), written: make(chan struct{}, 1),
		retention: newRetention(config, contents, log),
		// Numbers start from the clock, so that a reader cannot mistake a new journal for one that was removed.
		first: uint32(time.Now().Unix()),
	}
	w.room.L = &w.mu
	if n := len(contents.Parts); n > 0 {
		w.last = contents.Parts[n-1].Position.Part()
		w.first = w.last + 1
	}
	return w, nil
}

// Start returns the position at which this run begins.
func (w *Writer) Start() Position { return StartOf(w.first) }

// Written is signalled when there is more to read. It is for one reader.
func (w *Writer) Written() <-chan struct{} { return w.written }

// Unwritten returns the bytes that have been appended, and that a reader cannot yet see.
func (w *Writer) Unwritten() int { return int(w.unwritten.Load()) }

// Release says that the writer's own pipeline, even after a power cut, needs nothing before a position.
func (w *Writer) Release(before Position) { w.retention.release(before) }

// IgnoreMaxBytes is for a stop, at which all that has arrived is to be kept.
func (w *Writer) IgnoreMaxBytes() { w.retention.stopHolding() }

// Append gives an entry its time, and adds a copy. It blocks while there is no room, which is how routers are held back.
// There is none until the run has begun, which takes several syncs: a kill would lose what waited in memory meanwhile.
func (w *Writer) Append(e *Entry) {
	w.turn <- struct{}{}
	defer func() { <-w.turn }()
	w.mu.Lock()
	defer w.mu.Unlock()
	for !w.isDone && (!w.hasBegun || w.isFull() || w.fault() != nil) {
		w.room.Wait()
	}
	e.Time = time.Now()
	before := len(w.pending)
	w.pending = e.append(w.pending)
	w.unwritten.Add(int64(len(w.pending) - before))
	if before == 0 || w.isFull() {
		signal(w.filled)
	}
	if w.isDone {
		w.pending = w.pending[:0]
	}
}

// isFull reports whether the pending entries make a block. It needs the mutex.
func (w *Writer) isFull() bool {
	return int64(len(w.pending)) >= min(blockBytes, w.config.MaxBytes/leastParts)
}

// Finish makes [Writer.Run] return once all that has been appended is on disk.
func (w *Writer) Finish() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.isClosing = true
	signal(w.filled)
}

// Close gives up the journal, once Run has returned.
func (w *Writer) Close() { w.unlock() }

// Run writes until [Writer.Finish]. When ctx ends it gives up on a disk that fails.
func (w *Writer) Run(ctx context.Context) {
	upkeep, stopUpkeep := context.WithCancel(ctx)
	var keeping sync.WaitGroup
	keeping.Go(func() { w.retention.run(upkeep) })
	keeping.Go(func() { w.syncAtIntervals(upkeep) })
	isComplete := w.beginRun(ctx) && w.writeBlocks(ctx)

	w.mu.Lock()
	w.isDone = true
	w.room.Broadcast()
	w.mu.Unlock()
	stopUpkeep()
	keeping.Wait()
	if w.part == nil {
		return
	}
	defer w.part.file.Close()
	if err := w.part.file.Sync(); err != nil {
		w.log.Errorf("Cannot sync the journal: %v", err)
	} else if isComplete {
		// If these fail, a reboot is at worst taken for a power cut.
		_ = w.config.Folder.Remove(inUseFile)
		_ = w.config.Folder.Disk.SyncFolder(w.config.Folder.Path)
	}
}

func (w *Writer) beginRun(ctx context.Context) bool {
	folder := w.config.Folder
	header := &PartHeader{BeginsRun: true}
	findPowerCut := func() (err error) {
		header.AfterPowerCut, err = wasCutOff(folder)
		if header.AfterPowerCut {
			w.log.Warnf("The machine stopped while the journal was in use, so the last %v of it may be lost", w.config.SyncInterval)
		}
		return err
	}
	sealLast := func() (err error) {
		var cutBytes int64
		header.Follows, cutBytes, err = folder.sealPart(w.last, header.AfterPowerCut)
		if cutBytes > 0 {
			w.log.Warnf("Cut off a torn end of %d bytes from %s", cutBytes, folder.file(partName(w.last)))
		}
		return err
	}
	if w.last != 0 && (!w.persist(ctx, writing, findPowerCut) || !w.persist(ctx, writing, sealLast)) {
		return false
	}
	return w.beginPart(ctx, w.first, header) && w.persist(ctx, writing, w.markInUse)
}

func (w *Writer) markInUse() error {
	return writeJSON(w.config.Folder, inUseFile, w.config.Folder.Disk.Boot())
}

// reclaim locks the folder anew, since the lock's file may have been removed with the rest.
func (w *Writer) reclaim() error {
	w.unlock()
	w.unlock = func() {}
	unlock, err := w.config.Folder.claim()
	if err != nil {
		return err
	}
	w.unlock = unlock
	return w.markInUse()
}

// wasCutOff reports whether the last run may have lost what it had not synced. If only its process died, the kernel has kept that.
func wasCutOff(folder Folder) (bool, error) {
	switch boot, err := readJSON[string](folder, inUseFile); {
	case errors.Is(err, fs.ErrNotExist):
		return false, nil
	case err == nil || errors.Is(err, ErrDamaged):
		return boot == "" || boot != folder.Disk.Boot(), nil
	default:
		return false, err
	}
}

func (w *Writer) beginPart(ctx context.Context, number uint32, header *PartHeader) bool {
	header.Began = time.Now()
	header.Collector = w.config.Collector
	return w.persist(ctx, writing, func() error {
		w.partMu.Lock()
		defer w.partMu.Unlock()
		if w.part != nil {
			if err := w.part.file.Sync(); err != nil {
				return err
			}
		}
		part, err := w.config.Folder.createPart(number, header)
		if err != nil {
			return err
		}
		if w.part != nil {
			_ = w.part.file.Close()
		}
		w.part = part
		w.retention.addPart(number, header, part.size)
		signal(w.written)
		return nil
	})
}

// writeBlocks reports whether it has written everything.
func (w *Writer) writeBlocks(ctx context.Context) bool {
	w.mu.Lock()
	w.hasBegun = true
	w.room.Broadcast()
	w.mu.Unlock()

	var entries []byte
	for isLast := false; !isLast; {
		entries, isLast = w.awaitEntries(entries[:0])
		if len(entries) > 0 && !w.writeBlock(ctx, entries) {
			return false
		}
	}
	// A reader reports damage only at the next good entry, and no later run may ever add one.
	w.stream.endStream()
	return w.writeBlock(ctx, w.appendTick(nil))
}

func (w *Writer) appendTick(entries []byte) []byte {
	tick := (&Entry{Kind: Tick, Mark: Mark{Time: time.Now()}}).append(nil)
	w.unwritten.Add(int64(len(tick)))
	return append(entries, tick...)
}

// awaitEntries takes the pending entries, and leaves spare in their place.
func (w *Writer) awaitEntries(spare []byte) (entries []byte, isLast bool) {
	earliest := time.Now().Add(gatherTime)
	for deadline := time.Now().Add(TickPeriod); ; {
		w.mu.Lock()
		if len(w.pending) > 0 {
			deadline = earliest
		}
		wait := time.Until(deadline)
		if wait <= 0 || w.isFull() || w.isClosing {
			break
		}
		w.mu.Unlock()
		select {
		case <-w.filled:
		case <-time.After(wait):
		}
	}
	defer w.mu.Unlock()
	if len(w.pending) == 0 && !w.isClosing {
		w.pending = w.appendTick(w.pending)
	}
	entries, w.pending = w.pending, spare
	w.room.Broadcast()
	return entries, w.isClosing
}

func (w *Writer) writeBlock(ctx context.Context, entries []byte) bool {
	isGone := w.retention.hasLostNewest()
	if isGone {
		w.log.Warnf("Someone has removed the part of the journal that was being written, so a new one begins")
		if !w.persist(ctx, writing, w.reclaim) {
			return false
		}
	}
	if isGone || w.retention.isTimeForNewPart(w.part.end) {
		byID := func(a, b SessionID) int { return bytes.Compare(a[:], b[:]) }
		header := &PartHeader{Follows: w.part.end, Open: slices.SortedFunc(maps.Keys(w.open), byID)}
		if !w.beginPart(ctx, w.part.end.Part()+1, header) {
			return false
		}
	}
	part := w.part
	block := w.stream.encode(entries, part.end)
	// The same bytes are written again after a failure, so what a reader has seen of them stays true.
	write := func() error {
		_, err := part.file.WriteAt(block, part.size)
		return err
	}
	if !w.retention.awaitRoom(ctx, int64(len(block))) || !w.persist(ctx, writing, write) {
		return false
	}
	part.size += int64(len(block))
	part.end += Position(len(entries))
	w.unwritten.Add(-int64(len(entries)))
	signal(w.written)
	w.unsynced.Store(true) // Ticks count too, since a hole among them would be taken for damage.
	w.followConnections(entries)
	return true
}

// followConnections notes which are open.
func (w *Writer) followConnections(entries []byte) {
	var e Entry
	for c := wire.NewCursor(entries); c.Len() > 0; {
		switch e.read(&c); e.Kind {
		case Accept:
			w.open[e.Session] = true
		case End:
			delete(w.open, e.Session)
		default:
		}
	}
}

func (w *Writer) syncAtIntervals(ctx context.Context) {
	syncPart := func() error {
		w.partMu.Lock()
		defer w.partMu.Unlock()
		return w.part.file.Sync()
	}
	for ticks := time.Tick(w.config.SyncInterval); ; {
		select {
		case <-ticks:
			if w.unsynced.Swap(false) {
				w.persist(ctx, syncing, syncPart)
			}
		case <-ctx.Done():
			return
		}
	}
}
