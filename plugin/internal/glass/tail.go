package glass

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass/activity"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
)

// aboutTail is what follows the records of an answer.
type aboutTail struct {
	Next string `json:"next" doc:"The cursor for the next poll"`
	searchNote
}

func tailAnswerKeys() []record.Key {
	keys := record.ChangeSchema()
	for _, key := range record.KeysOf[activity.Missed]() {
		if known := record.FindKey(keys, key.Name); known != nil {
			known.Doc += ", " + key.Doc
			continue
		}
		key.Doc = "missed: " + key.Doc
		keys = append(keys, key)
	}
	list := record.Key{Name: "records", Kind: record.Object, List: true, Keys: keys}
	return append([]record.Key{list}, record.KeysOf[aboutTail]()...)
}

func (s *Server) serveTail(r *request) error {
	prepareLiveFilter(r)
	cursor := read(r, "cursor", "", func(text string) (string, error) { return text, nil })
	if r.err != nil {
		return r.err
	}
	if !s.subject.isLive() {
		return &apiError{status: http.StatusBadRequest, Message: ofFiles}
	}
	var (
		records [][]byte
		about   = aboutTail{searchNote: searchNote{r.query.Search}}
		err     error
	)
	if cursor == "" {
		about.Next, err = s.polls.Start(r.query.Filter)
	} else {
		records, about.Next, err = s.polls.Poll(cursor, r.query.Filter)
	}
	if err != nil {
		return refusalOfTail(err)
	}
	about.Next = r.readingMark + about.Next
	list := bytes.Join(records, []byte(","))
	body, err := appendMembers(fmt.Appendf(nil, `{"records":[%s]`, list), about)
	if err != nil {
		return err
	}
	r.send(append(body, '}'))
	return nil
}

func refusalOfTail(err error) error {
	switch {
	case errors.Is(err, activity.ErrTooManyTails):
		return &apiError{status: http.StatusServiceUnavailable, Message: err.Error()}
	case errors.Is(err, activity.ErrTailEnded):
		return &apiError{status: http.StatusGone, Message: "cursor: " + err.Error(), Parameter: "cursor"}
	default:
		return badParameter("cursor", err)
	}
}
