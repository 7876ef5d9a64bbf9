package collector

import (
	"net"

	"golang.org/x/sys/unix"
)

// unreadBytes returns the size of the kernel's receive queue, or 0 if it cannot tell.
func unreadBytes(conn *net.TCPConn) (n int) {
	if raw, err := conn.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { n, _ = unix.IoctlGetInt(int(fd), unix.SIOCINQ) })
	}
	return n
}
