package journal

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/time/rate"
)

const (
	// usualPartBytes holds about ten full tables, which a reader that starts in a part may have to go through.
	usualPartBytes = 64 << 20
	// The journal has at least this many parts within max_bytes and max_age, so that it shrinks in small steps.
	leastParts = 8
	// mostEntryBytes keeps positions within their part, however well entries compress.
	mostEntryBytes = 1 << 30
)

// retention decides when a part is full, and deletes old ones.
//
// The writer's own pipeline leaves a checkpoint at the start of each part that follows a full one. The journal
// always begins at such a checkpoint, so the parts from one to the next, a stretch, are deleted together.
// A part that only begins a run starts no stretch, or else restarts would fill the journal with checkpoints.
type retention struct {
	config Config
	log    Log
	// wanted is signalled when there may be something to delete, and pruned when that has been tried.
	wanted, pruned chan struct{}
	// These keep a state that lasts from filling the log.
	logHold, logExcess, logFailure rate.Sometimes

	mu sync.Mutex
	// bytes is the size of the journal, and checkpointBytes that of its latest checkpoint.
	bytes, checkpointBytes int64
	// These describe the last stretch.
	stretchStart Position
	stretchBegan time.Time
	stretchBytes int64
	// newest is the start of the part that is being written. isGone is true if someone has removed its file.
	newest Position
	isGone bool
	// released is where the writer's own pipeline would start again.
	released   Position
	neverHolds bool
}

func newRetention(config Config, contents Contents, log Log) *retention {
	r := &retention{config: config, log: log, wanted: make(chan struct{}, 1), pruned: make(chan struct{}, 1), stretchBegan: time.Now()}
	for _, limit := range []*rate.Sometimes{&r.logHold, &r.logExcess, &r.logFailure} {
		limit.Interval = time.Minute
	}
	r.measure(contents)
	for _, part := range slices.Backward(contents.Parts) {
		r.stretchBytes += part.Bytes
		if header, err := config.Folder.Header(part.Position.Part()); err == nil {
			r.stretchBegan = header.Began
			if !header.BeginsRun {
				r.stretchStart = part.Position
				break
			}
		}
	}
	return r
}

// measure needs the mutex.
func (r *retention) measure(contents Contents) {
	r.bytes = contents.Bytes()
	if n := len(contents.Checkpoints); n > 0 {
		r.checkpointBytes = contents.Checkpoints[n-1].Bytes
	}
}

// stretchLimit lets the parts take at least as much room as their checkpoints. It needs the mutex.
func (r *retention) stretchLimit() int64 {
	return min(max(usualPartBytes, r.checkpointBytes), r.config.MaxBytes/leastParts)
}

// limit leaves room for the next checkpoint. It needs the mutex.
func (r *retention) limit() int64 { return r.config.MaxBytes - r.checkpointBytes }

func (r *retention) isTimeForNewPart(end Position) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	isOld := r.config.MaxAge > 0 && time.Since(r.stretchBegan) >= r.config.MaxAge/leastParts
	return r.stretchBytes >= r.stretchLimit() || isOld || uint32(end) >= mostEntryBytes
}

func (r *retention) hasLostNewest() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.isGone
}

func (r *retention) addPart(number uint32, header *PartHeader, bytes int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.newest, r.isGone = StartOf(number), false
	if !header.BeginsRun {
		r.stretchStart, r.stretchBegan, r.stretchBytes = r.newest, header.Began, 0
	}
	r.bytes += bytes
}

func (r *retention) release(before Position) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.released = before
	signal(r.wanted)
}

func (r *retention) stopHolding() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.neverHolds = true
	signal(r.pruned)
}

// awaitRoom counts the bytes of a block, once there is room for them. It reports false if ctx has ended first.
func (r *retention) awaitRoom(ctx context.Context, bytes int64) bool {
	for !r.takeRoom(bytes) {
		select {
		case <-r.pruned:
		case <-ctx.Done():
			return false
		}
	}
	return true
}

func (r *retention) takeRoom(bytes int64) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case r.bytes+bytes <= r.limit() || r.neverHolds:
	case r.released < r.stretchStart:
		r.logHold.Do(func() {
			r.log.Warnf("The journal has reached max_bytes (%s), and the output still needs its oldest part. Routers are held back",
				humanize.IBytes(uint64(r.config.MaxBytes)))
		})
		return false
	case r.checkpointBytes > r.config.MaxBytes/4:
		r.logExcess.Do(func() {
			r.log.Warnf("The journal outgrows max_bytes (%s), since one checkpoint takes %s. Allow it at least four times that",
				humanize.IBytes(uint64(r.config.MaxBytes)), humanize.IBytes(uint64(r.checkpointBytes)))
		})
	}
	r.bytes += bytes
	r.stretchBytes += bytes
	if r.bytes > r.target() && r.bytes-bytes <= r.target() {
		signal(r.wanted)
	}
	return true
}

// target is the size at which deleting begins. It is below the limit, so that routers need not wait for that.
func (r *retention) target() int64 { return r.limit() - r.stretchLimit() }

func (r *retention) run(ctx context.Context) {
	for ticks := time.Tick(time.Second); ; signal(r.pruned) {
		select {
		case <-r.wanted:
		case <-ticks:
		case <-ctx.Done():
			return
		}
		if err := r.prune(); err != nil {
			r.logFailure.Do(func() { r.log.Warnf("Cannot delete old parts of the journal: %v", err) })
		}
	}
}

// prune deletes the oldest stretches for as long as they may go, and should.
func (r *retention) prune() error {
	for {
		contents, isTooLarge, released, err := r.survey()
		if err != nil {
			return err
		}
		i := slices.IndexFunc(contents.Checkpoints, func(c Stored) bool {
			return c.Position.StartsPart() && len(contents.Parts) > 0 && c.Position > contents.Parts[0].Position
		})
		if i < 0 || contents.Checkpoints[i].Position > released {
			return nil
		}
		beginning := contents.Checkpoints[i].Position
		if !isTooLarge && !r.isTooOld(beginning) {
			return nil
		}
		if err := r.deleteBefore(contents, beginning); err != nil {
			return err
		}
	}
}

// survey brings the sizes up to date.
func (r *retention) survey() (_ Contents, isTooLarge bool, released Position, _ error) {
	r.mu.Lock()
	newest, bytesBefore := r.newest, r.bytes
	r.mu.Unlock()
	contents, err := r.config.Folder.Contents()
	if err != nil && !IsUnusable(err) {
		return contents, false, 0, err
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	addedMeanwhile := r.bytes - bytesBefore
	r.measure(contents)
	r.bytes += addedMeanwhile
	isListed := slices.ContainsFunc(contents.Parts, func(part Stored) bool { return part.Position == newest })
	r.isGone = newest != 0 && newest == r.newest && !isListed
	return contents, r.bytes > r.target(), r.released, nil
}

// isTooOld reports whether all that lies before the start of a part is older than max_age.
func (r *retention) isTooOld(before Position) bool {
	if r.config.MaxAge == 0 {
		return false
	}
	header, err := r.config.Folder.Header(before.Part())
	return IsUnusable(err) || err == nil && time.Since(header.Began) > r.config.MaxAge
}

// deleteBefore takes the checkpoints first, so that none is left without its part.
func (r *retention) deleteBefore(contents Contents, beginning Position) error {
	var names []string
	for _, checkpoint := range contents.Checkpoints {
		if checkpoint.Position < beginning {
			names = append(names, CheckpointName(checkpoint.Position))
		}
	}
	for _, part := range contents.Parts {
		if part.Position < beginning {
			names = append(names, partName(part.Position.Part()))
		}
	}
	for _, name := range names {
		if err := r.config.Folder.Remove(name); err != nil {
			return err
		}
	}
	return nil
}
