package plugin

import (
	"errors"
	"net/url"
	"strings"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/pipeline/decode"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

const (
	fieldRPKI         = "rpki"
	fieldRTR          = "rtr"
	fieldURL          = "url"
	fieldCAFile       = "ca_file"
	fieldRefresh      = "refresh"
	fieldExpireAfter  = "expire_after"
	fieldMaxAge       = "max_age"
	fieldIgnoreExpiry = "ignore_expiry"
	fieldStartupWait  = "startup_wait"
	fieldMaxEntries   = "max_entries"
)

func rpkiField() *service.ConfigField {
	fields := []*service.ConfigField{
		service.NewStringListField(fieldRTR).
			Description("RTR caches, as host:port, in order of preference.").Example([]string{"192.0.2.53:3323"}).Optional(),
		service.NewStringField(fieldFile).
			Description("A validator's export, as JSON or CSV. It is read again when it changes.").Default(""),
		service.NewStringField(fieldURL).Description("The same, over HTTP or HTTPS.").Default(""),
	}
	for _, list := range fetch.RoleLists {
		fields = append(fields, service.NewStringListField(list.Name).Description(list.Doc).Optional())
	}
	fields = append(fields,
		service.NewObjectField(fieldTLS,
			service.NewBoolField(fieldEnabled).Description("Speak TLS to the caches.").Default(false),
			service.NewStringField(fieldCAFile).
				Description("Trust the authorities in this PEM file, in place of the system's.").Default(""),
			service.NewStringField(fieldCertFile).Description("A client certificate, in PEM.").Default(""),
			service.NewStringField(fieldKeyFile).Description("Its private key, in PEM.").Default(""),
		).Description("TLS for `rtr`. The files also serve an https `url`.").Optional().Advanced(),
		service.NewDurationField(fieldStartupWait).
			Description("How long to wait for data at the start, before reading routers without it.").Default("30s").Advanced(),
		service.NewDurationField(fieldRefresh).Description("How often to ask whether `url` has changed.").Default("1m").Advanced(),
		service.NewDurationField(fieldExpireAfter).
			Description("How long the last good export stays in force once it can no longer be read. A cache states its own time.").
			Default("2h").Advanced(),
		service.NewDurationField(fieldMaxAge).
			Description("An export expires this long after the time at which it says that it was written. "+
				"Without it, one that is over a day old only gives a warning.").
			Example("24h").Optional().Advanced(),
		service.NewBoolField(fieldIgnoreExpiry).
			Description("Use an export and its entries beyond the times at which they say that they expire, "+
				"as for routes from the past.").Default(false).Advanced(),
		service.NewIntField(fieldMaxEntries).
			Description("The most ROAs and ASPA providers. An update with more is refused.").Default(fetch.DefaultMaxEntries).Advanced(),
	)
	return service.NewObjectField(fieldRPKI, fields...).
		Description("Validate the origins and verify the paths of unicast announcements. " +
			"Giving one of `rtr`, `file` and `url` turns it on.").Optional()
}

// readRPKI returns nil unless a source is given.
func readRPKI(r *configreader.Reader) *fetch.Config {
	config := &fetch.Config{
		Caches:       r.List(fieldRPKI, fieldRTR),
		File:         strings.TrimSpace(r.Text(fieldRPKI, fieldFile)),
		URL:          strings.TrimSpace(r.Text(fieldRPKI, fieldURL)),
		CachesUseTLS: r.Bool(fieldRPKI, fieldTLS, fieldEnabled),
		StartupWait:  r.Duration(fieldRPKI, fieldStartupWait),
	}
	for _, list := range fetch.RoleLists {
		r.Check(config.AddRole(list.Role, configreader.Read(r, r.FieldStringList, fieldRPKI, list.Name)), fieldRPKI, list.Name)
	}
	if config.Sources() == 0 && len(config.Roles) == 0 {
		return nil
	}
	if config.Sources() != 1 {
		r.Check(errors.New("give one of rtr, file and url"), fieldRPKI)
	}
	for _, address := range config.Caches {
		r.Check(checkHostPort(address), fieldRPKI, fieldRTR)
	}
	if config.URL != "" && !isWebURL(config.URL) {
		r.Check(errors.New("it is not like https://rpki.example/json"), fieldRPKI, fieldURL)
	}
	config.Refresh = configreader.Positive(r, r.Duration, fieldRPKI, fieldRefresh)
	config.ExpireAfter = configreader.Positive(r, r.Duration, fieldRPKI, fieldExpireAfter)
	if r.Contains(fieldRPKI, fieldMaxAge) {
		config.MaxAge = configreader.Positive(r, r.Duration, fieldRPKI, fieldMaxAge)
	}
	config.IgnoreExpiry = r.Bool(fieldRPKI, fieldIgnoreExpiry)
	config.MaxEntries = configreader.Positive(r, r.Int, fieldRPKI, fieldMaxEntries)

	file := func(name string) string { return r.Text(fieldRPKI, fieldTLS, name) }
	if len(config.Caches) > 0 && !config.CachesUseTLS && file(fieldCAFile)+file(fieldCertFile) != "" {
		r.Check(errors.New("it is false, though certificates are given"), fieldRPKI, fieldTLS, fieldEnabled)
	}
	var err error
	config.TLS, err = userinput.ClientTLS(file(fieldCAFile), file(fieldCertFile), file(fieldKeyFile))
	r.Check(err, fieldRPKI, fieldTLS)
	return config
}

func isWebURL(text string) bool {
	parsed, err := url.Parse(text)
	return err == nil && parsed.Host != "" && (parsed.Scheme == "http" || parsed.Scheme == "https")
}

// addRPKI gives settings their source of RPKI data. It returns nil if they ask for none.
func addRPKI(settings *decode.Config, resources *service.Resources) *fetch.Service {
	if settings.RPKI == nil {
		return nil
	}
	rpki := fetch.NewService(settings.RPKI, resources)
	settings.RPKISource = rpki.Source
	return rpki
}
