package fetch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"time"

	"github.com/cenkalti/backoff/v4"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
)

const (
	// A look at a file's size and time costs next to nothing.
	filePeriod      = time.Second
	downloadTimeout = 5 * time.Minute
)

// exportState is what we know of the export as it was last read.
type exportState struct {
	// content is nil if that failed.
	content *export
	// file is nil if there was none.
	file os.FileInfo
	// readAt is when the file was last opened.
	readAt time.Time
	// A server is asked whether these have changed.
	entityTag, lastModified string
	// failure is the last one, so that a lasting fault of a file is reported once.
	failure string
	// warned has the warnings that have been given for the content.
	warned map[string]bool
}

func (s *Source) followExport(ctx context.Context) {
	if s.config.File != "" {
		s.checkFile(ctx)
		for sleep.For(ctx, min(filePeriod, s.config.Refresh)) {
			s.checkFile(ctx)
		}
		return
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = s.config.TLS
	defer transport.CloseIdleConnections()
	client := &http.Client{Transport: transport, Timeout: downloadTimeout}
	retry := backoff.NewExponentialBackOff(backoff.WithMaxInterval(s.config.Refresh), backoff.WithMaxElapsedTime(0))
	for wait := time.Duration(0); sleep.For(ctx, wait); s.setTried() {
		wait = s.config.Refresh
		if err := s.download(ctx, client); err == nil {
			retry.Reset()
		} else if ctx.Err() == nil {
			s.fail(withoutSecrets(s.config.URL), err)
			wait = min(wait, retry.NextBackOff())
		}
	}
}

func (s *Source) checkFile(ctx context.Context) {
	defer s.setTried()
	e := &s.export
	info, err := os.Stat(s.config.File)
	// A failure may pass though the file stays the same, as when descriptors have run out.
	isRetryDue := (e.content == nil || e.content.hasEntriesToDrop()) && time.Since(e.readAt) >= s.config.Refresh
	if err != nil || isRetryDue || !isUnchanged(e.file, info) {
		e.file = info
		e.readAt = time.Now()
		e.content = nil
		e.warned = map[string]bool{}
		if err == nil {
			e.content, err = s.readFile(ctx)
		}
	}
	if e.content != nil {
		err = s.useExport(s.config.File, info.ModTime(), s.config.ExpireAfter+filePeriod)
	}
	switch {
	case e.content != nil && err == nil:
		e.failure = ""
	case ctx.Err() != nil:
		e.file = nil
	case err != nil && err.Error() != e.failure:
		e.failure = err.Error()
		s.fail(s.config.File, err)
	}
}

// useExport puts the content in force for some time, but not beyond its own end. asOf serves for an
// export that does not say when it was written.
func (s *Source) useExport(from string, asOf time.Time, validFor time.Duration) error {
	e := &s.export
	warnings := e.content.warnings()
	switch end := e.content.end; {
	case end.hasCome(time.Now()) && !s.takesExpired:
		return fmt.Errorf("the export has expired: %s. Set ignore_expiry to use it all the same", end)
	case end.hasCome(time.Now()):
		warnings = append(warnings, fmt.Sprintf("has expired: %s. Verdicts are those of its time, and may be wrong for later routes", end))
	case !end.at.IsZero():
		validFor = min(validFor, time.Until(end.at))
	}
	for _, warning := range warnings {
		if !e.warned[warning] {
			e.warned[warning] = true
			s.log.Warnf("The RPKI export %s %s", from, warning)
		}
	}
	s.putInForce(e.content.data, from, cmp.Or(e.content.writtenAt, asOf), validFor)
	return nil
}

func isUnchanged(before, now os.FileInfo) bool {
	return before != nil && os.SameFile(before, now) &&
		before.ModTime().Equal(now.ModTime()) && before.Size() == now.Size() && before.Mode() == now.Mode()
}

func (s *Source) readFile(ctx context.Context) (*export, error) {
	file, err := os.Open(s.config.File)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	defer context.AfterFunc(ctx, func() { _ = file.Close() })()
	before, err := file.Stat()
	if err != nil {
		return nil, err
	}
	content, err := readExport(file, s.config)
	if err != nil {
		return nil, err
	}
	// The first half of a CSV file looks like a whole one.
	if after, err := file.Stat(); err == nil && before.Mode().IsRegular() && after.Size() != before.Size() {
		return nil, errors.New("the file is still being written; write it under another name, and then rename it")
	}
	return content, nil
}

func (s *Source) download(ctx context.Context, client *http.Client) error {
	e := &s.export
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.config.URL, http.NoBody)
	if err != nil {
		return errors.New("the URL is not valid") // The error has the URL, which may have a password.
	}
	request.Header.Set("User-Agent", "connect-bmp")
	switch {
	case e.content == nil || e.content.hasEntriesToDrop():
	case e.entityTag != "":
		request.Header.Set("If-None-Match", e.entityTag)
	case e.lastModified != "":
		request.Header.Set("If-Modified-Since", e.lastModified)
	}
	response, err := client.Do(request)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		return failure.Err
	} else if err != nil {
		return err
	}
	defer response.Body.Close()
	switch {
	case response.StatusCode == http.StatusNotModified && e.content != nil:
	case response.StatusCode != http.StatusOK:
		return fmt.Errorf("the server answered %s", response.Status)
	default:
		content, err := readExport(response.Body, s.config)
		if err != nil {
			return err
		}
		*e = exportState{content: content, warned: map[string]bool{}}
		e.entityTag = response.Header.Get("ETag")
		e.lastModified = response.Header.Get("Last-Modified")
	}
	return s.useExport(withoutSecrets(s.config.URL), time.Now(), max(s.config.ExpireAfter, 2*s.config.Refresh))
}

// withoutSecrets returns a URL without the parts that may have a password or a token.
func withoutSecrets(text string) string {
	parsed, err := url.Parse(text)
	if err != nil {
		return "the URL"
	}
	return (&url.URL{Scheme: parsed.Scheme, Host: parsed.Host, Path: parsed.Path}).String()
}
