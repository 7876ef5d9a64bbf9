package plugin

import (
	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/input"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/collector"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/history"
	"github.com/connect-bmp/connect-bmp/plugin/internal/source/recorder"
)

const (
	fieldAddress          = "address"
	fieldConnect          = "connect"
	fieldAllow            = "allow"
	fieldTLS              = "tls"
	fieldCertFile         = "cert_file"
	fieldKeyFile          = "key_file"
	fieldClientCAFile     = "client_ca_file"
	fieldTCPMD5           = "tcp_md5"
	fieldKey              = "key"
	fieldBindTimeout      = "bind_timeout"
	fieldProxyProtocol    = "proxy_protocol"
	fieldTrusted          = "trusted"
	fieldMaxConnections   = "max_connections"
	fieldHandshakeTimeout = "handshake_timeout"
	fieldFrameTimeout     = "frame_timeout"
	fieldKeepAlive        = "keepalive"
)

func inputSpec() *service.ConfigSpec {
	return service.NewConfigSpec().
		Stable().
		Categories("Network").
		Summary("Takes BMP sessions from routers and emits a record for each route and each other message.").
		Description("Each connection's records come in order, between a `session_start` and a `session_end`. "+
			"A batch that is refused is sent again. "+
			"While the output is stalled the input stops reading, or fills its `journal`, and drops nothing.").
		Fields(
			service.NewStringField(fieldAddress).
				Description("Where to listen, as host:port. Give this, `connect`, or both.").
				Example("127.0.0.1:11019").Optional(),
			service.NewStringListField(fieldConnect).
				Description("Routers that listen, as host:port. Each is dialed again, with backoff, whenever its connection ends.").
				Example([]string{"192.0.2.1:11019"}).Optional(),
			service.NewStringListField(fieldAllow).
				Description("The addresses and networks of the routers that may connect. If it is empty, all may.").
				Example([]string{"192.0.2.0/24", "2001:db8::1"}).Optional(),
			tlsField("router").
				Description("TLS for every connection. Towards a router in `connect` we are the client, "+
					"and check its certificate against its host name."),
			service.NewObjectListField(fieldTCPMD5,
				service.NewStringField(fieldAddress).Description("A router's address, or a network of them."),
				service.NewStringField(fieldKey).
					Description("The key, of up to 80 bytes. Write `${VARIABLE}` to take it from the environment.").Default("").Secret(),
				service.NewStringField(fieldKeyFile).
					Description("A file that holds the key, in place of `key`. A line ending after it is ignored.").Default(""),
			).Description("TCP-MD5 keys (RFC 2385), for listening and for dialing. The longest match wins. "+
				"The kernel silently drops what a listed router sends with a wrong key or none. "+
				"Other routers need no key, so use `allow` to keep them out. It works on Linux only.").
				Optional().Advanced(),
			service.NewObjectField(fieldProxyProtocol,
				service.NewStringListField(fieldTrusted).
					Description("The addresses and networks of your proxies. They must send a header, and nobody else may. "+
						"Their health checks are ignored.").Default([]string{}),
			).Description("Take the router's address from a PROXY protocol header, version 1 or 2. `allow` then applies to that address.").
				Optional().Advanced(),
			orderedField(),
			journalField(),
		).
		Fields(pipelineFields()...).
		Fields(
			service.NewIntField(fieldMaxConnections).
				Description("The most connections at once. One counts until its last record is delivered, or is in the `journal`.").
				Default(2048).Advanced(),
			maxPendingBytesField(),
			service.NewDurationField(fieldBindTimeout).
				Description("How long to keep trying if `address` cannot be bound. "+
					"After that the input ends, and `connect-bmp` exits with 1. With 0s it tries for ever.").
				Default("0s").Advanced(),
			service.NewDurationField(fieldHandshakeTimeout).
				Description("The time allowed for dialing, and for a PROXY header and a TLS handshake.").
				Default("10s").Advanced(),
			service.NewDurationField(fieldFrameTimeout).
				Description("How long to wait for the rest of a message that has started. "+
					"Between messages a router may be quiet for ever.").
				Default("2m").Advanced(),
			service.NewDurationField(fieldKeepAlive).
				Description("The silence before a TCP keepalive probe, and between probes. Three unanswered ones end the connection.").
				Default("30s").Advanced(),
		).
		Example("Watch a prefix", "Only announcements and withdrawals within one's own space.", `
input:
  bmp:
    address: 127.0.0.1:11019
    filter:
      prefixes: [203.0.113.0/24]
`)
}

// tlsField takes the word for those who connect.
func tlsField(who string) *service.ConfigField {
	return service.NewObjectField(fieldTLS,
		service.NewStringField(fieldCertFile).Description("Our certificate chain, in PEM. Setting it turns TLS on.").Optional(),
		service.NewStringField(fieldKeyFile).Description("Its private key, in PEM.").Optional(),
		service.NewStringField(fieldClientCAFile).
			Description("If set, a "+who+" must show a certificate from one of these authorities, in PEM.").Optional(),
	).Optional().Advanced()
}

func init() {
	spec := configcheck.Spec(configcheck.Component{
		Kind: "input",
		Name: "bmp",
		Spec: inputSpec,
		Check: func(conf *service.ParsedConfig) error {
			_, err := readInputConfig(conf, conf.Resources().Logger())
			return err
		},
	})
	service.MustRegisterBatchInput("bmp", spec, newInput)
}

func newInput(conf *service.ParsedConfig, resources *service.Resources) (service.BatchInput, error) {
	config, err := readInputConfig(conf, resources.Logger())
	if err != nil {
		return nil, err
	}
	config.RPKI = addRPKI(config.Decoding, resources)
	sockets := collector.New(config.collector, resources)
	config.BMPAddresses = sockets.Addresses
	if config.journal == nil {
		return input.New(config.Config, sockets, resources), nil
	}
	config.Past = history.OfJournal(config.journal.Folder, config.Decoding)
	return input.New(config.Config, recorder.New(*config.journal, sockets, config.RPKI, resources), resources), nil
}
