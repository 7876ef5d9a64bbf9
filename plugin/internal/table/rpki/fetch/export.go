package fetch

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

const (
	// An export of today's RPKI has about 100 MB.
	maxExportBytes = 2 << 30
	// Validators write an export at least each hour. StayRTR refuses one of this age.
	oldAge = 24 * time.Hour
)

var errNoExport = errors.New(`it is neither a JSON object with "roas" nor CSV with a heading like "ASN,IP Prefix,Max Length"; ` +
	`have the validator write its json or csv format, plain or with gzip`)

// export is what a validator has written. Any of its times may be zero, for none.
type export struct {
	// data lacks the entries that had expired when it was read, unless the whole export had.
	data      *rpki.Data
	writtenAt time.Time
	end       exportEnd
	// nextExpiry is that of the first entry of data to expire.
	nextExpiry time.Time
	// faults has what is amiss, each as the rest of a sentence about the export.
	faults []string
}

// hasEntriesToDrop reports whether reading the same export again would give less data.
func (e *export) hasEntriesToDrop() bool {
	now := time.Now()
	return hasCome(e.nextExpiry, now) && !e.end.hasCome(now)
}

// warnings is faults, and the age if that has become one.
func (e *export) warnings() []string {
	if now := time.Now(); !e.end.hasCome(now) && hasCome(e.writtenAt, now.Add(-oldAge)) {
		isOld := "is old: it was written at " + userinput.SpellTime(e.writtenAt) + ". Verdicts may be wrong for later routes"
		return append(slices.Clip(e.faults), isOld)
	}
	return e.faults
}

// readExport reads JSON or CSV, plain or compressed with gzip. It holds only one entry's text at a time.
func readExport(r io.Reader, config *Config) (*export, error) {
	r, err := withoutGzip(r)
	if err != nil {
		return nil, err
	}
	text := &exportText{Reader: userinput.Text(r)}
	in := bufio.NewReaderSize(text, 64<<10)
	head, err := in.Peek(in.Size())
	head = bytes.TrimSpace(head)
	b := newExportBuilder(config)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
	case err != nil && len(head) == 0:
		return nil, errors.New("the export is empty")
	case len(head) == 0 || head[0] == '{':
		err = readJSON(in, b)
	default:
		err = readCSV(in, b)
	}
	switch {
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		return nil, fmt.Errorf("the export is cut off after %d bytes", text.length)
	case err != nil:
		return nil, err
	}
	return b.build()
}

func withoutGzip(r io.Reader) (io.Reader, error) {
	in := bufio.NewReaderSize(r, 64<<10)
	head, err := in.Peek(2)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	if string(head) != "\x1f\x8b" {
		return in, nil
	}
	plain, err := gzip.NewReader(in)
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, errors.New("the export is cut off in its gzip header")
	}
	return plain, err
}

// exportText counts and limits what is read.
type exportText struct {
	io.Reader
	length int64
}

func (t *exportText) Read(p []byte) (int, error) {
	if t.length > maxExportBytes {
		return 0, fmt.Errorf("the export is longer than %d GiB", maxExportBytes>>30)
	}
	n, err := t.Reader.Read(p)
	t.length += int64(n)
	return n, err
}
