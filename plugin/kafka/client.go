package kafka

import (
	"errors"
	"fmt"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl"
	"github.com/twmb/franz-go/pkg/sasl/oauth"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

const (
	fieldSeedBrokers            = "seed_brokers"
	fieldClientID               = "client_id"
	fieldTLS                    = "tls"
	fieldSASL                   = "sasl"
	fieldMechanism              = "mechanism"
	fieldUsername               = "username"
	fieldPassword               = "password"
	fieldToken                  = "token"
	fieldExtensions             = "extensions"
	fieldMetadataMaxAge         = "metadata_max_age"
	fieldRequestTimeoutOverhead = "request_timeout_overhead"
	fieldConnIdleTimeout        = "conn_idle_timeout"
	fieldBatching               = "batching"
)

var mechanisms = map[string]func(*configreader.Reader) sasl.Mechanism{
	"none": nil,
	"PLAIN": func(r *configreader.Reader) sasl.Mechanism {
		return plain.Auth{User: r.Text(fieldUsername), Pass: r.Text(fieldPassword)}.AsMechanism()
	},
	"SCRAM-SHA-256": func(r *configreader.Reader) sasl.Mechanism {
		return scram.Auth{User: r.Text(fieldUsername), Pass: r.Text(fieldPassword)}.AsSha256Mechanism()
	},
	"SCRAM-SHA-512": func(r *configreader.Reader) sasl.Mechanism {
		return scram.Auth{User: r.Text(fieldUsername), Pass: r.Text(fieldPassword)}.AsSha512Mechanism()
	},
	"OAUTHBEARER": func(r *configreader.Reader) sasl.Mechanism {
		return oauth.Auth{Token: r.Text(fieldToken), Extensions: configreader.Read(r, r.FieldStringMap, fieldExtensions)}.AsMechanism()
	},
}

// clientFields returns the fields that the input and the output share.
func clientFields() []*service.ConfigField {
	return []*service.ConfigField{
		service.NewStringListField(fieldSeedBrokers).
			Description("The brokers to connect to first, which tell the client about the rest of the cluster. " +
				"An item may hold several, separated by commas.").
			Example([]string{"localhost:9092"}),
		service.NewStringField(fieldClientID).
			Description("The name by which brokers log this client and apply quotas to it. Change it to tell several deployments apart.").
			Default("connect-bmp").Advanced(),
		service.NewTLSToggledField(fieldTLS),
		service.NewObjectListField(fieldSASL,
			configreader.ChoiceField(fieldMechanism, configreader.Names(mechanisms)...).
				Description("The SASL mechanism, which the brokers must have enabled. An entry with `none` is ignored."),
			service.NewStringField(fieldUsername).Description("The user, for PLAIN and SCRAM.").Default(""),
			service.NewStringField(fieldPassword).Description("The password, for PLAIN and SCRAM.").Default("").Secret(),
			service.NewStringField(fieldToken).Description("The token, for OAUTHBEARER.").Default("").Secret(),
			service.NewStringMapField(fieldExtensions).
				Description("Keys and values to send with an OAUTHBEARER token, if the provider asks for them.").Optional(),
		).Description("The ways to authenticate, for brokers that require it. The first that the broker supports is used.").
			Optional().Advanced(),
		service.NewDurationField(fieldMetadataMaxAge).
			Description("How often to look for new topics and partitions. Lower it if they must be noticed sooner.").
			Default("1m").Advanced(),
		service.NewDurationField(fieldRequestTimeoutOverhead).
			Description("How long to wait for a response, on top of any timeout in the request. " +
				"Raise it if requests time out on a slow link.").
			Default("10s").Advanced(),
		service.NewDurationField(fieldConnIdleTimeout).
			Description("How long an idle connection to a broker stays open. Raise it if sparse traffic causes many reconnections.").
			Default("20s").Advanced(),
	}
}

func clientOptions(r *configreader.Reader, log *service.Logger) []kgo.Opt {
	seeds := r.ListSkippingEmpty(fieldSeedBrokers)
	if len(seeds) == 0 {
		r.Check(errors.New("no broker is given"), fieldSeedBrokers)
	} else {
		r.Check(kgo.ValidateOpts(kgo.SeedBrokers(seeds...)), fieldSeedBrokers)
	}
	options := []kgo.Opt{
		kgo.SeedBrokers(seeds...),
		kgo.ClientID(r.Text(fieldClientID)),
		kgo.MetadataMaxAge(r.Duration(fieldMetadataMaxAge)),
		kgo.MetadataMinAge(time.Second), // A write that meets a change of leader waits this long.
		kgo.RequestTimeoutOverhead(r.Duration(fieldRequestTimeoutOverhead)),
		kgo.ConnIdleTimeout(r.Duration(fieldConnIdleTimeout)),
		kgo.WithLogger(logger{log}),
	}
	tlsConfig, tlsEnabled, err := r.FieldTLSToggled(fieldTLS)
	r.Check(err, fieldTLS)
	if tlsEnabled {
		options = append(options, kgo.DialTLSConfig(tlsConfig))
	}
	for _, parsed := range configreader.Read(r, r.FieldObjectList, fieldSASL) {
		entry := configreader.New(parsed)
		newMechanism := configreader.Lookup(entry, mechanisms, fieldMechanism)
		if newMechanism != nil {
			options = append(options, kgo.SASL(newMechanism(entry)))
		}
		r.Check(entry.Err(), fieldSASL)
	}
	return options
}

// logger passes on the client's warnings and errors. When the client retries
// by itself, they are the only sign that something is wrong.
type logger struct{ log *service.Logger }

func (logger) Level() kgo.LogLevel { return kgo.LogLevelWarn }

func (l logger) Log(_ kgo.LogLevel, message string, pairs ...any) {
	for i := 0; i+1 < len(pairs); i += 2 {
		message += fmt.Sprintf(", %v: %v", pairs[i], pairs[i+1])
	}
	l.log.Warn(message)
}
