package relay

import (
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// table is the routing table of one session, which shares a limit with those of the others.
type table struct {
	*rib.Table
	config *rib.Config
	// These are what the relay last heard of the table.
	bytes, refused int64
}

// allot lets the table grow by as much as all tables together may.
func (t *table) allot(r *Relay) {
	t.config.MaxBytes = t.bytes + r.config.MaxTableBytes - r.budgets.tableBytes.Load()
}

// account tells the relay what has changed.
func (t *table) account(r *Relay, router event.Router) {
	r.budgets.tableBytes.Add(t.Bytes() - t.bytes)
	t.bytes = t.Bytes()
	if refused := t.Refused() - t.refused; refused > 0 {
		r.report.refuse(refused, router, t.refused == 0)
		t.refused += refused
	}
}
