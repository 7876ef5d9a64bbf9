package glass

import (
	"crypto/tls"
	"encoding/base64"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"

	"github.com/stretchr/testify/assert"
)

const onNetwork = "192.0.2.10:4196"

var (
	office           = []netip.Prefix{netip.MustParsePrefix("198.51.100.0/24"), netip.MustParsePrefix("fe80::/10")}
	needsCertificate = &tls.Config{ClientAuth: tls.RequireAndVerifyClientCert}
)

func TestBeyondLoopbackNeedsAGuard(t *testing.T) {
	for _, address := range []string{DefaultAddress, "127.8.8.8:1", "[::1]:1", "LOCALHOST:1"} {
		assert.NoError(t, (&Config{Address: address}).Check(), address)
	}
	for _, address := range []string{onNetwork, ":1", "0.0.0.0:1", "[::]:1", "localhost.example:1"} {
		for _, config := range []Config{{}, {Username: "noc"}, {TLS: new(tls.Config)}, {Hosts: []string{"lg.example"}}} {
			config.Address = address
			assert.ErrorContains(t, config.Check(), "is not a loopback address", "%+v", config)
		}
		for _, config := range []Config{{Password: "p"}, {Token: "t"}, {TLS: needsCertificate}, {Allow: office}} {
			config.Address = address
			assert.NoError(t, config.Check(), "%+v", config)
		}
	}
}

// visit gives the handler a request for each kind of path, and requires one status for all.
func visit(t *testing.T, config Config, status int, client, host, authorization string) {
	t.Helper()
	handler := newRig(t, config).http.Handler
	for _, path := range []string{"/", apiPrefix + "routes", apiPrefix + "openapi.json"} {
		request := httptest.NewRequest(http.MethodGet, path, http.NoBody)
		request.RemoteAddr = client
		request.Host = host
		request.Header.Set("Authorization", authorization)
		request.Header.Set("X-Forwarded-For", "198.51.100.1")
		got := httptest.NewRecorder()
		handler.ServeHTTP(got, request)
		assert.Equal(t, status, got.Code, "%s from %s as %q with %q", path, client, host, authorization)
		assert.Equal(t, status == http.StatusUnauthorized, got.Header().Get("WWW-Authenticate") != "")
		assert.NotContains(t, got.Body.String(), "sesame")
	}
}

func TestHostHeader(t *testing.T) {
	for _, c := range []struct {
		config            Config
		accepted, refused []string
	}{
		{
			Config{Address: DefaultAddress},
			[]string{DefaultAddress, "localhost", "LocalHost.:80", "[::1]:4196"},
			[]string{"other.example", "127.0.0.1.example:4196", "localhost.example", onNetwork, ""},
		},
		{Config{Address: DefaultAddress, Token: "sesame"}, []string{"localhost"}, []string{"other.example"}},
		{Config{Address: DefaultAddress, Hosts: []string{"lg.example"}}, []string{"LG.example:443"}, []string{"a.lg.example"}},
		{Config{Address: DefaultAddress, Hosts: []string{"lg.example:8443"}}, []string{"lg.example:8443"}, nil},
		{Config{Address: "lg.example:1", Allow: office}, []string{onNetwork, "lg.example:1"}, []string{"other.example"}},
		{Config{Address: ":1", Allow: office}, []string{"[2001:db8::1]:1"}, []string{"other.example"}},
		{Config{Address: onNetwork, Token: "sesame"}, []string{"other.example"}, nil},
		{Config{Address: onNetwork, TLS: needsCertificate}, []string{"other.example"}, nil},
	} {
		for _, host := range c.accepted {
			visit(t, c.config, http.StatusOK, "198.51.100.1:1", host, "Bearer sesame")
		}
		for _, host := range c.refused {
			visit(t, c.config, http.StatusForbidden, "198.51.100.1:1", host, "Bearer sesame")
		}
	}
}

func TestSecrets(t *testing.T) {
	basic := func(pair string) string { return "Basic " + base64.StdEncoding.EncodeToString([]byte(pair)) }
	for _, c := range []struct {
		config            Config
		accepted, refused []string
	}{
		{Config{Password: "sesame"}, []string{basic(":sesame"), basic("any:sesame")},
			[]string{basic("sesame:"), basic(":Sesame"), "Bearer sesame"}},
		{Config{Username: "noc", Password: "sesame:ü"}, []string{basic("noc:sesame:ü")},
			[]string{basic("other:sesame:ü"), basic("noc:sesame")}},
		{Config{Token: "sesame"}, []string{"Bearer sesame", "bearer sesame", basic("any:sesame")}, []string{"Bearer sesame2", "sesame"}},
		{Config{Username: "noc", Password: "sesame1", Token: "sesame2"}, []string{basic("noc:sesame1"), "Bearer sesame2"},
			[]string{"Bearer sesame1"}},
	} {
		c.config.Address = onNetwork
		for _, authorization := range c.accepted {
			visit(t, c.config, http.StatusOK, "203.0.113.1:1", onNetwork, authorization)
		}
		for _, authorization := range append(c.refused, "", "Bearer ", basic(":"), "Basic !") {
			visit(t, c.config, http.StatusUnauthorized, "203.0.113.1:1", onNetwork, authorization)
		}
	}
}

func TestAllowAndASecretMustBothPass(t *testing.T) {
	config := Config{Address: onNetwork, Allow: office, Token: "sesame"}
	for _, client := range []string{"198.51.100.7:1", "[::ffff:198.51.100.7]:1", "[fe80::1%eth0]:1"} {
		visit(t, config, http.StatusOK, client, onNetwork, "Bearer sesame")
		visit(t, config, http.StatusUnauthorized, client, onNetwork, "")
	}
	for _, client := range []string{"203.0.113.1:1", "127.0.0.1:1", "unknown"} {
		visit(t, config, http.StatusForbidden, client, onNetwork, "Bearer sesame")
	}
}
