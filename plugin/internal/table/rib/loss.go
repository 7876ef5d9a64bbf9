package rib

// The methods here serve a journaled table that has missed messages.
// The goroutine that feeds the table calls them between messages.

// MarkIncomplete makes every view incomplete until its next dump.
func (t *Table) MarkIncomplete() {
	for _, r := range t.sortedRouters() {
		r.stream.Lock()
		r.change(func() {
			for _, v := range r.sortedViews() {
				v.Incomplete = true
			}
		})
		r.stream.Unlock()
	}
}

// MissEarlier says that the table lacks some of the session's messages so far. Each view that the
// session sends from here on is incomplete, unless a Peer Up of its peer comes first.
func (f *Feed) MissEarlier() {
	f.missesEarlier = true
	f.buffers.lastView = nil
	r := f.router
	if r == nil {
		return
	}
	r.stream.Lock()
	defer r.stream.Unlock()
	r.change(func() {
		for p := range r.peers.each {
			for _, known := range p.reports {
				known.isUpSinceMiss = known.isUpSinceMiss && known.sender != f.sender
			}
		}
	})
}
