package plugin

import (
	"errors"
	"os"
	"strings"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/webhook"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/alerts"
)

const (
	fieldStateFile      = "state_file"
	fieldHoldDown       = "hold_down"
	fieldRepeatInterval = "repeat_interval"
	fieldOutput         = "output"
)

func alertsSpec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Stable().
		Categories("Network").
		Summary("Turns the routing table's records into alerts about your own prefixes, and writes those to another output.").
		Description("It reports a foreign origin, an unexpected more-specific or upstream, "+
			"an RPKI-invalid announcement and a prefix that has vanished. "+
			"Each gives one message when it starts and one when it clears, however many routers, peers and views see it. "+
			"The input needs `routing_table`.").
		Fields(
			service.NewStringField(fieldFile).
				Description("Your prefixes, each with the AS numbers that may originate it. It is read again when it changes."),
			service.NewStringField(fieldStateFile).
				Description("Where to keep open and undelivered alerts, so that they outlive a restart or a crash.").
				Default(""),
			service.NewDurationField(fieldHoldDown).
				Description("How long a fault must last before it fires, and be gone before it clears.").
				Default("0s"),
			service.NewStringField(fieldRepeatInterval).
				Description("How often to send an open alert again, such as 1m. Alertmanager needs that.").
				Default(off),
			service.NewOutputField(fieldOutput).
				Description("Where the alerts go. It gets one at a time, from a queue that holds up no router."),
		)
}

func init() {
	spec := configcheck.Spec(configcheck.Component{
		Kind: "output",
		Name: "bmp_alerts",
		Spec: alertsSpec,
		Check: func(conf *service.ParsedConfig) error {
			r := configreader.New(conf)
			if path := readAlertsConfig(r).File; path != "" {
				_, err := alerts.ReadWatchlist(path)
				r.Check(err, fieldFile)
			}
			return r.Err()
		},
	})
	service.MustRegisterBatchOutput("bmp_alerts", spec, newAlertsOutput)
	service.MustRegisterBatchOutput(webhook.Name, webhook.Spec(), webhook.NewOutput)
}

func readAlertsConfig(r *configreader.Reader) alerts.Config {
	config := alerts.Config{
		// A filter names the same file with @ in front.
		File:           userinput.PathIn(r.Text(fieldFile)),
		StateFile:      strings.TrimSpace(r.Text(fieldStateFile)),
		HoldDown:       readInterval(r, fieldHoldDown),
		RepeatInterval: readIntervalOrOff(r, fieldRepeatInterval),
	}
	if config.File == "" {
		r.Check(errors.New("it is empty; is a variable not set?"), fieldFile)
	}
	if state, err := os.Stat(config.StateFile); err == nil {
		list, _ := os.Stat(config.File) // Reading it says what is wrong.
		if !state.Mode().IsRegular() || os.SameFile(state, list) {
			r.Check(errors.New("it must be a plain file of its own, such as /var/lib/connect-bmp/alerts"), fieldStateFile)
		}
	}
	return config
}

func newAlertsOutput(
	conf *service.ParsedConfig, resources *service.Resources,
) (_ service.BatchOutput, _ service.BatchPolicy, maxInFlight int, _ error) {
	r := configreader.New(conf)
	config := readAlertsConfig(r)
	if err := r.Err(); err != nil {
		return nil, service.BatchPolicy{}, 0, err
	}
	config.TableIsKept = input.AnySavesTable() // Benthos makes a stream's input before its output.
	if input.FromFiles != nil {
		config.EndOfFiles = input.FromFiles.End
		if config.StateFile != "" {
			input.FromFiles.LeaveOut("the state of the alerts, " + config.StateFile)
			config.StateFile = ""
		}
	}
	newDestination := func() (alerts.Destination, error) {
		destination, err := webhook.Adopt(conf, fieldOutput)
		if err != nil {
			return nil, err
		}
		// Priming connects it now, so that a fault shows before the first alert.
		return destination, destination.Prime()
	}
	output, err := alerts.NewOutput(config, newDestination, resources.Logger(), resources.Metrics())
	return output, service.BatchPolicy{}, 1, err
}
