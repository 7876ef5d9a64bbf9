package webhook

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/redpanda-data/benthos/v4/public/service"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
)

const (
	// longestRetryAfter keeps a wrong date from silencing alerts for good.
	longestRetryAfter = time.Hour
	// mostCharactersQuoted is enough for a receiver's reason, and too few for a page of HTML.
	mostCharactersQuoted = 200
	// shortestSecret is longer than the words of a path such as /api/v2/alerts, which an answer may well use.
	shortestSecret = 8
)

// answer is what a receiver said to one call.
type answer struct {
	target *url.URL
	status int
	body   string
	// location is nil unless the answer is a redirect.
	location   *url.URL
	retryAfter time.Duration
}

func readAnswer(reply *service.Message, target *url.URL) answer {
	status, _ := reply.MetaGet(metaStatus)
	body, _ := reply.AsBytes() // It was made from bytes.
	a := answer{target: target, body: string(body)}
	a.status, _ = strconv.Atoi(status) // http_client has set it.
	if location, ok := reply.MetaGet(metaLocation); ok && a.status/100 == 3 {
		a.location, _ = target.Parse(location) // One that cannot be read is not followed.
	}
	if value, ok := reply.MetaGet(metaRetryAfter); ok && a.status/100 != 2 {
		a.retryAfter = parseRetryAfter(value)
	}
	return a
}

// parseRetryAfter reads seconds or a date (RFC 9110, section 10.2.3). Anything else is no wait.
func parseRetryAfter(value string) time.Duration {
	wait, err := time.ParseDuration(strings.TrimSpace(value) + "s")
	if err != nil {
		date, _ := http.ParseTime(value)
		wait = time.Until(date)
	}
	return min(max(wait, 0), longestRetryAfter)
}

// redirectThatKeepsTheCall returns nil unless the same call is to be made elsewhere (RFC 9110, sections 15.4.8 and 15.4.9).
// The call has the user's credentials, so it goes to no other host, and not from TLS to plain HTTP.
func (a answer) redirectThatKeepsTheCall() *url.URL {
	if a.location == nil || a.status != http.StatusTemporaryRedirect && a.status != http.StatusPermanentRedirect {
		return nil
	}
	isAsSafe := a.location.Scheme == a.target.Scheme || a.location.Scheme == "https"
	if !isAsSafe || !strings.EqualFold(a.location.Hostname(), a.target.Hostname()) {
		return nil
	}
	return a.location
}

func (a answer) String() string {
	text := strings.TrimSpace(fmt.Sprintf("%s answered %d %s", a.target.Host, a.status, http.StatusText(a.status)))
	if a.retryAfter > 0 {
		text += fmt.Sprintf(", and asks to wait %v", a.retryAfter.Round(time.Second))
	}
	if a.location != nil {
		return fmt.Sprintf("%s. A redirect to %s is no delivery, so check the URL and the credentials", text, a.location.Host)
	}
	if reason := strings.Join(strings.Fields(withoutSecrets(a.body, a.target)), " "); reason != "" {
		text += fmt.Sprintf(": %.*s", mostCharactersQuoted, wire.Text(reason).Printable())
	}
	return text
}

// withoutSecrets hides in a text whatever a URL has beside its host. Servers often repeat the path in an error.
func withoutSecrets(text string, target *url.URL) string {
	password, _ := target.User.Password()
	secrets := []string{target.String(), target.RequestURI(), password, target.User.Username()}
	for _, part := range []string{target.Path, target.EscapedPath(), target.RawQuery} {
		for word := range strings.FieldsFuncSeq(part, func(r rune) bool { return strings.ContainsRune("/&=", r) }) {
			if len(word) >= shortestSecret {
				secrets = append(secrets, word)
			}
		}
	}
	for _, secret := range secrets {
		if len(secret) > len("/") {
			text = strings.ReplaceAll(text, secret, "[hidden]")
		}
	}
	return text
}
