package webhook

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"slices"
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
	// shortestSecret leaves out words such as v2, which would hide parts of other words.
	shortestSecret = 4
)

// answer is what a receiver said to one call.
type answer struct {
	target *url.URL
	status int
	// isPage is true if the body is HTML. The header does not tell, since many servers call any text HTML.
	isPage bool
	// body has no secrets.
	body string
	// location is nil unless the answer is a redirect.
	location   *url.URL
	retryAfter time.Duration
}

func readAnswer(reply *service.Message, target *url.URL, hidden secrets) answer {
	status, _ := reply.MetaGet(metaStatus)
	body, _ := reply.AsBytes() // It was made from bytes.
	a := answer{target: target, body: hidden.hideIn(string(body))}
	a.status, _ = strconv.Atoi(status) // http_client has set it.
	a.isPage = strings.HasPrefix(http.DetectContentType(body), "text/html")
	if location, ok := reply.MetaGet(metaLocation); ok && a.status/100 == 3 {
		a.location, _ = target.Parse(location) // One that cannot be read is not followed.
	}
	if value, ok := reply.MetaGet(metaRetryAfter); ok && a.status/100 != 2 {
		date, _ := reply.MetaGet(metaDate)
		a.retryAfter = parseRetryAfter(value, date)
	}
	return a
}

// parseRetryAfter reads seconds or a date (RFC 9110, section 10.2.3). Anything else is no wait.
// A date counts from the answer's own, since the receiver's clock may differ from ours.
func parseRetryAfter(value, dateOfAnswer string) time.Duration {
	if seconds, err := strconv.ParseFloat(value, 64); err == nil && seconds >= 0 {
		return time.Duration(min(seconds, longestRetryAfter.Seconds()) * float64(time.Second))
	}
	now, err := http.ParseTime(dateOfAnswer)
	if err != nil {
		now = time.Now()
	}
	end, _ := http.ParseTime(value) // The zero time has passed.
	return min(max(end.Sub(now), 0), longestRetryAfter)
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
	if reason := strings.Join(strings.Fields(a.body), " "); reason != "" {
		text += fmt.Sprintf(": %.*s", mostCharactersQuoted, wire.Text(reason).Printable())
	}
	return text
}

// secrets is whatever some URLs have beside their hosts. Servers often repeat the path in an error, whole or in part.
type secrets []string

func secretsOf(target *url.URL) secrets {
	password, _ := target.User.Password()
	found := secrets{target.RequestURI(), target.EscapedPath(), target.Path, password, target.User.Username()}
	if target.User != nil {
		found = append(found, base64.StdEncoding.EncodeToString([]byte(target.User.Username()+":"+password)))
	}
	query, _ := url.QueryUnescape(target.RawQuery) // Its raw form is hidden in any case.
	for _, part := range []string{target.Path, target.EscapedPath(), query, target.RawQuery} {
		for word := range strings.FieldsFuncSeq(part, func(r rune) bool { return strings.ContainsRune("/&=", r) }) {
			if len(word) >= shortestSecret {
				found = append(found, word, url.QueryEscape(word))
			}
		}
	}
	return found
}

func (s secrets) hideIn(text string) string {
	// The longest goes first, since another may be the start of it.
	var pairs []string
	for _, secret := range slices.SortedFunc(slices.Values(s), func(a, b string) int { return len(b) - len(a) }) {
		if len(secret) > len("/") {
			pairs = append(pairs, secret, "[hidden]")
		}
	}
	return strings.NewReplacer(pairs...).Replace(text)
}
