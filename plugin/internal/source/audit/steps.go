package audit

import (
	"bufio"
	"errors"
	"io"

	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/mrt"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/capture"
)

const maxMessageBytes = decode.DefaultMaxMessageBytes

// step is one thing that happened in a session.
type step struct {
	capture.Event
	// seq is the number that the record of a Frame or of a Damage would have.
	seq uint64
	// isOpening is true for a Start at which the connection opened.
	isOpening bool
}

var errMRT = errors.New("not BMP: the file is MRT, which does not keep the messages of a sender")

// eachStep reads a file once. Every session that starts in it also ends, unless there is an error.
func eachStep(open func() (io.ReadCloser, error), take func(step)) error {
	file, err := open()
	if err != nil {
		return err
	}
	defer file.Close()
	readOther := func(in *bufio.Reader) (recognised bool, _ error) {
		if archive.Starts(in) {
			return true, readArchive(in, take)
		}
		return mrt.StartsWithHeader(in), errMRT
	}
	seqs := map[int]uint64{}
	for e, err := range capture.Read(file, maxMessageBytes, readOther) {
		if err != nil {
			return err
		}
		isByteStream := !e.Router.IsValid()
		take(step{e, seqs[e.Conn], e.FromSYN || isByteStream})
		seqs[e.Conn]++
		if e.Kind == capture.End {
			delete(seqs, e.Conn)
		}
	}
	return nil
}
