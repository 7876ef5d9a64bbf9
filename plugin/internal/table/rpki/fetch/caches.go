package fetch

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"time"

	"github.com/cenkalti/backoff/v4"

	"github.com/connect-bmp/connect-bmp/plugin/internal/host/sleep"
)

const (
	dialTimeout = 10 * time.Second
	// leastSyncGap keeps a cache that notifies without end from taking all our time.
	leastSyncGap = 100 * time.Millisecond
)

// followCaches uses the first cache that works. Once all have failed it waits, for longer each
// time, up to a minute or the retry interval that a cache last gave, whichever is less.
func (s *Source) followCaches(ctx context.Context) {
	retry := backoff.NewExponentialBackOff(backoff.WithMaxInterval(time.Minute), backoff.WithMaxElapsedTime(0))
	longestWait := defaultTimers.retry
	for wait := time.Duration(0); sleep.For(ctx, wait); wait = min(retry.NextBackOff(), longestWait) {
		for rank, address := range s.config.Caches {
			started := time.Now()
			session, err := s.followCache(ctx, address, rank > 0)
			if ctx.Err() != nil {
				return
			}
			if session != nil && session.data != nil {
				longestWait = session.timers.retry
			}
			if time.Since(started) > time.Minute {
				retry.Reset()
			}
			if err == nil {
				break
			}
			s.fail(address, err)
		}
		s.setTried()
	}
}

// followCache steps down through the versions until the cache speaks one. It returns no error if it
// has left a fallback to try the preferred caches again. The session is nil if there was none.
func (s *Source) followCache(ctx context.Context, address string, isFallback bool) (*rtrSession, error) {
	for version := uint8(newestVersion); ; version-- {
		conn, err := s.dial(ctx, address)
		if err != nil {
			return nil, err
		}
		stopClosing := context.AfterFunc(ctx, func() { _ = conn.Close() })
		session := newRTRSession(conn, version, s.config.MaxEntries)
		err = s.follow(ctx, session, address, isFallback)
		s.flushIfDisowned(session, address, err)
		session.reportFault(err)
		stopClosing()
		_ = conn.Close()

		// Some old caches hang up on a version that they do not know.
		reported, _ := errors.AsType[reportedError](err)
		refusesVersion := reported.code == codeUnsupportedVersion || errors.Is(err, io.EOF)
		if version == 0 || session.agreed || !refusesVersion {
			return session, explainEnd(err)
		}
	}
}

// flushIfDisowned drops the data in force if a session that has ended shows that its cache no longer stands behind it:
// the session IDs did not match, or a new instance of the cache has failed to replace the data.
func (s *Source) flushIfDisowned(session *rtrSession, address string, err error) {
	if err == nil || address != s.instance.address {
		return
	}
	isSucceeded := session.id.Present && session.instance(address).succeeds(s.instance)
	if isSucceeded || errors.Is(err, errSessionMismatch) {
		s.flush(err)
	}
}

func explainEnd(err error) error {
	switch {
	case errors.Is(err, io.EOF):
		return errors.New("the cache closed the connection")
	case errors.Is(err, io.ErrUnexpectedEOF):
		return errors.New("the cache closed the connection in the middle of an answer")
	default:
		return err
	}
}

func (c *Config) dial(ctx context.Context, address string) (net.Conn, error) {
	dialer := &net.Dialer{Timeout: dialTimeout}
	if c.CachesUseTLS {
		return (&tls.Dialer{NetDialer: dialer, Config: c.TLS}).DialContext(ctx, "tcp", address)
	}
	return dialer.DialContext(ctx, "tcp", address)
}

func (s *Source) follow(ctx context.Context, session *rtrSession, address string, isFallback bool) error {
	started := time.Now()
	for warned := false; ; warned = session.sawOldASPA {
		if err := session.sync(); err != nil {
			return err
		}
		if session.sawOldASPA && !warned {
			s.log.Warnf("The RPKI cache %s sends ASPAs in the layout of an old draft. They are ignored, and its ROAs are used", address)
		}
		s.instance = session.instance(address)
		s.putInForce(session.data, address, time.Now(), session.timers.expire)

		wait := session.timers.refresh
		if isFallback {
			wait = min(wait, time.Until(started.Add(session.timers.retry)))
		}
		if err := session.awaitNotify(time.Now().Add(wait)); err != nil {
			return err
		}
		if isFallback && time.Since(started) >= session.timers.retry || !sleep.For(ctx, leastSyncGap) {
			return nil
		}
	}
}
