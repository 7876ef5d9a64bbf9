package glass

import (
	"net/http"

	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// gapNote is the part of an answer that says what the table is known to lack.
type gapNote struct {
	Gaps query.Gaps `json:"incomplete,omitempty" doc:"Present if the files or the journal lack some of what their routers sent"`
}

// momentNote is the part of an answer that is about its table.
type momentNote struct {
	Time query.Time `json:"time,omitzero" doc:"With at: the moment of the table, which is earlier if the sources end before then"`
	gapNote
}

func noteOn(q *query.Query, moment *query.Moment) momentNote {
	note := momentNote{gapNote: gapNote{moment.Gaps.Of(&q.Filter)}}
	if !q.At.IsZero() {
		note.Time.Time = moment.Time
	}
	return note
}

// incompleteHeader is for a download, whose formats have no place for the note.
const incompleteHeader = "Bmp-Incomplete"

func (n gapNote) setHeader(header http.Header) {
	if len(n.Gaps) > 0 {
		header.Set(incompleteHeader, "true")
	}
}
