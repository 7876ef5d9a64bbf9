package archive

import (
	"bytes"
	"cmp"
	"iter"
	"regexp"

	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
)

// recordStart matches how a record or a line of a raw archive begins, and nothing inside one.
var recordStart = regexp.MustCompile(`^(?:\{"type":"\w+","session":"|\{"frame":")`)

// maxRecordStartLen has room for the longest match of recordStart in a true record.
const maxRecordStartLen = 64

func startsWithRecord(text []byte) bool {
	return recordStart.Match(text[:min(len(text), maxRecordStartLen)])
}

// recordStarts yields the offsets at which records begin.
func recordStarts(text []byte) iter.Seq[int] {
	return func(yield func(int) bool) {
		for at := 0; ; at++ {
			distance := bytes.Index(text[at:], []byte(`{"`))
			if distance < 0 {
				return
			}
			at += distance
			if startsWithRecord(text[at:]) && !yield(at) {
				return
			}
		}
	}
}

// salvage finds whole records in a line that is no JSON. A collector that starts again after a
// crash appends to the torn line, and cat joins lines if a file lacks its last line break.
// fault, if it is not nil, is reported for whatever else the line has.
func (s *splitter) salvage(text []byte, fault error) {
	start := 0
	for next := range recordStarts(text) {
		s.salvagePart(text[start:next], cmp.Or(fault, errTorn))
		start = next
	}
	if start == 0 && text[0] != '{' {
		fault = cmp.Or(fault, errNotJSON)
	}
	s.salvagePart(text[start:], cmp.Or(fault, errTorn))
}

// salvagePart takes a part of a line in which only the first byte may start a record.
func (s *splitter) salvagePart(part []byte, fault error) {
	part = bytes.TrimSpace(part)
	if bytes.HasPrefix(part, []byte("{")) {
		if end, _ := userinput.JSONExtent(part); end > 0 && gjson.ValidBytes(part[:end]) {
			s.emit(Object{Line: s.number, JSON: part[:end]})
			part = part[end:]
		}
	}
	switch rest := bytes.TrimSpace(part); {
	case len(rest) == 0:
	case len(rest) == 1 && bytes.ContainsAny(rest, "[,]"): // The records are the items of an array.
	case userinput.IsTooDeep(rest):
		s.emit(Object{Line: s.number, Err: userinput.ErrTooDeep})
	default:
		s.emit(Object{Line: s.number, Err: fault})
	}
}
