package rib

import (
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// This is what a checkpoint has beyond a saved table. Users keep checkpoints too, so the rules in
// format.go hold here. Each field is described where the table has it.

// The kinds of frame that follow the last router, in order. All bodies are JSON.
const (
	frameFeed   = 'f'
	frameSender = 's'
	// frameEnd comes once, and shows that nothing is missing.
	frameEnd = 'E'
)

// senderNumber says which frame of a sender is meant, from 1. Zero stands for the nil sender.
type senderNumber uint32

type routerState struct {
	Sessions       int       `json:"sessions,omitzero"`
	WasReset       bool      `json:"was_reset,omitzero"`
	Due            time.Time `json:"due,omitzero"`
	NextSnapshot   time.Time `json:"next_snapshot,omitzero"`
	NextForgetting time.Time `json:"next_forgetting,omitzero"`
	LastRefresh    time.Time `json:"last_refresh,omitzero"`
}

type peerState struct {
	ASN            uint32                          `json:"asn"`
	Holders        [len(bmp.RIBNames)]senderNumber `json:"holders"`
	Speaker        senderNumber                    `json:"speaker,omitzero"`
	Reports        []savedReport                   `json:"reports,omitempty"`
	Tables         []savedFamilyTable              `json:"tables,omitempty"`
	CountsEachView bool                            `json:"counts_each_view,omitzero"`
}

type savedReport struct {
	Sender        senderNumber `json:"sender"`
	Sent          viewFlags    `json:"sent,omitzero"`
	Missed        viewFlags    `json:"missed,omitzero"`
	LocalPort     uint16       `json:"local_port,omitzero"`
	RemotePort    uint16       `json:"remote_port,omitzero"`
	EpochAtUp     uint64       `json:"epoch_at_up,omitzero"`
	OwesDown      bool         `json:"owes_down,omitzero"`
	IsUpSinceMiss bool         `json:"up_since_miss,omitzero"`
}

type savedFamilyTable struct {
	Family bgp.Family `json:"family"`
	Name   wire.Text  `json:"name"`
	IsDown bool       `json:"down,omitzero"`
}

type viewState struct {
	Deadline time.Time `json:"deadline,omitzero"`
}

type setState struct {
	Complete       bool `json:"complete,omitzero"`
	WithPathIDs    bool `json:"with_path_ids,omitzero"`
	WithoutPathIDs bool `json:"without_path_ids,omitzero"`
}

type savedFeed struct {
	Sender senderNumber `json:"sender"`
	// Router is nil until the session has said which it is.
	Router *event.Router `json:"router,omitempty"`
	// OwnRouter is the router that the records in OwnPlace name.
	OwnRouter            event.Router  `json:"own_router,omitzero"`
	OwnPlace             savedPlace    `json:"own_place,omitzero"`
	Initiated            bool          `json:"initiated,omitzero"`
	MissesEarlier        bool          `json:"misses_earlier,omitzero"`
	WarnedOfLaterSession bool          `json:"warned_of_later_session,omitzero"`
	LastView             *savedViewKey `json:"last_view,omitempty"`
}

type savedViewKey struct {
	Peer bmp.PeerKey `json:"peer"`
	RIB  bmp.RIB     `json:"rib"`
}

type savedSender struct {
	// Epoch is the sender's own number.
	Epoch      uint64       `json:"epoch"`
	IsOpen     bool         `json:"open,omitzero"`
	OutdatedAt time.Time    `json:"outdated_at,omitzero"`
	ReplacedBy senderNumber `json:"replaced_by,omitzero"`
}

// savedEnd has the state of the table as a whole. Durations are in nanoseconds.
type savedEnd struct {
	Epoch     uint64        `json:"epoch"`
	At        time.Time     `json:"at,omitzero"`
	Skipped   time.Duration `json:"skipped,omitzero"`
	ResumedAt time.Time     `json:"resumed_at,omitzero"`
	// SnapshotInterval is the setting from which the routers have their next snapshots.
	SnapshotInterval time.Duration `json:"snapshot_interval,omitzero"`
}
