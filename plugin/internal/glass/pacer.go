package glass

import (
	"context"
	"runtime"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass/activity"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
)

const (
	// Routers count as busy if they have sent this many routes a second.
	busyRate   = 50_000
	busyWindow = 100 * time.Millisecond
	// While they are, all clients together get one part in this many of the machine's time.
	clientShare = 40
	// Clients may run ahead of their share by this much, so that a few queries never wait.
	paceAllowance = 250 * time.Millisecond
	// A request counts as this much work, unless it takes longer than longestPlainRequest. On a busy
	// machine most of a lookup's time is spent waiting for a core or a lock, which is no work.
	plainRequestWork    = 200 * time.Microsecond
	longestPlainRequest = 5 * time.Millisecond
)

// pacer slows clients down while routers are busy, so that they take little of the routers' time.
type pacer struct {
	activity *activity.Monitor

	mu         sync.Mutex
	busy       bool
	measuredAt time.Time
	routes     int64
	// paidUntil is when the share of the clients will have covered their work so far.
	paidUntil time.Time
}

func newPacer(monitor *activity.Monitor) *pacer {
	return &pacer{activity: monitor, measuredAt: time.Now(), routes: monitor.Routes()}
}

// charge counts some work, and returns how long to wait before more.
func (p *pacer) charge(work time.Duration) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	if elapsed := now.Sub(p.measuredAt); elapsed >= busyWindow {
		routes := p.activity.Routes()
		p.busy = float64(routes-p.routes) >= busyRate*elapsed.Seconds()
		p.measuredAt, p.routes = now, routes
	}
	if !p.busy {
		p.paidUntil = now
		return 0
	}
	if p.paidUntil.Before(now) {
		p.paidUntil = now
	}
	p.paidUntil = p.paidUntil.Add(work * clientShare / time.Duration(runtime.GOMAXPROCS(0)))
	// Short answers do not wait their full time, and must not run up a debt that stops downloads.
	if latest := now.Add(2 * paceAllowance); p.paidUntil.After(latest) {
		p.paidUntil = latest
	}
	return p.paidUntil.Sub(now) - paceAllowance
}

// workTimer measures the work of one request, and charges it to the pacer.
type workTimer struct {
	pacer *pacer
	start time.Time
}

func (p *pacer) begin() *workTimer { return &workTimer{p, time.Now()} }

// rest is for a long request to call now and then.
func (t *workTimer) rest(ctx context.Context) {
	const leastCharged = time.Millisecond
	if work := time.Since(t.start); work >= leastCharged {
		pause(ctx, t.pacer.charge(work))
		t.start = time.Now()
	}
}

// end is called before a short answer is sent. The longest wait is too short for a person to
// notice, and long enough to slow a client that asks without a pause.
func (t *workTimer) end(ctx context.Context) {
	const longestWait = 10 * time.Millisecond
	work := time.Since(t.start)
	if work <= longestPlainRequest {
		work = plainRequestWork
	}
	pause(ctx, min(t.pacer.charge(work), longestWait))
}

func pause(ctx context.Context, d time.Duration) {
	if d > 0 {
		sleep.For(ctx, d)
	}
}
