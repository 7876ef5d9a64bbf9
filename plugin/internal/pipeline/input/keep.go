package input

import (
	"fmt"
	"slices"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/filewatch"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
)

// KeepFiles is the files that the routing table's keep names. It is not safe for concurrent use.
type KeepFiles struct {
	files []*filewatch.File
	read  func() (filter.Filter, error)
	// hasUnread is true from a change until the files are read.
	hasUnread bool
}

// NewKeepFiles notes how some files are now, and returns nil if there are none. read makes the whole keep anew.
func NewKeepFiles(paths []string, read func() (filter.Filter, error)) (*KeepFiles, error) {
	if len(paths) == 0 {
		return nil, nil
	}
	k := &KeepFiles{read: read}
	for _, path := range paths {
		file := filewatch.New(path)
		if file.IsPipe() {
			return nil, fmt.Errorf("%s is a pipe, and so cannot be read again", path)
		}
		k.files = append(k.files, file)
	}
	return k, nil
}

// areDue reports, once for each change, that the files are to be read. They are read together, so none may be half written.
func (k *KeepFiles) areDue() bool {
	for _, file := range k.files {
		if file.HasChanged() {
			k.hasUnread = true
		}
	}
	if !k.hasUnread || slices.ContainsFunc(k.files, (*filewatch.File).IsChanging) {
		return false
	}
	k.hasUnread = false
	return true
}

// WatchesKeep reports whether the routing table's keep may change.
func (in *Input) WatchesKeep() bool { return in.config.KeepFiles != nil }

// WantedKeep returns the keep that the files now give, or nil if that is the one in force.
// A [Replay] puts it in force itself, since its records must not depend on when a file was saved.
func (in *Input) WantedKeep() *filter.Filter {
	latest := in.latestKeep.Load()
	if latest == nil || latest.Fingerprint() == in.config.Decoding.Table.CurrentKeep().Fingerprint() {
		return nil
	}
	return latest
}

// watchKeep follows the files until a drain.
func (in *Input) watchKeep() {
	for sleep.For(in.draining, filewatch.Interval) {
		if in.config.KeepFiles.areDue() {
			in.rereadKeep()
		}
	}
}

func (in *Input) rereadKeep() {
	keep, err := in.config.KeepFiles.read()
	if err != nil {
		in.log.Warnf("%v. The last good keep stays", err)
		return
	}
	in.latestKeep.Store(&keep)
	if wanted := in.WantedKeep(); wanted != nil && in.replay == nil {
		in.config.Decoding.Table.ChangeKeep(wanted)
		in.log.Info("routing_table.keep has changed. A newly kept route is held once its router sends it again")
	}
}
