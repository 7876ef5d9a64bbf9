package plugin

import (
	"errors"
	"os"
	"strings"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

const (
	fieldJournal      = "journal"
	fieldDirectory    = "directory"
	fieldSyncInterval = "sync_interval"

	// leastJournalBytes holds one read from a router.
	leastJournalBytes = 64 << 10
)

func journalField() *service.ConfigField {
	return service.NewObjectField(fieldJournal,
		service.NewStringField(fieldDirectory).
			Description("The journal's folder, which is made if need be. Setting it turns the journal on. One collector writes to it.").
			Example("/var/lib/connect-bmp/journal").Default(""),
		service.NewStringField(fieldMaxBytes).
			Description("The oldest part is deleted to stay below this. If this input's own pipeline still needs that part, routers wait.").
			Default("10 GiB"),
		service.NewStringField(fieldMaxAge).
			Description("Older parts are deleted, once this input's own pipeline has passed them. Give it as 12h or 7d.").
			Example("7d").Default(off),
		service.NewDurationField(fieldSyncInterval).
			Description("How often the journal is synced to disk, and so what a power cut can lose.").Default("1s").Advanced(),
	).Description("Write what routers send to disk before decoding it. No router then waits for an output, " +
		"a crash loses nothing, and `bmp_journal` inputs can read the same at their own pace.").
		Optional()
}

// readJournal returns nil unless the journal is on. It checks the fields either way.
func readJournal(r *configreader.Reader) *journal.Config {
	if !r.Contains(fieldJournal, fieldDirectory) {
		return nil
	}
	config := &journal.Config{
		Folder:       readFolder(r, fieldJournal, fieldDirectory),
		MaxBytes:     int64(r.Size(fieldJournal, fieldMaxBytes)),
		MaxAge:       readIntervalOrOff(r, fieldJournal, fieldMaxAge),
		SyncInterval: configreader.Positive(r, r.Duration, fieldJournal, fieldSyncInterval),
	}
	if config.MaxBytes < leastJournalBytes {
		r.Check(errors.New("it is less than 64 KiB; is its unit missing?"), fieldJournal, fieldMaxBytes)
	}
	if config.Folder.Path == "" {
		return nil
	}
	return config
}

// readFolder takes ~ for the home folder. A folder of that name would be a trap for whoever removes it.
func readFolder(r *configreader.Reader, path ...string) journal.Folder {
	folder := strings.TrimSpace(r.Text(path...))
	if folder == "~" || strings.HasPrefix(folder, "~/") {
		home, err := os.UserHomeDir()
		r.Check(err, path...)
		folder = home + folder[1:]
	}
	return journal.Folder{Disk: journal.OS{}, Path: folder}
}
