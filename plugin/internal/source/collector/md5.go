package collector

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"syscall"
)

// MaxMD5KeyLen is the longest key that Linux takes.
const MaxMD5KeyLen = 80

// MD5Key is the key with which the routers in a network sign their TCP segments (RFC 2385).
type MD5Key struct {
	Network netip.Prefix
	Key     string
}

// installMD5Keys gives a socket every key of its IP version. Among those that match a
// router, the kernel takes the longest.
func (c *Collector) installMD5Keys(network, _ string, socket syscall.RawConn) error {
	ipv6Socket := strings.HasSuffix(network, "6")
	var errs []error
	err := socket.Control(func(fd uintptr) {
		for _, key := range c.config.MD5Keys {
			if key.Network.Addr().Is6() && !ipv6Socket {
				continue
			}
			if err := setMD5Key(fd, key, ipv6Socket); err != nil {
				errs = append(errs, fmt.Errorf("setting the TCP-MD5 key for %s: %w", key.Network, err))
			}
		}
	})
	return errors.Join(append(errs, err)...)
}
