// Package glass is the looking glass: a read-only HTTP API over a routing table, and the page that uses it.
package glass

import (
	"bytes"
	"crypto/tls"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/glass/activity"
	"github.com/connect-bmp/connect-bmp/plugin/internal/route/tags"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/query"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rib"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki/fetch"
)

// The limits on clients. docs/reference/api.md and the status endpoint state them.
const (
	defaultPageSize = 100
	// MaxPageSize is the highest limit that a request may have.
	MaxPageSize = 10_000
	// maxQueryTime bounds the search for one page of routes. A download has no such limit.
	maxQueryTime = 5 * time.Second
	// maxPastTime bounds the wait for the archive or the journal, and the reading of it.
	maxPastTime = 4 * time.Minute
	// requestTimeout is how long a client may take over its request, with any body that it announces.
	requestTimeout = 10 * time.Second
	// writeTimeout is how long a client may take no data.
	writeTimeout = 30 * time.Second

	// maxUnsentBytes bounds the finished answers that wait for their clients.
	maxUnsentBytes = 16 * maxPageBytes
	// maxHTTP2Streams is the requests at once on one connection. It is more than can wait for events, downloads and the past.
	maxHTTP2Streams = 32

	maxConnections  = 256
	maxQueries      = 32
	maxDownloads    = 4
	maxEventStreams = 16
	// maxPastQueries counts the one that runs, and those that wait for it.
	maxPastQueries = 8
	// MaxQueryBytes bounds the parameters of a request.
	MaxQueryBytes = 60 << 10
)

//go:embed page
var pageFiles embed.FS

// Subject is what a looking glass shows.
type Subject struct {
	Table    *rib.Table
	Activity *activity.Monitor
	// IsPartial is true if the table is set to keep only some routes.
	IsPartial bool
	// Behind says for how long messages of routers have been waiting. It is nil for a table of files.
	Behind func() time.Duration
	// BMPAddresses says where routers can connect. It is nil for a source without sockets.
	BMPAddresses func() []string
	// Time is the moment that a table of files is of.
	Time time.Time
	// Gaps is what those files are known to lack.
	Gaps query.Gaps
	// Past is nil for a collector without a journal.
	Past query.Past
	// RPKI is nil unless routes are validated.
	RPKI *fetch.Source
	// Tags is nil unless routes are tagged.
	Tags *tags.Source
}

func (s *Subject) isLive() bool { return s.Behind != nil }

func (s *Subject) now() time.Time {
	if s.isLive() {
		return time.Now()
	}
	return s.Time
}

// Server serves one table.
type Server struct {
	subject Subject
	config  *Config
	http    *http.Server
	pacer   *pacer
	past    *pastReader
	polls   *activity.Polls
	running sync.WaitGroup

	queries, downloads, eventStreams slots
}

// NewServer returns a server that does nothing until Start. warn gets what goes wrong with clients.
func NewServer(config *Config, subject Subject, warn func(format string, args ...any)) *Server {
	s := &Server{
		subject: subject, config: config, pacer: newPacer(subject.Activity), past: newPastReader(),
		queries: make(slots, maxQueries), downloads: make(slots, maxDownloads), eventStreams: make(slots, maxEventStreams),
		polls: activity.NewPolls(subject.Activity, subject.Table, subject.Tags),
	}
	s.http = &http.Server{
		Handler:        withSafeHeaders(config.guard(s.routes(), newGuessLimiter(warn))),
		ReadTimeout:    requestTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    30 * time.Second,
		MaxHeaderBytes: MaxQueryBytes + 4<<10,
		ErrorLog:       log.New(logWriter(warn), "", 0),
		ConnContext:    withConnection,
		// Without WriteByteTimeout, a client that reads nothing would keep its requests from ending. No request has a body to buffer.
		HTTP2: &http.HTTP2Config{
			MaxConcurrentStreams: maxHTTP2Streams, WriteByteTimeout: writeTimeout, MaxReceiveBufferPerConnection: 64 << 10,
		},
	}
	return s
}

type logWriter func(format string, args ...any)

func (w logWriter) Write(line []byte) (int, error) {
	w("Looking glass: %s", bytes.TrimSpace(line))
	return len(line), nil
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	for _, e := range endpoints() {
		mux.HandleFunc("GET "+apiPrefix+e.path, func(w http.ResponseWriter, r *http.Request) {
			if err := s.serve(&e, w, r); err != nil {
				writeError(w, err)
			}
		})
	}
	mux.HandleFunc("GET /api/", func(w http.ResponseWriter, _ *http.Request) {
		writeError(w, &apiError{status: http.StatusNotFound, Message: "there is no such endpoint; see " + apiPrefix + "openapi.json"})
	})
	page, _ := fs.Sub(pageFiles, "page") // The name is valid.
	mux.Handle("GET /", http.FileServerFS(page))
	return mux
}

// contentSecurityPolicy lets the page load only its own files, and forbids it to turn text into markup.
const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'self'; frame-ancestors 'none'; require-trusted-types-for 'script'"

func withSafeHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentSecurityPolicy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

// Start serves a listener until Close, and returns the page's URL.
func (s *Server) Start(listener net.Listener) string {
	scheme := "http://"
	listener = newLimitedListener(listener)
	if s.config.TLS != nil {
		scheme = "https://"
		config := s.config.TLS.Clone()
		config.NextProtos = []string{"h2", "http/1.1"}
		listener = tls.NewListener(listener, config)
	}
	s.running.Go(func() {
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			s.http.ErrorLog.Print(err)
		}
	})
	return scheme + listener.Addr().String() + "/"
}

// Close ends all requests.
func (s *Server) Close() {
	_ = s.http.Close() // Only closing the listener can fail, and then it is closed already.
	s.running.Wait()
	s.past.forget()
	s.polls.Close()
}

// slots bounds the requests of one kind that run at once.
type slots chan struct{}

func (s slots) take(what string) (release func(), _ error) {
	select {
	case s <- struct{}{}:
		return func() { <-s }, nil
	default:
		message := fmt.Sprintf("the limit on %s at once is %d, and is reached; try again", what, cap(s))
		return nil, &apiError{status: http.StatusServiceUnavailable, Message: message}
	}
}
