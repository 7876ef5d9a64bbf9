package glass

import (
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// DefaultAddress is where the looking glass listens unless it is told otherwise.
const DefaultAddress = "127.0.0.1:4196"

// Config says where the looking glass listens, and who gets in. A client must pass every
// check that is set, except that either of the two secrets will do.
type Config struct {
	Address string
	// Username may be empty, and then any will do.
	Username, Password string
	Token              string
	Allow              []netip.Prefix
	// Hosts has the names under which clients may reach us, beside localhost and addresses.
	Hosts []string
	TLS   *tls.Config
}

// Check refuses a config that would show the table to anyone on the network.
func (c *Config) Check() error {
	if !c.isLoopback() && !c.hasCredentials() && len(c.Allow) == 0 {
		return fmt.Errorf("%s is not a loopback address, so it needs a password, a token, a client CA or allow", c.Address)
	}
	return nil
}

// Warnings says which guards do not guard as the user may think. written has those that the user has set, by the
// user's name for each. An empty one is not refused, since a config may leave a guard to a variable on purpose.
func (c *Config) Warnings(written map[string]string) (warnings []string) {
	var empty []string
	for _, name := range slices.Sorted(maps.Keys(written)) {
		switch value, trimmed := written[name], strings.TrimSpace(written[name]); {
		case value == "":
			empty = append(empty, name)
		case trimmed == "":
			warnings = append(warnings, name+" is only white space, which anyone can guess. Is a variable not set?")
		case trimmed != value:
			warnings = append(warnings, name+" begins or ends with white space, which clients must send too.")
		}
	}
	if len(empty) == 0 {
		return warnings
	}
	return append(warnings, fmt.Sprintf("Empty, and so turned off: %s. %s Is a variable not set? If this is meant, remove the setting.",
		strings.Join(empty, ", "), c.whoGetsIn()))
}

func (c *Config) whoGetsIn() string {
	switch {
	case c.hasSecret():
		return "Clients of the looking glass still need a secret."
	case c.hasCredentials():
		return "Anyone with a client certificate gets into the looking glass without a secret."
	case len(c.Allow) > 0:
		return "Anyone at an allowed address gets into the looking glass without a secret."
	default:
		return "Anyone who can reach " + c.Address + " gets into the looking glass without a secret."
	}
}

func (c *Config) isLoopback() bool {
	host, _, _ := net.SplitHostPort(c.Address)
	return isLoopback(host)
}

func isLoopback(host string) bool {
	addr, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && addr.IsLoopback()
}

func (c *Config) hasSecret() bool { return c.Password != "" || c.Token != "" }

func (c *Config) hasCredentials() bool {
	return c.hasSecret() || c.TLS != nil && c.TLS.ClientAuth == tls.RequireAndVerifyClientCert
}

// guard passes on the requests of those who may get in.
func (c *Config) guard(next http.Handler, guesses *guessLimiter) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var refusal error
		switch {
		case !c.allows(r.RemoteAddr):
			refusal = &apiError{status: http.StatusForbidden, Message: "your address is not in allow"}
		case !c.answersTo(r.Host):
			const message = "the Host header names another server; if it is right, add it to hosts"
			refusal = &apiError{status: http.StatusForbidden, Message: message}
		case c.hasSecret():
			refusal = guesses.admit(w, r, c.knowsSecret(r))
		}
		if refusal != nil {
			writeError(w, refusal)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func (c *Config) allows(remote string) bool {
	addr := clientAddress(remote)
	return len(c.Allow) == 0 || slices.ContainsFunc(c.Allow, func(network netip.Prefix) bool { return network.Contains(addr) })
}

func clientAddress(remote string) netip.Addr {
	client, _ := netip.ParseAddrPort(remote) // What is no address is in no network.
	return client.Addr().Unmap().WithZone("")
}

// answersTo keeps a web site from reading the table through its visitor's browser, by pointing its
// own name at our address. Credentials keep it out too, so then any name will do on the network.
func (c *Config) answersTo(hostAndPort string) bool {
	host := hostOf(hostAndPort)
	if isLoopback(host) || slices.ContainsFunc(c.Hosts, func(name string) bool { return strings.EqualFold(hostOf(name), host) }) {
		return true
	}
	_, errAddress := netip.ParseAddr(host)
	ownHost, _, _ := net.SplitHostPort(c.Address)
	return !c.isLoopback() && (c.hasCredentials() || errAddress == nil || strings.EqualFold(host, ownHost))
}

// hostOf drops any port, and the dot that may end a name.
func hostOf(hostAndPort string) string {
	return strings.TrimSuffix((&url.URL{Host: hostAndPort}).Hostname(), ".")
}

// knowsSecret also takes the token in place of a password, since that is all a browser can ask for.
func (c *Config) knowsSecret(r *http.Request) bool {
	username, password, _ := r.BasicAuth()
	token := password
	if scheme, value, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		token = value
	}
	isUser := isSecret(username, c.Username) || c.Username == ""
	hasPassword := isSecret(password, c.Password)
	hasToken := isSecret(token, c.Token)
	return isUser && hasPassword || hasToken
}

// isSecret compares hashes, so that the time it takes says nothing of the secret or its length.
func isSecret(given, secret string) bool {
	a, b := sha256.Sum256([]byte(given)), sha256.Sum256([]byte(secret))
	return subtle.ConstantTimeCompare(a[:], b[:]) == 1 && secret != ""
}
