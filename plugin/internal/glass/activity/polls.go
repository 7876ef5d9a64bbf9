package activity

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

const (
	// maxPolledTails bounds what tails cost the routers, since each tests every route.
	maxPolledTails = 16
	// maxIdleTime allows for a browser's hidden tabs, which poll once a minute.
	maxIdleTime = 3 * time.Minute
	// A tail that has been polled within activeTime does not give way to a new one.
	activeTime = 5 * time.Second
)

// The reasons for which a request is refused.
var (
	ErrTooManyTails = fmt.Errorf("%d tails are being polled, which is the limit; try again", maxPolledTails)
	ErrTailEnded    = errors.New("the tail has ended, or has gone on from there; leave the cursor out to start another")
	ErrOtherFilter  = errors.New("it belongs to a tail with other parameters")
)

// Polls has the tails that clients poll, and finds each by a cursor. It is safe for concurrent use.
type Polls struct {
	monitor *Monitor
	table   *rib.Table
	tags    *tags.Source

	mu      sync.Mutex
	clients map[string]*client
}

// client is the state of one follower. Its cursor is its ID and the number of the answer that it asks for.
type client struct {
	tail        *polledTail
	fingerprint uint64
	polledAt    time.Time
	expiry      *time.Timer

	// answers counts those that have been given. The last is kept until the client shows that it has arrived.
	answers    int
	lastAnswer [][]byte
}

// NewPolls takes the monitor of a table, and a source of tags that may be nil. The caller must close the result.
func NewPolls(monitor *Monitor, table *rib.Table, source *tags.Source) *Polls {
	return &Polls{monitor: monitor, table: table, tags: source, clients: map[string]*client{}}
}

// Start begins a tail, and returns its first cursor.
func (p *Polls) Start(f filter.Filter) (cursor string, _ error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.clients) == maxPolledTails && !p.endIdlest() {
		return "", ErrTooManyTails
	}
	id := rand.Text()
	c := &client{tail: p.monitor.startPolledTail(f, p.tags, p.table), fingerprint: f.Fingerprint(), polledAt: time.Now()}
	c.expiry = time.AfterFunc(maxIdleTime, func() {
		p.mu.Lock()
		defer p.mu.Unlock()
		if time.Since(c.polledAt) >= maxIdleTime {
			p.end(id)
		}
	})
	p.clients[id] = c
	return cursorOf(id, 0), nil
}

func cursorOf(id string, answer int) string { return id + "." + strconv.Itoa(answer) }

// Poll returns the records that follow a cursor, as JSON that the caller must not change, and the next cursor.
// The cursor of the last call gets the same answer again. The filter must be that of the tail.
func (p *Polls) Poll(cursor string, f filter.Filter) (records [][]byte, next string, _ error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	id, _, _ := strings.Cut(cursor, ".")
	c := p.clients[id]
	switch {
	case c == nil:
		return nil, "", ErrTailEnded
	case c.fingerprint != f.Fingerprint():
		return nil, "", ErrOtherFilter
	case cursor == cursorOf(id, c.answers):
		collected := c.tail.take()
		c.lastAnswer = collected.records()
		c.answers++
	case cursor != cursorOf(id, c.answers-1):
		return nil, "", ErrTailEnded
	}
	c.polledAt = time.Now()
	c.expiry.Reset(maxIdleTime)
	return c.lastAnswer, cursorOf(id, c.answers), nil
}

// endIdlest ends the tail that has gone longest without a poll. It reports false if all are active.
func (p *Polls) endIdlest() bool {
	idlest, polledAt := "", time.Now().Add(-activeTime)
	for id, c := range p.clients {
		if c.polledAt.Before(polledAt) {
			idlest, polledAt = id, c.polledAt
		}
	}
	p.end(idlest)
	return idlest != ""
}

func (p *Polls) end(id string) {
	if c := p.clients[id]; c != nil {
		c.expiry.Stop()
		c.tail.Close()
		delete(p.clients, id)
	}
}

// Close ends all tails.
func (p *Polls) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for id := range p.clients {
		p.end(id)
	}
}
