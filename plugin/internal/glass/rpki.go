package glass

import (
	"errors"
	"net/http"
	"net/netip"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

type rpkiStatus struct {
	HasData   bool       `json:"has_data" doc:"False until the data has arrived, and once it has expired"`
	ROAs      int        `json:"roas"`
	ASPAs     int        `json:"aspas"`
	UpdatedAt query.Time `json:"updated_at,omitzero" doc:"When the data was last known to be current, or its export was written"`
	Source    string     `json:"source,omitempty" doc:"The cache, file or URL that it came from"`
}

// rpkiStatus returns nil unless routes are validated.
func (s *Subject) rpkiStatus() *rpkiStatus {
	if s.RPKI == nil {
		return nil
	}
	status := s.RPKI.Status()
	return &rpkiStatus{status.HasData, status.ROAs, status.ASPAs, query.Time{Time: status.UpdatedAt}, status.From}
}

type roasAnswer struct {
	ROAs    []rpki.ROA `json:"roas" doc:"The most specific come first."`
	Partial bool       `json:"partial,omitempty" doc:"There are more than a page can hold."`
}

func (s *Server) serveROAs(r *request) error {
	prefix := read(r, "lookup", netip.Prefix{}, userinput.Prefix)
	if !prefix.IsValid() {
		r.check("lookup", errors.New("it is needed"))
		return r.err
	}
	if s.subject.RPKI == nil {
		return &apiError{status: http.StatusNotFound, Message: "routes are not validated; set the field rpki, or give --rpki or --rtr"}
	}
	// An empty list would say that no ROA covers the prefix.
	data := s.subject.RPKI.Data()
	if data == nil {
		return &apiError{status: http.StatusServiceUnavailable, Message: "the RPKI data has not arrived, or has expired"}
	}
	found := roasAnswer{ROAs: []rpki.ROA{}}
	for roa := range data.Covering(prefix) {
		if len(found.ROAs) == MaxPageSize {
			found.Partial = true
			break
		}
		found.ROAs = append(found.ROAs, roa)
	}
	return answer(r, found)
}
