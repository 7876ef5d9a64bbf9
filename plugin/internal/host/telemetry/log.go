package telemetry

import (
	"fmt"
	"sync/atomic"

	"golang.org/x/time/rate"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

// Each kind of line may come in a burst, as when many routers connect at once, and then only slowly.
const (
	logBurst          = 30
	logLinesPerSecond = 1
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
	return &Log{write: write, limiter: rate.NewLimiter(logLinesPerSecond, logBurst)}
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
