package history

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

// catalog lists the objects of the sources for one question. It opens a folder of some date or hour only when that time is asked for.
type catalog struct {
	// pending has the files and folders that have not been taken. Once the undated ones are, all have a period.
	pending  []*object
	journals []namedJournal
	// found counts the objects, and so numbers them in the order of their names.
	found     int
	hasFolder bool
}

type namedJournal struct {
	journal.Folder
	name string
}

func (c *catalog) add(o *object) {
	c.found++
	o.number = c.found
	c.pending = append(c.pending, o)
}

// addPlace takes what a user has named.
func (c *catalog) addPlace(p place) {
	info, err := fs.Stat(p.fsys, p.path)
	if errors.Is(err, fs.ErrNotExist) && !p.isOnDisk && c.addKeysThatStartWith(p) {
		return
	}
	o := &object{place: p, err: err, isNamed: true, period: periodOf(p.name)}
	if err == nil {
		o.entry = fs.FileInfoToDirEntry(info)
		c.hasFolder = c.hasFolder || info.IsDir()
	}
	c.add(o)
}

// addKeysThatStartWith reports whether a bucket has any, as for s3://routes/bmp/date=2026-01.
func (c *catalog) addKeysThatStartWith(p place) bool {
	start := path.Base(p.path)
	folder := place{fsys: p.fsys, path: path.Dir(p.path), name: strings.TrimSuffix(p.name, start)}
	entries, _ := fs.ReadDir(folder.fsys, folder.path) // The key's own error is the one to show.
	entries = slices.DeleteFunc(entries, func(entry fs.DirEntry) bool { return !strings.HasPrefix(entry.Name(), start) })
	c.addEntries(&object{place: folder}, entries)
	c.hasFolder = c.hasFolder || len(entries) > 0
	return len(entries) > 0
}

// list puts a folder's entries in its place. It reports false if the folder cannot be read.
func (c *catalog) list(folder *object) bool {
	entries, err := fs.ReadDir(folder.fsys, folder.path)
	isJournal := slices.ContainsFunc(entries, func(entry fs.DirEntry) bool { return path.Ext(entry.Name()) == journal.PartSuffix })
	switch {
	case err != nil:
		folder.err = err
	case len(entries) == 0 && folder.isNamed:
		folder.err = errNoFileIn(folder.name)
	case isJournal && !folder.isOnDisk:
		folder.err = fmt.Errorf("%s is a journal, which is read only from a disk; copy it to one", folder.name)
	case isJournal && journalAt(folder.path) != nil:
		c.journals = append(c.journals, namedJournal{*journalAt(folder.path), folder.name})
	default:
		c.addEntries(folder, entries)
	}
	return folder.err == nil
}

func errNoFileIn(name string) error { return errors.New("there is no file to read in " + name) }

func (c *catalog) addEntries(folder *object, entries []fs.DirEntry) {
	for _, entry := range entries {
		if isAside(entry.Name()) {
			continue
		}
		o := &object{place: folder.child(entry.Name()), entry: entry, parent: folder, period: folder.period}
		if o.period.until.Sub(o.period.from) != time.Hour {
			o.period = periodOf(o.name)
		}
		if entry.Type()&fs.ModeSymlink != 0 {
			o.followLink()
		}
		if o.err != nil || o.entry.Type().IsRegular() || o.entry.IsDir() && !o.isInsideItself() {
			c.add(o)
		}
	}
}

// isAside reports whether a name is of the kind that tools give to their own files, and to those that they are still writing.
func isAside(name string) bool {
	return strings.HasPrefix(name, ".") || strings.HasPrefix(name, "_") || strings.HasSuffix(name, ".tmp")
}

func (o *object) followLink() {
	info, err := fs.Stat(o.fsys, o.path)
	if o.err = err; err == nil {
		o.entry = fs.FileInfoToDirEntry(info)
		o.isLink = true
	}
}

func (o *object) isInsideItself() bool {
	if !o.isLink {
		return false
	}
	own, _ := o.entry.Info() // It came from a file's information.
	for outer := o.parent; outer != nil; outer = outer.parent {
		if info, err := os.Stat(outer.path); err == nil && os.SameFile(own, info) {
			return true
		}
	}
	return false
}

// take returns the files that may have records of a period, and those whose names do not say. It returns none twice.
// A folder that cannot be listed counts as a file that cannot be read.
func (c *catalog) take(wanted period) (taken []*object) {
	var left []*object
	for len(c.pending) > 0 {
		batch := c.pending
		c.pending = nil
		for _, o := range batch {
			switch {
			case o.period.isKnown() && !o.period.overlaps(wanted):
				left = append(left, o)
			case o.err != nil || o.stream != nil || !o.entry.IsDir() || !c.list(o):
				taken = append(taken, o)
			}
		}
	}
	c.pending = left
	return taken
}

// latestBefore returns the last hour that begins before a time, of those that anything pending may have records of.
func (c *catalog) latestBefore(t time.Time) (latest period) {
	for _, o := range c.pending {
		if o.period.from.Before(t) && o.period.until.After(latest.until) {
			latest = period{o.period.until.Add(-time.Hour), o.period.until}
		}
	}
	return latest
}

// earliestAfter returns the first hour that ends after a time, of those that anything pending may have records of.
func (c *catalog) earliestAfter(t time.Time) (earliest period) {
	for _, o := range c.pending {
		if o.period.until.After(t) && (!earliest.isKnown() || o.period.from.Before(earliest.from)) {
			earliest = period{o.period.from, o.period.from.Add(time.Hour)}
		}
	}
	return earliest
}
