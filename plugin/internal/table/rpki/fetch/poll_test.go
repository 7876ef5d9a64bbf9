package fetch

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/connect-bmp/connect-bmp/internal/testenv"
)

func exportOf(asn int) string {
	return fmt.Sprintf(`{"roas":[{"prefix":"%s","maxLength":24,"asn":%d}]}`, ourPrefix, asn)
}

// replaceFile lets a source in a bubble see the new file.
func replaceFile(t *testing.T, path, content string) {
	require.NoError(t, os.WriteFile(path+".new", []byte(content), 0o600))
	require.NoError(t, os.Rename(path+".new", path))
	time.Sleep(2 * filePeriod)
	synctest.Wait()
}

func TestAFileIsFollowed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := filepath.Join(t.TempDir(), "rpki.json")
		r := newRig(t, Config{File: path}).start()
		r.log.AwaitText("There is no data")
		replaceFile(t, path, exportOf(1))
		assert.Equal(t, []int{1}, r.origins())
		replaceFile(t, path, exportOf(2))
		time.Sleep(DefaultExpireAfter + time.Minute)
		assert.Equal(t, []int{2}, r.origins(), "a file that can be read does not expire")

		replaceFile(t, path, exportOf(3)[:30])
		time.Sleep(DefaultExpireAfter - time.Minute)
		assert.Equal(t, []int{2}, r.origins())
		assert.Equal(t, 1, strings.Count(r.log.String(), "cut off"))
		time.Sleep(2 * time.Minute)
		assert.Nil(t, r.Data())
		replaceFile(t, path, exportOf(4))
		assert.Equal(t, []int{4}, r.origins())
	})
}

func TestAFileThatFailedIsReadAgainThoughItLooksTheSame(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := testenv.WriteFile(t, "rpki.json", strings.Repeat("\x00", len(exportOf(1))))
		info, err := os.Stat(path)
		require.NoError(t, err)
		r := newRig(t, Config{File: path}).start()
		r.log.AwaitText("Cannot get")
		require.NoError(t, os.WriteFile(path, []byte(exportOf(1)), 0o600))
		require.NoError(t, os.Chtimes(path, info.ModTime(), info.ModTime()))
		time.Sleep(DefaultRefresh + 2*filePeriod)
		assert.Equal(t, []int{1}, r.origins())
	})
}

func TestAURLIsFollowed(t *testing.T) {
	requests, replies := make(chan *http.Request), make(chan func(http.ResponseWriter))
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		select {
		case requests <- request:
			(<-replies)(w)
		case <-request.Context().Done():
		}
	}))
	t.Cleanup(server.Close)
	url := strings.Replace(server.URL, "//", "//user:secret@", 1) + "/json?token=secret"
	r := newRig(t, Config{URL: url, Refresh: time.Millisecond, TLS: server.Client().Transport.(*http.Transport).TLSClientConfig}).start()

	request := <-requests
	for i, step := range []struct {
		status      int
		body        string
		wantOrigin  int
		wantTag     string
		wantFailure string
	}{
		{http.StatusOK, exportOf(1), 1, `"0"`, ""},
		{http.StatusNotModified, "", 1, `"0"`, ""},
		{http.StatusServiceUnavailable, exportOf(2), 1, `"0"`, "503"},
		{http.StatusOK, exportOf(2)[:30], 1, `"0"`, "cut off"},
		{http.StatusOK, gzipped(exportOf(2)), 2, `"4"`, ""},
	} {
		replies <- func(w http.ResponseWriter) {
			w.Header().Set("ETag", fmt.Sprintf(`"%d"`, i))
			w.WriteHeader(step.status)
			fmt.Fprint(w, step.body)
		}
		// The next request shows that the reply has been dealt with.
		request = <-requests
		assert.Equal(t, step.wantTag, request.Header.Get("If-None-Match"), i)
		assert.Equal(t, []int{step.wantOrigin}, r.origins(), i)
		if step.wantFailure == "" {
			assert.NoError(t, r.Status().LatestReason, i)
		} else {
			assert.ErrorContains(t, r.Status().LatestReason, step.wantFailure, i)
		}
	}
	_, password, _ := request.BasicAuth()
	replies <- func(http.ResponseWriter) {}
	assert.Equal(t, "secret", password)
	assert.NotContains(t, r.log.String(), "secret")
}

func TestTheWaitAtTheStartEndsOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewService(withDefaults(Config{File: filepath.Join(t.TempDir(), "missing")}), service.MockResources())
		defer s.Close()
		defer s.Hold()()
		started := time.Now()
		s.AwaitData(t.Context())
		s.AwaitData(t.Context())
		assert.Equal(t, DefaultStartupWait, time.Since(started))
	})
}

func TestASourceOutlastsShortHolds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path := testenv.WriteFile(t, "rpki.json", exportOf(1))
		s := NewService(withDefaults(Config{File: path}), service.MockResources())
		defer s.Close()
		scanAFile := func() []int {
			defer s.Hold()()
			s.AwaitData(t.Context())
			return s.origins()
		}
		assert.Equal(t, []int{1}, scanAFile())
		replaceFile(t, path, exportOf(2))
		assert.Equal(t, []int{2}, s.origins())

		time.Sleep(lingerTime + DefaultExpireAfter + time.Minute)
		assert.Nil(t, s.Data())
		assert.Equal(t, []int{2}, scanAFile(), "after an expiry it waits for data again")
	})
}
