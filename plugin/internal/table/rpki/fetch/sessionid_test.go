package fetch

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
	"github.com/connect-bmp/connect-bmp/plugin/internal/table/rpki"
)

const otherSessionID = sessionID + 1

func (v version) otherNotify() []byte   { return v.pdu(0, otherSessionID, U32(9)) }
func (v version) otherResponse() []byte { return v.pdu(3, otherSessionID) }

func (v version) otherEnd() []byte {
	end := v.end(9)
	copy(end[2:], U16(otherSessionID))
	return end
}

// RFC 8210, section 5.1: "the party which detects the mismatch MUST immediately terminate the session with an Error Report
// PDU with code 0 ("Corrupt Data"), and the router MUST flush all data learned from that cache."
func TestASessionIDThatDoesNotMatchFlushesTheData(t *testing.T) {
	for _, v := range []version{v0, v1, v2} {
		begun := Join(v.response(), v.roa(announce, 2))
		for name, c := range map[string]struct {
			isAsked         bool
			before, culprit []byte
		}{
			"a notify between queries":     {false, nil, v.otherNotify()},
			"a notify before the response": {true, nil, v.otherNotify()},
			"the response":                 {true, nil, v.otherResponse()},
			"a notify inside the answer":   {true, begun, v.otherNotify()},
			"the end":                      {true, begun, v.otherEnd()},
			"the cache finds it":           {true, v.errorReport(0), nil},
		} {
			inBubble(t, name, func(t *testing.T) {
				r, cache := startWithCache(t)
				conn := cache.accept(v2)
				conn.send(v.answer(1, v.roa(announce, 1)))
				r.TakeAffected()
				if c.isAsked {
					conn.expect(v.serialQuery(1))
				}
				conn.send(c.before, c.culprit)
				assert.Nil(t, r.Data(), "it does not wait for the cache to take the report")
				assert.Equal(t, rpki.Everything, r.TakeAffected())
				if c.culprit != nil {
					want := Join([]byte{byte(v), 10}, U16(0), U32(uint32(len(c.culprit))), c.culprit)
					report := conn.next()
					assert.Equal(t, want, Join(report[:4], report[8:12+len(c.culprit)]))
				}
				conn.expect(nil)

				cache.setDown(true)
				time.Sleep(longestTimers.expire)
				assert.Contains(t, r.log.String(), "is flushed")
				assert.NotContains(t, r.log.String(), "has expired")
				cache.setDown(false)
				cache.accept(v2).send(v.otherResponse(), v.roa(announce, 3), v.otherEnd())
				assert.Equal(t, []int{3}, r.origins())
			})
		}
	}
}

// Section 5.5: "In response to a Reset Query, the new value of the Session ID tells the router the instance of the cache".
func TestAResetQueryMayBringANewSessionID(t *testing.T) {
	for name, reset := range map[string]func(*fakeCache, cacheConn) cacheConn{
		"a new connection": func(cache *fakeCache, conn cacheConn) cacheConn {
			conn.hangUp()
			return cache.accept(v2)
		},
		"a Cache Reset": func(_ *fakeCache, conn cacheConn) cacheConn {
			conn.update(2, v2.pdu(8, 0))
			conn.expect(v2.resetQuery())
			return conn
		},
	} {
		begin := func(t *testing.T, response []byte) (*rig, cacheConn) {
			r, cache := startWithCache(t)
			conn := cache.accept(v2)
			conn.send(v2.answer(1, v2.roa(announce, 1)))
			conn = reset(cache, conn)
			conn.send(v2.otherNotify(), response, v2.roa(announce, 2))
			assert.Equal(t, []int{1}, r.origins())
			return r, conn
		}
		inBubble(t, name+", whose data takes the place of the old", func(t *testing.T) {
			r, conn := begin(t, v2.otherResponse())
			conn.send(v2.otherEnd())
			conn.hangUp()
			assert.Equal(t, []int{2}, r.origins())
			assert.NotContains(t, r.log.String(), "is flushed")
		})
		inBubble(t, name+", whose failure flushes the old data", func(t *testing.T) {
			r, conn := begin(t, v2.otherResponse())
			conn.hangUp()
			assert.Nil(t, r.Data())
		})
		inBubble(t, name+", unlike a failure under the same ID", func(t *testing.T) {
			r, conn := begin(t, v2.response())
			conn.hangUp()
			assert.Equal(t, []int{1}, r.origins())
		})
	}
}

func TestOnlyTheDataOfTheCacheAtFaultIsFlushed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, caches := startWithCaches(t, Config{Caches: []string{"first", "second"}})
		conn := caches["first"].accept(v2)
		conn.send(v2.answer(1, v2.roa(announce, 1)))
		conn.hangUp()

		conn = caches["second"].accept(v2)
		conn.send(v2.otherResponse(), v2.end(1))
		assert.Equal(t, Hex("02 0a 0000"), conn.next()[:4])
		conn.expect(nil)
		assert.Equal(t, []int{1}, r.origins())

		conn = caches["first"].accept(v2)
		conn.send(v2.response(), v2.otherEnd())
		assert.Nil(t, r.Data(), "the data came over an earlier connection")
		conn.next()
		caches["second"].accept(v2).send(v2.answer(1, v2.roa(announce, 2)))
		assert.Equal(t, []int{2}, r.origins())
	})
}
