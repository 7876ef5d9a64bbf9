package parquetfile

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
	"time"

	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/archive"
)

// The outlines are in the footer's key-value metadata. The value is base64 of a format number and the outlines, and then a checksum in hex.
// That is of the whole footer before it, which has the schema and the row groups. So it is wrong once a tool has rewritten the file.
const (
	outlineKey    = "connect-bmp.outline"
	outlineFormat = 1
	blankChecksum = "00000000"
)

// These are the flags of a stored run.
const (
	flagLoose = 1 << iota
	flagUnnumbered
	flagHasFrom
	flagHasUntil
	// flagNewSender says that the sender follows. Otherwise its number among those of the file does.
	flagNewSender
	flagHasUnchanged
)

type sender struct {
	collector, session string
	router             event.Router
}

// MarshalFooter returns a footer that has the outline of each row group, unless outlines is empty.
func MarshalFooter(meta format.FileMetaData, outlines [][]archive.Run) ([]byte, error) {
	if len(outlines) > 0 {
		value := base64.StdEncoding.EncodeToString(encodeOutlines(outlines)) + blankChecksum
		meta.KeyValueMetadata = append(slices.Clip(meta.KeyValueMetadata), format.KeyValue{Key: outlineKey, Value: value})
	}
	footer, err := thrift.Marshal(new(thrift.CompactProtocol), &meta)
	if _, checksumStart, ok := findOutlines(footer); ok && len(outlines) > 0 {
		copy(footer[checksumStart:], checksumOf(footer[:checksumStart]))
	}
	return footer, err
}

func checksumOf(data []byte) string { return fmt.Sprintf("%08x", crc32.ChecksumIEEE(data)) }

// findOutlines searches from the end, since parsing its way past the row groups would take far longer.
func findOutlines(footer []byte) (encoded []byte, checksumStart int, ok bool) {
	keyStart := bytes.LastIndex(footer, []byte(outlineKey))
	if keyStart < 0 {
		return nil, 0, false
	}
	c := cursor{data: footer, at: keyStart + len(outlineKey)}
	c.nextField(new(field))
	value := c.binary()
	if len(value) < len(blankChecksum) {
		return nil, 0, false
	}
	return value[:len(value)-len(blankChecksum)], c.at - len(blankChecksum), true
}

// storedOutlines returns the outlines in a footer, or false if it has none that are its own and in a known format.
func storedOutlines(footer []byte) ([][]archive.Run, bool) {
	encoded, checksumStart, ok := findOutlines(footer)
	if !ok || !bytes.HasPrefix(footer[checksumStart:], []byte(checksumOf(footer[:checksumStart]))) {
		return nil, false
	}
	data, err := base64.StdEncoding.AppendDecode(nil, encoded)
	r := runReader{cursor: cursor{data: data}}
	if err != nil || r.byte() != outlineFormat {
		return nil, false
	}
	outlines := make([][]archive.Run, r.length())
	for i := range outlines {
		for count := r.length(); count > 0 && r.err == nil; count-- {
			outlines[i] = append(outlines[i], r.readRun())
		}
	}
	return outlines, r.err == nil
}

func encodeOutlines(outlines [][]archive.Run) []byte {
	w := runWriter{data: []byte{outlineFormat}, senders: map[sender]uint64{}}
	w.numbers(uint64(len(outlines)))
	for _, runs := range outlines {
		w.numbers(uint64(len(runs)))
		for i := range runs {
			w.writeRun(&runs[i])
		}
	}
	return w.data
}

type runWriter struct {
	data    []byte
	senders map[sender]uint64
	// micros is the last time. The next is stored as its distance from that.
	micros int64
}

func (w *runWriter) writeRun(run *archive.Run) {
	from := sender{run.Collector, run.Session, run.Router}
	number, isKnown := w.senders[from]
	w.data = append(w.data, flagIf(run.IsLoose, flagLoose)|flagIf(run.IsUnnumbered, flagUnnumbered)|flagIf(!isKnown, flagNewSender)|
		flagIf(!run.From.IsZero(), flagHasFrom)|flagIf(!run.Until.IsZero(), flagHasUntil)|flagIf(run.HasUnchanged, flagHasUnchanged))
	if isKnown {
		w.numbers(number)
	} else {
		w.senders[from] = uint64(len(w.senders))
		for _, text := range [...]string{from.collector, from.session, string(from.router.Address.AsSlice()), string(from.router.Name)} {
			w.numbers(uint64(len(text)))
			w.data = append(w.data, text...)
		}
	}
	w.numbers(run.First.Seq, uint64(run.First.Part), run.Last.Seq-run.First.Seq, uint64(run.Last.Part),
		uint64(run.Records), uint64(run.Types), uint64(run.Views), uint64(run.Count))
	for _, t := range [...]time.Time{run.From, run.Until} {
		if !t.IsZero() {
			w.data = binary.AppendVarint(w.data, t.UnixMicro()-w.micros)
			w.micros = t.UnixMicro()
		}
	}
}

func (w *runWriter) numbers(numbers ...uint64) {
	for _, n := range numbers {
		w.data = binary.AppendUvarint(w.data, n)
	}
}

func flagIf(isSet bool, flag byte) byte {
	if isSet {
		return flag
	}
	return 0
}

type runReader struct {
	cursor
	senders []sender
	micros  int64
}

func (r *runReader) readRun() (run archive.Run) {
	flags := r.byte()
	from := r.readSender(flags&flagNewSender != 0)
	run.Collector, run.Session, run.Router = from.collector, from.session, from.router
	run.IsLoose, run.IsUnnumbered = flags&flagLoose != 0, flags&flagUnnumbered != 0
	run.First = archive.Position{Seq: r.uvarint(), Part: int(r.uvarint())}
	run.Last = archive.Position{Seq: run.First.Seq + r.uvarint(), Part: int(r.uvarint())}
	run.Records = int(r.uvarint())
	run.Types = archive.Types(r.uvarint())
	run.Views = archive.Views(r.uvarint())
	run.HasUnchanged = flags&flagHasUnchanged != 0
	run.Count = int(r.uvarint())
	if flags&flagHasFrom != 0 {
		run.From = r.readTime()
	}
	if flags&flagHasUntil != 0 {
		run.Until = r.readTime()
	}
	return run
}

func (r *runReader) readSender(isNew bool) (from sender) {
	if !isNew {
		if number := r.uvarint(); number < uint64(len(r.senders)) {
			return r.senders[number]
		}
		r.fail(errMalformed)
		return from
	}
	from.collector = string(r.binary())
	from.session = string(r.binary())
	if err := from.router.Address.UnmarshalBinary(r.binary()); err != nil {
		r.fail(err)
	}
	from.router.Name = wire.Text(r.binary())
	r.senders = append(r.senders, from)
	return from
}

func (r *runReader) readTime() time.Time {
	r.micros += r.varint()
	return time.UnixMicro(r.micros).UTC()
}
