package plugin

import (
	"cmp"
	"crypto/tls"
	"errors"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/relay"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/export"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
)

func relayDialects() []string { return append([]string{export.AsSent}, export.Dialects()...) }

func relaySpec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Stable().
		Categories("Network").
		Summary("Sends BMP on to another collector, with a connection for each router, in any version or draft.").
		Description("The input needs `format: raw`. The output keeps each router's table, so a target that connects late or falls behind "+
			"gets Initiation, Peer Ups, the table and End-of-RIBs, and then the live feed. "+
			"It tries again at least every 5 seconds, and the target never holds up the pipeline.").
		Fields(
			service.NewStringField(fieldAddress).Description("The target, as host:port.").Example("127.0.0.1:1790"),
			configreader.ChoiceField(fieldDialect, relayDialects()...).
				Description("What to write: each frame as the router sent it, version 3, or a draft of version 4.").
				Default(export.AsSent),
			service.NewBoolField(fieldProxyProtocol).
				Description("Begin each connection with a PROXY protocol header, version 1, that gives the router's address. "+
					"Without it the target sees every router at our address.").
				Default(false),
			service.NewTLSToggledField(fieldTLS),
			service.NewStringField(fieldMaxBytes).
				Description("The most memory for the tables of all routers. Beyond it new routes are still relayed, "+
					"with a warning, and a target that connects later lacks them.").
				Default(humanize.IBytes(rib.DefaultMaxBytes)).Advanced(),
		).
		Example("Version 4 for a collector that reads only version 3", "", `
input:
  bmp:
    address: 127.0.0.1:11019
    format: raw
output:
  bmp:
    address: 127.0.0.1:1790
    dialect: v3
    proxy_protocol: true
`)
}

func init() {
	spec := configcheck.Spec(configcheck.Component{
		Kind: "output",
		Name: "bmp",
		Spec: relaySpec,
		Check: func(conf *service.ParsedConfig) error {
			_, err := readRelayConfig(conf)
			return err
		},
	})
	service.MustRegisterBatchOutput("bmp", spec, newRelayOutput)
}

func readRelayConfig(conf *service.ParsedConfig) (relay.Config, error) {
	r := configreader.New(conf)
	target := relay.Target{Address: strings.TrimSpace(r.Text(fieldAddress)), ProxyProtocol: r.Bool(fieldProxyProtocol)}
	if target.Address == "" {
		r.Check(errors.New("it is empty; is a variable not set?"), fieldAddress)
	} else {
		r.Check(checkHostPort(target.Address), fieldAddress)
	}
	tlsConfig, usesTLS, err := r.FieldTLSToggled(fieldTLS)
	r.Check(err, fieldTLS)
	if usesTLS {
		target.TLS = cmp.Or(tlsConfig, new(tls.Config))
	}
	config := relay.Config{
		Dial:          target.Dial,
		Dialect:       r.Choice(relayDialects(), fieldDialect),
		MaxTableBytes: int64(configreader.Positive(r, r.Size, fieldMaxBytes)),
	}
	return config, r.Err()
}

// newRelayOutput asks for one batch at a time, since a second could overtake the first.
func newRelayOutput(
	conf *service.ParsedConfig, resources *service.Resources,
) (_ service.BatchOutput, _ service.BatchPolicy, maxInFlight int, _ error) {
	config, err := readRelayConfig(conf)
	if err != nil {
		return nil, service.BatchPolicy{}, 0, err
	}
	config.MustDeliver = input.FromFiles != nil
	return relay.New(config, resources.Logger(), resources.Metrics()), service.BatchPolicy{}, 1, nil
}
