// Package explain prints a message's bytes beside its fields, and finds the length that is the likely cause of a fault.
// It has the decoder read each message again, from the state that the session had, and so shows what that made of it.
package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// bytesPerRow leaves most of a terminal's width to the words.
const bytesPerRow = 8

// roleLabels start the lines of remarks.
var roleLabels = [...]string{roleFault: "!! fault: ", roleMisfit: "!! ", roleCause: "!! likely cause: "}

// Append appends the explanation of a step, and an empty line. Its only control character is the line break.
func Append(dst []byte, step *session.Step) []byte {
	var router string
	if step.Router != (event.Router{}) {
		router = "router " + step.Router.String() + ", "
	}
	switch step.Kind {
	case session.StepStart:
		dst = appendLine(dst, router+"session start")
	case session.StepEnd:
		dst = appendLine(dst, router+"session end: "+step.Reason)
	case session.StepDamage:
		dst = appendLine(dst, fmt.Sprintf("%smessage %d: damaged, %s", router, step.Seq, countBytes(len(step.Bytes))))
		dst = appendDamage(dst, step)
	case session.StepFrame:
		dst = appendFrame(dst, router, step)
	}
	return append(dst, '\n')
}

func appendFrame(dst []byte, router string, step *session.Step) []byte {
	frame := step.Bytes
	r := reader{step: step}.read(frame)
	dialect := r.dialect
	var likely *cause
	if !r.isSound() {
		likely = findCause(step, r)
	}
	if likely != nil {
		// The fault may have kept the decoder from telling the dialect.
		if likely.repaired.dialect != dialect {
			dialect = cmp.Or(likely.repaired.dialect, dialect)
			r = reader{step: step, model: likely.repaired}.read(frame)
		}
		first := likely.corrections[0]
		r.insert(line{offset: first.offset + first.width, text: fmt.Sprint("this should be ", first.right), role: roleCause})
	}
	r.markError()

	heading := []string{bmp.TypeOf(frame).Title(), fmt.Sprint("version ", frame[0]), dialect, countBytes(len(frame))}
	heading = slices.DeleteFunc(heading, func(part string) bool { return part == "" })
	dst = appendLine(dst, fmt.Sprintf("%smessage %d: %s", router, step.Seq, strings.Join(heading, ", ")))
	dst = appendRows(dst, r.lines)
	for _, warning := range r.warnings {
		dst = appendLine(dst, "Warning: "+warning)
	}
	if r.err != nil {
		dst = appendLine(dst, "Error: "+r.err.Error())
	}
	if likely != nil {
		dst = appendLine(dst, "Likely cause: "+likely.String())
	}
	return dst
}

// appendDamage shows bytes that are no whole frame. The decoder has read no more of them than the Common Header.
func appendDamage(dst []byte, step *session.Step) []byte {
	w := new(walker)
	c := wire.NewCursor(step.Bytes)
	if c.Len() >= bmp.HeaderLen && bmp.IsVersion(step.Bytes[0]) {
		w.commonHeader(&c)
	}
	w.fail(&c, &wire.Error{Problem: "this is no whole message"})
	if len(step.Bytes) > 0 {
		dst = appendRows(dst, w.lines)
	}
	dst = appendLine(dst, "Error: "+step.Reason)
	if len(step.Bytes) > 0 && !bmp.IsVersion(step.Bytes[0]) {
		dst = appendLine(dst, "No message starts here, so the length in the Common Header of the one before may be wrong.")
	}
	return dst
}

// appendRows writes each line as an offset, bytes in hex and words. A long field goes on in rows without words.
func appendRows(dst []byte, lines []line) []byte {
	const hexWidth = 3*bytesPerRow - 1
	for _, l := range lines {
		text := strings.Repeat("  ", l.depth) + roleLabels[l.role] + l.text
		if len(l.bytes) == 0 {
			dst = appendLine(dst, fmt.Sprintf("%6s  %*s  %s", "", hexWidth, "", text))
		}
		offset := l.offset
		for row := range slices.Chunk(l.bytes, bytesPerRow) {
			dst = appendLine(dst, fmt.Sprintf("%6d  % -*x  %s", offset, hexWidth, row, text))
			offset += len(row)
			text = ""
		}
	}
	return dst
}

func appendLine(dst []byte, text string) []byte {
	dst = append(dst, wire.Text(strings.TrimRight(text, " ")).Printable()...)
	return append(dst, '\n')
}
