package glass

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

type testLog struct{ *testing.T }

func (l testLog) Infof(format string, args ...any) { l.Logf(format, args...) }
func (l testLog) Warnf(format string, args ...any) { l.Logf(format, args...) }

// addSampleRPKI gives the rig a source that has not yet loaded its data.
func (r *rig) addSampleRPKI() {
	config := &fetch.Config{
		File: testenv.Path(r.t, "examples", "rpki.json"), Refresh: fetch.DefaultRefresh, ExpireAfter: fetch.DefaultExpireAfter,
		MaxEntries: fetch.DefaultMaxEntries,
	}
	r.subject.RPKI = fetch.New(config, testLog{r.t})
	r.t.Cleanup(r.subject.RPKI.Close)
}

func TestROAs(t *testing.T) {
	r := startRig(t, aRoute)
	assert.Contains(t, r.ask(http.StatusNotFound, "roas?lookup=203.0.113.5"), "not validated")
	assert.False(t, gjson.Get(r.ask(http.StatusOK, "status"), "rpki").Exists())

	r.addSampleRPKI()
	assert.Contains(t, r.ask(http.StatusServiceUnavailable, "roas?lookup=203.0.113.5"), "has not arrived")
	assert.Equal(t, []string{"false"}, r.values("status", "rpki.has_data"))

	require.NoError(t, r.subject.RPKI.LoadOnce())
	assert.JSONEq(t, `{"roas":[{"prefix":"203.0.113.0/24","max_length":24,"asn":64501}]}`,
		r.ask(http.StatusOK, "roas?lookup=203.0.113.0/26"))
	assert.JSONEq(t, `{"roas":[]}`, r.ask(http.StatusOK, "roas?lookup=203.0.112.0/23"))
	assert.Equal(t, []string{"3"}, r.values("status", "rpki.roas"))
	for _, bad := range []string{"roas", "roas?lookup=nonsense"} {
		assert.Equal(t, "lookup", gjson.Get(r.ask(http.StatusBadRequest, bad), "parameter").Str)
	}
}
