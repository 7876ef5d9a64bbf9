package activity

import (
	"cmp"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
)

// Sender is a peer, with its share of the rate in some time.
type Sender struct {
	Router        event.Router   `json:"router"`
	Peer          query.PeerName `json:"peer"`
	Table         wire.Text      `json:"table,omitempty" doc:"The VRF or table"`
	Announcements int64          `json:"announcements" doc:"In all views, with those of a dump"`
	Withdrawals   int64          `json:"withdrawals"`
}

type senderKey struct {
	router event.Router
	peer   bmp.PeerKey
}

func senderOf(e *event.Event) Sender {
	return Sender{Router: e.Session.Router, Peer: query.NameOf(&e.Peer.Peer), Table: e.Annotations.Table}
}

func addSender(known *Sender, more Sender) {
	more.Announcements += known.Announcements
	more.Withdrawals += known.Withdrawals
	*known = more
}

func busiest(senders tally[Sender], limit int) []Sender {
	most := make([]Sender, len(senders.counted))
	for i, c := range senders.counted {
		most[i] = c.item
	}
	slices.SortStableFunc(most, func(a, b Sender) int {
		return cmp.Or(
			cmp.Compare(b.Announcements+b.Withdrawals, a.Announcements+a.Withdrawals),
			a.Router.Compare(b.Router),
			a.Peer.Address.Compare(b.Peer.Address),
		)
	})
	return most[:min(len(most), limit)]
}
