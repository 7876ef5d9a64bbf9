package glass

import (
	"encoding/json"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass/activity"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/record"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

type statusAnswer struct {
	Live          bool        `json:"live" doc:"False if the table was read from files"`
	Time          query.Time  `json:"time" doc:"Now, or the moment that a table of files is of"`
	HasPast       bool        `json:"has_past" doc:"Whether at, history and diff work, which takes a journal or files with times"`
	PastSince     query.Time  `json:"past_since,omitzero" doc:"The earliest time that the journal or the files have, if they have times"`
	BMPAddresses  []string    `json:"bmp_addresses,omitempty" doc:"Where the collector listens for BMP, as host:port"`
	Behind        bool        `json:"behind" doc:"The table lacks the latest messages, which wait for an output or in a journal"`
	BehindSeconds float64     `json:"behind_seconds" doc:"For how long they have"`
	TableBytes    int64       `json:"table_bytes"`
	KeepsAll      bool        `json:"keeps_all" doc:"False if routing_table.keep leaves out routes"`
	Limits        limits      `json:"limits"`
	RPKI          *rpkiStatus `json:"rpki,omitempty" doc:"Present if routes are validated"`
	TagNames      []string    `json:"tag_names,omitempty" doc:"The tags that routes may have"`
	AttributeKeys []string    `json:"attribute_keys" doc:"The keys that previous can have, which are all that can change in a route"`
	gapNote
}

type limits struct {
	PageSize     int `json:"page_size"`
	QuerySeconds int `json:"query_seconds"`
	Connections  int `json:"connections"`
	Queries      int `json:"queries"`
	Downloads    int `json:"downloads"`
	EventStreams int `json:"event_streams"`
	PastQueries  int `json:"past_queries"`
	PastSeconds  int `json:"past_seconds"`
}

// behindAfter is longer than a healthy output that does not batch takes for anything.
const behindAfter = time.Second

func (s *Server) serveStatus(r *request) error {
	status := statusAnswer{
		Live: s.subject.isLive(), Time: query.Time{Time: s.subject.now()}, TableBytes: s.subject.Table.Bytes(),
		KeepsAll: !s.subject.IsPartial,
		Limits: limits{
			PageSize: MaxPageSize, QuerySeconds: int(maxQueryTime / time.Second), Connections: maxConnections, Queries: maxQueries,
			Downloads: maxDownloads, EventStreams: maxEventStreams,
			PastQueries: maxPastQueries, PastSeconds: int(maxPastTime / time.Second),
		},
		RPKI: s.subject.rpkiStatus(), TagNames: r.query.Tags.Names(), gapNote: gapNote{s.subject.Gaps},
	}
	for _, key := range record.PreviousKeys(record.ChangeSchema()) {
		status.AttributeKeys = append(status.AttributeKeys, key.Name)
	}
	if s.subject.Past != nil {
		status.PastSince.Time = s.subject.Past.Since()
		status.HasPast = status.Live || !status.PastSince.IsZero()
	}
	if s.subject.BMPAddresses != nil {
		status.BMPAddresses = s.subject.BMPAddresses()
	}
	if status.Live {
		behind := s.subject.Behind().Round(time.Millisecond)
		status.Behind = behind >= behindAfter
		status.BehindSeconds = behind.Seconds()
	}
	return answer(r, status)
}

type routersAnswer struct {
	Routers []query.Router `json:"routers"`
	momentNote
}

func (s *Server) serveRouters(r *request) error {
	moment, err := s.momentOfPeers(r)
	if err != nil {
		return err
	}
	return answer(r, routersAnswer{r.query.Routers(moment.Table), noteOn(r.query, moment)})
}

type peersAnswer struct {
	Peers []query.Peer `json:"peers"`
	Next  string       `json:"next,omitempty" doc:"The cursor for the next page, if there is one"`
	momentNote
}

func peersAnswerKeys() []record.Key { return withPeerDetails(record.KeysOf[peersAnswer]()) }
func churnAnswerKeys() []record.Key { return withPeerDetails(record.KeysOf[churnAnswer]()) }

// withPeerDetails adds, to the keys of an answer that has peers, what those keep as JSON.
func withPeerDetails(keys []record.Key) []record.Key {
	peer := record.FindKey(keys, "peers").Keys
	details := record.KeysOf[bmp.Details]()
	record.FindKey(peer, "peer_up").Keys = details
	record.FindKey(peer, "peer_down").Keys = details
	stats := record.FindKey(peer, "stats")
	stats.List = true
	stats.Keys = record.FindKey(details, "stats").Keys
	return keys
}

func (s *Server) servePeers(r *request) error {
	limit := r.limit(MaxPageSize)
	withDetails := read(r, "details", true, query.ParseSwitch)
	r.check("sort", r.query.Order.Check(r.query.Tags))
	var from query.PeerPosition
	if position := r.position(); len(position) > 0 && (json.Unmarshal(position, &from) != nil || from.Order != r.query.Order) {
		r.check("cursor", errCursor)
	}
	if r.err != nil {
		return r.err
	}
	moment, err := s.momentOfPeers(r)
	if err != nil {
		return err
	}

	peers, next := r.query.PageOfPeers(moment.Table, from, limit)
	page := peersAnswer{Peers: peers, momentNote: noteOn(r.query, moment)}
	if next != nil {
		cursor, err := json.Marshal(next)
		if err != nil {
			return err
		}
		page.Next = r.cursorTo(cursor)
	}
	if !withDetails {
		dropDetails(page.Peers)
	}
	return answer(r, page)
}

func dropDetails(peers []query.Peer) {
	for i := range peers {
		peers[i].LastUp = nil
		peers[i].LastDown = nil
		peers[i].LastStats = nil
	}
}

type churnAnswer struct {
	activity.Report
	Peers []query.Peer `json:"peers" doc:"By their changes since they were first seen"`
}

func (s *Server) serveChurn(r *request) error {
	const defaultLimit = 10
	limit := r.limit(defaultLimit)
	if r.err != nil {
		return r.err
	}
	if err := r.takeQuerySlot(); err != nil {
		return err
	}

	peers := r.query.MostChanged(s.subject.Table, limit)
	dropDetails(peers)
	if q := r.query; !q.Since.IsZero() || !q.Until.IsZero() {
		return answer(r, churnAnswer{s.subject.Activity.ReportOn(q.Since, q.Until, limit), peers})
	}
	return answer(r, churnAnswer{s.subject.Activity.Report(limit), peers})
}
