package glass

import (
	"crypto/rand"
	"fmt"
	"hash/maphash"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// A client may give this many wrong secrets at once, which is enough for a person who mistypes.
	freeGuesses = 10
	// guessInterval is how long it then takes to earn another.
	guessInterval = 6 * time.Second
	// rememberedGuesses is enough for the few scripts on one host that still have old secrets.
	rememberedGuesses = 4
	// sharedAllowances is so large that two clients seldom have the same one.
	sharedAllowances = 1 << 14
	// returningCookie marks a browser that has given the right secret. It lets nobody in.
	returningCookie = "bmp_returning"
)

// guessLimiter slows down clients that give wrong secrets.
type guessLimiter struct {
	warn   func(format string, args ...any)
	seed   maphash.Seed
	cookie string

	mu sync.Mutex
	// byNetwork is chosen by a hash. So it never grows, and no number of other addresses makes it forget one.
	byNetwork [sharedAllowances]allowance
	// returning is for browsers with the cookie whose address is held back, so that a guesser behind their proxy does not lock them out.
	returning allowance
}

type allowance struct {
	// paidUntil is when all wrong guesses will have been forgiven.
	paidUntil time.Time
	// lastGuesses has hashes, the latest first. A script that repeats an old secret learns nothing, and so is charged once.
	lastGuesses [rememberedGuesses]uint64
}

// wait returns how long it is until the next guess is allowed, which may be less than zero.
func (a *allowance) wait() time.Duration {
	return max(time.Until(a.paidUntil), 0) - (freeGuesses-1)*guessInterval
}

func newGuessLimiter(warn func(format string, args ...any)) *guessLimiter {
	return &guessLimiter{warn: warn, seed: maphash.MakeSeed(), cookie: rand.Text()}
}

var errNoSecret = &apiError{status: http.StatusUnauthorized, Message: "a password or token is missing or wrong"}

// admit returns nil for a request with the right secret. A client that is held back gets the same refusal whether it is right or not.
func (g *guessLimiter) admit(w http.ResponseWriter, r *http.Request, isRight bool) error {
	guess := r.Header.Get("Authorization")
	if guess == "" {
		return errNoSecret // That is how a browser learns to ask for one.
	}
	isReturning := slices.ContainsFunc(r.CookiesNamed(returningCookie), func(c *http.Cookie) bool { return isSecret(c.Value, g.cookie) })
	network := networkOf(r.RemoteAddr)
	own := &g.byNetwork[maphash.Comparable(g.seed, network)%sharedAllowances]
	wait := g.charge(own, guess, isRight)
	if wait > 0 && isReturning {
		wait = min(wait, g.charge(&g.returning, guess, isRight))
	}
	if wait > 0 {
		g.warn("Looking glass: %s is held back for too many wrong passwords or tokens", network)
		seconds := int((wait + time.Second - 1) / time.Second)
		message := fmt.Sprintf("too many wrong passwords or tokens have come from your address; try again in %d s", seconds)
		return &apiError{status: http.StatusTooManyRequests, Message: message, retrySeconds: seconds}
	}
	if !isRight {
		return errNoSecret
	}
	if !isReturning {
		http.SetCookie(w, &http.Cookie{
			Name: returningCookie, Value: g.cookie, HttpOnly: true, Secure: r.TLS != nil, SameSite: http.SameSiteLaxMode,
		})
	}
	return nil
}

// charge counts a guess if it is wrong. If it may not be made at all, it returns how long to wait.
func (g *guessLimiter) charge(a *allowance, guess string, isRight bool) (wait time.Duration) {
	hash := maphash.String(g.seed, guess)
	g.mu.Lock()
	defer g.mu.Unlock()
	if wait := a.wait(); wait > 0 {
		return wait
	}
	if !isRight && !slices.Contains(a.lastGuesses[:], hash) {
		copy(a.lastGuesses[1:], a.lastGuesses[:])
		a.lastGuesses[0] = hash
		a.paidUntil = time.Now().Add(max(time.Until(a.paidUntil), 0) + guessInterval)
	}
	return 0
}

// networkOf returns the addresses that one client is taken to have.
func networkOf(remote string) netip.Prefix {
	const ipv6SubnetBits = 64
	addr := clientAddress(remote)
	network, _ := addr.Prefix(min(addr.BitLen(), ipv6SubnetBits)) // The length fits the address.
	return network
}
