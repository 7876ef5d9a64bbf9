package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"math"
	"os"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// A collector with a journal may use no CPU because it waits for its disk, and a stop leaves
// its backlog there. So only its records tell that it has finished.

var sessionEnd = []byte(`{"type":"session_end"`)

// sessionsReader reads records until a number of sessions have ended.
type sessionsReader struct {
	lines  *bufio.Reader
	left   int
	unread []byte
}

func newSessionsReader(records io.Reader, sessions int) *sessionsReader {
	return &sessionsReader{lines: bufio.NewReaderSize(records, 1<<20), left: sessions}
}

func (r *sessionsReader) Read(b []byte) (n int, err error) {
	if len(r.unread) == 0 {
		if r.left == 0 {
			return 0, io.EOF
		}
		r.unread, err = r.lines.ReadSlice('\n')
		if bytes.HasPrefix(r.unread, sessionEnd) {
			r.left--
		}
	}
	n = copy(b, r.unread)
	r.unread = r.unread[n:]
	return n, err
}

// awaitSessionEnds returns once a collector's file has the ends of a number of sessions.
func (p *process) awaitSessionEnds(ctx context.Context, out *os.File, sessions int) error {
	ctx, cancel := context.WithTimeout(ctx, testenv.Patience)
	defer cancel()
	for ; ; p.awaitIdle() {
		records := newSessionsReader(io.NewSectionReader(out, 0, math.MaxInt64), sessions)
		if _, err := io.Copy(io.Discard, records); err != nil || records.left == 0 {
			return err
		}
		if ctx.Err() != nil {
			return fmt.Errorf("waiting for %d sessions to end: %w", records.left, ctx.Err())
		}
	}
}
