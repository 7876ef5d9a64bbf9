// Package archive reads what users have stored of our output: records as JSON lines, and
// archives of raw frames. It turns each record back into an event.
package archive

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// MaxLineBytes is well above the longest record, which has a whole message in hex.
const MaxLineBytes = 64 << 20

// Starts reports whether a file seems to be JSON, perhaps behind some lines of a log or some damage.
func Starts(in *bufio.Reader) bool {
	const filler = "[ \t\r\n\x00"
	head, _ := in.Peek(in.Buffered())
	if len(bytes.TrimLeft(head, filler)) == 0 {
		// No other format that we read can start with so much of this.
		head, _ = in.Peek(in.Size())
		if len(head) == in.Size() && len(bytes.TrimLeft(head, filler)) == 0 {
			return true
		}
	}
	text, _ := io.ReadAll(userinput.Text(bytes.NewReader(head)))
	for line := range bytes.Lines(text) {
		line = bytes.TrimLeft(line, filler)
		if bytes.IndexByte(line, 0) >= 0 {
			return startsWithRecord(line)
		}
		if bytes.HasPrefix(line, []byte("{")) {
			return true
		}
	}
	return false
}

// Object is a JSON object of a file, or else says what is wrong with a line.
type Object struct {
	Line int
	// JSON has no white space around it and no line break in it. It is valid until the next object.
	JSON []byte
	Err  error
}

// IsLoss reports whether the line seems to have been a record. Others may be from a log.
func (o Object) IsLoss() bool { return o.Err != nil && !errors.Is(o.Err, errNotJSON) }

var (
	errTorn    = errors.New("it is cut off, or is not valid JSON")
	errNotJSON = errors.New("it is not a JSON object")
	errTooLong = fmt.Errorf("it is longer than %d MiB", MaxLineBytes>>20)
)

// Objects yields the objects of a file that has one on each line. It also takes what an editor,
// jq or a database may have made of that: another encoding, objects over several lines, an array, or nulls.
func Objects(r io.Reader) iter.Seq[Object] {
	return func(yield func(Object) bool) {
		s := splitter{yield: yield}
		for p := range pieces(userinput.Text(r)) {
			s.number = p.line
			switch {
			case p.err != nil:
				s.abandonUnfinished()
				s.emit(Object{Line: p.line, Err: p.err})
			case p.isOverlong:
				s.abandonUnfinished()
				s.salvage(p.text, errTooLong)
			default:
				s.take(p.text)
			}
			if s.stopped {
				return
			}
		}
		s.abandonUnfinished()
	}
}

type splitter struct {
	yield   func(Object) bool
	stopped bool
	// openArrays counts the lines that have opened an array since one was closed.
	openArrays int
	number     int

	// These describe an object that has begun on an earlier line.
	unfinished []byte
	firstLine  int
	indent     int
}

func (s *splitter) emit(o Object) {
	if !s.stopped {
		o.JSON = asWritten(o.JSON)
		s.stopped = !s.yield(o)
	}
}

func (s *splitter) take(line []byte) {
	// A byte order mark stays in the middle of files that were joined.
	text := bytes.Trim(line, " \t\ufeff")
	indent := len(line) - len(bytes.TrimLeft(line, " \t"))
	if s.unfinished != nil && s.continueObject(text, indent) {
		return
	}
	text = bytes.TrimSuffix(text, []byte(","))
	switch {
	case len(text) == 0:
	case string(text) == "[":
		s.openArrays++
		if s.openArrays == userinput.MaxJSONDepth+1 {
			s.emit(Object{Line: s.number, Err: userinput.ErrTooDeep})
		}
	case string(text) == "]":
		s.openArrays = 0
	case string(text) == "{" || string(text) == "[{":
		s.unfinished, s.firstLine, s.indent = []byte("{"), s.number, indent
	case userinput.IsTooDeep(text):
		s.salvage(text, nil)
	case text[0] == '{' && gjson.ValidBytes(text):
		s.emit(Object{Line: s.number, JSON: text})
	case text[0] == '[' && gjson.ValidBytes(text):
		s.takeItems(gjson.ParseBytes(text))
	default:
		s.salvage(text, nil)
	}
}

func (s *splitter) takeItems(array gjson.Result) {
	for _, item := range array.ForEach {
		switch {
		case item.IsArray():
			s.takeItems(item)
		case item.IsObject():
			s.emit(Object{Line: s.number, JSON: []byte(item.Raw)})
		default:
			s.emit(Object{Line: s.number, Err: errNotJSON})
		}
	}
}

// continueObject reports whether a line belongs to the unfinished object.
func (s *splitter) continueObject(text []byte, indent int) bool {
	atTopLevel := indent <= s.indent && len(text) > 0
	switch {
	case atTopLevel && text[0] == '}':
		object := slices.Concat(s.unfinished, []byte("}"))
		s.unfinished = nil
		var compact bytes.Buffer
		if err := json.Compact(&compact, object); err != nil {
			s.emit(Object{Line: s.firstLine, Err: errTorn})
		} else if userinput.IsTooDeep(object) {
			s.emit(Object{Line: s.firstLine, Err: userinput.ErrTooDeep})
		} else {
			s.emit(Object{Line: s.firstLine, JSON: compact.Bytes()})
		}
		return true
	case atTopLevel && text[0] == '{', len(s.unfinished) > MaxLineBytes:
		s.abandonUnfinished()
		return false
	default:
		s.unfinished = append(s.unfinished, text...)
		return true
	}
}

func (s *splitter) abandonUnfinished() {
	if s.unfinished != nil {
		s.unfinished = nil
		s.emit(Object{Line: s.firstLine, Err: errTorn})
	}
}
