package fetch

import (
	"context"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	. "github.com/connect-bmp/connect-bmp/internal/bmptest"
)

// version makes PDUs as RFC 8210, section 5, draws them. It shares no code with the client.
type version byte

const (
	v0, v1, v2 version = 0, 1, 2
	sessionID          = 77
	announce           = 1
	withdraw           = 0
)

func (v version) pdu(kind byte, field int, body ...[]byte) []byte {
	return Join([]byte{byte(v), kind}, U16(field), U32(uint32(8+len(Join(body...)))), Join(body...))
}

func (v version) notify(serial uint32) []byte      { return v.pdu(0, sessionID, U32(serial)) }
func (v version) serialQuery(serial uint32) []byte { return v.pdu(1, sessionID, U32(serial)) }
func (v version) resetQuery() []byte               { return v.pdu(2, 0) }
func (v version) response() []byte                 { return v.pdu(3, sessionID) }
func (v version) errorReport(code int) []byte      { return v.pdu(10, code, U32(0), U32(4), []byte("oops")) }

// roa is for ourPrefix.
func (v version) roa(flags byte, asn uint32) []byte {
	return v.pdu(4, 0, []byte{flags, 24, 24, 0}, Hex("c0000200"), U32(asn))
}

func (v version) aspa(flags int, customerAndProviders ...uint32) []byte {
	var body []byte
	for _, asn := range customerAndProviders {
		body = append(body, U32(asn)...)
	}
	return v.pdu(11, flags<<8, body)
}

// end states a refresh interval of 1000 s, a retry interval of 300 s and an expire interval of 3000 s.
func (v version) end(serial uint32) []byte {
	if v == v0 {
		return v.pdu(7, sessionID, U32(serial))
	}
	return v.pdu(7, sessionID, U32(serial), U32(1000), U32(300), U32(3000))
}

func (v version) answer(serial uint32, payload ...[]byte) []byte {
	return Join(v.response(), Join(payload...), v.end(serial))
}

// fakeCache is a cache whose part the test plays, inside a synctest bubble.
type fakeCache struct {
	t        *testing.T
	accepted chan net.Conn

	mu       sync.Mutex
	isDown   bool
	attempts int
}

// startWithCaches starts a source with one fake cache for each of the config's addresses.
func startWithCaches(t *testing.T, config Config) (*rig, map[string]*fakeCache) {
	caches := map[string]*fakeCache{}
	for _, address := range config.Caches {
		caches[address] = &fakeCache{t: t, accepted: make(chan net.Conn, 100)}
	}
	r := newRig(t, config)
	r.dial = func(_ context.Context, address string) (net.Conn, error) { return caches[address].dial() }
	return r.start(), caches
}

func startWithCache(t *testing.T) (*rig, *fakeCache) {
	r, caches := startWithCaches(t, Config{Caches: []string{"cache"}, MaxEntries: 5})
	return r, caches["cache"]
}

func (c *fakeCache) dial() (net.Conn, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.attempts++
	if c.isDown {
		return nil, errors.New("connection refused")
	}
	client, server := net.Pipe()
	c.accepted <- server
	return client, nil
}

// setDown returns the number of connection attempts so far.
func (c *fakeCache) setDown(isDown bool) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.isDown = isDown
	return c.attempts
}

// accept waits for a connection, which must start with a Reset Query.
func (c *fakeCache) accept(v version) cacheConn {
	c.t.Helper()
	conn := cacheConn{<-c.accepted, c.t}
	conn.expect(v.resetQuery())
	return conn
}

type cacheConn struct {
	net.Conn
	t *testing.T
}

// next returns the client's next PDU, or nothing if it has hung up.
func (c cacheConn) next() []byte {
	header := make([]byte, 8)
	if _, err := io.ReadFull(c, header); err != nil {
		return nil
	}
	body := make([]byte, binary.BigEndian.Uint32(header[4:])-8)
	_, err := io.ReadFull(c, body)
	require.NoError(c.t, err)
	return Join(header, body)
}

func (c cacheConn) expect(pdu []byte) {
	c.t.Helper()
	require.Equal(c.t, pdu, c.next())
}

// send returns once the client has done all that it can with the PDUs.
func (c cacheConn) send(pdus ...[]byte) {
	c.t.Helper()
	_, err := c.Write(Join(pdus...))
	require.NoError(c.t, err)
	synctest.Wait()
}

// update tells a client that has the serial number before this one of news, and answers its query.
func (c cacheConn) update(serial uint32, answer ...[]byte) {
	c.t.Helper()
	c.send(v2.notify(serial))
	c.expect(v2.serialQuery(serial - 1))
	c.send(answer...)
}

func (c cacheConn) hangUp() {
	_ = c.Close()
	synctest.Wait()
}
