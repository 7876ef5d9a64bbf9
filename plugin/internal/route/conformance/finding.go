package conformance

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// Finding is one way in which a session breaks a rule, with the first message that does so.
type Finding struct {
	Level  Level        `json:"level" doc:"must or should"`
	Rule   string       `json:"rule" doc:"The name of the rule"`
	Source string       `json:"source" doc:"The document and section that have the rule, for the session's dialect"`
	Seq    uint64       `json:"seq" doc:"The number of the first such message in its session, as in a record"`
	Offset int          `json:"offset" doc:"Where in that message the fault is, in bytes from its start"`
	Text   string       `json:"text" doc:"What that message does"`
	Count  int          `json:"count" doc:"How many messages of the session do the same"`
	Router event.Router `json:"router,omitzero" doc:"The sender, as far as it is known"`
	File   string       `json:"file,omitempty" doc:"The file that has the session"`
	// Connection is not named session, since in a record that is an ID.
	Connection int `json:"connection,omitempty" doc:"Which of the file's sessions it is, from 1"`
}

// faultKind groups repeats. The formats of the texts are constants, so the code bounds the number of groups.
type faultKind struct {
	rule   *Rule
	format string
}

type tally struct {
	Finding
	lastSeq uint64
}

// findings collects those of one session.
type findings struct {
	dialect Dialect
	// seq is the number of the message that is being checked.
	seq     uint64
	byKind  map[faultKind]*tally
	tallies []*tally
}

// report notes that the present message breaks a rule, unless the dialect does not have that rule.
func (f *findings) report(rule *Rule, offset int, format string, args ...any) {
	citation, holds := f.dialect.cite(rule)
	if !holds {
		return
	}
	kind := faultKind{rule, format}
	t := f.byKind[kind]
	if t == nil {
		text := fmt.Sprintf(format, args...)
		t = &tally{Finding: Finding{Level: rule.Level, Rule: rule.Name, Source: citation.String(), Seq: f.seq, Offset: offset, Text: text}}
		f.byKind[kind] = t
		f.tallies = append(f.tallies, t)
	}
	if t.lastSeq != f.seq {
		t.lastSeq = f.seq
		t.Count++
	}
}

// reportError is report for the error of a decoder, whose text ends with its offset.
func (f *findings) reportError(rule *Rule, err error) {
	if fault, ok := errors.AsType[*wire.Error](err); ok {
		f.report(rule, fault.Offset, "%s%s", strings.TrimSuffix(err.Error(), fault.Error()), fault.Problem)
	} else {
		f.report(rule, 0, "%v", err)
	}
}

// sorted returns the findings in the order of their places in the session.
func (f *findings) sorted(router event.Router) []Finding {
	var all []Finding
	for _, t := range f.tallies {
		t.Router = router
		all = append(all, t.Finding)
	}
	slices.SortStableFunc(all, func(a, b Finding) int { return cmp.Or(cmp.Compare(a.Seq, b.Seq), a.Offset-b.Offset) })
	return all
}
