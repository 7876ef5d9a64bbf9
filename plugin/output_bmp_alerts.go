package plugin

import (
	"errors"
	"strings"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/alerts"
)

const fieldOutput = "output"

func alertsSpec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Stable().
		Categories("Network").
		Summary("Turns the routing table's records into alerts about your own prefixes, and writes those to another output.").
		Description("It reports a foreign origin, an unexpected more-specific, "+
			"an RPKI-invalid announcement and a prefix that has vanished. "+
			"Each gives one message when it starts and one when it clears, however many routers, peers and views see it. "+
			"The input needs `routing_table`.").
		Fields(
			service.NewStringField(fieldFile).
				Description("Your prefixes, one on each line with the AS numbers that may originate it. It is read at the start."),
			service.NewOutputField(fieldOutput).
				Description("Where the alerts go. It gets one at a time, and each is sent again until it is accepted."),
		)
}

func init() {
	spec := configcheck.Spec(configcheck.Component{
		Kind: "output",
		Name: "bmp_alerts",
		Spec: alertsSpec,
		Check: func(conf *service.ParsedConfig) error {
			_, err := readWatchlist(conf)
			return err
		},
	})
	service.MustRegisterBatchOutput("bmp_alerts", spec, newAlertsOutput)
}

func readWatchlist(conf *service.ParsedConfig) (*alerts.Watchlist, error) {
	r := configreader.New(conf)
	// A filter names the same file with @ in front.
	path := strings.TrimPrefix(strings.TrimSpace(r.Text(fieldFile)), "@")
	if path == "" {
		r.Check(errors.New("it is empty; is a variable not set?"), fieldFile)
		return nil, r.Err()
	}
	list, err := alerts.ReadWatchlist(path)
	r.Check(err, fieldFile)
	return list, r.Err()
}

func newAlertsOutput(
	conf *service.ParsedConfig, resources *service.Resources,
) (_ service.BatchOutput, _ service.BatchPolicy, maxInFlight int, _ error) {
	list, err := readWatchlist(conf)
	if err != nil {
		return nil, service.BatchPolicy{}, 0, err
	}
	destination, err := conf.FieldOutput(fieldOutput)
	if err != nil {
		return nil, service.BatchPolicy{}, 0, err
	}
	// Priming connects it now, so that a fault shows before the first alert.
	if err := destination.Prime(); err != nil {
		return nil, service.BatchPolicy{}, 0, err
	}
	output := alerts.NewOutput(list, destination, resources.Logger().Warn)
	if input.FromFiles != nil {
		output.UseClockOfFiles(input.FromFiles.End)
	}
	return output, service.BatchPolicy{}, 1, nil
}
