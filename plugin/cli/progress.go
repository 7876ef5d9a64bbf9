package cli

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
)

const (
	progressDelay    = 500 * time.Millisecond // Short files show none.
	progressInterval = 200 * time.Millisecond
	eraseLine        = "\r\x1b[K"
)

// progress is one line on a terminal. Anywhere else it writes nothing.
type progress struct {
	mu       sync.Mutex
	terminal io.Writer
	due      time.Time
	showing  bool
}

func newProgress(f *os.File) *progress {
	p := &progress{terminal: io.Discard, due: time.Now().Add(progressDelay)}
	if isTerminal(f) {
		p.terminal = f
	}
	return p
}

func (p *progress) show(state history.Progress) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if time.Now().Before(p.due) {
		return
	}
	p.due, p.showing = time.Now().Add(progressInterval), true
	line := filepath.Base(state.Name)
	switch {
	case state.AreFiles:
		line += fmt.Sprintf(": %d", state.Done)
	case state.Done > 0:
		line += fmt.Sprintf(": %.1f MB", float64(state.Done)/1e6)
	}
	if state.Total > 0 {
		line += fmt.Sprintf(", %d%%", 100*state.Done/state.Total)
	}
	fmt.Fprint(p.terminal, eraseLine+wire.Text(line).Printable())
}

func (p *progress) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.showing {
		fmt.Fprint(p.terminal, eraseLine)
		p.showing = false
	}
}

// stop shows nothing more.
func (p *progress) stop() {
	p.clear()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.terminal = io.Discard
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// clearing returns a writer to f that takes the line away first, if they share the screen.
func (p *progress) clearing(f *os.File) io.Writer {
	if !isTerminal(f) {
		return f
	}
	return clearingWriter{p, f}
}

type clearingWriter struct {
	progress *progress
	w        io.Writer
}

func (c clearingWriter) Write(b []byte) (int, error) {
	c.progress.clear()
	return c.w.Write(b)
}
