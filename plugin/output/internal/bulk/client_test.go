package bulk

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/configreader"
)

func TestTLSAndAuthentication(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.Header.Get("Authorization") {
		case "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==": // RFC 7617, section 2
		case "APIKey a2V5":
			w.WriteHeader(http.StatusForbidden) // A key that may only write.
		default:
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	defer server.Close()
	trust := fmt.Sprintf("tls: {enabled: true, root_cas: %q}\n",
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	const aladdin = "basic_auth: {enabled: true, username: Aladdin, password: open sesame}\n"

	for name, tc := range map[string]struct{ yaml, apiKey, wantErr string }{
		"password":             {yaml: trust + aladdin},
		"API key":              {yaml: trust, apiKey: "a2V5"},
		"API key goes first":   {yaml: trust + aladdin, apiKey: "wrong", wantErr: "status 401"},
		"password not enabled": {yaml: trust + "basic_auth: {username: Aladdin, password: open sesame}", wantErr: "status 401"},
		"unknown authority":    {yaml: aladdin, wantErr: "certificate"},
	} {
		t.Run(name, func(t *testing.T) {
			conf, err := Spec().ParseYAML(fmt.Sprintf("urls: [%s]\nindex: i\naction: index\nid: x\n%s", server.URL, tc.yaml), nil)
			require.NoError(t, err)
			out, _, _, err := newOutput(conf, service.MockResources(),
				func(*configreader.Reader) Access { return Access{APIKey: tc.apiKey} })
			require.NoError(t, err)
			err = out.Connect(t.Context())
			if tc.wantErr == "" {
				require.NoError(t, err)
			} else {
				require.ErrorContains(t, err, tc.wantErr)
			}
			assert.NoError(t, out.Close(t.Context()))
		})
	}
}
