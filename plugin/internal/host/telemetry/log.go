// Package telemetry bounds what routers can cause in the log and the metrics. They can neither
// flood the log nor forge a line in it, and they can create only so many series.
package telemetry

import (
	"fmt"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

const (
	burst     = 30
	perSecond = 1
)

// Log is one kind of log line. Each kind has its own allowance, so that a flood
// of one does not hide another. It is safe for concurrent use.
type Log struct {
	write   func(string)
	limiter *rate.Limiter
	skipped atomic.Int64
}

// NewLog returns a Log that passes lines to write.
func NewLog(write func(line string)) *Log {
	return &Log{write: write, limiter: rate.NewLimiter(perSecond, burst)}
}

// Printf logs a line if the allowance permits, with a count of those skipped before it.
func (l *Log) Printf(format string, args ...any) {
	if !l.limiter.Allow() {
		l.skipped.Add(1)
		return
	}
	line := wire.Text(fmt.Sprintf(format, args...)).Printable()
	if skipped := l.skipped.Swap(0); skipped > 0 {
		line += fmt.Sprintf(" (%d lines like this were skipped)", skipped)
	}
	l.write(line)
}
