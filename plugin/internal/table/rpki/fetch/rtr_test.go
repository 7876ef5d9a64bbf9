package fetch

import (
	"crypto/tls"
	"io"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/internal/testenv"
	"github.com/connect-bmp/connect-bmp/plugin/internal/host/userinput"
	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bgp"
)

func inBubble(t *testing.T, name string, test func(*testing.T)) {
	t.Run(name, func(t *testing.T) { synctest.Test(t, test) })
}

func TestAnUpdateAppliesAtItsEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, cache := startWithCache(t)
		conn := cache.accept(v2)
		ipv6 := v2.pdu(6, 0, Hex("01 20 30 00  20010db8 00000000 00000000 00000000  fa56ea00"))
		routerKey := v2.pdu(9, announce<<8, make([]byte, 30))
		conn.send(v0.notify(9), v2.response(), v2.roa(announce, 1), ipv6, routerKey)
		assert.Nil(t, r.Data())
		conn.send(v2.end(1))
		assert.Equal(t, []int{1}, r.origins())
		assert.Equal(t, "valid", r.Data().ValidateOrigin(netip.MustParsePrefix("2001:db8:1::/48"), 4200000000).String())
		r.TakeAffected()

		conn.update(2, v2.response(), v2.roa(withdraw, 1), v2.roa(announce, 2))
		assert.Equal(t, []int{1}, r.origins())
		conn.send(v2.end(2))
		assert.Equal(t, []int{2}, r.origins())
		assert.Equal(t, []netip.Prefix{ourPrefix}, r.TakeAffected())

		conn.update(3, v2.pdu(8, 0))
		conn.expect(v2.resetQuery())
		assert.Equal(t, []int{2}, r.origins())
		conn.send(v2.answer(3, v2.roa(announce, 3)))
		assert.Equal(t, []int{3}, r.origins())
		assert.Equal(t, 1, r.Status().ROAs)
	})
}

func TestNewsDuringAQueryIsFollowedUp(t *testing.T) {
	for name, answer := range map[string][]byte{
		"before the response": Join(v2.notify(3), v2.answer(2)),
		"inside the answer":   v2.answer(2, v2.notify(3)),
	} {
		inBubble(t, name, func(t *testing.T) {
			_, cache := startWithCache(t)
			conn := cache.accept(v2)
			conn.send(v2.answer(1))
			conn.update(2, answer)
			answered := time.Now()
			conn.expect(v2.serialQuery(2))
			assert.Less(t, time.Since(answered), time.Second)
		})
	}
}

func TestASPAPDUs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, cache := startWithCache(t)
		through := func(provider uint32) string {
			return r.Data().VerifyPath([]uint32{provider, 10}, provider, bgp.RoleCustomer).String()
		}
		conn := cache.accept(v2)
		conn.send(v2.answer(1, v2.aspa(announce, 10, 20, 30)))
		assert.Equal(t, []string{"valid", "valid", "invalid"}, []string{through(20), through(30), through(40)})
		conn.update(2, v2.answer(2, v2.aspa(announce, 10, 40)))
		assert.Equal(t, []string{"invalid", "valid"}, []string{through(20), through(40)})
		conn.update(3, v2.answer(3, v2.aspa(withdraw, 10)))
		assert.Equal(t, "unknown", through(20))

		// The old layout has flags, an AFI and a count in front of the customer.
		conn.update(4, v2.answer(4, v2.pdu(11, 0, Hex("01 00 0001"), U32(10), U32(20)), v2.roa(announce, 1)))
		assert.Zero(t, r.Status().ASPAs)
		assert.Equal(t, []int{1}, r.origins())
		assert.Contains(t, r.log.String(), "layout of an old draft")
	})
}

func TestAFaultLeavesTheLastGoodData(t *testing.T) {
	const noReport = -1
	begun := Join(v2.response(), v2.roa(announce, 2))
	for name, c := range map[string]struct {
		before, culprit []byte
		code            int
		says            string
	}{
		"not RTR":              {nil, []byte("HTTP/1.1"), 0, "is it an RTR cache?"},
		"no response":          {nil, v2.roa(announce, 2), 0, "answered with a PDU of type 4"},
		"another version":      {begun, v1.roa(announce, 3), 8, "has version 1"},
		"unknown type":         {begun, v2.pdu(99, 0), 5, "type 99"},
		"huge length":          {begun, Hex("02 0b 0100 ffffffff"), 0, "length of 4294967295"},
		"long prefix":          {begun, v2.pdu(4, 0, Hex("01 21 21 00 c0000200 00000001")), 0, "no valid prefix"},
		"short maximum":        {begun, v2.pdu(4, 0, Hex("01 18 17 00 c0000200 00000001")), 0, "maximum length of 23"},
		"host bits":            {begun, v2.pdu(4, 0, Hex("01 18 18 00 c0000201 00000001")), 0, "bits set"},
		"short end":            {begun, v2.pdu(7, sessionID, U32(2)), 0, "End of Data"},
		"ASPA of odd length":   {begun, v2.pdu(11, announce<<8, U32(10), U32(20), U16(0)), 0, "malformed"},
		"ASPA, no provider":    {begun, v2.aspa(announce, 10), 9, "no providers"},
		"unknown ASPA":         {begun, v2.aspa(withdraw, 10), 6, "ASPA of AS10"},
		"unknown ROA":          {Join(begun, v2.roa(withdraw, 9), v2.end(2)), nil, 6, "was withdrawn"},
		"too many in all":      {Join(begun, v2.aspa(announce, 1, 2, 3, 4, 5), v2.end(2)), nil, 1, "max_entries (5)"},
		"too many in one":      {Join(begun, v2.aspa(announce, 1, 2, 3, 4, 5, 6)), nil, noReport, "max_entries (5)"},
		"an error":             {v2.errorReport(2), nil, noReport, `no data available (2): "oops"`},
		"an unreadable error":  {Hex("02 0a 0000 00000002"), nil, noReport, "cannot be read"},
		"silence in an answer": {begun, nil, noReport, "timeout"},
	} {
		inBubble(t, name, func(t *testing.T) {
			r, cache := startWithCache(t)
			conn := cache.accept(v2)
			conn.send(v2.answer(1, v2.roa(announce, 1)))
			conn.update(2, c.before, c.culprit)
			if c.code != noReport {
				report := conn.next()
				require.Greater(t, len(report), 12+len(c.culprit))
				assert.Equal(t, Join(Hex("02 0a"), U16(c.code)), report[:4])
				assert.Equal(t, Join(U32(uint32(len(c.culprit))), c.culprit), report[8:12+len(c.culprit)])
			}
			conn.expect(nil)
			synctest.Wait()
			assert.Equal(t, []int{1}, r.origins())
			assert.ErrorContains(t, r.Status().LatestReason, c.says)
			assert.Contains(t, r.log.String(), "The last good data stays until")

			cache.accept(v2).send(v2.answer(1, v2.roa(announce, 4)))
			assert.Equal(t, []int{4}, r.origins())
			assert.EqualValues(t, 1, r.Status().Failures)
		})
	}
}

func TestAnAnswerThatIsCutOffAnywhereGivesNoData(t *testing.T) {
	answer := v2.answer(1, v2.roa(announce, 1))
	for length := 8; length < len(answer); length++ {
		synctest.Test(t, func(t *testing.T) {
			r, cache := startWithCache(t)
			conn := cache.accept(v2)
			conn.send(answer[:length])
			conn.hangUp()
			assert.Nil(t, r.Data(), length)
			assert.ErrorContains(t, r.Status().LatestReason, "in the middle of an answer", length)
		})
	}
}

func TestVersionsStepDown(t *testing.T) {
	inBubble(t, "on error 4 or a hang-up", func(t *testing.T) {
		r, cache := startWithCache(t)
		started := time.Now()
		cache.accept(v2).send(v1.errorReport(4))
		cache.accept(v1).hangUp()
		conn := cache.accept(v0)
		conn.send(v0.answer(1, v0.roa(announce, 1)))
		assert.Equal(t, []int{1}, r.origins())
		assert.Zero(t, r.Status().Failures)
		conn.expect(v0.serialQuery(1))
		assert.Equal(t, time.Hour, time.Since(started).Round(time.Second), "version 0 has the default refresh interval")
	})
	inBubble(t, "on an answer in a lower version", func(t *testing.T) {
		_, cache := startWithCache(t)
		conn := cache.accept(v2)
		conn.send(v1.answer(1))
		conn.expect(v1.serialQuery(1))
	})
	inBubble(t, "not below 0", func(t *testing.T) {
		r, cache := startWithCache(t)
		for _, v := range []version{v2, v1, v0} {
			cache.accept(v).send(v.errorReport(4))
		}
		assert.ErrorContains(t, r.Status().LatestReason, "unsupported protocol version")
		cache.accept(v2)
	})
	inBubble(t, "and never up", func(t *testing.T) {
		_, cache := startWithCache(t)
		conn := cache.accept(v2)
		conn.send(version(3).response())
		assert.Equal(t, Hex("02 0a 0004"), conn.next()[:4])
	})
}

func TestRefreshBackoffAndExpiry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, cache := startWithCache(t)
		conn := cache.accept(v2)
		conn.send(v2.answer(1, v2.roa(announce, 1)))
		loaded := time.Now()
		conn.expect(v2.serialQuery(1))
		assert.Equal(t, 1000*time.Second, time.Since(loaded).Round(time.Second))
		conn.send(v2.answer(1))
		assert.Equal(t, time.Now(), r.Status().UpdatedAt)

		cache.setDown(true)
		conn.hangUp()
		time.Sleep(2999 * time.Second)
		assert.Equal(t, []int{1}, r.origins())
		time.Sleep(2 * time.Second)
		assert.Nil(t, r.Data())
		assert.Contains(t, r.log.String(), "has expired")
		assert.InDelta(t, 60, cache.setDown(false), 20, "it tries about once a minute")

		cache.accept(v2).send(v2.answer(1, v2.roa(announce, 2)))
		assert.Equal(t, []int{2}, r.origins())
	})
}

func TestFailoverAndReturn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, caches := startWithCaches(t, Config{Caches: []string{"first", "second"}})
		conn := caches["first"].accept(v2)
		conn.send(v2.answer(1, v2.roa(announce, 1)))
		failed := time.Now()
		conn.hangUp()

		caches["second"].accept(v2).send(v2.answer(1, v2.roa(announce, 2)))
		assert.Equal(t, []int{2}, r.origins())
		assert.Equal(t, "second", r.Status().From)
		assert.Less(t, time.Since(failed), time.Second)

		conn = caches["first"].accept(v2)
		assert.InDelta(t, 300, time.Since(failed).Seconds(), 2, "it goes back after the retry interval")
		assert.Equal(t, []int{2}, r.origins())
		conn.send(v2.answer(1, v2.roa(announce, 3)))
		assert.Equal(t, []int{3}, r.origins())
	})
}

func TestACacheOverTLS(t *testing.T) {
	certificate, pemFile := testenv.SelfSigned(t)
	listener, err := tls.Listen("tcp", "127.0.0.1:0", &tls.Config{
		Certificates: []tls.Certificate{certificate},
		ClientAuth:   tls.RequireAnyClientCert,
	})
	require.NoError(t, err)
	defer listener.Close()
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			_, _ = conn.Write(v2.answer(1, v2.roa(announce, 1)))
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}
	}()
	load := func(caFile, certFile string) error {
		config, err := userinput.ClientTLS(caFile, certFile, "")
		require.NoError(t, err)
		return newRig(t, Config{Caches: []string{listener.Addr().String()}, CachesUseTLS: true, TLS: config}).LoadOnce()
	}
	assert.NoError(t, load(pemFile, pemFile))
	assert.ErrorContains(t, load("", pemFile), "failed to verify certificate")
	assert.Error(t, load(pemFile, ""))
}
