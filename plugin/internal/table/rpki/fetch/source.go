// Package fetch keeps a validator's data up to date, from RTR caches or from an export. An update
// applies as a whole or not at all, and the last good data stays in force until it expires.
package fetch

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/wire"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

// The defaults of a [Config].
const (
	DefaultRefresh     = time.Minute
	DefaultExpireAfter = 2 * time.Hour // This is RTR's default too.
	DefaultStartupWait = 30 * time.Second
	DefaultMaxEntries  = 5_000_000
)

// Config has one of Caches, File and URL. The field rpki documents it.
type Config struct {
	Caches    []string
	File, URL string
	// TLS is for an https URL and, if CachesUseTLS is true, for the caches.
	TLS          *tls.Config
	CachesUseTLS bool

	Refresh, ExpireAfter, StartupWait time.Duration
	// MaxAge is how long an export is good for after it was written. Zero is no limit.
	MaxAge       time.Duration
	IgnoreExpiry bool
	MaxEntries   int
	Roles        map[uint32]bgp.Role
}

// Log takes a source's messages.
type Log interface {
	Infof(format string, args ...any)
	Warnf(format string, args ...any)
}

// Status describes the data in force.
type Status struct {
	HasData      bool
	ROAs, ASPAs  int
	UpdatedAt    time.Time // When the data was last known to be current, or its export was written.
	From         string
	Failures     int64
	LatestReason error
}

// Source is safe for concurrent use.
type Source struct {
	rpki.Validator
	config *Config
	log    Log
	export exportState
	// instance is the cache that the latest data came from. Only Run uses it.
	instance cacheInstance
	// takesExpired is true for a command, whose routes may be as old as its export.
	takesExpired bool
	// dial connects to a cache. Tests replace it.
	dial func(ctx context.Context, address string) (net.Conn, error)

	// changed is signalled when the data is replaced or expires.
	changed chan struct{}
	// tried is closed by the first data, or once all attempts have failed.
	tried    chan struct{}
	setTried func()

	mu sync.Mutex
	// loaded is closed while there is data.
	loaded  chan struct{}
	status  Status
	expiry  *time.Timer
	expires time.Time
	// affected has the prefixes for the next call of TakeAffected.
	affected []netip.Prefix
}

// New returns a source that has no data, and does nothing until Run.
func New(config *Config, log Log) *Source {
	s := &Source{config: config, log: log, changed: make(chan struct{}, 1), loaded: make(chan struct{}), tried: make(chan struct{})}
	s.Roles = config.Roles
	s.affected = rpki.Everything
	s.dial = config.dial
	s.setTried = sync.OnceFunc(func() { close(s.tried) })
	return s
}

// Run keeps the data up to date until ctx ends. It may be called again afterwards.
func (s *Source) Run(ctx context.Context) {
	if len(s.config.Caches) > 0 {
		s.followCaches(ctx)
	} else {
		s.followExport(ctx)
	}
}

// LoadOnce gets the data for a command. It never expires, and an export that already has is used
// as it was written, with a warning.
func (s *Source) LoadOnce() error {
	s.takesExpired = true
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() { s.Run(ctx) })
	<-s.tried
	cancel()
	running.Wait()
	s.stopExpiry()
	if s.Data() == nil {
		return s.Status().LatestReason
	}
	return nil
}

// awaitData waits until there is data, for as long as the config says.
func (s *Source) awaitData(ctx context.Context) {
	s.mu.Lock()
	loaded := s.loaded
	s.mu.Unlock()
	if s.config.StartupWait > 0 && s.Data() == nil {
		s.log.Infof("Nothing is decoded until there is RPKI data, or startup_wait (%v) has passed", s.config.StartupWait)
	}
	select {
	case <-loaded:
	case <-ctx.Done():
	case <-time.After(s.config.StartupWait):
		s.log.Warnf("There is no RPKI data after startup_wait (%v). Routes have no verdict until there is", s.config.StartupWait)
	}
}

// Changed is signalled when the data has changed.
func (s *Source) Changed() <-chan struct{} { return s.changed }

// TakeAffected returns the prefixes inside which verdicts may have changed since the last call.
// The first call returns everything.
func (s *Source) TakeAffected() []netip.Prefix {
	s.mu.Lock()
	defer s.mu.Unlock()
	affected := s.affected
	s.affected = nil
	return affected
}

// Status returns the present state.
func (s *Source) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.status
}

// Close drops the data, once Run has returned.
func (s *Source) Close() {
	s.stopExpiry()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.replace(nil)
}

func (s *Source) stopExpiry() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.expiry != nil {
		s.expiry.Stop()
	}
}

// putInForce puts data in force for some time. It may be the data that is in force already.
func (s *Source) putInForce(data *rpki.Data, from string, asOf time.Time, validFor time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	// A cache's updates are too many to log.
	isNewExport := len(s.config.Caches) == 0 && data != s.Data()
	if isNewExport || !s.status.HasData || s.status.From != from || s.status.LatestReason != nil {
		s.log.Infof("Loaded %d ROAs and %d ASPAs from %s", data.ROACount(), data.ASPACount(), from)
	}
	s.status.From = from
	s.status.UpdatedAt = asOf
	s.status.LatestReason = nil
	s.replace(data)
	s.expires = time.Now().Add(validFor)
	if s.expiry == nil {
		s.expiry = time.AfterFunc(validFor, s.expire)
	}
	s.expiry.Reset(validFor)
	s.setTried()
}

func (s *Source) expire() {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Now().Before(s.expires) || !s.status.HasData { // The data was confirmed just as the timer fired, or is flushed.
		return
	}
	s.log.Warnf("The RPKI data from %s has expired. Routes have no verdict until there is new data", s.status.From)
	s.replace(nil)
}

// flush drops the data of a cache whose session ID has changed.
func (s *Source) flush(reason error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.status.HasData {
		return
	}
	s.log.Warnf("The RPKI data from %s is flushed, since its session ID has changed. Routes have no verdict until there is new data",
		s.status.From)
	s.status.LatestReason = fmt.Errorf("%s: %w", s.status.From, reason)
	s.replace(nil)
}

// replace needs the mutex.
func (s *Source) replace(data *rpki.Data) {
	old := s.Data()
	if data == old {
		return
	}
	counted := cmp.Or(data, new(rpki.Data))
	s.status.HasData = data != nil
	s.status.ROAs = counted.ROACount()
	s.status.ASPAs = counted.ASPACount()
	s.SetData(data)
	switch {
	case old == nil:
		close(s.loaded)
	case data == nil:
		s.loaded = make(chan struct{})
	}
	// Each update counts, even one that the next undoes: routes may have been validated in between.
	s.affected = rpki.Union(s.affected, rpki.Affected(old, data))
	select {
	case s.changed <- struct{}{}:
	default:
	}
}

// fail reports an attempt that brought no data.
func (s *Source) fail(from string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.status.Failures++
	s.status.LatestReason = fmt.Errorf("%s: %w", from, err)
	consequence := "There is no data"
	if s.status.HasData {
		consequence = "The last good data stays until " + userinput.SpellTime(s.expires)
	}
	s.log.Warnf("Cannot get RPKI data from %s: %s. %s", from, wire.Text(err.Error()).Printable(), consequence)
}
