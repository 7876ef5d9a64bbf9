package rib

import (
	"errors"
	"io/fs"
	"os"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/savedfile"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/event"
)

// File is where a table is saved.
//
// A saved table says what the consumer holds, so it may be used only once. While the table
// is in use, the file has a list of the routers in its place. After a crash that list tells
// whose routes the consumer must drop, even if they never connect again.
//
// A File is safe for concurrent use.
type File struct {
	table       *Table
	path        string
	fingerprint string
	log         Log

	mu sync.Mutex
	// list is nil unless the file has the list.
	list *routerList
	// isUnwritable is true if the list could not be written. It is tried again for the next router.
	isUnwritable bool
}

// mixedFingerprint is that of a table whose routes were chosen by more than one keep. No settings have it.
const mixedFingerprint = "mixed"

func (f *File) fingerprintToSave() string {
	if f.table.config.hasChangedKeep() {
		return mixedFingerprint
	}
	return f.fingerprint
}

// Log takes a file's messages.
type Log interface {
	Infof(format string, args ...any)
	Warnf(format string, args ...any)
}

// OpenFile fills an empty table from the file in its config. fingerprint stands for the
// settings that decide which routes the consumer gets. If the file cannot be used, OpenFile
// logs why and the table stays empty. Either way, [Table.Start] must follow.
func (t *Table) OpenFile(fingerprint string, log Log) *File {
	f := &File{table: t, path: t.config.File, fingerprint: fingerprint, log: log}
	t.file = f
	routers, err := t.readSaved(fingerprint)
	if errors.Is(err, errNotATable) {
		f.setAside()
	}
	if errMarking := f.writeList(keysOf(routers)); errMarking != nil {
		// A table that we cannot mark as used would be used again, when it is out of date.
		log.Warnf("Cannot write the routing table's file: %v", errMarking)
		if err == nil && os.Remove(f.path) != nil {
			err = errors.New("it can be neither replaced nor removed")
		}
	}
	t.unsure = t.useSaved(routers, err, log)
	for _, key := range t.unsure {
		t.findOrAdd(key).place = place{Session: event.NewIdentity(key), Part: 1}
	}
	t.takeUnlisted() // Those that it has loaded are in the list.
	return f
}

// HasSavedTable reports whether the file in the config begins as a table that was saved with a fingerprint.
func (t *Table) HasSavedTable(fingerprint string) bool {
	file, err := os.Open(t.config.File)
	if err != nil {
		return false
	}
	defer file.Close()
	return hasHeader(file, savedHeader{Fingerprint: fingerprint})
}

// LoadFile is like [Table.OpenFile], but leaves the file as it is. If that cannot be used, others
// has the routers whose routes were lost. They are not added to the table.
func (t *Table) LoadFile(fingerprint string, log Log) (others []event.Router, loaded bool) {
	routers, err := t.readSaved(fingerprint)
	return t.useSaved(routers, err, log), err == nil
}

// readSaved returns the routers that the file has, even if it also says why they cannot be used.
func (t *Table) readSaved(fingerprint string) ([]*router, error) {
	l := &loader{table: t}
	err := readFile(t.config.File, l.readFrame)
	switch {
	case err != nil:
	case l.header.InUse:
		err = errors.New("the last run crashed, or stopped before all its records were acknowledged, or kept its table in a journal")
	case l.header.Fingerprint == mixedFingerprint:
		err = errors.New("keep was changed during the last run")
	case l.header.Fingerprint != fingerprint:
		err = errors.New("collector, filter or keep has changed since it was saved")
	}
	return l.routers, err
}

// useSaved adopts the routers of the file or, if there is a reason not to, returns them as lost.
func (t *Table) useSaved(routers []*router, whyNot error, log Log) (lost []event.Router) {
	path := t.config.File
	switch {
	case whyNot == nil:
		log.Infof("Loaded %d routes of %d routers from %s", t.adopt(routers), len(routers), path)
		return nil
	case errors.Is(whyNot, fs.ErrNotExist):
		log.Infof("The routing table starts empty: there is no %s yet", path)
	default:
		log.Warnf("The routing table starts empty, and each router gets a table_reset. Cannot use %s: %v", path, whyNot)
	}
	t.bytes.Store(0)
	return keysOf(routers)
}

// ListRoutersInFile makes the file in the config a list of routers, which [File.MarkInUse] brings up to date.
// Those that the file names already stay in it, since the consumer may know them.
func (t *Table) ListRoutersInFile(log Log) *File {
	f := &File{table: t, path: t.config.File, log: log}
	var named []event.Router
	err := readFile(f.path, func(kind byte, body []byte) error {
		if kind != frameRouter {
			return nil
		}
		return readJSON(body, func(saved *savedRouter) error {
			named = append(named, saved.key())
			return nil
		})
	})
	if errors.Is(err, errNotATable) {
		f.setAside()
	}
	t.file = f
	f.writeListOrRemove(event.UnionOfRouters(t.RouterKeys(), named))
	return f
}

// setAside takes a file that is not ours.
func (f *File) setAside() {
	if info, err := os.Stat(f.path); err != nil || info.Size() == 0 {
		return
	}
	if aside, err := savedfile.SetAside(f.path); err == nil {
		f.log.Warnf("Moved %s to %s", f.path, aside)
	}
}

// adopt makes loaded routers part of the table, and returns the number of their routes.
func (t *Table) adopt(routers []*router) (routes int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range routers {
		t.add(r)
		for _, v := range r.sortedViews() {
			routes += v.count()
		}
	}
	return routes
}

// Start acts on what was loaded from a file, before any session begins. Loaded routes are stale
// from now on, and the routers whose routes were lost get a table_reset. It does not block.
func (t *Table) Start(now time.Time) {
	for _, r := range t.sortedRouters() {
		r.stream.Lock()
		for _, v := range r.sortedViews() {
			r.setDeadline(v, now, t.config.StaleAfter)
		}
		r.resumeSnapshots(now)
		r.wakeToForget(now)
		r.stream.Unlock()
	}
	for _, key := range t.unsure {
		r := t.lockRouter(key)
		r.place.At = now
		r.change(func() { r.since = now })
		r.writeMarker(event.TableReset)
		r.wasReset = true
		if t.host.Live {
			t.timers.running.Go(r.deliverAndUnlock)
		} else {
			r.deliverAndUnlock()
		}
	}
	t.unsure = nil
}

// MarkInUse puts the list of routers in the file, or brings it up to date. After [File.Save]
// it must be called before the table changes. A live table calls it for each router that
// connects, and those that connect together share one write.
func (f *File) MarkInUse() {
	f.mu.Lock()
	defer f.mu.Unlock()
	added := f.table.takeUnlisted()
	// The list is written anew once it is mostly of routers that have been forgotten.
	if f.list != nil && f.list.length <= 2*f.table.routerCount()+maxRememberedRouters && f.list.add(f.path, added) == nil {
		return
	}
	if f.isUnwritable && len(added) == 0 {
		return
	}
	f.writeListOrRemove(f.table.RouterKeys())
}

func (f *File) writeListOrRemove(keys []event.Router) {
	if err := f.writeList(keys); err != nil {
		f.log.Warnf("Cannot write the routing table's file: %v", err)
		_ = os.Remove(f.path) // If this fails too, the next start cannot use the file either.
	}
}

func (t *Table) takeUnlisted() []event.Router {
	t.mu.Lock()
	defer t.mu.Unlock()
	keys := t.unlisted
	t.unlisted = nil
	return keys
}

func (f *File) writeList(keys []event.Router) (err error) {
	f.list, err = newRouterList(f.path, keys)
	f.isUnwritable = err != nil
	return err
}

// Save saves the table if all its records were acknowledged. Nothing may be changing it.
func (f *File) Save(allAcknowledged bool) {
	if !allAcknowledged {
		f.MarkInUse()
		f.log.Warnf("Not saving the routing table, because not all of its records were acknowledged")
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := savedfile.Replace(f.path, f.writeTable); err != nil {
		f.log.Warnf("Could not save the routing table: %v", err)
		return
	}
	f.list = nil
	f.isUnwritable = false
	f.log.Infof("Saved the routing table to %s", f.path)
}
