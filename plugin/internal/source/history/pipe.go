package history

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"sync"

	"golang.org/x/term"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/store"
)

// pipe is a source that can be read only once. If it must be read more often, it is saved in a temporary file.
type pipe struct {
	name string
	// file is nil until a named pipe has been opened.
	file *os.File

	once sync.Once
	err  error
	// Either saved is the temporary file, or stream has all that is in the pipe.
	saved  *os.File
	stream io.Reader
}

// pipeUse says which pipes are read as they come.
type pipeUse uint8

const (
	savePipe pipeUse = iota
	streamCapture
	streamCaptureOrLines
)

// prepare does its work only the first time.
func (p *pipe) prepare(use pipeUse, maxMessageBytes int, progress func(Progress)) error {
	p.once.Do(func() {
		if p.err = p.open(); p.err != nil {
			return
		}
		in := bufio.NewReader(p.file)
		p.stream = in
		switch magic, _ := in.Peek(len(store.ParquetMagic)); {
		case use == savePipe || string(magic) == store.ParquetMagic:
		case use == streamCaptureOrLines:
			return
		default:
			var start bytes.Buffer
			beginning, _ := files.Identify(io.TeeReader(in, &start), maxMessageBytes, func(io.Reader) {})
			if p.stream = io.MultiReader(&start, in); !beginning.IsStored {
				return
			}
		}
		if err := p.save(progress); err != nil {
			p.err = fmt.Errorf("%s must be saved, to be read more than once: %w", p.name, err)
		}
	})
	return p.err
}

func (p *pipe) open() (err error) {
	if p.file == nil {
		p.file, err = os.Open(p.name)
	} else if term.IsTerminal(int(p.file.Fd())) {
		err = errors.New("name a file, or pipe one in")
	}
	return err
}

func (p *pipe) save(progress func(Progress)) (err error) {
	if p.saved, err = os.CreateTemp("", "connect-bmp-"); err != nil {
		return err
	}
	_ = os.Remove(p.saved.Name()) // Where an open file can be removed, nothing is left even if the process is killed.
	_, err = io.Copy(p.saved, &countingReader{p.stream, Progress{Name: p.name}, progress})
	return err
}

// Open implements [fs.FS] for a pipe that has been saved, which is its only file.
func (p *pipe) Open(string) (fs.File, error) {
	return savedPipe{io.NewSectionReader(p.saved, 0, math.MaxInt64), p.saved}, nil
}

type savedPipe struct {
	*io.SectionReader
	file *os.File
}

func (s savedPipe) Stat() (fs.FileInfo, error) { return s.file.Stat() }
func (savedPipe) Close() error                 { return nil }

func (p *pipe) close() {
	if p.saved != nil {
		_ = p.saved.Close()
		_ = os.Remove(p.saved.Name())
	}
	if p.file != nil && p.file != os.Stdin {
		_ = p.file.Close()
	}
}

// countingReader reports the progress of a file.
type countingReader struct {
	in       io.Reader
	progress Progress
	report   func(Progress)
}

func (c *countingReader) Read(p []byte) (int, error) {
	c.report(c.progress)
	n, err := c.in.Read(p)
	c.progress.Done += int64(n)
	return n, err
}
