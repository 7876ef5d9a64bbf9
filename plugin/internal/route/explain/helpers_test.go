package explain_test

import (
	"bytes"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/explain"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/render"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/files"
)

// message is a step of a session, with its records in JSON.
type message struct {
	session.Step
	records []string
}

// inspector keeps the frames and the damage that it sees.
type inspector struct {
	messages []message
	records  []string
}

func (i *inspector) BeginStep() { i.records = nil }

func (i *inspector) add(item render.Item) bool {
	i.records = append(i.records, string(item.Body))
	return true
}

func (i *inspector) EndStep(step session.Step) {
	if step.Kind == session.StepFrame || step.Kind == session.StepDamage {
		step.Bytes = slices.Clone(step.Bytes)
		i.messages = append(i.messages, message{step, i.records})
	}
}

// messagesOf reads a file of any format.
func messagesOf(tb testing.TB, file []byte, dialect string) []message {
	tb.Helper()
	var seen inspector
	config := decode.NewConfig()
	config.Default.Inspector = &seen
	config.Default.Parsing.Dialect = dialect
	require.NoError(tb, config.Default.Parsing.Prepare())
	reader := files.NewReader(config, files.Options{Warn: tb.Logf})
	require.NoError(tb, reader.Read(bytes.NewReader(file), seen.add, func() bool { return true }))
	return seen.messages
}

// row is a line of the output that has bytes. text is empty where a long field goes on.
type row struct {
	offset int
	bytes  []byte
	text   string
}

var rowPattern = regexp.MustCompile(`^ *(\d+)  ((?:[0-9a-f]{2} ?)+) *(.*)$`)

// explained returns the output and its rows. It requires every byte to be there once and in order, and no control character.
func explained(tb testing.TB, step session.Step) (text string, rows []row) {
	tb.Helper()
	text = string(explain.Append(nil, &step))
	var shown []byte
	for line := range strings.SplitSeq(text, "\n") {
		if strings.ContainsFunc(line, func(r rune) bool { return !unicode.IsGraphic(r) }) {
			tb.Fatalf("%q has a control character", line)
		}
		if match := rowPattern.FindStringSubmatch(line); match != nil {
			r := row{bytes: Hex(match[2]), text: match[3]}
			if r.offset, _ = strconv.Atoi(match[1]); r.offset != len(shown) {
				tb.Fatalf("offset %d follows %d bytes in\n%s", r.offset, len(shown), text)
			}
			shown = append(shown, r.bytes...)
			rows = append(rows, r)
		}
	}
	if !bytes.Equal(step.Bytes, shown) {
		tb.Fatalf("%x is shown as\n%s", step.Bytes, text)
	}
	return text, rows
}

// explainLast returns the output for the last message of a stream, with single spaces.
func explainLast(tb testing.TB, stream ...[]byte) string {
	tb.Helper()
	messages := messagesOf(tb, Join(stream...), "")
	text, _ := explained(tb, messages[len(messages)-1].Step)
	return strings.Join(strings.Fields(text), " ")
}
