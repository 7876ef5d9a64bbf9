package glass

import (
	"net/http"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// gapNote is the part of an answer that says what the table is known to lack.
type gapNote struct {
	Gaps query.Gaps `json:"incomplete,omitempty" doc:"Present if the table is of files that lack some of what their routers sent"`
}

func (s *Server) gapsOf(f *filter.Filter) gapNote { return gapNote{s.subject.Gaps.Of(f)} }

// setHeader is for a download, whose formats have no place for the note.
func (n gapNote) setHeader(header http.Header) {
	if len(n.Gaps) > 0 {
		header.Set("Bmp-Incomplete", "true")
	}
}
