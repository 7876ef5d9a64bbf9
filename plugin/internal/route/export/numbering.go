package export

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// numbering gives the numbers for Sequence Number TLVs, which count the messages of a session from 0. Messages that are
// added or left out here move the numbers, and a gap that the router has left stays.
type numbering struct {
	written uint64
	// skipped is how many numbers the router has left out since the target came. Like all these, it may wrap around.
	skipped uint64

	// lead is by how much the router's last number was ahead of its message's place in session.
	lead    uint64
	session string
	// isLate is true if the target came after the router's first message.
	isLate bool
}

func (n *numbering) next() uint64 { return n.written + n.skipped }

func (n *numbering) restart() {
	n.written, n.skipped = 0, 0
	n.isLate = true
}

// follow takes a message of the router, and reports whether it needs another number.
func (n *numbering) follow(e *event.Event, o *bmp.Outgoing) (differs bool) {
	number := o.Sequence()
	if !number.Present {
		return false
	}
	lead := number.Value - (e.Seq - 1)
	if isFirst := n.session == "" && !n.isLate; isFirst || n.session == e.Session.ID {
		n.skipped += lead - n.lead
	}
	n.lead, n.session = lead, e.Session.ID
	return n.next() != number.Value
}
