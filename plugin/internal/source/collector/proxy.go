package collector

import (
	"bufio"
	"bytes"
	"errors"
	"net/netip"
	"os"

	"github.com/pires/go-proxyproto"

	"github.com/connect-bmp/connect-bmp/plugin/internal/proto/bmp"
)

// errHealthCheck is a proxy's own connection, which is neither a router nor a fault.
var errHealthCheck = errors.New("a health check")

// longestV1Header is the limit in section 2.1 of the PROXY protocol.
const longestV1Header = 107

// readProxyHeader returns the address of the router that a proxy speaks for.
func readProxyHeader(r *bufio.Reader) (netip.Addr, error) {
	first, err := r.Peek(1)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return netip.Addr{}, err
	}
	if err != nil { // The proxy connected and hung up.
		return netip.Addr{}, errHealthCheck
	}
	if first[0] == 'P' {
		bufferLine(r)
	}
	header, err := proxyproto.Read(r)
	if err != nil {
		return netip.Addr{}, err
	}
	if source, _, ok := header.TCPAddrs(); ok && header.Command.IsProxy() {
		return addressOf(source), nil
	}
	// The header is LOCAL or UNKNOWN. Routes after it would belong to nobody.
	if next, _ := r.Peek(1); len(next) > 0 && bmp.IsVersion(next[0]) {
		return netip.Addr{}, errors.New("it names no router")
	}
	return netip.Addr{}, errHealthCheck
}

// bufferLine waits for a whole version 1 header, since the library refuses one that
// arrives in pieces. The library reports whatever goes wrong here.
func bufferLine(r *bufio.Reader) {
	for r.Buffered() < longestV1Header {
		buffered, _ := r.Peek(r.Buffered())
		if bytes.IndexByte(buffered, '\n') >= 0 {
			return
		}
		if _, err := r.Peek(r.Buffered() + 1); err != nil {
			return
		}
	}
}
