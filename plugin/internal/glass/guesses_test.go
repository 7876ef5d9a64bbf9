package glass

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const guesser = "203.0.113.1:1"

// withToken asks for the status from an address. An empty token is left out.
func (r *rig) withToken(client, token string, cookies ...*http.Cookie) *httptest.ResponseRecorder {
	request := httptest.NewRequest(http.MethodGet, apiPrefix+"status", http.NoBody)
	request.RemoteAddr = client
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	for _, cookie := range cookies {
		request.AddCookie(cookie)
	}
	got := httptest.NewRecorder()
	r.http.Handler.ServeHTTP(got, request)
	return got
}

// guessAtOnce returns how many of a hundred wrong tokens were judged.
func (r *rig) guessAtOnce(cookies ...*http.Cookie) int {
	var (
		judged  atomic.Int32
		clients sync.WaitGroup
	)
	for i := range 100 {
		clients.Go(func() {
			client, token := fmt.Sprint("203.0.113.1:", 1000+i), fmt.Sprint(time.Now().Unix(), i)
			if r.withToken(client, token, cookies...).Code == http.StatusUnauthorized {
				judged.Add(1)
			}
		})
	}
	clients.Wait()
	return int(judged.Load())
}

// statusesOfOthers gives the right token from several addresses, since any one may share the guesser's allowance by chance.
func (r *rig) statusesOfOthers(cookies ...*http.Cookie) (statuses []int) {
	for _, client := range []string{"203.0.113.2:1", "203.0.113.3:1", "203.0.113.4:1"} {
		statuses = append(statuses, r.withToken(client, "sesame", cookies...).Code)
	}
	return statuses
}

func withGuardedRig(t *testing.T, test func(*testing.T, *rig)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) { test(t, newRig(t, Config{Address: onNetwork, Token: "sesame"})) })
}

func TestAGuesserIsHeldBackAndLearnsNothing(t *testing.T) {
	withGuardedRig(t, func(t *testing.T, r *rig) {
		assert.Equal(t, 10, r.guessAtOnce())
		right, wrong := r.withToken(guesser, "sesame"), r.withToken(guesser, "barley")
		assert.Equal(t, wrong, right)
		assert.Equal(t, http.StatusTooManyRequests, right.Code)
		assert.Equal(t, "6", right.Header().Get("Retry-After"))

		time.Sleep(6 * time.Second)
		assert.Equal(t, http.StatusOK, r.withToken(guesser, "sesame").Code)
		assert.Equal(t, 1, r.guessAtOnce(), "a right secret forgives nothing")
		time.Sleep(time.Hour)
		assert.Equal(t, 10, r.guessAtOnce())
	})
}

func TestAMissingOrRepeatedSecretIsNoNewGuess(t *testing.T) {
	withGuardedRig(t, func(t *testing.T, r *rig) {
		for range 2 * freeGuesses {
			assert.Equal(t, http.StatusUnauthorized, r.withToken(guesser, "").Code)
			for _, old := range []string{"last year's", "last month's", "last week's", "yesterday's"} {
				assert.Equal(t, http.StatusUnauthorized, r.withToken(guesser, old).Code)
			}
			assert.Equal(t, http.StatusOK, r.withToken(guesser, "sesame").Code)
		}
	})
}

func TestAGuesserLocksOutNeitherOtherAddressesNorAReturningBrowser(t *testing.T) {
	withGuardedRig(t, func(t *testing.T, r *rig) {
		cookie, err := http.ParseSetCookie(r.withToken(guesser, "sesame").Header().Get("Set-Cookie"))
		require.NoError(t, err)
		r.guessAtOnce()
		assert.Contains(t, r.statusesOfOthers(), http.StatusOK)

		assert.Equal(t, http.StatusOK, r.withToken(guesser, "sesame", cookie).Code)
		assert.Equal(t, http.StatusUnauthorized, r.withToken(guesser, "", cookie).Code)
		assert.Zero(t, r.guessAtOnce(&http.Cookie{Name: cookie.Name, Value: "invented"}))
		assert.Equal(t, 10, r.guessAtOnce(cookie))
	})
}

func TestAGuesserWithTheCookieLocksOutNoBrowserElsewhere(t *testing.T) {
	withGuardedRig(t, func(t *testing.T, r *rig) {
		cookie, err := http.ParseSetCookie(r.withToken(guesser, "sesame").Header().Get("Set-Cookie"))
		require.NoError(t, err)
		r.guessAtOnce(cookie)
		assert.Equal(t, http.StatusTooManyRequests, r.withToken(guesser, "sesame", cookie).Code)
		assert.Contains(t, r.statusesOfOthers(cookie), http.StatusOK)
	})
}

func TestAClientIsAnIPv4AddressOrAnIPv6Subnet(t *testing.T) {
	t.Parallel()
	for remote, want := range map[string]string{
		"203.0.113.1:1":            "203.0.113.1/32",
		"[::ffff:203.0.113.1]:1":   "203.0.113.1/32",
		"[2001:db8:0:1:a:b:c:d]:1": "2001:db8:0:1::/64",
		"[fe80::1%eth0]:1":         "fe80::/64",
	} {
		assert.Equal(t, want, networkOf(remote).String())
	}
}
