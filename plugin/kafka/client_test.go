package kafka

import (
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
)

func TestTLSAndSASL(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // It has a certificate for 127.0.0.1.
	donor.Close()
	donor.TLS.NextProtos = nil
	trust := fmt.Sprintf("tls: {enabled: true, root_cas: %q}\n",
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: donor.Certificate().Raw}))

	for _, mechanism := range []string{"PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"} {
		t.Run(mechanism, func(t *testing.T) {
			r := newRig(t, kfake.TLS(donor.TLS), kfake.EnableSASL(), kfake.Superuser(mechanism, "bmp", "right"))
			login := func(password string) string {
				return fmt.Sprintf("sasl: [{mechanism: none}, {mechanism: %s, username: bmp, password: %s}]\n", mechanism, password)
			}
			out := r.output(trust + login("right") + "topic: t")
			require.NoError(t, out.Connect(r.ctx))
			require.NoError(t, out.WriteBatch(r.ctx, messages("a")))
			r.expect(r.input(trust+login("right")+member), "a")

			require.Error(t, r.output(trust+login("wrong")+"topic: t").Connect(r.ctx))
			require.Error(t, r.unconnectedInput(trust+login("wrong")+member).Connect(r.ctx))
			require.ErrorContains(t, r.output("tls: {enabled: true}\n"+login("right")+"topic: t").Connect(r.ctx), "certificate")
		})
	}
}

// kfake has no OAUTHBEARER, so the test plays the broker's part in it.
func TestOAuthBearer(t *testing.T) {
	r := newRig(t)
	greeting := make(chan string, 1)
	r.ControlKey(int16(kmsg.SASLHandshake), func(request kmsg.Request) (kmsg.Response, error, bool) {
		assert.Equal(t, "OAUTHBEARER", request.(*kmsg.SASLHandshakeRequest).Mechanism)
		return request.ResponseKind(), nil, true
	})
	r.ControlKey(int16(kmsg.SASLAuthenticate), func(request kmsg.Request) (kmsg.Response, error, bool) {
		greeting <- string(request.(*kmsg.SASLAuthenticateRequest).SASLAuthBytes)
		return request.ResponseKind(), nil, true
	})
	require.NoError(t, r.output("topic: t\nsasl: [{mechanism: OAUTHBEARER, token: abc, extensions: {cluster: one}}]").Connect(r.ctx))
	assert.Equal(t, "n,,\x01auth=Bearer abc\x01cluster=one\x01\x01", <-greeting) // RFC 7628, section 3.1
}

func TestLenientConfig(t *testing.T) {
	r := newRig(t)
	const producer = "topic: t\npartitioner: Manual\npartition: '1'\ncompression: ZSTD\nmax_message_bytes: 1 mib\nsasl: [{mechanism: NONE}]"
	const consumer = "topics: ['', ' t, ', ',']\nstart_offset: Earliest\ntransaction_isolation_level: read-committed"
	require.NoError(t, r.output(producer).WriteBatch(r.ctx, messages("a")))
	r.expect(r.input(consumer), "a")

	component := func(fields string) string {
		return fmt.Sprintf("kafka_franz:\n  seed_brokers: [%s]\n  %s", r.ListenAddrs()[0], strings.ReplaceAll(fields, "\n", "\n  "))
	}
	assert.NoError(t, service.NewStreamBuilder().AddOutputYAML(component(producer)), "lint")
	assert.NoError(t, service.NewStreamBuilder().AddInputYAML(component(consumer)), "lint")
}
