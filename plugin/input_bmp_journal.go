package plugin

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/follower"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/journal"
)

const (
	fieldName      = "name"
	fieldStartFrom = "start_from"

	startOldest = "oldest"
	startNewest = "newest"
)

func journalInputSpec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Stable().
		Categories("Local").
		Summary("Follows the journal of a `bmp` input, from another stream or process, and emits the same records.").
		Description("It reads at its own pace, never holds up the collector, "+
			"and goes on after a restart where its output had acknowledged. "+
			"If what it needs has been deleted, it goes on at the oldest part with an `error` record.").
		Fields(
			service.NewStringField(fieldDirectory).Description("The collector's `journal.directory`."),
			service.NewStringField(fieldName).
				Description("The reader's position is kept under this name, in the journal's folder. One input at a time has it.").
				Example("archive"),
			service.NewStringField(fieldStartFrom).
				Description("Where a new name starts: `oldest`, `newest`, or a time.").Example("2026-01-01T09:30:00Z").Default(startOldest),
			orderedField(),
		).
		Fields(pipelineFields()...).
		Field(maxPendingBytesField()).
		Example("A second pipeline", "What the collector hears of one's own space, whatever becomes of its output.", `
input:
  bmp_journal:
    directory: /var/lib/connect-bmp/journal
    name: own-space
    filter:
      prefixes: [203.0.113.0/24]
`)
}

func init() {
	spec := configcheck.Spec(configcheck.Component{
		Kind: "input",
		Name: "bmp_journal",
		Spec: journalInputSpec,
		Check: func(conf *service.ParsedConfig) error {
			_, _, err := readJournalInputConfig(conf, conf.Resources().Logger())
			return err
		},
	})
	service.MustRegisterBatchInput("bmp_journal", spec, newJournalInput)
}

func newJournalInput(conf *service.ParsedConfig, resources *service.Resources) (service.BatchInput, error) {
	config, following, err := readJournalInputConfig(conf, resources.Logger())
	if err != nil {
		return nil, err
	}
	config.RPKI = addRPKI(config.Decoding, resources)
	following.RPKI = config.RPKI
	config.Past = history.OfJournal(following.Folder, config.Decoding)
	return input.New(config, follower.New(following, resources), resources), nil
}

func readJournalInputConfig(conf *service.ParsedConfig, log *service.Logger) (input.Config, follower.Config, error) {
	r := configreader.New(conf)
	config := readPipelineConfig(r, log)
	following := follower.Config{
		Folder:    readFolder(r, fieldDirectory),
		Name:      strings.TrimSpace(r.Text(fieldName)),
		StartFrom: readStartFrom(r),
	}
	if following.Folder.Path == "" {
		r.Check(errors.New("it is empty; is a variable not set?"), fieldDirectory)
	}
	r.Check(journal.CheckName(following.Name), fieldName)
	return config, following, r.FirstErr()
}

// readStartFrom returns the zero time for the oldest part.
func readStartFrom(r *configreader.Reader) time.Time {
	text := r.Text(fieldStartFrom)
	switch strings.ToLower(strings.TrimSpace(text)) {
	case startOldest, "":
		return time.Time{}
	case startNewest:
		return time.Now()
	}
	at, err := userinput.Time(text)
	if err != nil {
		r.Check(fmt.Errorf("%w, nor %s or %s", err, startOldest, startNewest), fieldStartFrom)
	}
	return at
}
