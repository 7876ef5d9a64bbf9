package plugin

import (
	"errors"
	"strings"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configcheck"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

const (
	fieldLookingGlass = "looking_glass"
	fieldUsername     = "username"
	fieldPassword     = "password"
	fieldToken        = "token"
	fieldHosts        = "hosts"
)

func lookingGlassField() *service.ConfigField {
	return service.NewObjectField(fieldLookingGlass,
		service.NewStringField(fieldAddress).
			Description("Where to listen, as host:port. Setting it turns the looking glass on. "+
				"Beyond loopback it needs `password`, `token`, `tls.client_ca_file` or `allow`.").
			Example(glass.DefaultAddress).Default(""),
		service.NewStringField(fieldUsername).Description("The name that goes with `password`. If it is empty, any will do.").Default(""),
		service.NewStringField(fieldPassword).
			Description("A password for HTTP basic authentication. Write `\"${VARIABLE}\"` to take it from the environment.").
			Optional().Secret(),
		service.NewStringField(fieldToken).Description("A bearer token. A browser can give it as the password.").Optional().Secret(),
		service.NewStringListField(fieldAllow).
			Description("The addresses and networks of the clients that may get in. If it is empty, all may.").Optional(),
		service.NewStringListField(fieldHosts).
			Description("Names that the Host header may have, such as that of a proxy. "+
				"Others are refused on loopback, and wherever only `allow` guards it.").
			Optional().Advanced(),
		tlsField("client").Description("Serve HTTPS."),
	).Description("A web page and a read-only API for the routing table, which must be on.").
		Optional()
}

// readLookingGlass returns nil unless the looking glass is on.
func readLookingGlass(r *configreader.Reader, hasTable bool, log *service.Logger) *glass.Config {
	config := &glass.Config{
		Address:  strings.TrimSpace(r.Text(fieldLookingGlass, fieldAddress)),
		Username: r.Text(fieldLookingGlass, fieldUsername),
		Password: r.Text(fieldLookingGlass, fieldPassword),
		Token:    r.Text(fieldLookingGlass, fieldToken),
		Allow:    readNetworks(r, fieldLookingGlass, fieldAllow),
		Hosts:    r.List(fieldLookingGlass, fieldHosts),
		TLS:      readTLS(r, fieldLookingGlass, fieldTLS),
	}
	if config.Address == "" {
		return nil
	}
	r.Check(checkHostPort(config.Address), fieldLookingGlass, fieldAddress)
	r.Check(config.Check(), fieldLookingGlass, fieldAddress)
	if config.Username != "" && config.Password == "" {
		r.Check(errors.New("it is empty, though there is a username; is a variable not set?"), fieldLookingGlass, fieldPassword)
	}
	if !hasTable {
		r.Check(errors.New("it shows the routing table, so set routing_table.enabled"), fieldLookingGlass)
	}
	for _, warning := range config.Warnings(writtenGuards(r)) {
		configcheck.Warn(log, warning)
	}
	return config
}

// writtenGuards returns the fields that keep clients out, as far as the config has them. None of them may have a default.
// An empty allow looks to a component like one that was left out, so the command warns of that.
func writtenGuards(r *configreader.Reader) map[string]string {
	written := map[string]string{}
	for _, field := range [][]string{{fieldPassword}, {fieldToken}, {fieldTLS, fieldCertFile}, {fieldTLS, fieldClientCAFile}} {
		if path := append([]string{fieldLookingGlass}, field...); r.Contains(path...) {
			written[strings.Join(path, ".")] = r.Text(path...)
		}
	}
	return written
}
