package plugin

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/filter"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/alerts"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

// The fields of the routing table, which the input and the scanner have.
const (
	fieldRoutingTable     = "routing_table"
	fieldEnabled          = "enabled"
	fieldKeep             = "keep"
	fieldWatchKeep        = "watch_keep"
	fieldPrevious         = "previous"
	fieldStaleAfter       = "stale_after"
	fieldSnapshotInterval = "snapshot_interval"
	fieldFile             = "file"
	fieldMaxBytes         = "max_bytes"

	off = "off"
)

func routingTableField() *service.ConfigField {
	fields := []*service.ConfigField{
		service.NewBoolField(fieldEnabled).
			Description("Hold every peer's routes, mark each record with what it changes, " +
				"and write the withdrawals that routers leave implied.").
			Default(false),
		filterField(fieldKeep, identityKeys()).
			Description("Hold only the routes that match. Others pass through unmarked."),
		service.NewBoolField(fieldWatchKeep).
			Description("Read the files that `keep` names with @ again when they change. " +
				"With a journal, each router then gets a `table_reset` and its routes again. " +
				"It has no effect on the scanner, or under `run --from`.").
			Default(false),
		service.NewBoolField(fieldPrevious).
			Description("Add the earlier attributes to the record of a changed or removed route.").
			Default(false),
		service.NewDurationField(fieldStaleAfter).
			Description("How long routes outlive their session, and how long to wait for an End-of-RIB. " +
				"With 0s routes go with their session.").
			Default("5m"),
		service.NewStringField(fieldSnapshotInterval).
			Description("How often to write each router's whole table into the stream, such as 6h.").
			Default(off),
		service.NewStringField(fieldFile).
			Description("Where to save the table at a clean stop, and to load it from at the start. " +
				"A journal has the table itself, and reads this file only when it is first turned on.").
			Default(""),
		service.NewStringField(fieldMaxBytes).
			Description("The most memory for the table. Beyond it new routes pass unmarked, with a warning, " +
				"and their views are `incomplete`.").
			Default(humanize.IBytes(rib.DefaultMaxBytes)).Advanced(),
	}
	names := []string{
		fieldEnabled, fieldKeep, fieldWatchKeep, fieldPrevious, fieldStaleAfter, fieldSnapshotInterval, fieldFile, fieldMaxBytes,
	}
	return service.NewObjectField(fieldRoutingTable, fields...).
		Description("Know what is routed now. A consumer that applies the records in order holds exactly this table.").
		LintRule(configreader.KnownKeysRule(fieldRoutingTable, names)).Optional()
}

func identityKeys() (keys []filter.Key) {
	for _, key := range filter.Keys {
		if key.Identifies {
			keys = append(keys, key)
		}
	}
	return keys
}

var errDescriptionWithTable = errors.New("a value is no address, and with routing_table it cannot be a description: " +
	"a new one would move routes into or out of the filter, and no record would say so")

// readRoutingTable returns nil unless the table is on. It checks the fields either way.
func readRoutingTable(r *configreader.Reader) *rib.Config {
	if !r.Contains(fieldRoutingTable, fieldEnabled) {
		return nil
	}
	config := &rib.Config{
		Previous:         r.Bool(fieldRoutingTable, fieldPrevious),
		StaleAfter:       readInterval(r, fieldRoutingTable, fieldStaleAfter),
		SnapshotInterval: readIntervalOrOff(r, fieldRoutingTable, fieldSnapshotInterval),
		MaxBytes:         int64(configreader.Positive(r, r.Size, fieldRoutingTable, fieldMaxBytes)),
		File:             strings.TrimSpace(r.Text(fieldRoutingTable, fieldFile)),
	}
	config.Keep = readKeep(r)
	if !r.Bool(fieldRoutingTable, fieldEnabled) {
		return nil
	}
	return config
}

func readKeep(r *configreader.Reader) filter.Filter {
	keep := readFilter(r, identityKeys(), fieldRoutingTable, fieldKeep)
	if keep.TestsDescriptions() {
		r.Check(errDescriptionWithTable, fieldRoutingTable, fieldKeep, "peers")
	}
	return keep
}

// readKeepFiles returns nil unless there are files to watch.
func readKeepFiles(r *configreader.Reader) *input.KeepFiles {
	if !r.Bool(fieldRoutingTable, fieldEnabled) || !r.Bool(fieldRoutingTable, fieldWatchKeep) {
		return nil
	}
	paths := filesOfFilter(r.ParsedConfig, fieldRoutingTable, fieldKeep)
	var forAlerts []string
	files, err := input.NewKeepFiles(paths, func() (filter.Filter, error) {
		again := configreader.New(r.ParsedConfig)
		// Alerts are stricter than a filter. If they go on with the last good file, so must the table that feeds them.
		for _, path := range forAlerts {
			_, err := alerts.ReadWatchlist(path)
			again.Check(err, fieldRoutingTable, fieldKeep)
		}
		keep := readKeep(again)
		return keep, again.FirstErr()
	})
	r.Check(err, fieldRoutingTable, fieldWatchKeep)
	if err == nil {
		forAlerts = slices.DeleteFunc(slices.Clone(paths), isNotForAlerts)
	}
	return files
}

func isNotForAlerts(path string) bool {
	_, err := alerts.ReadWatchlist(path)
	return err != nil
}

var wholeDays = regexp.MustCompile(`^(\d{1,5}) *(d|days?)$`)

// readIntervalOrOff reads a duration, which may also be in days. Off, or nothing, is zero.
func readIntervalOrOff(r *configreader.Reader, path ...string) time.Duration {
	text := strings.ToLower(strings.TrimSpace(r.Text(path...)))
	if text == off || text == "false" || text == "" {
		return 0
	}
	if match := wholeDays.FindStringSubmatch(text); match != nil {
		days, _ := strconv.Atoi(match[1]) // It is a few digits.
		return time.Duration(days) * 24 * time.Hour
	}
	return readInterval(r, path...)
}

// readInterval reads a duration that may be zero.
func readInterval(r *configreader.Reader, path ...string) time.Duration {
	interval := r.Duration(path...)
	if interval < 0 {
		r.Check(errors.New("it is below zero"), path...)
	}
	return interval
}
