package glass

import (
	"context"
	"strconv"

	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// aboutHistory is what follows the records of a page.
type aboutHistory struct {
	Since query.Time `json:"since" doc:"When the history starts"`
	Until query.Time `json:"until" doc:"When it ends"`
	searchNote
	gapNote
}

func historyAnswerKeys() []record.Key { return pageKeys[aboutHistory]("records", query.StoryKeys()) }

func (s *Server) serveHistory(r *request) error {
	q, l := r.query, r.readListing()
	all := new(storyRecords)
	if len(q.After) > 0 {
		given, err := strconv.ParseUint(string(q.After), 10, 31)
		if err != nil {
			r.check("cursor", errCursor)
		}
		all.given = int(given)
	}
	if r.err != nil {
		return r.err
	}
	found, err := s.readPast(r, func(ctx context.Context, into *reading) (err error) {
		into.story, err = s.subject.Past.History(ctx, q, q.Since, q.Until)
		return err
	})
	if err != nil {
		return err
	}
	story := found.story
	all.lines = story.Records
	note := gapNote{story.Gaps.Of(&q.Filter)}
	if l.format == formatPage {
		about := aboutHistory{query.Time{Time: story.Since}, query.Time{Time: story.Until}, searchNote{q.Search}, note}
		return sendPage(l, "records", all, about)
	}
	return l.downloadRecords("history", note, all, query.StoryColumns)
}

// storyRecords implements [records]. Its cursor is the number of records that have been given.
type storyRecords struct {
	lines [][]byte
	given int
	row   record.Record
}

func (s *storyRecords) Next(context.Context) bool {
	if s.given >= len(s.lines) {
		return false
	}
	s.given++
	return true
}

func (s *storyRecords) Cursor() []byte               { return strconv.AppendInt(nil, int64(s.given), 10) }
func (*storyRecords) Err() error                     { return nil }
func (s *storyRecords) appendJSON(dst []byte) []byte { return append(dst, s.lines[s.given-1]...) }
func (s *storyRecords) record() *record.Record       { return s.row.SetJSON(s.lines[s.given-1]) }
