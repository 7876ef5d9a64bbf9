package mrt

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/session"
)

// Host is what reading a file needs from its caller.
type Host struct {
	Next event.Handler
	// Advance is called with the time of each record. If it reports false, the record is left out,
	// unless it begins the next table of a dump that is being read.
	Advance func(to time.Time) bool
	// Stopped reports whether nobody wants more events.
	Stopped func() bool
	// Table is nil unless a routing table follows the file.
	Table Follower
	// Peers may be shared by files that follow each other.
	Peers *Peers
	// Of these settings, the ADD-PATH mode and the limit on peers apply.
	Parsing session.Parsing
}

// Follower learns what a file says of a table beside its events.
type Follower interface {
	// EndMessage is called at the end of each record.
	EndMessage()

	// BeginDump takes the view name of a table dump, which is often empty.
	BeginDump(name string)
	// EndDump is told whether the dump was read to its end.
	EndDump(whole bool)

	// These are called for the markers of an Enhanced Route Refresh.
	BeginRefresh(peer bmp.PeerKey, rib bmp.RIB, family bgp.Family, at time.Time)
	EndRefresh(peer bmp.PeerKey, rib bmp.RIB, family bgp.Family, at time.Time)
}

// decoder turns the records of one file into the events of one session.
type decoder struct {
	Host
	identity event.Identity
	event    event.Event // It is reused.
	started  bool

	// number counts the records, from 1. A stretch of damage counts as one.
	number uint64
	// offset is where the present record starts in the file.
	offset int64
	// lastTime is the time of the last sound record, which also stands for that of any damage.
	lastTime time.Time
	dump     dumpState
}

// Read decodes a file as one session, of a router that has no address and no name. Damage
// gives an error event, and so does a failure of r.
func Read(r io.Reader, host Host) {
	d := &decoder{Host: host, identity: event.NewIdentity(event.Router{})}
	d.event.Session = &d.identity

	f := &framer{in: window{r: r}}
	for f.next() && !d.Stopped() {
		d.number++
		d.offset = f.offset
		if f.fault == nil {
			d.decode(&f.record)
		} else {
			d.reportFault(f)
		}
		d.endMessage()
	}
	if f.cutOff || d.Stopped() {
		d.dump.partial = true
	}
	d.endDump()
	d.endSession()
}

func (d *decoder) decode(r *record) {
	isSequel := d.isNextTableOfDump(r)
	d.lastTime = r.time()
	startsDump := d.findDumpEdge(r)
	if !d.Advance(d.lastTime) && !isSequel {
		d.dump.partial = true
		return
	}
	d.begin(r.bytes)
	if startsDump {
		d.beginDump(r)
	}
	switch r.content {
	case tableEntry, ribEntries:
		d.decodeEntries(r)
	case stateChange:
		d.decodeStateChange(r)
	case message:
		d.decodeMessage(r)
	default:
	}
}

// reportFault tells of a record that is damaged, or of a kind that we do not decode.
func (d *decoder) reportFault(f *framer) {
	r := &f.record
	isWhole := errors.Is(f.fault, errUndecoded)
	if isWhole {
		d.lastTime = time.Unix(int64(r.seconds), 0)
	} else if d.lastTime.IsZero() {
		d.lastTime = f.timeNearFault()
	}
	if f.onlyLengthIsWrong {
		d.findDumpEdge(r)
	} else if !isWhole {
		d.dump.noteDamage(r)
	}
	if !d.Advance(d.lastTime) {
		return
	}
	d.begin(r.bytes)
	d.reset(nil)
	switch {
	case isWhole && r.content == locations:
	case isWhole:
		d.event.Warnings.Addf("%s is %v", r.header, f.fault)
		d.emit(event.Unknown)
	default:
		d.fail(f.fault)
	}
	if f.onlyLengthIsWrong {
		d.endMessage()
		d.beginDump(r)
	}
}

// begin prepares for the events of a record.
func (d *decoder) begin(frame []byte) {
	e := &d.event
	e.ReceivedAt = d.lastTime
	if !d.started {
		d.started = true
		e.Part = 1
		d.emit(event.Start)
		d.endMessage()
	}
	e.Seq = d.number
	e.Part = 1
	e.Frame = frame
}

// reset clears what the last event said, and gives the next the warnings about its record.
func (d *decoder) reset(warnings wire.Warnings) {
	e := &d.event
	e.Reset(0, bmp.TypeRouteMonitoring)
	e.PeerKey = bmp.PeerKey{}
	e.KnownBGPID = netip.Addr{}
	e.Warnings = append(e.Warnings, warnings...)
}

func (d *decoder) setPeer(peer *bmp.Peer) {
	e := &d.event
	e.HasPeer = true
	e.Peer.Peer = *peer
	e.PeerKey = peer.Key()
}

func (d *decoder) emit(kind event.Type) {
	e := &d.event
	e.Type = kind
	d.Next.Handle(e)
	e.Part += e.Records()
}

func (d *decoder) fail(err error) {
	d.event.Err = fmt.Errorf("MRT record at offset %d of the file: %w", d.offset, err)
	d.emit(event.Error)
	d.event.Err = nil
}

func (d *decoder) endMessage() {
	if d.Table != nil {
		d.Table.EndMessage()
	}
}

func (d *decoder) endSession() {
	if !d.started {
		return
	}
	d.reset(nil)
	e := &d.event
	e.Seq = d.number + 1
	e.Part = 1
	e.Frame = nil
	e.Details = &bmp.Details{Reason: "end of file"}
	d.emit(event.End)
	d.endMessage()
}
