package export

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// This file hands frames to the target, each as it was sent or encoded anew.

// copyIfVerbatim writes the frame of an event if the target has had all earlier ones. Nothing more is then written for the event.
func (x *Exporter) copyIfVerbatim(e *event.Event) {
	if !x.isVerbatim || e.Part > 1 {
		return
	}
	x.isVerbatim = hasFrame(e) && e.Seq == x.numbering.written+1
	if x.isVerbatim {
		x.isInitiated = true
		x.numbering.written++
		x.config.Write(e.Frame)
	}
}

// isInOwnDialect reports whether the target reads the frame of an event as it is, and that frame stands for no other event.
func (x *Exporter) isInOwnDialect(e *event.Event) bool {
	return bmp.TypeOf(e.Frame) != bmp.TypeMultiPeer && (x.config.Dialect == AsSent || e.Version == 3 && x.encoder.Version() == 3)
}

// pass writes the message of an event, as it was sent if that will do.
func (x *Exporter) pass(e *event.Event, o *bmp.Outgoing) {
	x.initiate()
	isRenumbered := x.numbering.follow(e, o)
	if !isRenumbered && hasFrame(e) && x.isInOwnDialect(e) {
		x.writeFrame(e.Frame)
	} else {
		x.write(o)
	}
}

// write encodes a message, under the next sequence number.
func (x *Exporter) write(o *bmp.Outgoing) {
	if x.isSilent() {
		return
	}
	x.initiate()
	o.Renumber(x.numbering.next())
	if x.encoder.LacksTime(o) {
		x.additions.Timestamps++
		o.Peer.Time = bmp.TimestampOf(x.receivedAt)
	}
	if x.frame = x.encoder.Append(x.frame[:0], o); len(x.frame) > 0 {
		x.writeFrame(x.frame)
	}
}

func (x *Exporter) writeFrame(frame []byte) {
	if !x.isSilent() {
		x.initiate()
		x.numbering.written++
		x.config.Write(frame)
	}
}

// isSilent reports whether there is no target, or it has had the present event's frame already.
func (x *Exporter) isSilent() bool { return x.isMuted || x.isVerbatim }

// initiate writes an Initiation, unless the target has had one.
func (x *Exporter) initiate() {
	if x.isInitiated || x.isSilent() {
		return
	}
	x.isInitiated = true
	initiation := x.initiation
	if initiation == nil {
		x.additions.Initiations++
		initiation = new(bmp.Outgoing)
		details := &bmp.Details{SysName: x.routerName, SysDescr: "connect-bmp"}
		initiation.SetDetails(bmp.TypeInitiation, new(bmp.PeerHeader), details, nil)
	}
	x.write(initiation)
}

func (x *Exporter) omit(what Omission) {
	if !x.isSilent() {
		x.config.Omit(what, 1)
	}
}
