// Package stdout replaces Benthos' stdout output with one that writes the same
// bytes a batch at a time. The original makes two system calls for each message,
// which is most of the cost of a table dump.
package stdout

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"

	"github.com/redpanda-data/benthos/v4/public/service"

	_ "github.com/redpanda-data/benthos/v4/public/components/io" // The original has to register first.

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/process"
)

const fieldCodec = "codec"

// suffixes holds what each codec other than delim:x prints after a message.
var suffixes = map[string]string{"lines": "\n", "append": "", "all-bytes": ""}

// flushSize keeps the buffer in the processor's cache, however large a batch is.
const flushSize = 128 << 10

func spec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Stable().
		Categories("Local").
		Summary("Prints messages to standard output, as Benthos' own output of this name does, but with one write for a whole batch.").
		Field(service.NewStringField(fieldCodec).
			Description("What to print after each message: "+
				"a newline for `lines`, the text x for `delim:x`, and nothing for `append` and `all-bytes`. "+
				"A message that already ends with that text does not get it twice. Use `append` for binary data.").
			Default("lines")).
		Example("JSON lines", "", `
output:
  stdout: {}
`)
}

func init() {
	service.MustRegisterBatchOutput("stdout", spec(),
		func(conf *service.ParsedConfig, resources *service.Resources) (service.BatchOutput, service.BatchPolicy, int, error) {
			const maxInFlight = 1 // This keeps the order, and lets the writes share a buffer.
			out, err := newOutput(conf, os.Stdout, resources.Logger())
			return out, service.BatchPolicy{}, maxInFlight, err
		})
}

type output struct {
	w      io.Writer
	suffix []byte
	buffer []byte
	ends   []int // Where each message in buffer ends.

	// unfinished is what is left to write of the message at which a write failed.
	unfinished []byte
	log        *service.Logger
}

func newOutput(conf *service.ParsedConfig, w io.Writer, log *service.Logger) (*output, error) {
	r := configreader.New(conf)
	codec := r.Text(fieldCodec)
	if err := r.Err(); err != nil {
		return nil, err
	}
	delimiter, custom := strings.CutPrefix(codec, "delim:")
	if custom && delimiter != "" {
		return &output{w: w, log: log, suffix: []byte(delimiter)}, nil
	}
	suffix := configreader.Lookup(r, suffixes, fieldCodec)
	if r.Err() != nil { // The reader's own error would not mention delim:x.
		return nil, fmt.Errorf("%s %q is not lines, delim:x, append or all-bytes", fieldCodec, codec)
	}
	return &output{w: w, log: log, suffix: []byte(suffix)}, nil
}

// Connect finishes the message at which a write failed. Until it can, Benthos sends
// nothing else and /ready reports the fault.
func (o *output) Connect(context.Context) error {
	if len(o.unfinished) == 0 {
		return nil
	}
	return o.write(o.unfinished, []int{len(o.unfinished)})
}

func (o *output) WriteBatch(_ context.Context, batch service.MessageBatch) error {
	o.buffer, o.ends = o.buffer[:0], o.ends[:0]
	for i, msg := range batch {
		body, err := msg.AsBytes()
		if err != nil {
			return err
		}
		o.buffer = append(o.buffer, body...)
		if !bytes.HasSuffix(body, o.suffix) {
			o.buffer = append(o.buffer, o.suffix...)
		}
		o.ends = append(o.ends, len(o.buffer))
		if len(o.buffer) >= flushSize || i == len(batch)-1 {
			if err := o.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (o *output) flush() error {
	err := o.write(o.buffer, o.ends)
	o.buffer, o.ends = o.buffer[:0], o.ends[:0]
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.EPIPE): // No reader can come back.
		process.Fail(errors.New("standard output was closed"))
		return err
	default:
		o.log.Errorf("Holding records back until standard output takes them again: %v", err)
		return service.ErrNotConnected
	}
}

// write writes messages that end at the given offsets. If it fails, it notes what is
// left of the first message that is not written whole.
func (o *output) write(messages []byte, ends []int) error {
	written, err := o.w.Write(messages)
	o.unfinished = nil
	if err == nil {
		return nil
	}
	start := 0
	for _, end := range ends {
		if end > written {
			if takeBack(o.w, written-start) {
				written = start
			}
			o.unfinished = bytes.Clone(messages[written:end])
			break
		}
		start = end
	}
	return err
}

// takeBack removes the last n bytes that were written to a file, so that it holds
// only whole messages even if the process ends now. It reports whether it could.
func takeBack(w io.Writer, n int) bool {
	file, ok := w.(*os.File)
	if !ok || n == 0 {
		return false
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return false
	}
	position, err := file.Seek(0, io.SeekCurrent)
	if err != nil || position != info.Size() { // Someone else has written to it since.
		return false
	}
	if file.Truncate(position-int64(n)) != nil {
		return false
	}
	_, err = file.Seek(-int64(n), io.SeekCurrent)
	return err == nil
}

func (*output) Close(context.Context) error { return nil }
