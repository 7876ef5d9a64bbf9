package parquet

import (
	"bytes"
	"encoding/json"
	"slices"

	"github.com/redpanda-data/benthos/v4/public/service"
)

// An encoder turns messages into a row group. It keeps its buffers for the
// next row group.
type encoder struct {
	columns  *columnSet
	outliner outliner
	writer   *rowGroupWriter
}

// A mismatch is a message that does not fit the schema.
type mismatch struct {
	msg    *service.Message
	reason error
	kept   bool // The message is in the file all the same, in the column extra.
}

// An encodedPart is the result of encoding one part of a batch.
type encodedPart struct {
	first      *service.Message // The message of the first row, or nil if there are no rows.
	group      rowGroup
	mismatches []mismatch
}

func (e *encoder) encode(batch service.MessageBatch) (result encodedPart, err error) {
	defer e.columns.root.truncate(0)
	for _, msg := range batch {
		result.mismatches = append(result.mismatches, e.addMessage(msg)...)
		if result.first == nil && e.columns.rows() > 0 {
			result.first = msg
		}
	}
	e.columns.endRuns()
	if e.columns.prefixRange == nil {
		result.group, err = e.writer.write(e.columns.root)
		return result, err
	}
	e.columns.prefixRange.fill()
	result.group, err = e.writer.write(e.columns.root)
	result.group.outline = e.outliner.outline(e.columns.root)
	return result, err
}

// addMessage adds a row for each line of a message that has JSON lines, and one row for any other.
func (e *encoder) addMessage(msg *service.Message) (mismatches []mismatch) {
	body, err := e.body(msg)
	if err != nil {
		return []mismatch{e.keepMismatch(msg, body, err)}
	}
	if !hasLines(body) {
		if err := e.columns.add(body); err != nil {
			return []mismatch{e.keepMismatch(msg, body, err)}
		}
		return nil
	}
	for line := range bytes.Lines(body) {
		line = bytes.TrimSpace(line)
		if len(line) == 0 {
			continue
		}
		if err := e.columns.add(line); err != nil {
			alone := msg.Copy()
			alone.SetBytes(slices.Clip(line))
			mismatches = append(mismatches, e.keepMismatch(alone, line, err))
		}
	}
	return mismatches
}

// hasLines reports whether the first line is a whole object and another follows. An object that is
// spread over several lines starts otherwise.
func hasLines(body []byte) bool {
	first, rest, _ := bytes.Cut(body, []byte("\n"))
	return bytes.HasPrefix(first, []byte("{")) && len(bytes.TrimSpace(rest)) > 0 && json.Valid(first)
}

func (e *encoder) keepMismatch(msg *service.Message, body []byte, reason error) mismatch {
	return mismatch{msg, reason, e.columns.extra != nil && e.columns.addUnparsed(body) == nil}
}

// body returns a message as JSON.
func (e *encoder) body(msg *service.Message) ([]byte, error) {
	// Only a configured schema can have columns of bytes, which need appendJSON.
	if e.columns.extra != nil || !msg.HasStructured() {
		return msg.AsBytes()
	}
	value, err := msg.AsStructured()
	if err != nil {
		return nil, err
	}
	return appendJSON(nil, value)
}
