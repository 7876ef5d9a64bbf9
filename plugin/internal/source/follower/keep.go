package follower

import "github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"

// A lineage has one keep, or a replay would give other records. So a change of keep ends it, once all its records are
// acknowledged and its state is saved. What follows is what a start with the new keep does, so a crash meanwhile changes nothing.

// wantedKeep returns nil unless keep is to change. A stop leaves that to the next start.
func (f *Follower) wantedKeep() *filter.Filter {
	keep := f.input.WantedKeep()
	if keep == nil || f.finishing.Err() != nil {
		return nil
	}
	return keep
}

// changeKeep follows a lineage that has ended for its next keep.
func (f *Follower) changeKeep() error {
	ended := f.lineage
	f.driver.Muted = true
	f.reader.Close()
	f.reader = nil
	f.driver.Config.Table.ChangeKeep(ended.nextKeep)
	lacksRoutes, err := f.rebuild(&ended.books.state)
	if err != nil {
		return err
	}
	outlook := "The newly kept routes are among them"
	if lacksRoutes {
		outlook = "A newly kept route may be missing until its router sends it again, so the views are incomplete"
	}
	f.log.Infof("routing_table.keep has changed, so each router gets a table_reset and then its routes again. %s", outlook)
	return nil
}
