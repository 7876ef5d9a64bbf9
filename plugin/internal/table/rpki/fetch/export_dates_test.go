package fetch

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

// expiringExport has a ROA for each time, for AS 1, AS 2 and so on.
func expiringExport(expiries ...time.Time) string {
	text := "ASN,IP Prefix,Max Length,Trust Anchor,Expires\n"
	for i, expiry := range expiries {
		text += fmt.Sprintf("AS%d,%s,24,a,%d\n", i+1, ourPrefix, expiry.Unix())
	}
	return text
}

func TestDatesOfExports(t *testing.T) {
	const (
		past, future = `,"expires":1614556800`, `,"expires":4102444800`
		old, gone    = "is old: it was written at 2021-03-01T00:00:00Z", "has expired: "
		ranOut       = gone + "most of its ROAs ran out by 2021-03-01T00:00:00Z"
		oldSource    = `{"validity":{"notAfter":"2100-01-01T00:00:00Z"},"chainValidity":{"notAfter":"2021-03-01T00:00:00Z"}}`
		newSource    = `{"validity":{"notAfter":"2100-01-01T00:00:00Z"}}`
	)
	document := func(metadata string, dates ...string) string {
		for i := range dates {
			dates[i] = fmt.Sprintf(`{"prefix":"%s","asn":%d%s}`, ourPrefix, i+1, dates[i])
		}
		return `{"roas":[` + strings.Join(dates, ",") + `],"metadata":{` + metadata + `}}`
	}
	for name, c := range map[string]struct {
		text                string
		config              Config
		inCommand, followed []int
		warning             string
	}{
		"no dates":           {document("", ""), Config{}, []int{1}, []int{1}, ""},
		"rpki-client's date": {document(`"buildtime":"2021-03-01T00:00:00Z"`, future), Config{}, []int{1}, []int{1}, old},
		"Routinator's date":  {document(`"generated":1614556800`, ""), Config{}, []int{1}, []int{1}, old},
		"max_age": {document(`"generatedTime":"2021-03-01T00:00:00Z"`, ""), Config{MaxAge: time.Hour}, []int{1}, nil,
			"max_age at 2021-03-01T01:00:00Z"},
		"OctoRPKI's end": {document(`"generated":1614556800,"valid":1614560400`, ""), Config{}, []int{1}, nil,
			gone + "it was valid until 2021-03-01T01:00:00Z"},
		"one ROA of two":    {document("", past, future), Config{}, []int{2}, []int{2}, "has expired entries (1)"},
		"two ROAs of three": {document("", past, past, future), Config{}, []int{1, 2, 3}, nil, ranOut},
		"ignore_expiry":     {document(`"valid":1614560400`, past), Config{IgnoreExpiry: true}, []int{1}, []int{1}, ""},
		"jsonext": {
			document("", `,"source":[`+oldSource+`]`, `,"source":[`+newSource+`,`+oldSource+`]`,
				`,"source":[`+oldSource+`,{"type":"exception"}]`),
			Config{}, []int{2, 3}, []int{2, 3}, "has expired entries (1)",
		},
		"csvext": {"ASN,IP Prefix,Max Length,Not After\nAS1,192.0.2.0/24,24,2021-03-01 00:00:00\n", Config{}, []int{1}, nil,
			ranOut},
		"a bad date":          {document("", `,"expires":"01/03/2021"`), Config{}, []int{1}, []int{1}, `"01/03/2021" that cannot be read`},
		"a decimal":           {document("", past+".0"), Config{}, []int{1}, nil, ranOut},
		"a spreadsheet's day": {document("", `,"expires":51148`), Config{}, []int{1}, []int{1}, "cannot be read"},
		"no ROAs":             {document(""), Config{}, nil, nil, "has no ROAs"},
	} {
		t.Run(name, func(t *testing.T) {
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, c.text) }))
			defer server.Close()
			fromFile, fromURL := c.config, c.config
			fromFile.File = testenv.WriteFile(t, "export", c.text)
			fromURL.URL = server.URL
			for _, config := range []Config{fromFile, fromURL} {
				command, pipeline := newRig(t, config), newRig(t, config).start()
				require.NoError(t, command.LoadOnce())
				<-pipeline.tried
				assert.ElementsMatch(t, c.inCommand, command.origins())
				assert.ElementsMatch(t, c.followed, pipeline.origins())
				for _, log := range []string{command.log.String(), pipeline.log.String()} {
					assert.Contains(t, log, c.warning)
					assert.Equal(t, c.warning != "", strings.Contains(log, "export "), log)
				}
			}
		})
	}
}

func TestAnExpiredASPAIsLeftOut(t *testing.T) {
	const text = `{"roas":[],"aspas":[{"customer":1,"providers":[2],"expires":1614556800},{"customer":3,"providers":[4]}]}`
	content, err := readText(text, 100)
	require.NoError(t, err)
	assert.Equal(t, 1, content.data.ASPACount())
}

func TestEntriesExpireWhileAFileStaysTheSame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in := func(hours time.Duration) time.Time { return time.Now().Add(hours * time.Hour) }
		path := testenv.WriteFile(t, "vrps.csv", expiringExport(in(1), in(2), in(100)))
		r := newRig(t, Config{File: path}).start()
		time.Sleep(time.Hour - time.Second)
		assert.ElementsMatch(t, []int{1, 2, 3}, r.origins())
		time.Sleep(3 * time.Second)
		assert.ElementsMatch(t, []int{2, 3}, r.origins())
		time.Sleep(time.Hour)
		assert.Nil(t, r.Data())
		time.Sleep(time.Hour)
		assert.EqualValues(t, 1, r.Status().Failures)

		replaceFile(t, path, expiringExport(in(100)))
		assert.Equal(t, []int{1}, r.origins())
		replaceFile(t, path, expiringExport(in(-1), in(-1)))
		assert.Equal(t, []int{1}, r.origins(), "an expired export does not replace a good one")
	})
}

// handlerTransport serves requests without a network, which a bubble cannot wait for.
type handlerTransport http.HandlerFunc

func (h handlerTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	h(recorder, request)
	return recorder.Result(), nil
}

func TestEntriesExpireWhileAURLStaysTheSame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		text := expiringExport(start.Add(time.Hour), start.Add(2*time.Hour))
		client := &http.Client{Transport: handlerTransport(func(w http.ResponseWriter, request *http.Request) {
			http.ServeContent(w, request, "vrps.csv", start, strings.NewReader(text))
		})}
		r := newRig(t, Config{URL: "http://127.0.0.1/vrps.csv"})
		defer r.Close()
		require.NoError(t, r.download(t.Context(), client))
		time.Sleep(time.Hour)
		require.NoError(t, r.download(t.Context(), client))
		assert.Equal(t, []int{2}, r.origins())
		time.Sleep(time.Hour + time.Second)
		require.ErrorContains(t, r.download(t.Context(), client), "has expired")
		assert.Nil(t, r.Data())
	})
}

func TestAnExportGrowsOld(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		written := time.Now().Add(-23 * time.Hour)
		text := fmt.Sprintf(`{"metadata":{"generated":%d},%s`, written.Unix(), exportOf(1)[1:])
		r := newRig(t, Config{File: testenv.WriteFile(t, "rpki.json", text)}).start()
		time.Sleep(time.Hour - time.Minute)
		assert.NotContains(t, r.log.String(), "is old")
		time.Sleep(time.Hour)
		assert.Equal(t, 1, strings.Count(r.log.String(), "is old"))
		assert.WithinDuration(t, written, r.Status().UpdatedAt, 0)
	})
}
